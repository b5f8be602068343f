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
  const lines = [["observed", "value"], ["moment bound", "alarm"], ["χ²", "expected", { dash: [5, 4] }]];
  const shown = (shares) => shares.map((share) => (share >= 1e-6 ? share : null));
  const plain = { height: 220, x: { time: false }, y: { distr: 3 } };
  const tails = new Chart("The tail of q: the share of samples above each level", lines, { ...plain, xLabel: "q" });
  const byOrder = new Chart("The threshold from the first k moments", [["threshold", "alarm", { points: { show: true } }]],
    { ...plain, xLabel: "k" });
  parent.append(element("div", "grid", tails.node, byOrder.node));
  tails.draw([tail.level, shown(tail.observed), shown(tail.bound), shown(tail.chi2)]);
  byOrder.draw([orders.map(([k]) => k), orders.map(([, threshold]) => threshold)]);
}

for (const file of summary.files.filter((file) => file.error)) {
  main.append(element("p", "card trouble", `${file.file}: ${file.error}`));
}
for (const stream of summary.streams) {
  const view = new StreamView(stream.stream);
  main.append(view.node);
  view.show({ ...stream, notes: [...stream.notes, ...reading(stream)] });
  if (stream.pictures?.tail) drawCalibration(view.charts, stream.pictures);
  if (stream.events.filter((event) => event.event === "raised").length < stream.incidents) {
    view.events.append(element("p", "faint", "Not all events are listed: --events writes them all."));
  }
}
