// Beside an incident, the other streams that were most unusual then, under its own chart.

const RELATED = 4;
const LEAD = 10; // samples before the incident, since a cause comes first
const RELATED_EVERY_MS = 10000;

class Related {
  constructor(zoom, ask) {
    this.charts = new Charts({ zoom, ask, stacked: true, caption: (each) => this.caption(each) });
    this.remark = element("p", "faint", "Looking…");
    this.node = having(card("At the same time", this.remark, this.charts.channels), { className: "card related", hidden: true });
  }

  // It reads many streams' histories, so it goes at its own pace and nothing waits for it.
  // `own` is the incident's trace, and `look` changes when another span is chosen.
  async update(incident, own, span, look) {
    const question = JSON.stringify([incident.end, look, own.settings, own.stream.title]);
    const isSettled = incident.end != null && String(span) === String(this.charts.span);
    if (question === this.question && (isSettled || performance.now() < this.freshUntil)) return;
    const began = performance.now();
    Object.assign(this, { question, began, freshUntil: Infinity });
    this.node.hidden = false;
    const others = await this.load(incident, own.stream.period ?? 60, span).catch((error) => error);
    if (this.began !== began) return;
    this.freshUntil = began + Math.max(RELATED_EVERY_MS, 20 * (performance.now() - began));
    if (others instanceof Error) return having(this.remark, { textContent: `${complaint(others)}.` });
    this.remark.textContent = others.length ? "This stream, and then the others that were most unusual." : "No other stream was unusual then.";
    this.charts.channels.hidden = !others.length;
    this.charts.show([own, ...others], span);
  }

  async load({ stream: name, start, end }, period, [from, to]) {
    const { streams } = await get("related", { name, from: start - LEAD * period, ...(end != null && { to: end }), limit: RELATED });
    const traces = await Promise.all(streams.map(async ({ stream: other, channel, incident }) => {
      const [stream, history, { incidents }] = await Promise.all([
        get("stream", { name: other, pictures: "no" }),
        get("history", { name: other, from, to, points: 600, ...(channel != null && { channel }) }),
        get("incidents", { stream: other, from, to }),
      ]);
      return stream && history && { ...trace(stream, channel ?? channelsOf(stream)[0], history, shadesOf(incidents, history)), incident };
    }));
    return traces.filter((each) => each && (each.time.length || each.spans?.length || each.shades.length));
  }

  caption(each) {
    const { stream, channel, incident } = each;
    const title = channelTitle(stream, channel);
    return [link(incident ? { incident } : { stream: stream.stream }, "", titled(stream.title, stream.stream)),
      title !== stream.title && element("span", "channel", ` · ${title}`), unitOf(each)];
  }
}
