// An incident as a row of a list.

const sentence = (incident) => incident.note ?? `${incident.channels[0]?.name ?? "the stream"} was not as expected`;
const isUnattended = ({ end, acknowledged, shelved }) => end == null && !acknowledged && !shelved;
const period = ({ start, end }) => element("span", "faint", end == null ? `since ${briefly(start)}` : `${briefly(start)}, ${lasting(end - start)}`);

function standing(incident, ...more) {
  const { end, label } = incident;
  const words = [
    ...more, end == null && incident.acknowledged && "acknowledged",
    end == null && incident.shelved && "shelved", label && (label === "fault" ? "a fault" : label),
  ];
  return [critical(incident), ...words.filter(Boolean).map((word) => element("span", "badge", word))];
}

function incidentRow(incident, named = true) {
  const marks = standing(incident, incident.end == null && !named && "open");
  return link({ incident: incident.incident }, `incident-row${isUnattended(incident) ? " urgent" : ""}`, period(incident),
    element("span", "", named && element("strong", "", titled(incident.title, incident.stream), marks), sentence(incident), !named && marks));
}
