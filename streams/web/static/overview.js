// What the page opens on: what needs attention, what has happened, and the streams by topic level.

const SPANS = { "1 h": 3600, "6 h": 21600, "24 h": 86400, "7 d": 604800, "30 d": 2592000, All: Infinity };
const ROWS = 5;
const ENTRIES = 50;

class Overview {
  constructor() {
    [this.attention, this.spans, this.lanes, this.past, this.list, this.remarks] = Array.from({ length: 6 }, () => element("div"));
    this.search = having(element("input"), { type: "search", placeholder: "Find a stream", ariaLabel: "Find a stream", oninput: refresh });
    this.node = element("main", "overview",
      element("div", "column",
        element("section", "card attention", element("h2", "", "Needs attention"), this.attention, this.remarks),
        element("section", "card past", element("div", "title", element("h2", "", "Timeline"), this.spans), this.lanes, this.past)),
      element("section", "card", element("h2", "", "Streams"), this.search, element("nav", "", this.list)));
    this.shown = { open: ROWS, past: ROWS };
    this.opened = new Map([["", ENTRIES]]); // each open level, with how many of its entries are shown
  }

  get query() {
    return { search: this.search.value, limit: this.search.value ? 2 * ENTRIES : 0 };
  }

  // Returns what shows the answers, so that a late one can be dropped.
  async load(service) {
    const from = SPANS[this.span] < Infinity ? { from: service.now - SPANS[this.span] } : {};
    const levels = [...this.opened].map(async ([under, limit]) => [under, await get("groups", { under, limit })]);
    const [open, past, ...groups] = await Promise.all([get("incidents", { open: "" }), get("incidents", from), ...levels]);
    return () => {
      this.showAttention(service, open);
      this.showPast(service.now, past);
      this.showStreams(service, new Map(groups));
    };
  }

  showAttention(service, { incidents, total }) {
    const attended = (incident) => incident.acknowledged || incident.shelved;
    const ranked = incidents.sort((a, b) => attended(a) - attended(b) || (a.kind === "silent") - (b.kind === "silent"));
    fill(this.attention,
      this.rows("open", ranked, total),
      !total && element("p", "calm", service.total ? "No incident is open." : "No sample has come yet."));
    fill(this.remarks, [
      ...service.warnings.map((warning) => `Warning: ${warning}.`),
      ...service.set_aside.slice(0, ROWS).map(({ stream, reason }) => `${stream} is set aside: ${reason}.`),
      ...service.problems.slice(0, ROWS).map((problem) => `Skipped ${count(problem.count)}: ${problem.cause}.`),
    ].map((text) => element("p", "faint", text)),
    Object.entries(service.shelved_filters).map(([stream, until]) => element("p", "faint",
      `${stream} is shelved until ${briefly(until)}. `,
      service.control && button("Unshelve", () => act({ command: "shelve", stream, duration: "off" })))));
  }

  showPast(now, { incidents, total }) {
    // Until one is chosen, the span reaches back over the last day's incidents, or else to the newest.
    const oldest = incidents.findLast(({ start }) => start > now - SPANS["24 h"]) ?? incidents[0];
    const span = this.span ?? Object.keys(SPANS).find((name) => now - SPANS[name] < (oldest?.start ?? now));
    const within = incidents.filter(({ end }) => (end ?? Infinity) >= now - SPANS[span]);
    fill(this.spans, choices(Object.keys(SPANS), span, (name) => ((this.span = name), refresh())));
    const end = Math.max(now, ...within.map((incident) => incident.end ?? incident.start));
    const start = span === "All" ? Math.min(now - 3600, within.at(-1)?.start ?? now) : now - SPANS[span];
    fill(this.lanes, within.length ? timeline(within, start, end) : element("p", "faint", "No incident in this time."),
      within.length === incidents.length && total > within.length &&
        element("p", "faint", `The newest ${count(within.length)} of ${count(total)} are drawn.`));
    const cleared = within.filter((incident) => incident.end != null);
    fill(this.past, cleared.length > 0 && element("h3", "", "Cleared"), this.rows("past", cleared, cleared.length));
  }

  rows(list, incidents, total) {
    const shown = incidents.slice(0, this.shown[list]);
    const more = () => ((this.shown[list] += 8 * ROWS), refresh());
    return [...shown.map((incident) => incidentRow(incident)),
      total > shown.length && button(`${count(total - shown.length)} more`, more, "more")];
  }

  showStreams(service, groups) {
    if (!this.search.value) {
      const [only, ...others] = groups.get("").entries;
      if (only?.under && !others.length && !this.unfolded) {
        this.unfolded = true;
        this.toggle(only.under);
      }
      return fill(this.list, this.level("", groups, service.control, 0));
    }
    const more = service.matching - service.streams.length;
    fill(this.list, service.streams.map((stream) => streamRow(stream, "")),
      more > 0 && element("p", "faint", `And ${count(more)} more.`),
      !service.matching && element("p", "faint", "No stream has that in its name."));
  }

  level(under, groups, control, depth) {
    const { entries, total } = groups.get(under) ?? { entries: [], total: 0 };
    const indented = (node) => (node.style.setProperty("--depth", depth), node);
    const rows = entries.flatMap((entry) => {
      if (!entry.under) return [indented(streamRow(entry, under))];
      const isOpen = this.opened.has(entry.under);
      const row = button([element("span", "name", entry.under.slice(under.length, -1) || "/"), tally(entry.conditions)],
        () => this.toggle(entry.under), "group");
      if (!isOpen) return [indented(having(row, { ariaExpanded: "false" }))];
      return [indented(having(row, { ariaExpanded: "true" })),
        control && indented(element("div", "whole", element("span", "faint", `${entry.under}#`), shelving(`${entry.under}#`))),
        ...this.level(entry.under, groups, control, depth + 1)];
    });
    const more = () => (this.opened.set(under, 2 * entries.length), refresh());
    return [...rows, total > entries.length && indented(button(`${count(total - entries.length)} more`, more, "more"))];
  }

  toggle(under) {
    if (!this.opened.delete(under)) this.opened.set(under, ENTRIES);
    refresh();
  }
}

function streamRow(stream, under) {
  return link({ stream: stream.stream }, "", element("span", "name", stream.stream.slice(under.length) || "/"), badge(stream));
}

function tally(conditions) {
  const present = ["incident", "silent", "shelved", "learning", "ok"].filter((condition) => conditions[condition]);
  return element("span", "tally", present.map((condition) => element("span", `badge ${condition}`,
    condition === "incident" ? some(conditions[condition], "incident") : `${count(conditions[condition])} ${WORDS[condition]}`)));
}
