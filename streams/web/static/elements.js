// Nodes, numbers and times. Names and notes come from outside, so all text enters the page through
// text nodes, never as markup.

const CALENDAR_FROM = 1e8;

function element(tag, className, ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children.flat().filter((child) => child || child === 0));
  return node;
}

const having = (node, properties) => Object.assign(node, properties);
const button = (text, onclick, className = "") => having(element("button", className, text), { onclick });
const link = (query, className, ...children) =>
  having(element("a", className, ...children), { href: `#${new URLSearchParams(query)}` });
const card = (title, ...children) => element("section", "card", element("h2", "", title), ...children);

// A channel may be called "constructor".
const entry = (record, key) => (record && Object.hasOwn(record, key) ? record[key] : undefined);

// Nodes stay where they can, and with them the focus, the selection and a click under way. So two
// buttons that look alike and act differently must differ in their `value`.
function fill(parent, ...children) {
  const fresh = [...element("div", "", ...children).childNodes];
  fresh.forEach((node, place) => {
    const old = parent.childNodes[place];
    if (!old) parent.append(node);
    else if (old.isEqualNode(node)) return;
    else if (node.nodeName !== "BUTTON" && old.cloneNode().isEqualNode(node.cloneNode())) fill(old, [...node.childNodes]);
    else old.replaceWith(node);
  });
  while (parent.childNodes.length > fresh.length) parent.lastChild.remove();
}

function choices(labels, chosen, choose) {
  return element("span", "choices", labels.map((label) =>
    having(button(label, () => choose(label)), { ariaPressed: String(label === chosen) })));
}

const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
const count = (value) => value.toLocaleString("en");
const some = (n, noun) => `${count(n)} ${noun}${n === 1 ? "" : "s"}`;
const percent = (share) => (share == null ? "–" : `${+(100 * share).toPrecision(3)}%`);
const seconds = (time) => (typeof time === "string" ? Date.parse(time) / 1000 : time);

function short(value, digits = 4) {
  if (value == null) return "–";
  const extreme = value && (Math.abs(value) >= 1e9 || Math.abs(value) < 1e-3);
  const rounded = +value.toPrecision(digits);
  return extreme ? rounded.toExponential() : String(rounded);
}

const amount = (value, unit) => short(value, 8) + (unit && value != null ? ` ${unit}` : "");

function when(time) {
  const at = seconds(time);
  return at >= CALENDAR_FROM ? new Date(1000 * at).toLocaleString("sv") : short(at, 9);
}

// As a person says it: "03:12" today, and "19 Dec 03:12" before.
function briefly(time) {
  const date = new Date(1000 * seconds(time));
  const day = date.toLocaleDateString("en-GB", { day: "numeric", month: "short" });
  const clock = date.toLocaleTimeString("en-GB", { hour: "2-digit", minute: "2-digit" });
  return date.toDateString() === new Date().toDateString() ? clock : `${day} ${clock}`;
}

// The service writes the end of a shelving in UTC.
const inLocalTime = (text) => text?.replace(/until (\d{4}-\d\d-\d\dT[\d:.]+Z)/, (_, time) => `until ${briefly(time)}`);

function lasting(span) {
  const [size, unit] = [[86400, "days"], [3600, "h"], [60, "min"]].find(([size]) => span >= 2 * size) ?? [1, "s"];
  return `${Math.round(span / size)} ${unit}`;
}
