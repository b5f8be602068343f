// The live page: the streams, worst first, and the one that is chosen.

const EVERY_MS = 1000;
const SHOWN_CHANNELS = 24;

const banner = element("header");
const search = Object.assign(element("input"), { type: "search", placeholder: "Find a stream", ariaLabel: "Find a stream" });
const token = Object.assign(element("input"), { type: "password", placeholder: "Token", ariaLabel: "Token", hidden: true });
const list = element("nav");
const remarks = element("div", "faint");
const detail = element("div");
document.body.append(banner, element("main", "live", element("aside", "card", token, search, list, remarks), detail));

let view = null;
let listed = "";
let turn = 0;

async function get(path, query) {
  const headers = sessionStorage.token ? { Authorization: `Bearer ${sessionStorage.token}` } : {};
  const response = await fetch(`${path}?${new URLSearchParams(query)}`, { headers });
  token.hidden = response.status !== 401;
  if (response.status === 404) return null;
  if (!response.ok) throw new Error(token.hidden ? `The service answered ${response.status}` : "Enter the token");
  return response.json();
}

function showOverview(overview, chosen) {
  const troubles = [...overview.troubles, ...(overview.flood ? ["alarm flood"] : [])];
  banner.replaceChildren(
    element("h1", "", "tailfence"),
    element("span", "faint", overview.broker),
    element("span", "", some(overview.total, "stream")),
    element("span", overview.active ? "trouble" : "", `${count(overview.active)} with an open incident`),
    ...troubles.map((trouble) => element("span", "trouble", trouble)),
  );
  document.title = overview.active ? `(${overview.active}) tailfence` : "tailfence";
  const links = overview.streams.map((stream) => Object.assign(
    element("a", "", element("span", "", stream.stream), badges(stream)[0]),
    { href: `#${new URLSearchParams({ stream: stream.stream })}`, ariaCurrent: String(stream.stream === chosen) },
  ));
  // Rebuilding an unchanged list would take the focus and swallow clicks.
  const shape = JSON.stringify(links.map((link) => [link.textContent, link.ariaCurrent]));
  if (shape !== listed) list.replaceChildren(...links);
  listed = shape;
  const more = overview.matching - links.length;
  remarks.replaceChildren(...[
    !overview.total && "No sample has come yet.",
    more > 0 && `And ${count(more)} more: search to find them.`,
    ...overview.warnings.map((warning) => `Warning: ${warning}.`),
    ...overview.set_aside.map(({ stream, reason }) => `${stream} is set aside: ${reason}.`),
    ...overview.problems.map((problem) => `Skipped ${count(problem.count)}: ${problem.cause}.`),
  ].filter(Boolean).map((text) => element("p", "", text)));
}

function showStream(stream) {
  if (!stream) {
    view = null;
    return detail.replaceChildren();
  }
  if (view?.name !== stream.stream) {
    view = new StreamView(stream.stream);
    detail.replaceChildren(view.node);
  }
  stream.events.reverse();
  const channels = stream.pictures?.channels ?? [];
  if (channels.length > SHOWN_CHANNELS) {
    const blamed = stream.events.flatMap((event) => event.channels.map((channel) => channel.name));
    channels.sort((a, b) => blamed.includes(b.name) - blamed.includes(a.name));
    stream.notes.push(`Showing ${SHOWN_CHANNELS} of ${channels.length} channels, the blamed ones first.`);
    channels.length = SHOWN_CHANNELS;
  }
  view.show(stream);
}

async function refresh() {
  const mine = ++turn;
  try {
    const overview = await get("api/streams", { search: search.value });
    const chosen = new URLSearchParams(location.hash.slice(1)).get("stream") ?? overview.streams[0]?.stream;
    const stream = chosen == null ? null : await get("api/stream", { name: chosen });
    if (mine !== turn) return;
    showOverview(overview, chosen);
    showStream(stream);
  } catch (error) {
    const text = error instanceof TypeError ? "The service does not answer: this is the last that was seen" : error.message;
    banner.replaceChildren(element("h1", "", "tailfence"), element("span", "trouble", text));
  }
  setTimeout(() => mine === turn && refresh(), EVERY_MS);
}

token.onchange = () => {
  sessionStorage.token = token.value;
  refresh();
};
search.oninput = window.onhashchange = refresh;
refresh();
