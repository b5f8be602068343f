// "Why was I not told?": the service's answer, and what can be done about it.

const ENDED_BY = {
  label: "To end that, open the incident that is labelled normal, under “Its incidents”, and choose “Undo the label”.",
  shelved: "“Unshelve” ends a shelving: at the top of the stream's page, or for a whole level under “Needs attention”.",
};
const WITHHOLDING = { direction: "direction", "least change": "least_change" };
const LATELY = 20; // samples, in which each channel has had its say

// The answer to a click, under the chart that was clicked.
class Why {
  // `incident` is the one on show, which needs no link.
  constructor(incident) {
    this.incident = incident;
    this.node = having(element("div", "why"), { role: "status" });
  }

  close() {
    this.node.remove();
    this.asked?.charts.mark(null);
    this.asked = null;
  }

  async ask(asked, control) {
    this.close();
    const { charts, node, trace: clicked } = (this.asked = asked);
    const { each, place } = pointMeant(asked);
    const at = place == null ? asked.at : each.time[place];
    const point = clicked.spans && clicked.channel != null ? `${when(at)}: ${stateAt(clicked.spans, at)}` : place == null || each !== clicked ? when(at) : pointInWords(each, place);
    const top = element("div", "title", element("strong", "", point), having(button("×", () => this.close(), "close"), { ariaLabel: "Close" }));
    this.node.replaceChildren(top, element("p", "faint", "Asking…"));
    node.append(this.node);
    charts.mark(at);
    const answer = await get("why", { name: clicked.stream.stream, at }).catch((error) => ({ error: complaint(error) }));
    if (this.asked !== asked) return;
    if (!answer?.note) return this.node.replaceChildren(top, element("p", "trouble", answer?.error ?? "There is no such stream."));
    const reach = (charts.span[1] - charts.span[0]) / 10;
    const closing = (form) => async () => (await form()) && this.close();
    this.node.replaceChildren(top, element("p", "", answer.note), (control && advice(answer.reason)) || "", element("div", "actions",
      control && place != null && answer.reason !== "no data" &&
        button(answer.incident ? "Set a limit…" : "Tell me of this…", closing(() => limitForm(each, place)), answer.reason && !answer.incident ? "first" : ""),
      control && takingBack(clicked.stream, answer.reason, each?.channel ?? clicked.channel, closing),
      answer.incident && answer.incident !== this.incident && link({ incident: answer.incident }, "button", "See the incident"),
      button("Zoom in", () => charts.zoom([at - reach, at + reach]))));
    this.node.scrollIntoView({ block: "nearest" });
  }
}

// A finger covers many samples, and means the oddest of them. On the score, it means the oddest channel.
function pointMeant({ charts, trace: clicked, at, slack }) {
  const traces = (clicked.channel == null ? charts.traces : [clicked]).filter(({ spans }) => !spans);
  const { time } = clicked;
  // Zoomed in, the samples are further apart than that.
  const reach = Math.max(slack, (time.at(-1) - time[0]) / (time.length - 1) / 2 || 0);
  const near = [...time.keys()].filter((place) => Math.abs(time[place] - at) <= reach)
    .sort((a, b) => Math.abs(time[a] - at) - Math.abs(time[b] - at));
  const points = traces.flatMap((each) => near.filter((place) => each.value[place] != null).map((place) => ({ each, place })));
  return greatest(points, ({ each, place }) => Math.max(excess(each, place), 0)) ?? {};
}

const advice = (reason) => entry(ENDED_BY, reason) && element("p", "faint", ENDED_BY[reason]);

// The reason is the stream's, so the setting may be another channel's than the one that was clicked.
function takingBack(stream, reason, clicked, wrap = (form) => form) {
  const key = entry(WITHHOLDING, reason);
  const channels = key ? channelsOf(stream).filter((channel) => ![undefined, "both", 0].includes(settingsOf(stream, channel)[key])) : [];
  return (channels.includes(clicked) ? [clicked] : channels.slice(0, 3)).map((channel) => having(
    button(`Take back the ${reason}${channel === clicked ? "" : ` of ${channelTitle(stream, channel)}`}…`, wrap(() => takeBackForm(stream, channel, key))),
    { value: JSON.stringify([channel, settingsOf(stream, channel), given(stream, channel)]) }));
}

// Trouble that is withheld at present, on a stream that looks OK.
function untold(stream, control) {
  if (stream.active || !stream.reason || !stream.note) return null;
  const tell = () => limitFromLatest(stream.stream).catch((error) => announce(complaint(error), "trouble"));
  return element("div", "why untold", element("p", "", stream.note), control && advice(stream.reason),
    control && element("div", "actions", stream.channels.length > 0 && button("Tell me of this…", tell, "first"), takingBack(stream, stream.reason)));
}

async function limitFromLatest(name) {
  const [stream, history] = await Promise.all([get("stream", { name, pictures: "no" }), get("history", { name, latest: LATELY })]);
  const points = (stream?.channels ?? []).map((channel) => trace(stream, channel, history, []))
    .map((each) => ({ each, place: each.value.findLastIndex((value) => value != null) })).filter(({ place }) => place >= 0);
  if (!points.length) throw new Error("No reading of it is in the history");
  const { each, place } = greatest(points, (point) => excess(point.each, point.place));
  limitForm(each, place);
}
