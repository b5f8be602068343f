// One chart: uPlot in the page's colours, under a caption, as wide as there is room.

// For each spacing of ticks in seconds: the label, and a second line where the year or the day turns.
const CLOCK = [
  [28 * 86400, "{MMM}", "\n{YYYY}", null, null, null, null, null, 1],
  [86400, "{D} {MMM}", "\n{YYYY}", null, null, null, null, null, 1],
  [60, "{HH}:{mm}", "\n{D} {MMM}", null, "\n{D} {MMM}", null, null, null, 1],
  [1, "{HH}:{mm}:{ss}", "\n{D} {MMM}", null, "\n{D} {MMM}", null, null, null, 1],
  [0.001, "{ss}.{fff}", "\n{HH}:{mm}", null, "\n{HH}:{mm}", null, "\n{HH}:{mm}", null, 1],
];

const SLIP = 4; // pixels that a click may move before it is a drag

const isBlank = (data) => data.slice(1).every((values) => values.every((value) => value == null));

function line(hue, more) {
  return { stroke: hue && colour(hue), width: 1.25, spanGaps: true, points: { show: false }, ...more };
}

class Chart {
  // `readout` puts the point under the cursor into words. `clicked` gets a click's x, and how far
  // off it may be. `gutter` turns the width that the y axis needs into that which it gets.
  // Other options are uPlot's.
  constructor(title, series, { height = 150, x = {}, y = {}, bare = false, gutter = (needed) => needed, readout, clicked, hooks = {}, ...options }) {
    const reading = element("span", "faint");
    this.title = element("h3", "", title);
    this.clicked = clicked;
    this.canvas = element("div", clicked ? "clickable" : "");
    this.node = element("div", "chart", element("div", "caption", this.title, reading), this.canvas);
    const axis = { stroke: colour("faint"), grid: { stroke: colour("rule"), width: 1 }, ticks: { show: false } };
    const labels = (plot, ticks) => ticks.map((tick) => (tick == null ? "" : short(tick, 8)));
    const powers = (plot, ticks) => ticks.map((t) => (Math.abs(Math.log10(t) % 1) < 1e-9 ? t : null));
    const decades = y.distr === 3 ? { filter: powers, grid: { ...axis.grid, filter: powers } } : {};
    const size = (plot, ticks) => gutter(14 + 7.5 * Math.max(4, ...(ticks ?? []).map((tick) => tick.length)));
    const setCursor = ({ cursor: { idx }, data }) => {
      reading.textContent = idx == null || !data[0].length ? "" : readout(...data.map((values) => values[idx]));
    };
    this.options = {
      height,
      legend: { show: false },
      cursor: { y: false },
      scales: { x, y },
      axes: [
        { ...axis, size: x.time ? 44 : 30, space: 60, values: x.time ? CLOCK : labels, ...(x.unlabelled && { size: 8, values: () => [] }) },
        { ...axis, size, space: height < 130 ? 15 : 24, values: (plot, ticks) => (isBlank(plot.data) ? [] : labels(plot, ticks)), ...decades, grid: { ...(decades.grid ?? axis.grid), show: !bare } },
      ],
      series: [{}, ...series],
      hooks: { setCursor: [setCursor], ...hooks },
      ...options,
    };
    new ResizeObserver(() => this.plot?.setSize({ width: this.node.clientWidth, height })).observe(this.node);
  }

  draw(data) {
    if (this.plot) return this.plot.setData(data);
    this.plot = new uPlot({ ...this.options, width: this.node.clientWidth }, data, this.canvas);
    if (this.clicked) this.listen(this.plot);
  }

  listen(plot) {
    let down;
    plot.over.onpointerdown = (event) => (down = event);
    plot.over.onclick = ({ clientX, detail }) => {
      const byFinger = down?.pointerType === "touch";
      if (detail > 1 || (!byFinger && Math.abs(clientX - down?.clientX) >= SLIP)) return;
      const left = clientX - plot.over.getBoundingClientRect().left;
      const at = plot.posToVal(left, "x");
      this.clicked(at, plot.posToVal(left + (byFinger ? 3 : 1) * SLIP, "x") - at);
    };
  }
}
