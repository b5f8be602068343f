// A stream in words, as the live page and the report both give it.

const WORDS = { ok: "OK", learning: "learning", incident: "incident", silent: "silent", shelved: "shelved" };

const settingsOf = (stream, channel) => entry(stream.settings, channel) ?? {};
const channelTitle = (stream, channel) => settingsOf(stream, channel).title ?? channel;
const channelsOf = (stream) => [...new Set([...stream.channels, ...Object.keys(stream.states)])];
const critical = ({ priority }) => priority === "critical" && element("span", "badge critical", "critical");

// A title, and beside it the name, unless the title has said it. A long name breaks after a slash.
function titled(title, name) {
  const levels = (text) => text.split("/").flatMap((level, place) => (place ? ["/", element("wbr"), level] : [level]));
  const letters = (text) => text.toLowerCase().replace(/[\s_-]+/g, " ");
  const isNews = title && title !== name && (name.includes("/") || !` ${letters(title)}`.endsWith(` ${letters(name)}`));
  return element("span", "name", levels(title || name), isNews && [" ", element("small", "faint", levels(name))]);
}

function badge(stream) {
  const { condition, warmup_left: samples, warmup_left_seconds: wait } = stream;
  const left = wait ? lasting(wait) : samples && some(samples, "sample");
  const more = condition === "learning" && left ? `, ${left} left` : "";
  return element("span", `badge ${condition}${stream.acknowledged ? " seen" : ""}`, WORDS[condition] + more);
}

function figures(stream) {
  const shown = {
    "Promised rate": percent(stream.rate),
    "Alarms in health": percent(stream.quiet_rate),
    "Alarms in all": percent(stream.observed_rate),
    Promise: stream.state,
    Threshold: short(stream.threshold),
    Solver: stream.solver ?? "–",
    Samples: count(stream.samples),
    Incidents: count(stream.incidents),
  };
  return [
    element("dl", "", Object.entries(shown).map(([name, value]) =>
      element("div", "", element("dt", "", name), element("dd", "", value)))),
    stream.certified_in > 0 && element("p", "faint", `About ${count(stream.certified_in)} more healthy samples to certify.`),
  ];
}

function eventRow({ event, time, note, priority }) {
  const isNotice = event === "raised" || event === "worsened";
  return element("div", "event",
    element("span", "faint", when(time)),
    element("span", isNotice ? "trouble" : "", event),
    element("span", "", event === "shelved" ? inLocalTime(note) : note, isNotice && critical({ priority })));
}
