// Streams that are silent together, as one row: mostly one gateway has gone.

const FEWEST_TOGETHER = 3;

const topLevel = (name) => name.slice(0, name.indexOf("/") + 1);

// The incidents, with a group in the place of its first member. A group reads like an incident, and has `members`.
function withSilencesGrouped(incidents) {
  const groupOf = new Map();
  for (const level of [topLevel, () => ""]) {
    const found = new Map();
    for (const incident of incidents.filter((each) => each.kind === "silent" && !groupOf.has(each))) {
      const key = JSON.stringify([level(incident.stream), incident.end == null && incident.shelved]);
      const sets = found.get(key) ?? found.set(key, []).get(key);
      // They come newest first, so one that ended before the last set began is a matter of its own.
      if ((incident.end ?? Infinity) > sets.at(-1)?.[0].start) sets.at(-1).push(incident);
      else sets.push([incident]);
    }
    for (const members of [...found.values()].flat().filter((set) => set.length >= FEWEST_TOGETHER)) {
      const group = silentGroup(members);
      members.forEach((member) => groupOf.set(member, group));
    }
  }
  return [...new Set(incidents.map((incident) => groupOf.get(incident) ?? incident))];
}

function silentGroup(members) {
  let under = members[0].stream.slice(0, members[0].stream.lastIndexOf("/") + 1);
  while (!members.every(({ stream }) => stream.startsWith(under))) under = under.replace(/[^/]*\/$/, "");
  return {
    members,
    under,
    kind: "silent",
    incident: `with ${members.at(-1).incident}`,
    start: members.at(-1).start,
    end: members[0].end == null ? null : Math.max(...members.map(({ end }) => end)),
    priority: members.some(({ priority }) => priority === "critical") ? "critical" : "warning",
    acknowledged: members.every(({ acknowledged }) => acknowledged),
    shelved: members[0].shelved,
  };
}

// `isCut` if the service has more incidents than it listed.
function groupRow(group, { isCut, isOpen, toggle, control }) {
  const { members, under, end } = group;
  const text = `${isCut ? "At least " : ""}${some(members.length, "stream")} ${end == null ? "are" : "were"} silent.`;
  const acknowledge = () => attempt(acknowledgeSilences(members[0].incident));
  return element("div", `incident-row silences${isUnattended(group) ? " urgent" : ""}`, period(group),
    element("span", "", element("strong", "", titled(null, under ? `${under}#` : "Several topics"), standing(group)), text,
      element("span", "actions",
        control && end == null && !group.acknowledged && having(button("Acknowledge all", acknowledge), { value: members[0].incident }),
        having(button(isOpen ? "Hide them" : "Show them", toggle), { ariaExpanded: String(isOpen), value: group.incident }))));
}

// All in the group that this incident is in.
async function acknowledgeSilences(key) {
  const { incidents } = await get("incidents", { open: "", limit: 1e6 });
  const group = withSilencesGrouped(incidents).find(({ members }) => members?.some(({ incident }) => incident === key));
  if (!group) throw new Error("They are no longer silent together");
  const names = new Set(group.members.map(({ stream }) => stream));
  const others = incidents.map(({ stream }) => stream).filter((name) => !names.has(name));
  for (const stream of covering([...names], others, group.under)) await send({ command: "ack", stream });
  return `${some(names.size, "silent stream")} acknowledged`;
}

// Few names and filters that take in all `names` and none of the `others`, whose trouble nobody may have seen.
function covering(names, others, under) {
  const near = others.filter((name) => `${name}/`.startsWith(under));
  if (!near.length && names.length > 1 && /^[^+#]+$/.test(under)) return [`${under}#`];
  const levels = new Map();
  for (const name of names) {
    const level = name.slice(0, name.indexOf("/", under.length) + 1);
    (levels.get(level) ?? levels.set(level, []).get(level)).push(name);
  }
  return [...levels].flatMap(([level, own]) => (level ? covering(own, near, level) : own));
}
