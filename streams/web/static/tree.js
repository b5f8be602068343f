// The streams by topic level: all of them, those of one condition, or those that a search finds.

const ENTRIES = 50;
const UNFOLDED = 8; // levels that open by themselves to show a condition

class Tree {
  constructor() {
    [this.list, this.filter] = [element("nav"), element("div")];
    this.search = having(element("input"), { type: "search", placeholder: "Find a stream", ariaLabel: "Find a stream", oninput: refresh });
    this.node = card("Streams", this.search, this.filter, this.list);
  }

  get query() {
    return { search: this.search.value, limit: this.search.value ? 2 * ENTRIES : 0 };
  }

  // Show only the streams in this condition, under this level. With none, all.
  narrow(asked, level) {
    const [condition, under] = entry(WORDS, asked) ? [asked, level] : [null, ""];
    if (condition !== this.condition || under !== this.under) {
      Object.assign(this, { condition, under, unfolded: new Set() });
      this.opened = new Map([[under, ENTRIES]]); // each open level, with how many of its entries are shown
    }
    if (!condition) return;
    this.search.value = "";
    this.isSought = true;
  }

  async load({ total }) {
    const { condition } = this;
    const fits = (each) => (each.under ? each.conditions[condition] : each.condition === condition);
    return new Map(await Promise.all([...this.opened].map(async ([under, limit]) => {
      const level = await get("groups", { under, limit: condition ? total : limit });
      const entries = condition ? level.entries.filter(fits) : level.entries;
      return [under, { entries: entries.slice(0, limit), total: condition ? entries.length : level.total }];
    })));
  }

  show(service, levels) {
    const { condition, under } = this;
    fill(this.filter, condition && !this.search.value && element("p", "filter",
      element("span", "", "Only ", element("span", `badge ${condition}`, WORDS[condition]), under && ` under ${under}`), link({}, "more", "Show all")));
    if (this.search.value) return this.showFound(service);
    const rows = this.level(under, levels, service.control, 0);
    fill(this.list, rows, condition && !rows.length && element("p", "faint", "There is none now."));
    // On a phone the list is far below the badge that was tapped.
    if (this.isSought && this.node.getBoundingClientRect().top > innerHeight / 2) this.node.scrollIntoView();
    if (!this.unfold(levels)) this.isSought = false;
  }

  showFound({ streams, matching }) {
    fill(this.list, streams.map((stream) => streamRow(stream, "")),
      matching > streams.length && element("p", "faint", `And ${count(matching - streams.length)} more.`),
      !matching && element("p", "faint", "No stream has that in its name."));
  }

  // Each level opens by itself only once, so that it can be closed. Says whether any did.
  unfold(levels) {
    const top = levels.get(this.under)?.entries ?? [];
    const wanted = this.condition ? [...levels.values()].flatMap(({ entries }) => entries) : top.length === 1 ? top : [];
    const fresh = wanted.filter(({ under }) => under && !this.unfolded.has(under)).slice(0, UNFOLDED - this.unfolded.size);
    for (const { under } of fresh) {
      this.unfolded.add(under);
      this.opened.set(under, ENTRIES);
    }
    if (fresh.length) refresh();
    return fresh.length > 0;
  }

  level(under, levels, control, depth) {
    const { entries, total } = levels.get(under) ?? { entries: [], total: 0 };
    const indented = (node) => (node.style.setProperty("--depth", depth), node);
    const rows = entries.flatMap((each) => {
      if (!each.under) return [indented(streamRow(each, under))];
      const isOpen = this.opened.has(each.under);
      const fold = button(titled(null, each.under.slice(under.length, -1) || "/"), () => this.toggle(each.under));
      const row = indented(element("div", "group", having(fold, { ariaExpanded: String(isOpen), value: each.under }), tally(each.conditions, each.under)));
      if (!isOpen) return [row];
      const streams = Object.values(each.conditions).reduce((sum, n) => sum + n);
      return [row,
        control && indented(element("div", "whole", element("span", "name faint", `${each.under}#`), shelving(`${each.under}#`, streams))),
        ...this.level(each.under, levels, control, depth + 1)];
    });
    const more = having(button(`${count(total - entries.length)} more`, () => (this.opened.set(under, 2 * this.opened.get(under)), refresh()), "more"), { value: under });
    return total > entries.length ? [...rows, indented(more)] : rows;
  }

  toggle(under) {
    if (!this.opened.delete(under)) this.opened.set(under, ENTRIES);
    refresh();
  }
}

function streamRow(stream, under) {
  const name = stream.stream.slice(under.length) || "/";
  return link({ stream: stream.stream }, "stream", titled(stream.title !== stream.stream && stream.title, name), element("span", "tally", critical(stream), badge(stream)));
}

// Each badge leads to its streams.
function tally(conditions, under) {
  const present = ["incident", "silent", "shelved", "learning", "ok"].filter((condition) => conditions[condition]);
  return element("span", "tally", present.map((condition) => link({ condition, ...(under && { under }) }, `badge ${condition}`,
    condition === "incident" ? some(conditions[condition], "incident") : `${count(conditions[condition])} ${WORDS[condition]}`)));
}
