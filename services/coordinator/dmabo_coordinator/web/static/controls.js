// The buttons that steer the study, and the dialogs behind them.
import { h } from "./dom.js";
import { canVerify } from "./gain.js";
import { button } from "./parts.js";
import { download, follow, hasToken, keepToken, request } from "./server.js";
import { state, update } from "./state.js";
import { sentence, wanted } from "./words.js";

const dialog = document.getElementById("dialog");

/**
 * Resolves to true once `act(typed, sure)` has succeeded. Until then the dialog stays open and shows what went wrong.
 * If the coordinator finds a value unlikely, a box has to be ticked for it, so a second press of Enter confirms nothing.
 */
function ask({ title, text, fields = [], confirm, danger, act = () => {} }) {
  const problem = h("p.problem", { role: "alert" });
  const sure = h("input", { type: "checkbox" });
  const confirmation = h("label.confirm", sure, "I have checked it");
  const oninput = (event) => {
    if (event.target === sure) return;
    sure.checked = false;
    confirmation.remove();
  };
  const onsubmit = async (event) => {
    event.preventDefault();
    try {
      await act(Object.fromEntries(new FormData(event.target)), sure.checked);
      dialog.close("done");
    } catch (error) {
      problem.textContent = sentence(error.message);
      if (error.status === 428) problem.after(confirmation);
    }
  };
  const buttons = h(
    "footer",
    button("Cancel", () => dialog.close()),
    h(`button.${danger ? "danger" : "primary"}`, confirm),
  );
  dialog.replaceChildren(
    h("form", { onsubmit, oninput }, h("h2", { id: "dialog-title" }, title), h("p", text), fields, problem, buttons),
  );
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => (dialog.onclose = () => resolve(dialog.returnValue === "done")));
}

const field = (label, attributes) =>
  h("label", label, h("input", { required: true, autocomplete: "off", ...attributes }));

export async function askForToken() {
  const given = await ask({
    title: "The token is needed",
    text: "Paste the link that the coordinator printed, or the token that it was given in DMABO_TOKEN.",
    fields: field("Link or token", { name: "token", type: "password" }),
    confirm: "Continue",
    act: ({ token }) => keepToken(token),
  });
  if (given && state.link === "locked") follow();
  return given;
}

async function steer(route, body, sure = true) {
  try {
    await request(`api/v1/${route}`, { method: "POST", body, headers: { "Dmabo-Ask": `${!sure}` } });
  } catch (error) {
    if (error.status !== 401) throw error;
    keepToken(""); // so that the next press asks for it
    throw new Error("that token was not accepted; press the button again to enter another");
  }
}

const reporting = (act) => async () => {
  update({ notice: "" });
  await act().catch((error) => update({ notice: sentence(error.message) }));
};
const withToken = (act) => reporting(async () => (hasToken() || (await askForToken())) && act());

const stop = () =>
  ask({
    title: "Stop the study?",
    text: "Experiments under way are cut off and the equipment goes to its fallback. Everything learned is kept.",
    confirm: "Stop the study",
    danger: true,
    act: () => steer("stop"),
  });

const verify = () =>
  ask({
    title: "Verify the gain now?",
    text: "Nothing new is tried any more. The rounds switch at random between the baseline, which may break a limit, " +
      "and the settings to keep. Afterwards the study finishes, unless it was keeping or its file says to keep.",
    confirm: "Begin verifying",
    act: () => steer("verify"),
  });

const keep = ({ phase, recommendation }) =>
  ask({
    title: "Keep these settings in force?",
    text: [
      "They stay in force until you pause or stop, and nothing new is tried.",
      phase === "verifying" && "The verification under way is given up.",
      phase === "keeping" && "This ends an alarm about readings that have left their models.",
      ...(recommendation?.doubts ?? []).map(sentence),
    ].filter(Boolean).join(" "),
    confirm: "Keep them",
    act: () => steer("keep"),
  });

/** Each has a slot of its own, so that no button turns into another while it has the focus. */
function phaseButtons({ status, agents }) {
  const possible = status.recommendation || status.phase !== "tuning";
  const alarmed = Object.values(status.equipment).some(({ alarm }) => alarm);
  return [
    possible && status.phase !== "verifying" && canVerify(agents) && button("Verify", withToken(verify)),
    possible && (status.phase !== "keeping" || alarmed) && button("Keep", withToken(() => keep(status))),
  ].map((one) => h("span.slot", one));
}

export const canSteer = ({ steerable, status }) =>
  steerable && state.link === "live" && !["finished", "failed"].includes(status.status);

export function steeringButtons(snapshot) {
  if (!canSteer(snapshot)) return null;
  const now = snapshot.status.status;
  const held = now === "paused" || now === "stopped";
  return [
    phaseButtons(snapshot),
    button(held ? "Resume" : "Pause", withToken(() => steer(held ? "resume" : "pause")), { class: held && "primary" }),
    now !== "stopped" && button("Stop", withToken(stop)),
  ];
}

/** A comma is a decimal mark here, except where it could as well mark thousands. */
function parse(text) {
  const typed = text.trim().replace("−", "-");
  if (/^[-+]?[1-9]\d{0,2},\d{3}$/.test(typed)) {
    throw new Error(`${typed} has two meanings; write it with a point, or with no comma`);
  }
  if (!/^[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d{1,2})?$/i.test(typed)) throw new Error(`“${typed}” is not a number`);
  return Number(typed.replace(",", "."));
}

export function changeButton(budget, { equalities }) {
  const keys = equalities.includes(budget.name) ? ["equals"] : ["min", "max"].filter((key) => budget[key] != null);
  const labels = { equals: "Total", min: "At least", max: "At most" };
  const input = (key) =>
    field(labels[key] + (budget.unit && ` (${budget.unit})`), {
      name: key,
      value: budget[key] ?? budget.max,
      onfocus: (event) => event.target.select(),
    });
  const change = () =>
    ask({
      title: `Change ${budget.name}`,
      text: `It is now ${wanted(budget)}. A change applies from the next round, and everything learned is kept.`,
      fields: keys.map(input),
      confirm: "Apply",
      act: (typed, sure) => {
        const bounds = Object.fromEntries(keys.map((key) => [key, parse(typed[key])]));
        return steer("budget", { name: budget.name, ...bounds }, sure);
      },
    });
  return budget.kind !== "agree" && button("Change", withToken(change), { "aria-label": `Change ${budget.name}` });
}

export function correctButton(agent, experiments, { steerable }) {
  const numeric = (one) => Object.keys(one.readings ?? {}).filter((name) => typeof one.readings[name] === "number");
  const doubted = experiments.findLast((one) => Object.keys(one.suspect).length);
  const names = [...new Set([...Object.keys(doubted?.suspect ?? {}), ...experiments.flatMap(numeric)])];
  const actions = { change: "Change the readings below", strike: "Strike it out", restore: "Restore the original" };
  const options = Object.entries(actions).map(([value, text]) => h("option", { value }, text));
  const act = ({ round, action, ...typed }, sure) => {
    const given = names.map((name, at) => [name, typed[at]]).filter(([, text]) => text.trim());
    const readings = Object.fromEntries(given.map(([name, text]) => [name, parse(text)]));
    const change = action === "change" ? { readings } : { [action]: true };
    return steer("correct", { agent: agent.name, round: Number(round), ...change }, sure);
  };
  const correct = () =>
    ask({
      title: `Correct a round of ${agent.name}`,
      text: "A reading that is left blank stays. The models, totals and ledger follow, and the site keeps the original.",
      fields: [
        field("Round", { name: "round", type: "number", min: 1, value: (doubted ?? agent.latest).round }),
        h("label", "Action", h("select", { name: "action" }, options)),
        names.map((name, at) => field(name, { name: `${at}`, required: false })),
      ],
      confirm: "Apply",
      act,
    });
  return steerable && state.link === "live" && button("Correct", withToken(correct), { class: "quiet" });
}

export function strikeButton(agent, { round, status }, struck, { steerable }) {
  const [verb, action] = struck ? ["Restore", "restore"] : ["Strike", "strike"];
  const confirm = () =>
    ask({
      title: `${verb} round ${round} of ${agent.name}?`,
      text: struck
        ? "Its result counts again, as it was first recorded."
        : "Nothing is learned from it any more, and the totals follow. You can restore it later.",
      confirm: `${verb} it`,
      danger: !struck,
      act: () => steer("correct", { agent: agent.name, round, [action]: true }),
    });
  return steerable && state.link === "live" && agent.share === "all" && status !== "absent" &&
    button(verb, withToken(confirm), { class: "link", "aria-label": `${verb} round ${round}` });
}

export function downloadButton(text, path, name, label = text) {
  return state.link === "live" &&
    button(text, reporting(() => download(`api/v1/${path}`, name)), {
      class: "quiet",
      "aria-label": `Download ${label}`,
    });
}
