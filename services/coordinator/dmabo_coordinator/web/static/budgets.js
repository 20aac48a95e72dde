// One card for each limit and balance: single rounds, the running average, and who uses how much.
import { chart } from "./chart.js";
import { canSteer, changeButton } from "./controls.js";
import { h } from "./dom.js";
import { breach, judgeBudget, useOf } from "./judgements.js";
import { badge, card, empty, folded, legend } from "./parts.js";
import { lists, profileCard } from "./profiles.js";
import { averageSeries, eachRoundSeries } from "./series.js";
import { amount, count, number, percent, wanted, worth } from "./words.js";
import { across, plotted } from "./zoom.js";

const SHARES_SHOWN = 5;
const NOISE = 1e-7; // or a chart would magnify the rounding error of a balance that is met exactly

export function budgets(snapshot) {
  const profiles = [...lists(snapshot.status)];
  const slots = new Set(profiles.flatMap(([, places]) => places));
  const [shown, more] = folded("budgets", [...snapshot.status.budgets.keys()].filter((at) => !slots.has(at)), 6);
  const cards = [profiles.map((one) => profileCard(snapshot, ...one)), shown.map((at) => budgetCard(snapshot, at))];
  return h(".stack", { id: "budgets" }, cards, more);
}

function budgetCard(snapshot, at) {
  const { status, agents } = snapshot;
  const [budget, id] = [status.budgets[at], `budget-${at}`];
  const { tone, label, entry, now, mean } = judgeBudget(budget, snapshot.budgets[at], status.latest);
  const moved = entry && budget.kind !== "agree" && (entry.min !== budget.min || entry.max !== budget.max);
  const aside = [
    h("p.bound", wanted(budget), moved && ", from the next round on"),
    badge(tone, label),
    h("p.price", worth(entry?.price, budget, status.objective)),
    canSteer(snapshot) && changeButton(budget, snapshot),
  ];
  if (!entry) return card(id, budget.name, aside, empty("This fills in when the first round ends."));
  const [curves, x] = [plotted(snapshot).budgets[at], across(snapshot)];
  const counted = curves === snapshot.budgets[at] ? status.rounds : x.last - x.first + 1;
  const outside = `${budget.kind === "limit" ? "outside" : "missed"} in ${number(curves.breach_count)} of ${
    count(counted, "round")
  }`;
  const bound = budget.kind !== "agree" && ["dash", budget.min === budget.max ? "target" : "bound"];
  const panel = (title, standing, series, keys) =>
    h(
      "div",
      h("h3", title, reading(standing, budget)),
      chart(`${id} ${title}`, `${budget.name}: ${title}`, x, series, { noise: NOISE }),
      keys,
    );
  const what = budget.kind === "agree" ? "widest gap" : entry.estimated ? "total, in part estimated" : "total";
  return card(
    id,
    budget.name,
    aside,
    h(
      ".panels",
      panel(
        "Each round",
        now,
        eachRoundSeries(curves, x),
        legend(["line", what], bound, ["diamond", outside]),
      ),
      panel("Running average", mean, averageSeries(curves), legend(["line.average", "over all rounds so far"], bound)),
      h("div", h("h3", "By site", h("span", `round ${number(status.rounds)}`)), shares(budget, agents)),
    ),
  );
}

function reading(standing, budget) {
  const beyond = standing.beyond && budget.kind !== "agree" ? h("em", breach(standing, budget)) : null;
  return h("span", h("b", amount(standing.total, budget.unit)), beyond);
}

/** The largest users. Percentages would mislead where some sites give and others take. */
function shares(budget, agents) {
  const uses = agents.map((agent) => [agent.name, useOf(agent, budget)]).filter(([, use]) => use != null);
  const sum = (some) => some.reduce((total, [, use]) => total + use, 0);
  const takes = (agent) => !(useOf(agent, budget) < 0) || (budget.kind === "limit" && agent.latest.estimated);
  const parts = budget.kind !== "agree" && agents.every(takes) && sum(uses) > 0;
  const many = uses.length > SHARES_SHOWN + 1;
  if (many) uses.sort((one, other) => Math.abs(other[1]) - Math.abs(one[1]));
  const [shown, rest] = many ? [uses.slice(0, SHARES_SHOWN), uses.slice(SHARES_SHOWN)] : [uses, []];
  const full = parts && !many ? sum(uses) : Math.max(...shown.map(([, use]) => Math.abs(use))) || 1;
  const figures = (use) => h("span.figures", amount(use, budget.unit), parts && h("small", percent(use / sum(uses))));
  const bar = (use) =>
    h("span.bar", h(use < 0 ? "i.negative" : "i", { style: `width: ${(100 * Math.abs(use)) / full}%` }));
  return h(
    "ul.shares",
    shown.map(([name, use]) => h("li", h("span", name), figures(use), bar(use))),
    many && h("li.muted", h("span", `${rest.length} others`), budget.kind !== "agree" && figures(sum(rest))),
  );
}
