// A form over the page. Nothing is sent until it is confirmed, and no refresh disturbs it.

const field = (label, input) => element("label", "", element("span", "faint", label), input);
const textInput = (maxLength, value = "", placeholder = "") => having(element("input"), { maxLength, value, placeholder });
const numberInput = (value = "", placeholder = "") => having(element("input"), { type: "number", step: "any", value, placeholder });

function selection(options, value) {
  return having(element("select", "", Object.entries(options).map(([key, text]) => new Option(text, key))), { value });
}

// `command` makes what is sent, or null if there is nothing to send. A refusal leaves the form
// open. Resolves to whether it was done.
function confirmed(title, parts, verb, command) {
  const refusal = having(element("p", "trouble"), { role: "alert", hidden: true });
  const submit = element("button", "first", verb);
  const cancel = having(button("Cancel", () => dialog.close()), { type: "button" });
  const form = element("form", "", element("h2", "", title), parts, refusal, element("div", "actions", cancel, submit));
  const dialog = having(element("dialog", "card", form), { ariaLabel: title });
  form.onsubmit = async (event) => {
    event.preventDefault();
    submit.disabled = true;
    try {
      const asked = command();
      if (asked) announce(await send(asked));
      dialog.close(asked ? "done" : "");
    } catch (error) {
      having(refusal, { textContent: complaint(error), hidden: false });
      if (!dialog.open) announce(complaint(error), "trouble");
    }
    submit.disabled = false;
  };
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) => (dialog.onclose = () => (dialog.remove(), resolve(dialog.returnValue === "done"))));
}
