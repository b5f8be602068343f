// What the page opens on: what needs attention, what has happened, and the streams.

const SPANS = { "1 h": 3600, "6 h": 21600, "24 h": 86400, "7 d": 604800, "30 d": 2592000, All: Infinity };
const ROWS = 5;

class Overview {
  constructor() {
    [this.attention, this.spans, this.lanes, this.past, this.remarks] = Array.from({ length: 5 }, () => element("div"));
    this.tree = new Tree();
    this.node = element("main", "overview",
      element("div", "column",
        element("section", "card attention", element("h2", "", "Needs attention"), this.attention, this.remarks),
        element("section", "card past", element("div", "title", element("h2", "", "Timeline"), this.spans), this.lanes, this.past)),
      this.tree.node);
    this.shown = new Map(); // how many rows of each list, and of each open group
  }

  get query() {
    return this.tree.query;
  }

  // Returns what shows the answers, so that a late one can be dropped.
  async load(service) {
    const from = SPANS[this.span] < Infinity ? { from: service.now - SPANS[this.span] } : {};
    const [open, past, levels] = await Promise.all([get("incidents", { open: "" }), get("incidents", from), this.tree.load(service)]);
    return () => {
      this.showAttention(service, open);
      this.showPast(service.now, past);
      this.tree.show(service, levels);
    };
  }

  showAttention(service, { incidents, total }) {
    const rank = (each) => 4 * !isUnattended(each) + (each.members ? 1 : each.priority === "critical" ? 0 : each.kind === "silent" ? 3 : 2);
    const ranked = withSilencesGrouped(incidents).sort((a, b) => rank(a) - rank(b));
    const isCut = total > incidents.length;
    fill(this.attention,
      this.rows("open", ranked, { isCut, control: service.control }),
      isCut && element("p", "faint", `These are the newest ${count(incidents.length)} of ${count(total)}.`),
      !total && element("p", "calm", service.total ? "No incident is open." : "No sample has come yet."));
    fill(this.remarks, [
      ...service.warnings.map((warning) => `Warning: ${warning}.`),
      ...service.set_aside.slice(0, ROWS).map(({ stream, reason }) => `${stream} is set aside: ${reason}.`),
      ...service.problems.slice(0, ROWS).map((problem) => `Skipped ${count(problem.count)}: ${problem.cause}.`),
    ].map((text) => element("p", "faint", text)),
    Object.entries(service.shelved_filters).map(([stream, until]) => element("p", "faint",
      `${stream} is shelved until ${briefly(until)}. `,
      service.control && having(button("Unshelve", () => act({ command: "shelve", stream, duration: "off" })), { value: stream }))));
  }

  showPast(now, { incidents, total }) {
    // Until one is chosen, the span reaches back over the last day's incidents, or else to the newest.
    const oldest = incidents.findLast(({ start }) => start > now - SPANS["24 h"]) ?? incidents[0];
    const span = this.span ?? Object.keys(SPANS).find((name) => now - SPANS[name] < (oldest?.start ?? now));
    const within = incidents.filter(({ end }) => (end ?? Infinity) >= now - SPANS[span]);
    fill(this.spans, choices(Object.keys(SPANS), span, (name) => ((this.span = name), refresh())));
    const end = Math.max(now, ...within.map((incident) => incident.end ?? incident.start));
    const start = span === "All" ? Math.min(now - 3600, within.at(-1)?.start ?? now) : now - SPANS[span];
    const isCut = within.length === incidents.length && total > within.length;
    fill(this.lanes, within.length ? timeline(within, start, end) : element("p", "faint", "No incident in this time."),
      isCut && element("p", "faint", `The newest ${count(within.length)} of ${count(total)} are drawn.`));
    const cleared = withSilencesGrouped(within.filter((incident) => incident.end != null));
    fill(this.past, cleared.length > 0 && element("h3", "", "Cleared"), this.rows("past", cleared, { isCut }));
  }

  rows(list, incidents, options) {
    const shown = incidents.slice(0, this.shown.get(list) ?? ROWS);
    const more = () => (this.shown.set(list, (this.shown.get(list) ?? ROWS) + 8 * ROWS), refresh());
    const rows = shown.flatMap((each) => {
      if (!each.members) return [incidentRow(each)];
      const isOpen = this.shown.has(each.incident);
      const toggle = () => (this.shown.delete(each.incident) || this.shown.set(each.incident, 8 * ROWS), refresh());
      return [groupRow(each, { ...options, isOpen, toggle }), isOpen && element("div", "members", this.rows(each.incident, each.members))];
    });
    return [...rows, incidents.length > shown.length && having(button(`${count(incidents.length - shown.length)} more`, more, "more"), { value: list })];
  }
}
