// A limit on a list: the total in each slot, against its bounds.
import { chart } from "./chart.js";
import { h } from "./dom.js";
import { judgeBudget, worstFirst } from "./judgements.js";
import { badge, card, empty, legend } from "./parts.js";
import { roundScale } from "./scales.js";
import { number, own } from "./words.js";

/** By the name of each list, the places of its slots among the budgets. */
export function lists({ budgets }) {
  const found = new Map();
  budgets.forEach(({ name, kind }, at) => {
    const list = kind === "limit" && name.match(/^(.+)\[\d+\]$/s)?.[1];
    if (list) found.set(list, [...found.get(list) ?? [], at]);
  });
  return found;
}

/** The budgets for a table, in which one slot stands for each list: the nearest to its bound, or else the highest. */
export function withOneSlotEach(budgets, totals) {
  const strain = (at) => {
    const { name, min, max } = budgets[at];
    const total = own(totals, name)?.total ?? 0;
    return min == null ? total - (max ?? 0) : Math.max(min - total, total - (max ?? Infinity));
  };
  const tightestFirst = (places) => places.toSorted((one, other) => strain(other) - strain(one));
  const hidden = new Set([...lists({ budgets }).values()].flatMap((places) => tightestFirst(places).slice(1)));
  return budgets.filter((_, at) => !hidden.has(at));
}

export function profileCard({ status, budgets: curves }, name, places) {
  const slots = places.map((at) => status.budgets[at]);
  const [worst] = places.map((at) => judgeBudget(status.budgets[at], curves[at], status.latest)).sort(worstFirst);
  const bounded = slots.some(({ min, max }) => min != null || max != null);
  const [id, aside] = [`profile-${places[0]}`, bounded && badge(worst.tone, worst.label)];
  if (!worst.entry) return card(id, name, aside, empty("This fills in when the first round ends."));
  const curve = (value) => {
    const points = slots.map((slot, at) => [at, value(slot)]).filter(([, one]) => one != null);
    return { rounds: points.map(([at]) => at), values: points.map(([, one]) => one) };
  };
  const latest = (slot) => own(status.latest.limits, slot.name);
  const series = [
    { ...curve(({ min }) => min), line: "dash" },
    { ...curve(({ max }) => max), line: "dash" },
    { ...curve((slot) => latest(slot)?.total), line: "line", mark: "point", radius: 2.5 },
    { ...curve((slot) => own(status.recommendation?.limits, slot.name)?.total), line: "line.average" },
    { ...curve((slot) => (latest(slot)?.excess ? latest(slot).total : null)), mark: "diamond", radius: 4.5 },
  ];
  const x = { ...roundScale(0, slots.length - 1), counts: "slot" };
  const keys = [["line", `round ${number(status.rounds)}`], ["line.average", "expected of the settings to keep"]];
  return card(
    id,
    name,
    aside,
    h("h3", "Total by slot", h("span", slots[0].unit)),
    chart(id, `${name}: total by slot`, x, series),
    legend(...keys, bounded && ["dash", "bound"], bounded && ["diamond", "outside"]),
  );
}
