// All streams' incidents on one time axis, a lane for each stream or, if there are many, each group.

const MOST_LANES = 16;
const MOST_ROWS = 12; // in a lane, for incidents that overlap
const TICKS = [600, 1800, 3600, 7200, 21600, 43200, 86400, 172800, 604800, 2592000, 31536000];

function lanes(incidents) {
  const depths = incidents.map(({ stream }) => stream.split("/").length);
  for (let depth = Math.max(...depths); ; depth--) {
    const found = new Map();
    for (const incident of incidents) {
      const levels = incident.stream.split("/");
      const name = levels.length > depth ? [...levels.slice(0, depth), "#"].join("/") : incident.stream;
      (found.get(name) ?? found.set(name, []).get(name)).push(incident);
    }
    if (found.size > MOST_LANES && depth > 0) continue;
    const named = [...found].map(([name, own]) => [own.every((i) => i.stream === own[0].stream) ? own[0].stream : name, own]);
    return named.sort(([a], [b]) => a.localeCompare(b, "en", { numeric: true }));
  }
}

function timeline(incidents, start, end) {
  const place = (time) => +(100 * Math.min(Math.max((time - start) / (end - start), 0), 1)).toFixed(1);
  const bar = (incident, row) => {
    const state = incident.label === "normal" ? "normal" : incident.end == null ? "open" : "over";
    const node = link({ incident: incident.incident }, `bar ${state} ${incident.kind} ${incident.priority}`);
    node.style.left = `min(${place(incident.start)}%, 100% - 6px)`;
    node.style.width = `${place(incident.end ?? end) - place(incident.start)}%`;
    node.style.setProperty("--row", row);
    const text = `${briefly(incident.start)} ${incident.stream}: ${sentence(incident)}`;
    return having(node, { title: text, ariaLabel: text });
  };
  const track = (own) => {
    const ends = [];
    const bars = [...own].reverse().map((incident) => {
      const free = ends.findIndex((taken) => taken < place(incident.start));
      const row = free >= 0 ? free : ends.length < MOST_ROWS ? ends.length : ends.indexOf(Math.min(...ends));
      ends[row] = Math.max(ends[row] ?? 0, place(incident.end ?? end) + 1);
      return bar(incident, row);
    });
    const node = element("div", "track", bars);
    node.style.setProperty("--rows", ends.length);
    return node;
  };
  const step = TICKS.find((size) => (end - start) / size <= 6) ?? end - start;
  const offset = 60 * new Date(1000 * end).getTimezoneOffset();
  const ticks = [];
  for (let time = Math.ceil((start - offset) / step) * step + offset; place(time) < 90; time += step) {
    const text = briefly(time);
    ticks.push(element("span", "", step < 86400 ? text.slice(-5) : text.slice(0, -6) || "today"));
    ticks.at(-1).style.left = `${place(time)}%`;
  }
  return [
    ...lanes(incidents).map(([name, own]) =>
      element("div", "lane", having(titled(name === own[0].stream && own[0].title, name), { title: name }), track(own))),
    element("div", "lane", element("span"), element("div", "ticks faint", ticks)),
  ];
}
