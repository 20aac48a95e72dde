// Which knobs matter: how far the models expect the objective to move as each parameter crosses its range.
import { h } from "./dom.js";
import { card, empty, folded, table } from "./parts.js";
import { state } from "./state.js";
import { amount, listing, number } from "./words.js";

/** Of each parameter of each site on the objective, largest first, with the other readings that it clearly moves. */
export function effects(goal) {
  const ofSite = ({ site, readings }) => {
    const others = readings.filter(({ reading }) => reading !== goal.name);
    const moves = (name) => others.filter((one) => one.effects.some((it) => it.parameter === name && it.least > 0));
    const own = readings.find(({ reading }) => reading === goal.name)?.effects ?? [];
    return own.map((effect) => ({ site, ...effect, also: moves(effect.parameter).map(({ reading }) => reading) }));
  };
  const clearFirst = (one, other) => (other.least > 0) - (one.least > 0) || other.size - one.size;
  return (state.insights?.sites ?? []).flatMap(ofSite).sort(clearFirst);
}

export function whyNoInsights({ agents, status, steerable }) {
  if (!status.rounds) return "This fills in after the first few rounds.";
  if (!agents.some(({ share }) => share === "all")) return "Every site keeps its models to itself.";
  if (!state.insights) return "Asking the sites…";
  if (state.insights.problem) return state.insights.problem;
  if (state.insights.sites.length) return `No one site's model shows the effects on ${status.objective.name}.`;
  return steerable
    ? "The models need a few results first, and sites that run this release of dmabo."
    : "No figures on the models are stored. They are stored when a study ends.";
}

export function sampleNote({ agents }) {
  const asked = state.insights.sites.length;
  return asked < agents.length ? `, at ${number(asked)} of the ${number(agents.length)} sites,` : "";
}

export function mattering(snapshot) {
  const goal = snapshot.status.objective;
  const all = effects(goal);
  if (!all.length) return ["quiet", "Not known", whyNoInsights(snapshot)];
  const names = (some) => [...new Set(some.map(({ parameter }) => parameter))];
  const clear = names(all.filter(({ least }) => least > 0));
  if (!clear.length) return ["quiet", "None stands out", `The models cannot yet tell any effect on ${goal.name} from chance.`];
  const [[top], unclear] = [all, names(all).filter((name) => !clear.includes(name))];
  const largest = `The largest effect${sampleNote(snapshot)} is that of ${top.parameter} at ${top.site}`;
  const rest = unclear.length ? ` Not clear: ${listing(unclear)}.` : "";
  return ["plain", listing(clear, 2), `${largest}: about ${amount(top.size, goal.unit, 2)} of ${goal.name}.${rest}`];
}

/** To two digits, so that "at least" stays true. */
function roundedDown(value) {
  const step = 10 ** (Math.floor(Math.log10(value)) - 1);
  return Math.floor(value / step) * step;
}

export function knobs(snapshot) {
  const goal = snapshot.status.objective;
  const [all, title] = [effects(goal), "How much each knob matters"];
  if (!all.length) return card("knobs", title, null, empty(whyNoInsights(snapshot)));
  const [shown, more] = folded("knobs", all, 5);
  const full = Math.max(...all.map(({ size }) => size)) || 1;
  const row = ({ site, parameter, size, least, also }) =>
    h(
      "tr",
      h("th", { scope: "row" }, parameter, " ", h("span.muted", `at ${site}`)),
      h("td.gauge", h("span.bar", h(least > 0 ? "i" : "i.unclear", { style: `width: ${(100 * size) / full}%` }))),
      least > 0
        ? h("td.figures", h("b", number(size, 2)), " ", h("span.muted", `(at least ${number(roundedDown(least), 2)})`))
        : h("td.figures.muted", "not clear"),
      h("td.muted", listing(also, 2)),
    );
  const effect = { figures: goal.unit ? `Moves ${goal.name} by (${goal.unit})` : `Moves ${goal.name} by` };
  return card(
    "knobs",
    title,
    null,
    table("Effects of the knobs", ["Knob", h("td"), effect, "Also moves"], shown.map(row)),
    more,
    h(
      "p.note",
      `The models' estimate${sampleNote(snapshot)} as one knob crosses its whole range, whatever the budgets. `,
      "An effect may be larger where the range was little tried.",
    ),
  );
}
