// Text only ever enters the page as text nodes and attribute values, and a redraw never touches a form in use.

const POLL_MS = 1500;
const OUTCOMES = { ok: "It ran", failed: "It failed at these settings", skipped: "Not run, for another reason" };
const DECLINES = { skipped: "Decline", failed: "Decline, and avoid these settings" };

const token = () => new URLSearchParams(location.hash.slice(1)).get("token") ?? "";
const byId = (id) => document.getElementById(id);
const amount = (field) => `${field.value} ${field.unit}`.trim();
const stated = (fields) => fields.map((field) => `${field.name} = ${amount(field)}`).join(", ");

function make(tag, attributes, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children.flat().filter(Boolean));
  return element;
}

async function ask(body) {
  const headers = { "Dmabo-Token": encodeURI(token()), "Content-Type": "application/json" };
  const options = body ? { method: "POST", headers, body: JSON.stringify(body) } : { headers };
  const response = await fetch("api/slips", options).catch(() => {
    throw new Error("The form's server does not answer. What you typed is still here.");
  });
  if (response.status === 401) throw new Error("Open the whole link that `dmabo manual form` printed.");
  const reply = await response.json();
  if (response.status === 428) throw Object.assign(new Error(reply.detail), { unconfirmed: true });
  if (!response.ok) throw new Error(`${reply.detail}; ${reply.fix}`);
  return reply;
}

function summary(entry) {
  const conditions = `Round ${entry.round}: ${stated([...entry.context, ...entry.settings])}`;
  if (entry.outcome === "pending") return conditions;
  if (entry.approval) return `${conditions} → ${entry.outcome === "ok" ? "approved" : "declined"}`;
  return `${conditions} → ${entry.reason ? `${entry.outcome} (${entry.reason})` : stated(entry.readings)}`;
}

function labelledInput(part, field) {
  const name = `${part}.${field.name}`;
  const options = ["", ...field.choices].map((value) => make("option", { value }, value));
  // A numeric keypad would lack the minus sign on some phones.
  const input = field.choices.length ? make("select", { name }, options) : make("input", { name, autocomplete: "off" });
  const hint = field.value && make("small", {}, `Leave empty to keep ${amount(field)}`);
  return make("label", {}, field.unit ? `${field.name} (${field.unit})` : field.name, hint, input);
}

function outcomeFields(entry) {
  const options = Object.entries(OUTCOMES).map(([value, text]) => make("option", { value }, text));
  const choice = make("select", { name: "outcome" }, options);
  const readings = make("fieldset", {}, entry.readings.map((field) => labelledInput("readings", field)));
  const reason = make("fieldset", {}, make("label", {}, "Reason", make("input", { name: "reason" })));
  choice.onchange = () => {
    readings.hidden = readings.disabled = choice.value !== "ok";
    reason.hidden = reason.disabled = choice.value === "ok";
  };
  choice.value = entry.outcome === "pending" ? "ok" : entry.outcome;
  choice.onchange();
  const used = entry.settings.map((field) => labelledInput("settings", field));
  const other = make("details", {}, make("summary", {}, "Other settings were used"), used);
  return [make("label", {}, "Outcome", choice), readings, reason, other];
}

function approvalFields() {
  // Approving is no submit button, so that the Enter key after a reason declines.
  const approve = make("button", { type: "button" }, "Approve");
  approve.onclick = () => approve.form.requestSubmit();
  const declines = Object.entries(DECLINES).map(([value, text]) => make("button", { name: "outcome", value }, text));
  return [approve, make("label", {}, "Reason, if you decline", make("input", { name: "reason" })), ...declines];
}

function answerOf(form, pressed) {
  const parts = { readings: [], context: [], settings: [] };
  const data = new FormData(form, pressed);
  for (const [key, value] of data) {
    const dot = key.indexOf(".");
    if (dot > 0) parts[key.slice(0, dot)].push([key.slice(dot + 1), value]);
  }
  const values = Object.entries(parts).map(([part, pairs]) => [part, Object.fromEntries(pairs)]);
  const rest = { outcome: data.get("outcome"), reason: data.get("reason") ?? "", ask: !data.has("sure") };
  return { ...Object.fromEntries(values), ...rest };
}

function showRefusal(form, message) {
  const input = [...form.elements].find((element) => message.startsWith(`${element.name}: `));
  for (const element of form.elements) element.removeAttribute("aria-invalid");
  form.querySelector(".error").textContent = input ? message.slice(message.indexOf(".") + 1) : message;
  input?.setAttribute("aria-invalid", "true");
  input?.closest("details")?.setAttribute("open", "");
  input?.focus();
}

// It must be ticked, so that a second press of Enter confirms nothing.
function confirmation() {
  return make("label", { class: "confirm" }, make("input", { type: "checkbox", name: "sure" }), "I have checked it");
}

function entryForm(agent, entry, correcting) {
  const onlyContext = !entry.settings.length || (correcting && entry.outcome === "pending");
  const form = make(
    "form",
    { "aria-label": `${agent}, ${correcting ? "correct " : ""}round ${entry.round}` },
    correcting || onlyContext ? entry.context.map((field) => labelledInput("context", field)) : [],
    entry.approval ? approvalFields() : onlyContext ? [] : outcomeFields(entry),
    make("p", { class: "error", role: "alert" }),
    !entry.approval && make("button", {}, correcting ? "Save the correction" : "Save"),
  );
  const dropConfirmation = () => form.querySelector(".confirm")?.remove();
  form.oninput = (event) => event.target.name !== "sure" && dropConfirmation();
  let sending = false;
  form.onsubmit = async (event) => {
    event.preventDefault();
    if (sending) return;
    sending = true;
    try {
      const saved = await ask({ agent, round: entry.round, correcting, answer: answerOf(form, event.submitter) });
      form.reset();
      dropConfirmation();
      form.elements.outcome?.onchange?.();
      showRefusal(form, "");
      byId("saved").textContent = `Saved for ${agent}. ${summary(saved)}`;
      byId("saved").focus();
      await refresh();
    } catch (error) {
      showRefusal(form, error.message);
      if (error.unconfirmed && !form.elements.sure) form.querySelector(".error").after(confirmation());
    } finally {
      sending = false;
    }
  };
  return form;
}

function pendingPart(agent, entry) {
  if (!entry?.open) return make("p", {}, "Nothing is pending. The next round will appear here.");
  const settings = entry.settings.flatMap((field) => [make("dt", {}, field.name), make("dd", {}, amount(field))]);
  const task = settings.length ? "run with these settings" : "read the conditions";
  const heading = `Round ${entry.round}: ${entry.approval ? "may these settings be written?" : task}`;
  return make("div", {}, make("h3", {}, heading), make("dl", {}, settings), entryForm(agent, entry, false));
}

function enteredPart(agent, entry) {
  const details = make("details", {}, make("summary", {}, summary(entry)));
  details.addEventListener("toggle", () => details.append(entryForm(agent, entry, true)), { once: true });
  return details;
}

// Makes `parent` hold one element per [key, build], and leaves alone each one whose key is the same as before.
function syncChildren(parent, wanted) {
  const keys = new Set(wanted.map(([key]) => key));
  for (const child of [...parent.children]) if (!keys.has(child.key)) child.remove();
  wanted.forEach(([key, build], at) => {
    if (parent.children[at]?.key === key) return;
    parent.insertBefore(Object.assign(build(), { key }), parent.children[at] ?? null);
  });
}

function draw(agent, entries, section) {
  const last = entries.at(-1);
  const entered = entries.filter((entry) => !entry.open || entry.context[0]?.value).reverse();
  syncChildren(section, [
    ["name", () => make("h2", {}, agent)],
    [JSON.stringify([last?.open && [last.round, last.settings]]), () => pendingPart(agent, last)],
    ...(entered.length ? [["entered", () => make("h3", {}, "Entered so far; open one to correct it")]] : []),
    ...entered.map((entry) => [JSON.stringify(entry), () => enteredPart(agent, entry)]),
  ]);
}

async function refresh() {
  let trouble = "";
  try {
    const agents = await ask();
    const none = [["", () => make("p", {}, "No agent has asked for readings or approval yet.")]];
    syncChildren(byId("agents"), agents.length ? agents.map(([agent]) => [agent, () => make("section", {})]) : none);
    agents.forEach(([agent, entries], at) => draw(agent, entries, byId("agents").children[at]));
  } catch (error) {
    trouble = error.message;
  }
  if (byId("trouble").textContent !== trouble) byId("trouble").textContent = trouble;
}

for (;;) {
  await refresh();
  await new Promise((resolve) => setTimeout(resolve, POLL_MS));
}
