// Asking the service.

class Refusal extends Error {}

async function request(path, options = {}) {
  const authorised = sessionStorage.token ? { Authorization: `Bearer ${sessionStorage.token}` } : {};
  const response = await fetch(`api/${path}`, { ...options, headers: { ...authorised, ...options.headers } });
  if (response.status === 401) throw new Refusal("Enter the token");
  if (response.status === 404) return null;
  const answer = await response.json().catch(() => ({}));
  if (!response.ok) throw new Error(answer.error ?? `The service answered ${response.status}`);
  return answer;
}

const get = (route, query) => request(`${route}?${new URLSearchParams(query)}`);

const outcome = having(element("p", "outcome"), { role: "status", hidden: true });

// Carry out a command, and say what came of it.
async function act(command) {
  try {
    const options = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(command) };
    const { done } = await request("command", options);
    having(outcome, { textContent: `${command.stream}: ${done}`, className: "outcome", hidden: false });
  } catch (error) {
    const text = error instanceof TypeError ? "The service does not answer" : error.message;
    having(outcome, { textContent: text, className: "outcome trouble", hidden: false });
  }
  clearTimeout(outcome.timer);
  outcome.timer = setTimeout(() => (outcome.hidden = true), 8000);
  refresh();
}

function shelving(stream, note = () => "") {
  const lengths = { "Shelve for…": "", "1 hour": "1h", "8 hours": "8h", "1 day": "1d", "1 week": "1w" };
  const select = element("select", "", Object.entries(lengths).map(([text, value]) => new Option(text, value)));
  select.onchange = () => {
    act({ command: "shelve", stream, duration: select.value, note: note() });
    select.value = "";
  };
  return having(select, { ariaLabel: `Shelve ${stream}` });
}
