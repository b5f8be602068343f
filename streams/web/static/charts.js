// A stream's charts, for the live page and the report: the reading on top, its normal band behind
// it, states as labelled spans, and incidents and labelled faults shaded. All of one stream
// zoom together.

// For each spacing of ticks in seconds: the label, and a second line where the year or the day turns.
const CLOCK = [
  [28 * 86400, "{MMM}", "\n{YYYY}", null, null, null, null, null, 1],
  [86400, "{D} {MMM}", "\n{YYYY}", null, null, null, null, null, 1],
  [60, "{HH}:{mm}", "\n{D} {MMM}", null, "\n{D} {MMM}", null, null, null, 1],
  [1, "{HH}:{mm}:{ss}", "\n{D} {MMM}", null, "\n{D} {MMM}", null, null, null, 1],
  [0.001, "{ss}.{fff}", "\n{HH}:{mm}", null, "\n{HH}:{mm}", null, "\n{HH}:{mm}", null, 1],
];

const STATE_HUES = ["value", "good", "second", "faint", "third", "ink"];

function line(hue, more) {
  return { stroke: hue && colour(hue), width: 1.25, spanGaps: true, points: { show: false }, ...more };
}

class Chart {
  // `readout` puts the values under the cursor into words. Other options are uPlot's.
  constructor(title, series, { height = 150, x = {}, y = {}, bare = false, readout, hooks = {}, ...options }) {
    const reading = element("span", "faint");
    this.node = element("div", "chart", element("div", "caption", element("h3", "", title), reading));
    const axis = { stroke: colour("faint"), grid: { stroke: colour("rule"), width: 1 }, ticks: { show: false } };
    const labels = (plot, ticks) => ticks.map((tick) => (tick == null ? "" : short(tick, 8)));
    const powers = (plot, ticks) => ticks.map((t) => (Math.abs(Math.log10(t) % 1) < 1e-9 ? t : null));
    const decades = y.distr === 3 ? { filter: powers, grid: { ...axis.grid, filter: powers } } : {};
    const size = (plot, ticks) => 22 + 7 * Math.max(4, ...(ticks ?? []).map((tick) => tick.length));
    const setCursor = ({ cursor: { idx }, data }) => {
      reading.textContent = idx == null || !data[0].length ? "" : readout(...data.map((values) => values[idx]));
    };
    this.options = {
      height,
      legend: { show: false },
      cursor: { y: false },
      scales: { x, y },
      axes: [
        { ...axis, size: x.time ? 44 : 30, space: 72, values: x.time ? CLOCK : labels },
        { ...axis, size, space: 24, values: labels, ...decades, ...(bare && { values: () => [], grid: { show: false } }) },
      ],
      series: [{}, ...series],
      hooks: { setCursor: [setCursor], ...hooks },
      ...options,
    };
    new ResizeObserver(() => this.plot?.setSize({ width: this.node.clientWidth, height })).observe(this.node);
  }

  draw(data) {
    if (this.plot) this.plot.setData(data);
    else this.plot = new uPlot({ ...this.options, width: this.node.clientWidth }, data, this.node);
  }
}

class Charts {
  // `zoom` is called with the span that was dragged over, or with null on a double click.
  constructor(zoom) {
    this.zoom = zoom;
    this.key = uPlot.sync(`charts ${Math.random()}`).key;
    this.channels = element("div");
    this.score = element("div");
    this.charts = [];
  }

  // `history` is as /api/history gives it. Each shade has `start`, `end` and `hue`.
  // `states` has the spans of the channels that are drawn so. Their last goes on `until` then.
  show(history, names, shades, span = null, states = {}, until = -Infinity) {
    Object.assign(this, { shades, span, states, until });
    const { time } = history;
    const spanned = names.map((name) => Object.hasOwn(states, name));
    const shape = JSON.stringify([names, (time.at(-1) ?? span?.[1] ?? Infinity) >= CALENDAR_FROM, spanned]);
    if (shape !== this.shape) this.build(...JSON.parse((this.shape = shape)));
    names.forEach((name, place) => {
      if (spanned[place]) return this.charts[place].draw(time.length ? [time, time.map(() => null)] : [span ?? [], [null, null]]);
      const [value, expected, low, high] = ["channels", "expected", "low", "high"].map((key) => history[key][name]);
      this.charts[place].draw([time, high, low, expected, value]);
    });
    // On a log scale the smallest scores would take most of the height and tell nothing.
    const scores = history.score.map((score) => (score == null ? null : Math.max(score, 0.01)));
    this.charts.at(-1).draw([time, time.map(() => 1), scores]);
  }

  build(names, dated, spanned) {
    this.charts.forEach((chart) => chart.plot?.destroy());
    const shared = {
      x: { time: dated, range: (plot, least, most) => this.span ?? [least, Math.max(most > least ? most : least + 1, this.until)] },
      cursor: {
        y: false,
        points: { show: false },
        drag: { x: true, setScale: false, dist: 4 },
        sync: { key: this.key, filters: { pub: (type) => type === "mousemove" } },
        bind: { dblclick: () => () => this.zoom(null) },
      },
      hooks: { drawAxes: [(plot) => this.shade(plot)], setSelect: [(plot) => this.dragged(plot)] },
    };
    const edge = () => line("band", { width: 0, spanGaps: false });
    const charts = names.map((name, place) => spanned[place] ? this.stateChart(name, shared) : new Chart(name, [edge(), edge(), line(null, { show: false }), line("value")], {
      ...shared,
      height: place ? 150 : 260,
      bands: [{ series: [1, 2], fill: colour("band") }],
      readout: (time, high, low, expected, value) => `${when(time)}: ${short(value, 8)}` +
        (low == null ? "" : `, normal ${short(low)} to ${short(high)}`),
    }));
    const score = new Chart("Score: above 1, a sample alarms", [line("alarm"), line("value")], {
      ...shared, y: { distr: 3 }, readout: (time, one, value) => `${when(time)}: ${short(value)}`,
    });
    this.channels.replaceChildren(...charts.slice(0, 1).map((chart) => chart.node),
      element("div", "grid", charts.slice(1).map((chart) => chart.node)));
    this.score.replaceChildren(score.node);
    this.charts = [...charts, score];
  }

  stateChart(name, shared) {
    const at = (time) => this.states[name].findLast((span) => span.from <= time)?.state ?? "–";
    const key = element("div", "key states faint");
    const chart = new Chart(name, [line(null)], {
      ...shared, height: 110, bare: true, y: { range: [0, 1] },
      hooks: { ...shared.hooks, draw: [(plot) => drawSpans(plot, this.states[name], key)] },
      readout: (time) => `${when(time)}: ${at(time)}`,
    });
    chart.node.append(key);
    return chart;
  }

  shade({ ctx, bbox, valToPos }) {
    ctx.save();
    for (const { start, end, hue } of this.shades) {
      const left = Math.max(valToPos(start, "x", true), bbox.left);
      const right = Math.min(end == null ? Infinity : valToPos(end, "x", true), bbox.left + bbox.width);
      ctx.fillStyle = colour(hue);
      if (right >= left) ctx.fillRect(left, bbox.top, Math.max(right - left, 2 * devicePixelRatio), bbox.height);
    }
    ctx.restore();
  }

  dragged(plot) {
    const { left, width } = plot.select;
    plot.setSelect({ width: 0, height: 0 }, false);
    if (width > 0) this.zoom([plot.posToVal(left, "x"), plot.posToVal(left + width, "x")]);
  }
}

// Off is grey, and the other states take turns at the hues. A name is written where it fits, and in the `key`.
function drawSpans({ ctx, bbox, valToPos }, spans, key) {
  const states = [...new Set(spans.map((span) => span.state))].sort();
  const lit = states.filter((state) => state !== "off");
  const hue = (state) => (state === "off" ? "rule" : STATE_HUES[lit.indexOf(state) % STATE_HUES.length]);
  fill(key, states.map((state) => {
    const entry = element("span", "", state);
    entry.style.setProperty("--hue", `var(--${hue(state)})`);
    return entry;
  }));
  const [top, height, pad] = [bbox.top + bbox.height / 5, (bbox.height * 3) / 5, 4 * devicePixelRatio];
  ctx.save();
  Object.assign(ctx, { font: `${12 * devicePixelRatio}px system-ui, sans-serif`, textAlign: "left", textBaseline: "middle" });
  const boxes = spans.map(({ from, to, state }) => {
    const left = Math.max(valToPos(from, "x", true), bbox.left);
    return { state, left, width: Math.min(to == null ? Infinity : valToPos(to, "x", true), bbox.left + bbox.width) - left };
  });
  // The narrowest come last, so that none is painted over.
  for (const { state, left, width } of boxes.filter((box) => box.width >= 0).sort((a, b) => b.width - a.width)) {
    ctx.fillStyle = colour(hue(state));
    ctx.fillRect(left, top, Math.max(width, devicePixelRatio), height);
    ctx.fillStyle = colour(state === "off" ? "ink" : "card");
    if (ctx.measureText(state).width + 2 * pad < width) ctx.fillText(state, left + pad, top + height / 2);
  }
  ctx.restore();
}

function chartKey(...more) {
  const entries = [["value", "reading"], ["band", "normal"], ["shade", "incident"], ...more];
  return element("p", "key faint", entries.map(([hue, word]) => element("span", hue, word)),
    element("em", "", "Drag to zoom, double-click to go back"));
}
