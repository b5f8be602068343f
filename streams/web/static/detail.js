// One stream, opened on one of its incidents or on its latest samples.

const LOOKS = { "1 h": 3600, "24 h": 86400, "7 d": 604800, All: Infinity };
const CHANNELS = 7;
const BEFORE = 300, AFTER = 100; // samples around an incident

class Detail {
  constructor(name, key) {
    Object.assign(this, { name, key, look: key ? "Incident" : "Latest", channels: CHANNELS });
    [this.top, this.actions, this.looks, this.below, this.lists, this.figures, this.events] = Array.from({ length: 7 }, () => element("div"));
    this.note = having(element("input"), { placeholder: "Note", ariaLabel: "Note", maxLength: 1000, hidden: true });
    this.charts = new Charts((span) => ((this.zoomed = span), refresh()));
    this.actions.className = "actions";
    this.plots = element("section", "card", element("div", "title", chartKey(), this.looks), this.charts.channels, this.below);
    this.more = element("details", "card", element("summary", "", "Details"), this.figures, this.charts.score, this.events);
    this.node = element("main", "detail",
      element("section", "card", this.top, element("div", "controls", this.note, this.actions)), this.plots, this.lists, this.more);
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
    const names = [...new Set([...blamed, ...channelsOf(stream)])].slice(0, this.channels);
    const span = this.span(incident, stream);
    const asked = [["name", name], ["points", 2000], ...Object.entries(span), ...names.map((each) => ["channel", each])];
    const history = await this.history(asked, stream.samples);
    return () => {
      fill(this.top, heading(name, stream, incident));
      this.showActions(service.control, stream, incident ?? incidents.find(({ end }) => end == null));
      this.showCharts(stream, incident, incidents, history, names);
      fill(this.lists, incident && card("What happened", incident.events.map(eventRow)),
        incidents.length > +!!incident && card("Its incidents", incidents.slice(0, 50).map((each) => incidentRow(each, false))));
      fill(this.figures, figures(stream));
      fill(this.events, element("h3", "", "Latest events"), stream.events.reverse().map(eventRow));
    };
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
    fill(this.top, incident ? heading(incident.stream, null, incident) : link({}, "back", "All streams"), element("p", "faint", text));
    fill(this.lists, incident && card("What happened", incident.events.map(eventRow)));
    fill(this.actions);
    this.note.hidden = this.plots.hidden = this.more.hidden = true;
  }

  showActions(control, { stream, shelved_until: shelved }, incident) {
    this.note.hidden = !control;
    if (!control) return fill(this.actions, element("span", "faint", "Read-only: --http-control lets this page act."));
    const note = () => [this.note.value, (this.note.value = "")][0];
    const order = (text, command, more, className) => having(button(text, () => act({ command, stream, note: note(), ...more }), className), { value: more.incident ?? "" });
    const surely = (text, command, question) => button(text, () => confirm(question) && act({ command, stream, note: note() }));
    const label = (text, word) => order(text, "label", { label: word, incident: incident.incident });
    const teachable = incident && incident.kind !== "silent";
    fill(this.actions,
      incident && incident.end == null && order(incident.acknowledged ? "Add the note" : "Acknowledge", "ack", {}, "first"),
      teachable && (incident.label ? label("Undo the label", "none") : [label("This was normal", "normal"), label("This was a fault", "fault")]),
      shelved ? order("Unshelve", "shelve", { duration: "off" }) : shelving(stream, note),
      surely("Relearn", "relearn", `Drop all that was learned of ${stream}, and learn anew?`),
      surely("Forget", "forget", `Remove ${stream}, with its model, its labels and its samples?`));
  }

  showCharts(stream, incident, incidents, history, names) {
    this.plots.hidden = this.more.hidden = false;
    const looks = [...(incident ? ["Incident"] : []), "Latest", ...Object.keys(LOOKS)];
    fill(this.looks, choices(looks, !this.zoomed && this.look, (look) => (Object.assign(this, { look, zoomed: null }), refresh())));
    const shades = incidents.map(({ start, end }) => ({ start, end, hue: "shade" }));
    const states = Object.fromEntries(Object.entries(history.states).filter(([name]) => Object.hasOwn(stream.states, name)));
    // A state holds after its last sample, so the chart goes on to the present, or to the incident's end.
    const isPast = this.look === "Incident" && incident?.end != null;
    const held = isPast ? incident.end : history.time.at(-1) + Date.now() / 1000 - seconds(stream.last_seen);
    this.charts.show(history, names, shades, this.zoomed, states, Object.keys(states).length && held ? held : -Infinity);
    this.charts.channels.hidden = !history.time.length;
    const hidden = channelsOf(stream).length - names.length;
    fill(this.below,
      !history.time.length && element("p", "faint", "No sample of this time is in the history."),
      history.thinned && element("p", "faint", "Each point shows the extremes of several samples."),
      hidden > 0 && button(some(hidden, "more channel"), () => ((this.channels += 4 * CHANNELS), refresh()), "more"));
  }
}

const channelsOf = (stream) => [...new Set([...stream.channels, ...Object.keys(stream.states)])];
const card = (title, rows) => element("section", "card", element("h2", "", title), rows);

function heading(name, stream, incident) {
  const title = element("div", "title", incident ? link({ stream: name }, "name", name) : element("h2", "", name), stream && badge(stream));
  const remarks = [
    stream?.shelved_until && `Shelved until ${briefly(stream.shelved_until)}.`,
    ...(stream?.notes ?? []).map((note) => `Note: ${note}.`),
  ].filter(Boolean).map((text) => element("p", "faint", text));
  if (!incident) return [link({}, "back", "All streams"), title, ...remarks];
  const { start, end, label } = incident;
  const facts = [
    end == null ? `Open since ${briefly(start)}.` : `From ${briefly(start)}, for ${lasting(end - start)}.`,
    end == null && incident.acknowledged && "Acknowledged.",
    label === "normal" && "Labelled normal: the like of it stays quiet.",
    label === "fault" && "Labelled a fault: the like of it is always told.",
  ];
  return [link({}, "back", "All streams"), title, element("h2", "sentence", sentence(incident)),
    element("p", "", facts.filter(Boolean).join(" ")), ...remarks];
}
