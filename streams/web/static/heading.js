// The top of a stream's page: what it is, and what is the matter with it.

const back = () => link({}, "back", "All streams");

function incidentHeading(incident, stream) {
  const { start, end, label } = incident;
  const facts = [
    end == null ? `Open since ${briefly(start)}.` : `From ${briefly(start)}, for ${lasting(end - start)}.`,
    end == null && incident.acknowledged && "Acknowledged.",
    label === "normal" && "Labelled normal: the like of it stays quiet.",
    label === "fault" && "Labelled a fault: the like of it is always told.",
  ];
  const name = link({ stream: incident.stream }, "", titled(stream?.title ?? incident.title, incident.stream));
  return [back(), element("div", "title", name, stream && badge(stream)), element("h2", "sentence", sentence(incident)),
    element("p", "facts", critical(incident), facts.filter(Boolean).join(" "))];
}

// `open` is its open incident, if it has one.
function streamHeading(stream, open) {
  return [back(), element("div", "title", element("h2", "", titled(stream.title, stream.stream)), badge(stream)),
    open && element("h2", "sentence", sentence(open)),
    open && element("p", "facts", critical(open), `Open since ${briefly(open.start)}. `, link({ incident: open.incident }, "more", "See the incident"))];
}

function remarks(stream) {
  return [
    stream.shelved_until && `Shelved until ${briefly(stream.shelved_until)}.`,
    ...stream.notes.map((note) => `Note: ${note}.`),
  ].filter(Boolean).map((text) => element("p", "faint", text));
}
