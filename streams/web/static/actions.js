// The buttons that acknowledge, label, shelve, relearn and forget.

const SHELVINGS = { "1h": "1 hour", "8h": "8 hours", "1d": "1 day", "1w": "1 week" };

// `stream` is a name, or a filter with so many `streams` under it.
function shelving(stream, streams = 1, note = () => "") {
  const ask = () => {
    const duration = selection(SHELVINGS, "1h");
    const whom = streams > 1 ? `these ${count(streams)} streams` : "it";
    confirmed(`Shelve ${stream}`, [element("p", "", `Nobody is told of ${whom} meanwhile.`), field("For", duration)],
      streams > 1 ? `Shelve ${count(streams)} streams` : "Shelve", () => ({ command: "shelve", stream, duration: duration.value, note: note() }));
  };
  return having(button("Shelve…", ask), { ariaLabel: `Shelve ${stream}…`, value: streams });
}

// `note` takes what the operator has written.
function actions({ stream, shelved_until: shelved }, incident, note) {
  const order = (text, command, more, className) =>
    having(button(text, () => act({ command, stream, note: note(), ...more }), className), { value: more.incident ?? "" });
  const surely = (verb, command, warning) =>
    button(`${verb}…`, () => confirmed(`${verb} ${stream}`, element("p", "", warning), verb, () => ({ command, stream, note: note() })));
  const label = (text, word) => order(text, "label", { label: word, incident: incident.incident });
  const teachable = incident && incident.kind !== "silent";
  return [
    incident && incident.end == null && order(incident.acknowledged ? "Add the note" : "Acknowledge", "ack", {}, "first"),
    teachable && (incident.label ? label("Undo the label", "none") : [label("This was normal", "normal"), label("This was a fault", "fault")]),
    shelved ? order("Unshelve", "shelve", { duration: "off" }) : shelving(stream, 1, note),
    surely("Relearn", "relearn", "All that was learned of it is dropped, and it learns anew."),
    surely("Forget", "forget", "It is removed, with its model, its labels and its samples."),
  ].flat();
}
