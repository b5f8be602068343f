// The live page: its banner, which view the address asks for, and keeping that fresh.

const EVERY_MS = 1500;

const banner = element("header");
const token = having(element("input", "token"), { type: "password", placeholder: "Token", ariaLabel: "Token", hidden: true });
const overview = new Overview();
let view = overview;
let turn = 0;
document.body.append(banner, token, view.node, outcome);

function showBanner(...parts) {
  fill(banner, element("h1", "", link({}, "", "tailfence")), ...parts);
}

function showService(service) {
  const troubles = [...service.troubles, ...(service.flood ? ["a flood of incidents"] : [])];
  showBanner(element("span", "", some(service.total, "stream")), tally(service.conditions, ""),
    troubles.map((trouble) => element("span", "trouble", trouble)), element("span", "faint broker", service.broker));
  const open = (service.conditions.incident ?? 0) + (service.conditions.silent ?? 0);
  document.title = open ? `(${open}) tailfence` : "tailfence";
}

async function refresh() {
  const mine = ++turn;
  try {
    const service = await get("streams", view.query);
    const show = await view.load(service);
    if (mine !== turn) return;
    token.hidden = true;
    showService(service);
    show();
  } catch (error) {
    if (mine !== turn) return;
    token.hidden = !(error instanceof Refusal);
    const text = complaint(error) + (error instanceof TypeError ? ": this is the last that was seen" : "");
    showBanner(element("span", "trouble", text));
  }
  setTimeout(() => mine === turn && refresh(), document.hidden ? 10 * EVERY_MS : EVERY_MS);
}

function follow() {
  const asked = new URLSearchParams(location.hash.slice(1));
  const before = view;
  document.querySelector("dialog")?.close();
  view = asked.has("stream") || asked.has("incident") ? new Detail(asked.get("stream"), asked.get("incident")) : overview;
  before.node.replaceWith(view.node);
  scrollTo(0, 0);
  if (view === overview) overview.tree.narrow(asked.get("condition"), asked.get("under") ?? "");
  refresh();
}

token.onchange = () => {
  sessionStorage.token = token.value;
  refresh();
};
window.onhashchange = follow;
document.onvisibilitychange = refresh;
follow();
