// What people have said of a stream and its channels, and the forms that say it.

const DIRECTIONS = { both: "rises and falls", up: "only rises", down: "only falls" };
const LONGEST_TITLE = 120, LONGEST_UNIT = 24;

// What the command `set` has given, as against the config file and the payloads.
const given = (stream, channel) => entry(stream.set, channel) ?? {};

function inWords({ low, high, direction, least_change: least, unit }) {
  return [
    low != null && `low ${amount(low, unit)}`,
    high != null && `high ${amount(high, unit)}`,
    direction && direction !== "both" && DIRECTIONS[direction],
    least && `least change ${amount(least, unit)}`,
  ].filter(Boolean).join(", ") || (unit ? `in ${unit}` : "");
}

// The channels that are `charted`, and all that have been given anything, so that it can be taken back.
function settingsRows(stream, charted, control) {
  const row = (name, words, action) =>
    (control || words) && element("div", "setting", element("span", "", name, element("span", "faint", words)), control && action);
  // A button stays for as long as it looks the same, so it asks for the stream as it is by then.
  const change = (label, form) => having(button("Change…", () =>
    get("stream", { name: stream.stream, pictures: "no" }).then((fresh) => fresh && form(fresh), (error) => announce(complaint(error), "trouble"))), { ariaLabel: `Change ${label}…` });
  return [
    control && row(element("span", "name", "The stream's title"), stream.title, change("the stream's title", titleForm)),
    ...[...new Set([...charted, ...Object.keys(stream.set)])].filter(Boolean).map((channel) => {
      const name = titled(settingsOf(stream, channel).title, channel);
      if (!given(stream, channel).ignore) return row(name, inWords(settingsOf(stream, channel)), change(channel, (fresh) => channelForm(fresh, channel)));
      return row(name, "ignored", having(button("Watch it again", () => act({ command: "set", stream: stream.stream, channel, ignore: null })), { value: channel }));
    }),
  ].filter(Boolean);
}

// Only what was changed is sent, and an emptied field as null.
function changes(inputs, before) {
  const read = (input) => (input.type === "checkbox" ? input.checked || null : input.value.trim() === "" ? null : input.type === "number" ? +input.value : input.value.trim());
  const changed = Object.entries(inputs).map(([key, input]) => [key, read(input)]).filter(([key, value]) => value !== (before[key] ?? null));
  return changed.length ? Object.fromEntries(changed) : null;
}

function titleForm(stream) {
  const before = given(stream, "");
  const title = textInput(LONGEST_TITLE, before.title, before.title ? "" : stream.title);
  confirmed(stream.stream, [field("Title", title), element("p", "faint", "Empty it to take it back.")], "Save", () => {
    const changed = changes({ title }, before);
    return changed && { command: "set", stream: stream.stream, ...changed };
  });
}

function channelForm(stream, channel) {
  const [before, settings] = [given(stream, channel), settingsOf(stream, channel)];
  const otherwise = (key) => (key in before ? undefined : settings[key]);
  const numbers = Object.hasOwn(stream.states, channel) ? {} : {
    unit: textInput(LONGEST_UNIT, before.unit, otherwise("unit")),
    ...Object.fromEntries([...LIMITS, "least_change"].map((key) => [key, numberInput(before[key], otherwise(key))])),
  };
  const unset = "direction" in before ? "take it back" : `not set: ${DIRECTIONS[settings.direction ?? "both"]}`;
  const inputs = {
    title: textInput(LONGEST_TITLE, before.title, otherwise("title")),
    ...numbers,
    direction: selection({ "": unset, ...DIRECTIONS }, before.direction ?? ""),
  };
  const labels = { title: "Title", unit: "Unit", low: "Low limit", high: "High limit", least_change: "Least change", direction: "Direction" };
  const isLast = channelsOf(stream).every((other) => other === channel || given(stream, other).ignore);
  const warning = having(element("p", "trouble", isLast
    ? "This is its last channel, so the stream will no longer be watched, and will leave this page. Only the command “tailfence set” takes that back."
    : "Nobody will be told of it, whatever it reads."), { hidden: true });
  const ignore = having(element("input"), { type: "checkbox", onchange: () => (warning.hidden = !ignore.checked) });
  confirmed(`${channel} of ${stream.stream}`, [
    element("div", "fields", Object.entries(inputs).map(([key, input]) => field(labels[key], input))),
    element("p", "faint", "Empty a field to take it back. What is grey comes from the config or the sensor."),
    element("label", "tick", ignore, "Ignore this channel"), warning,
  ], "Save", () => {
    const changed = changes({ ...inputs, ignore }, before);
    return changed && { command: "set", stream: stream.stream, channel, ...changed };
  });
}

// What the config file says can only be overruled.
function takeBackForm(stream, channel, key) {
  const settings = settingsOf(stream, channel);
  const value = key in given(stream, channel) ? null : { direction: "both", least_change: 0 }[key];
  const words = inWords({ [key]: settings[key], unit: settings.unit });
  return confirmed(`${channel} of ${stream.stream}`, element("p", "", `It is set to “${words}”. Take that back?`), "Take it back",
    () => ({ command: "set", stream: stream.stream, channel, [key]: value }));
}
