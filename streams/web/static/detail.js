// One stream, opened on one of its incidents or on its latest samples.

const LOOKS = { "1 h": 3600, "24 h": 86400, "7 d": 604800, All: Infinity };
const CHANNELS = 7;
const BEFORE = 300, AFTER = 100; // samples around an incident

class Detail {
  constructor(name, key) {
    Object.assign(this, { name, key, look: key ? "Incident" : "Latest", channels: CHANNELS });
    [this.top, this.actions, this.legend, this.looks, this.below, this.lists, this.figures, this.events] = Array.from({ length: 8 }, () => element("div"));
    this.note = having(element("input"), { placeholder: "Note", ariaLabel: "Note", maxLength: 1000, hidden: true });
    this.why = new Why(key);
    const zoom = (span) => this.lookAt({ zoomed: span });
    const ask = (click) => this.why.ask(click, this.control);
    this.charts = new Charts({ zoom, ask });
    this.related = new Related(zoom, ask);
    this.actions.className = "actions";
    this.plots = element("section", "card plots", element("div", "title", this.legend, this.looks), this.charts.channels, this.below);
    this.more = element("details", "card", element("summary", "", "Details"), this.figures, this.charts.score, this.events);
    this.node = element("main", "detail", element("section", "card", this.top, element("div", "controls", this.note, this.actions)),
      this.plots, this.related.node, this.lists, this.more);
  }

  get query() {
    return { limit: 0 };
  }

  // Returns what shows the answers, so that a late one can be dropped.
  async load(service) {
    const incident = this.key && (await get("incidents", { id: this.key })).incidents[0];
    const name = incident?.stream ?? this.name;
    const [stream, { incidents }] = await Promise.all([
      name == null ? null : get("stream", { name, pictures: "no" }),
      name == null ? { incidents: [] } : get("incidents", { stream: name }),
    ]);
    if (!stream) return () => this.showGone(incident);
    const blamed = (incident ?? incidents[0])?.channels.map((channel) => channel.name) ?? [];
    const watched = [...new Set([...blamed, ...channelsOf(stream)])].filter((channel) => !given(stream, channel).ignore);
    const names = watched.slice(0, this.channels);
    const span = this.span(incident, stream);
    const asked = [["name", name], ["points", 2000], ...Object.entries(span), ...names.map((each) => ["channel", each])];
    const history = await this.history(asked, stream.samples);
    return () => {
      const open = incidents.find(({ end }) => end == null);
      this.control = service.control;
      this.plots.hidden = this.more.hidden = false;
      fill(this.top, incident ? incidentHeading(incident, stream) : streamHeading(stream, open), untold(stream, this.control), remarks(stream));
      this.showActions(stream, incident ?? open);
      this.showCharts(stream, incident, names.map((channel) => trace(stream, channel, history, shadesOf(incidents, history))));
      this.showBelow(history, watched.length - names.length);
      const settings = settingsRows(stream, names, this.control);
      fill(this.lists, incident && card("What happened", incident.events.map(eventRow)),
        incidents.length > +!!incident && card("Its incidents", incidents.slice(0, 50).map((each) => incidentRow(each, false))),
        settings.length > 0 && card("Settings", settings));
      fill(this.figures, figures(stream));
      fill(this.events, element("h3", "", "Latest events"), stream.events.reverse().map(eventRow));
    };
  }

  lookAt(choice) {
    Object.assign(this, choice);
    this.why.close();
    refresh();
  }

  span(incident, { period }) {
    if (this.zoomed) return { from: this.zoomed[0], to: this.zoomed[1] };
    if (this.look === "All") return {};
    if (this.look in LOOKS) return { from: (this.latest ?? Date.now() / 1000) - LOOKS[this.look] };
    if (this.look === "Latest" || !incident) return { latest: 1000 };
    const length = (incident.end ?? incident.start) - incident.start;
    const margin = (samples) => Math.max(samples * (period ?? 60), length / 2);
    return { from: incident.start - margin(BEFORE), ...(incident.end != null && { to: incident.end + margin(AFTER) }) };
  }

  // A long span is slow to read, so it is asked for again only once there is something new, and seldom.
  async history(asked, samples) {
    const question = JSON.stringify(asked);
    const { last } = this;
    if (last?.question === question && (last.samples === samples || performance.now() < last.freshUntil)) return last.answer;
    const began = performance.now();
    const answer = await get("history", asked);
    this.last = { question, samples, answer, freshUntil: began + 20 * (performance.now() - began) };
    if (this.look === "Latest" && !this.zoomed) this.latest = answer.time.at(-1);
    return answer;
  }

  showGone(incident) {
    const text = incident ? "Its stream is no longer watched." : `There is no such ${this.key ? "incident in the history" : "stream"}.`;
    fill(this.top, incident ? incidentHeading(incident, null) : back(), element("p", "faint", text));
    fill(this.lists, incident && card("What happened", incident.events.map(eventRow)));
    fill(this.actions);
    this.note.hidden = this.plots.hidden = this.related.node.hidden = this.more.hidden = true;
  }

  showActions(stream, incident) {
    this.note.hidden = !this.control;
    const note = () => [this.note.value, (this.note.value = "")][0];
    fill(this.actions, this.control ? actions(stream, incident, note) : element("span", "faint", "Read-only: --http-control lets this page act."));
  }

  showCharts(stream, incident, traces) {
    const looks = [...(incident ? ["Incident"] : []), "Latest", ...Object.keys(LOOKS)];
    fill(this.looks, choices(looks, !this.zoomed && this.look, (look) => this.lookAt({ look, zoomed: null })));
    fill(this.legend, chartKey(traces, "Click or tap a time to ask why it was told, or not."));
    const last = traces[0]?.time.at(-1);
    this.charts.channels.hidden = last == null;
    // A state holds after its last sample and a silence has none, so the chart goes on to the present, or to the incident's end.
    const goesOn = stream.silent || traces.some(({ spans }) => spans);
    const isPast = this.look === "Incident" && incident?.end != null;
    const until = isPast ? incident.end : goesOn && last + Date.now() / 1000 - seconds(stream.last_seen);
    this.charts.show(traces, this.zoomed, until || -Infinity);
    if (incident && traces.length && this.charts.span) this.related.update(incident, traces[0], this.charts.span, [this.look, this.zoomed]);
  }

  showBelow(history, hidden) {
    fill(this.below,
      !history.time.length && element("p", "faint", "No sample of this time is in the history."),
      history.thinned && element("p", "faint", "Each point shows the extremes of several samples."),
      hidden > 0 && button(some(hidden, "more channel"), () => ((this.channels += 4 * CHANNELS), refresh()), "more"));
  }
}

function shadesOf(incidents, { withheld }) {
  return [
    ...incidents.map(({ start, end }) => ({ start, end, hue: "shade" })),
    ...withheld.map(({ from, to }) => ({ start: from, end: to, hue: "withheld" })),
  ];
}
