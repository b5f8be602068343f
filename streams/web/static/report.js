// The report of a replay: each file, each stream, and how its threshold came about.

const summary = JSON.parse(document.getElementById("data").textContent);
const main = element("main", "report");
document.body.append(
  element("header", "", element("h1", "", "tailfence report"),
    element("span", "", `${some(summary.samples, "sample")}, ${some(summary.incidents, "incident")}`)),
  main,
);

function reading(stream) {
  const file = summary.files.find((file) => file.file === stream.file);
  const unused = Object.entries(file.unused).map(([name, why]) => `${name} (${why})`);
  const labels = stream.labels;
  return [
    `Read from ${file.file}: ${file.form}, ${file.time ? `times from ${file.time}` : "no times"}.`,
    `Channels used: ${stream.judged_channels.join(", ")}.`,
    unused.length && `Not used: ${unused.join(", ")}.`,
    ...file.problems.map((problem) => `${problem.cause}: ${count(problem.count)}, first ${problem.first}.`),
    stream.pictures?.width > 1 && `Each point of a chart spans ${count(stream.pictures.width)} samples, and shows their extremes.`,
    labels && `Alarms against the labels: detection rate ${percent(labels.detection_rate)}, ` +
      `false alarms ${percent(labels.false_alarm_rate)}, F1 ${short(labels.f1, 3)}.`,
    labels && `Labelled faults: ${count(labels.faults)}, of which ${count(labels.faults_in_incidents)} ` +
      `with an incident and ${count(labels.faults_hit)} with an alarm.`,
  ].filter(Boolean);
}

function drawCalibration(parent, { tail, orders }) {
  const shown = (shares) => shares.map((share) => (share >= 1e-6 ? share : null));
  const plain = { height: 220, x: { time: false }, y: { distr: 3 } };
  const tails = new Chart("The share of samples with q above each level",
    [line("value"), line("alarm"), line("second", { dash: [5, 4] })],
    { ...plain, readout: (q, ...shares) => `${short(q)}: ${shares.map(percent).join(", ")}` });
  const byOrder = new Chart("The threshold from the first k moments", [line("alarm", { points: { show: true } })],
    { ...plain, readout: (k, threshold) => `k = ${k}: ${short(threshold)}` });
  const key = [["value", "observed"], ["alarm", "moment bound"], ["second", "χ²"]];
  parent.append(element("div", "grid", tails.node, byOrder.node),
    element("p", "key faint", key.map(([hue, word]) => element("span", hue, word))));
  tails.draw([tail.level, shown(tail.observed), shown(tail.bound), shown(tail.chi2)]);
  byOrder.draw([orders.map(([k]) => k), orders.map(([, threshold]) => threshold)]);
}

function drawChannels(section, details, stream) {
  const { pictures } = stream;
  const spans = (hue) => ([start, end]) => ({ start, end, hue });
  const shades = [...pictures.labelled.map(spans("labelled")), ...pictures.incidents.map(spans("shade"))];
  const traces = pictures.shown.map((channel) => trace(stream, channel, pictures, shades));
  const charts = new Charts({ zoom: (span) => charts.show(traces, span) });
  section.append(chartKey(traces), charts.channels);
  details.append(charts.score);
  charts.show(traces);
  if (pictures.tail) drawCalibration(details, pictures);
}

for (const file of summary.files.filter((file) => file.error)) {
  main.append(element("p", "card trouble", `${file.file}: ${file.error}`));
}
for (const stream of summary.streams) {
  const section = element("section", "card",
    element("div", "title", element("h2", "", titled(stream.title, stream.stream)), element("span", "faint", some(stream.incidents, "incident"))),
    [...stream.notes, ...reading(stream)].map((note) => element("p", "faint", note)));
  const details = element("details", "", element("summary", "", "Details"), figures(stream));
  main.append(section);
  if (stream.pictures) drawChannels(section, details, stream);
  const isCut = stream.events.filter((event) => event.event === "raised").length < stream.incidents;
  section.append(element("div", "", stream.events.length > 0 && element("h3", "", "Events"), stream.events.map(eventRow),
    isCut && element("p", "faint", "Not all events are listed: --events writes them all.")), details);
}
