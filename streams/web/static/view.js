// One stream, as the live page and the report both show it.
// Names come from outside, so all text enters the page through text nodes, never as markup.

const CALENDAR_FROM = 1e8;

// For each spacing of ticks in seconds: the label, and a second line where the year or the day turns.
const CLOCK = [
  [28 * 86400, "{MMM}", "\n{YYYY}", null, null, null, null, null, 1],
  [86400, "{D} {MMM}", "\n{YYYY}", null, null, null, null, null, 1],
  [60, "{HH}:{mm}", "\n{D} {MMM}", null, "\n{D} {MMM}", null, null, null, 1],
  [1, "{HH}:{mm}:{ss}", "\n{D} {MMM}", null, "\n{D} {MMM}", null, null, null, 1],
  [0.001, "{ss}.{fff}", "\n{HH}:{mm}", null, "\n{HH}:{mm}", null, "\n{HH}:{mm}", null, 1],
];

function element(tag, className, ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children.filter((child) => child || child === 0));
  return node;
}

const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
const count = (value) => value.toLocaleString("en");
const some = (n, noun) => `${count(n)} ${noun}${n === 1 ? "" : "s"}`;
const percent = (share) => (share == null ? "–" : `${+(100 * share).toPrecision(3)}%`);

function short(value, digits = 4) {
  if (value == null) return "–";
  const extreme = value && (Math.abs(value) >= 1e7 || Math.abs(value) < 1e-3);
  const rounded = +value.toPrecision(digits);
  return extreme ? rounded.toExponential() : String(rounded);
}

function when(time) {
  if (typeof time === "string") return new Date(time).toLocaleString("sv");
  return time >= CALENDAR_FROM ? new Date(1000 * time).toLocaleString("sv") : short(time, 9);
}

function badges(stream) {
  const open = stream.silent ? "silent" : stream.acknowledged ? "acknowledged" : "incident";
  const words = [stream.active && open, stream.shelved_until && "shelved", stream.state];
  return words.filter(Boolean).map((word) => element("span", `badge ${word}`, word));
}

class Chart {
  // `lines` has each line's label, colour and further uPlot options.
  constructor(title, lines, { height = 150, x = {}, y = {}, xLabel = "time", sync } = {}) {
    this.node = element("div", "chart", element("h3", "", title));
    const axis = { stroke: colour("faint"), grid: { stroke: colour("rule"), width: 1 }, ticks: { show: false } };
    const labels = (plot, ticks) => ticks.map((tick) => (tick == null ? "" : short(tick, 6)));
    const powers = (plot, ticks) => ticks.map((t) => (Math.abs(Math.log10(t) % 1) < 1e-9 ? t : null));
    const decades = y.distr === 3 ? { filter: powers, grid: { ...axis.grid, filter: powers } } : {};
    this.options = {
      height,
      scales: { x, y },
      cursor: sync ? { sync: { key: sync }, y: false } : { y: false },
      axes: [
        { ...axis, size: x.time ? 44 : 30, space: 68, values: x.time ? CLOCK : labels },
        { ...axis, size: 58, space: 24, values: labels, ...decades },
      ],
      series: [
        { label: xLabel, value: (plot, v) => (v == null ? "–" : when(v)) },
        ...lines.map(([label, hue, more]) => ({
          label, stroke: colour(hue), width: 1.25, points: { show: false },
          value: (plot, v) => short(v, 6), ...more,
        })),
      ],
    };
    new ResizeObserver(() => this.plot?.setSize({ width: this.node.clientWidth, height })).observe(this.node);
  }

  draw(data) {
    if (this.plot) this.plot.setData(data);
    else this.plot = new uPlot({ ...this.options, width: this.node.clientWidth }, data, this.node);
  }
}

class StreamView {
  constructor(name) {
    this.name = name;
    this.top = element("div");
    this.charts = element("div");
    this.events = element("div");
    this.node = element("section", "card", this.top, this.charts, this.events);
  }

  show(stream) {
    const figures = {
      "Promised rate": percent(stream.rate),
      "Observed, healthy": percent(stream.quiet_rate),
      "Observed, in all": percent(stream.observed_rate),
      [stream.solver ? `Threshold (${stream.solver})` : "Threshold"]: short(stream.threshold),
      Samples: count(stream.samples),
      Incidents: count(stream.incidents),
    };
    const notes = [...stream.notes];
    if (stream.certified_in) notes.unshift(`About ${count(stream.certified_in)} more healthy samples to certify.`);
    this.top.replaceChildren(
      element("div", "title", element("h2", "", stream.stream), ...badges(stream)),
      element("dl", "", ...Object.entries(figures).map(
        ([name, value]) => element("div", "", element("dt", "", name), element("dd", "", value)))),
      ...notes.map((note) => element("p", "faint", note)),
    );
    if (stream.pictures) this.draw(stream.pictures, stream.state !== "warming");
    const rows = stream.events.map(eventRow);
    this.events.replaceChildren(
      element("h3", "", "Events"), ...(rows.length ? rows : [element("p", "faint", "None.")]));
  }

  draw({ time, statistic, threshold, channels }, judged) {
    const shape = JSON.stringify([judged, channels.map((channel) => channel.name)]);
    if (shape !== this.shape) {
      this.shape = shape;
      [this.score, ...(this.channels ?? [])].forEach((chart) => chart?.plot?.destroy());
      const dated = time.at(-1) >= CALENDAR_FROM;
      const shared = { x: { time: dated }, sync: this.name };
      this.score = new Chart("Score against the threshold",
        [["score", "value"], ["threshold", "alarm", { width: 2 }]], { ...shared, height: 200, y: { distr: 3 } });
      const lines = [["reading", "value"], ["expected", "expected"]];
      this.channels = channels.map((channel) => new Chart(channel.name, lines, shared));
      this.score.node.hidden = !judged;
      this.charts.replaceChildren(this.score.node, element("div", "grid", ...this.channels.map((c) => c.node)));
    }
    // On a log scale the smallest scores would take most of the height and tell nothing.
    const floored = statistic.map((v, i) => (v == null ? null : Math.max(v, threshold[i] / 100)));
    if (floored.some((v) => v != null)) this.score.draw([time, floored, threshold]);
    channels.forEach((channel, i) => this.channels[i].draw([time, channel.value, channel.expected]));
  }
}

function eventRow(event) {
  const blamed = event.channels.filter((channel, i) => !i || channel.share >= 0.1);
  const told = event.event === "raised" || event.event === "worsened";
  const blame = told && blamed.map((c) =>
    `${c.name}: ${short(c.value, 5)}, expected ${short(c.expected, 5)} (${Math.round(100 * c.share)}%)`).join("; ");
  const what = `${event.kind} ${event.event}` + (told && event.measure ? ` (${event.measure})` : "");
  return element("div", "event",
    element("span", "faint", when(event.time)),
    element("span", told ? "trouble" : "", what),
    element("span", "", [event.note, blame].filter(Boolean).join(". ")));
}
