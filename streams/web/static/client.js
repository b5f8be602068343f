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

const complaint = (error) => (error instanceof TypeError ? "The service does not answer" : error.message);

const outcome = having(element("p", "outcome"), { role: "status", hidden: true });

function announce(text, className = "") {
  having(outcome, { textContent: text, className: `outcome ${className}`, hidden: false });
  clearTimeout(outcome.timer);
  outcome.timer = setTimeout(() => (outcome.hidden = true), 8000);
  refresh();
}

// Returns what was done, in words, and throws if it was refused.
async function send(command) {
  const options = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(command) };
  return `${command.stream}: ${inLocalTime((await request("command", options)).done)}`;
}

// Say what comes of some work.
const attempt = (work) => work.then(announce, (error) => announce(complaint(error), "trouble"));
const act = (command) => attempt(send(command));
