// Channels on one time axis, for the live page and the report: the reading on top, its normal band
// behind it, its limits, and states as labelled spans. They zoom together.

// What one chart shows. `history` is as /api/history gives it. Each shade has `start`, `end` and `hue`.
function trace(stream, channel, history, shades) {
  const [value, low, high] = ["channels", "low", "high"].map((key) => entry(history[key], channel) ?? history.time.map(() => null));
  const spans = Object.hasOwn(stream.states, channel) ? entry(history.states, channel) : undefined;
  return { stream, channel, time: history.time, score: history.score, value, low, high, spans, shades, settings: settingsOf(stream, channel) };
}

const unitOf = ({ settings, spans }) => !spans && settings.unit && element("span", "unit faint", ` (${settings.unit})`);
const stateAt = (spans, time) => spans.findLast((span) => span.from <= time)?.state ?? "–";

class Charts {
  // `zoom` gets the span that was dragged over, or null on a double click. `ask` gets a click.
  // Charts that are `stacked` are small, and only the last has its times written.
  constructor({ zoom, ask, stacked = false, caption = (each) => [channelTitle(each.stream, each.channel), unitOf(each)] }) {
    Object.assign(this, { zoom, ask, stacked, caption, charts: [], gutter: 0 });
    this.key = uPlot.sync(`charts ${Math.random()}`).key;
    this.channels = element("div");
    this.score = element("div");
  }

  // With no `span` it is that of the samples, and on to `until`.
  show(traces, span = null, until = -Infinity) {
    if (!traces.length) return;
    const { time, score } = traces[0];
    const extent = time.length ? [time[0], Math.max(time.at(-1) > time[0] ? time.at(-1) : time[0] + 1, until)] : null;
    Object.assign(this, { traces, span: span ?? extent });
    const dated = (this.span?.[1] ?? Infinity) >= CALENDAR_FROM;
    const shape = JSON.stringify([dated, traces.map(({ stream, channel, spans }) => [stream.stream, channel, !spans])]);
    if (shape !== this.shape) this.build(dated);
    this.shape = shape;
    traces.forEach((each, place) => {
      const times = each.time.length ? each.time : this.span ?? [];
      const blank = times.map(() => null);
      fill(this.charts[place].title, ...this.caption(each));
      this.charts[place].draw(each.spans ? [times, blank] : each.time.length ? [times, each.high, each.low, each.value] : [times, blank, blank, blank]);
    });
    // On a log scale the smallest scores would take most of the height and tell nothing.
    if (!this.stacked) this.charts.at(-1).draw([time, time.map(() => 1), score.map((each) => (each == null ? null : Math.max(each, 0.01)))]);
  }

  // A line through all of them at this time, or none.
  mark(time) {
    this.marked = time;
    this.charts.forEach((chart) => chart.plot?.redraw(false));
  }

  build(dated) {
    this.charts.forEach((chart) => chart.plot?.destroy());
    this.charts = this.traces.map(({ spans }, place) => (spans ? this.stateChart(place, dated) : this.valueChart(place, dated)));
    const nodes = this.charts.map((chart) => chart.node);
    if (this.stacked) return this.channels.replaceChildren(...nodes);
    this.channels.replaceChildren(nodes[0], element("div", "grid", nodes.slice(1)));
    this.charts.push(new Chart("Score: above 1, a sample alarms", [line("alarm"), line("value")], {
      ...this.options(nodes.length, dated, 106), y: { distr: 3 }, readout: (time, one, value) => `${when(time)}: ${short(value)}`,
    }));
    this.score.replaceChildren(this.charts.at(-1).node);
  }

  // The place after the last trace is the score's. `height` leaves out the time axis.
  options(place, dated, height, paint = () => {}) {
    const unlabelled = this.stacked && place < this.traces.length - 1;
    const own = () => this.traces[place] ?? { ...this.traces[0], channel: null };
    return {
      height: height + (unlabelled ? 8 : 44),
      gutter: this.stacked ? (needed) => this.widest(needed) : undefined,
      padding: [this.stacked ? 8 : 14, 16, 0, 0],
      x: { time: dated, unlabelled, range: (plot, least, most) => this.span ?? [least, most] },
      cursor: {
        y: false,
        points: { show: false },
        drag: { x: true, setScale: false, dist: SLIP },
        sync: { key: this.key, filters: { pub: (type) => type === "mousemove" } },
        bind: { dblclick: () => () => this.zoom(null) },
      },
      hooks: {
        drawAxes: [(plot) => drawShades(plot, own().shades)],
        draw: [paint, (plot) => drawMark(plot, this.marked)],
        setSelect: [(plot) => this.dragged(plot)],
      },
      clicked: this.ask && ((at, slack) => this.ask({ charts: this, node: this.charts[place].node, trace: own(), at, slack })),
    };
  }

  // Stacked charts share the widest y axis, so that a time is in the same place on all.
  widest(needed) {
    if (needed > this.gutter) queueMicrotask(() => this.charts.forEach(({ plot }) => plot?.setSize({ width: plot.width, height: plot.height })));
    return (this.gutter = Math.max(this.gutter, needed));
  }

  valueChart(place, dated) {
    const settings = () => this.traces[place].settings;
    const edge = () => line("band", { width: 0, spanGaps: false });
    return new Chart("", [edge(), edge(), line("value")], {
      ...this.options(place, dated, this.stacked ? 76 : place ? 106 : 216, (plot) => drawLimits(plot, settings())),
      y: { range: (plot, least, most) => rangeWithLimits(least, most, settings()) },
      bands: [{ series: [1, 2], fill: colour("band") }],
      readout: (time, high, low, value) => `${when(time)}: ${amount(value, settings().unit)}` +
        (low == null ? "" : `, normal ${short(low)} to ${short(high)}`),
    });
  }

  stateChart(place, dated) {
    const spans = () => this.traces[place].spans;
    const key = element("div", "key states faint");
    const chart = new Chart("", [line(null)], {
      ...this.options(place, dated, this.stacked ? 46 : 66, (plot) => drawSpans(plot, spans(), key)),
      bare: true,
      y: { range: [0, 1] },
      readout: (time) => `${when(time)}: ${stateAt(spans(), time)}`,
    });
    chart.node.append(key);
    return chart;
  }

  dragged(plot) {
    const { left, width } = plot.select;
    plot.setSelect({ width: 0, height: 0 }, false);
    if (width > 0) this.zoom([plot.posToVal(left, "x"), plot.posToVal(left + width, "x")]);
  }
}

function chartKey(traces, ...hints) {
  const isShaded = (hue) => traces[0]?.shades.some((shade) => shade.hue === hue);
  const words = {
    value: "reading",
    band: "normal",
    limit: traces.some(({ settings }) => LIMITS.some((side) => settings[side] != null)) && "limit",
    shade: "incident",
    withheld: isShaded("withheld") && "not told",
    labelled: isShaded("labelled") && "labelled a fault",
  };
  return element("p", "key faint", Object.entries(words).map(([hue, word]) => word && element("span", hue, word)),
    hints.map((hint) => element("em", "", hint)), element("em", "mouse", "Drag to zoom, double-click to go back."));
}
