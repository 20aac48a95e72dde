// The table of one site's experiments, with all that the site shares of them.
import { strikeButton } from "./controls.js";
import { h } from "./dom.js";
import { isStruck } from "./judgements.js";
import { badge, button, card, empty, table } from "./parts.js";
import { pickedSite, state, update } from "./state.js";
import { clock, number, own, setting } from "./words.js";

const ROLES = { baseline: "baseline", recommendation: "settings to keep", approach: "a step on the way" };

const valueOf = (row, { part, name }) => (name ? own(row[part], name) : row[part]);

export function experiments(snapshot) {
  const agent = pickedSite(snapshot);
  const show = (aside, ...body) => card("experiments", `Experiments at ${agent.name}`, aside, body);
  if (!agent.latest) return show(null, empty("This fills in when the site's first round ends."));
  const { site, rows, total, problem, order } = state.table ?? {};
  if (site !== agent.name || !rows) return show(null, empty((site === agent.name && problem) || "Loading…"));
  const columns = columnsOf(agent, rows, snapshot);
  const headings = [
    heading({ part: "round", title: "Round" }, "th", order),
    "Ended",
    heading({ part: "status", title: "Result" }, "th", order),
    ...columns.map((column) => heading(column, "th.figures", order)),
  ];
  const sampled = state.frozen && state.frozen.experiments[snapshot.agents.indexOf(agent)].length < agent.latest.round;
  return show(
    [h("p.grow", sampled ? "a sample of the rounds" : "pick a heading to sort by it"), pager(total, order)],
    table("Experiments", [...headings, "Note"], rows.map((one) => row(one, columns, agent, snapshot))),
  );
}

/** A site that shares all gives its settings and readings. Any other gives its part of the totals. */
function columnsOf(agent, rows, { status: { objective, budgets }, units }) {
  const seen = (part) => [...new Set([agent.latest, ...rows].flatMap((one) => Object.keys(one[part] ?? {})))];
  const column = (part, name, unit, knob) => ({ part, name, knob, title: unit ? `${name} (${unit})` : name });
  if (agent.share === "all") {
    return [
      ...agent.parameters.map((knob) => column("settings", knob.name, knob.unit, { ...knob, unit: "" })),
      ...seen("readings").map((name) => column("readings", name, own(units, name))),
    ];
  }
  const uses = (part) => seen(part).map((name) => column(part, name, budgets.find((one) => one.name === name)?.unit));
  const result = { ...column("objective", objective.name, objective.unit), name: "" };
  return [...(agent.share === "totals" ? [result] : []), ...uses("limits"), ...uses("balances")];
}

function heading({ part, name = "", title }, selector, order) {
  const sorted = order.part === part && order.name === name;
  const sort = () => update({ order: { ...order, part, name, descending: !(sorted && order.descending), offset: 0 } });
  const direction = sorted && (order.descending ? "descending" : "ascending");
  return h(selector, { scope: "col", "aria-sort": direction }, button(title, sort, { class: "sort" }));
}

function row(one, columns, agent, snapshot) {
  const struck = isStruck(one);
  const cell = (column) => {
    const value = valueOf(one, column);
    const guessed = column.part === "limits" && one.estimated && value != null;
    const suspect = column.part === "readings" && Object.hasOwn(one.suspect, column.name);
    const text = column.knob ? setting(value, column.knob) : number(value, 5);
    return h(suspect ? "td.figures.suspect" : "td.figures", guessed && "≈ ", text);
  };
  const notes = [
    ROLES[one.role],
    one.error,
    ...Object.entries(one.suspect).map(([name, expected]) => `${name} is suspect; ${number(expected)} was expected`),
    one.late && "came late",
  ].filter(Boolean).join("; ");
  const result = one.status === "ok" ? "ok" : badge(struck ? "quiet" : "warn", struck ? "struck" : one.status);
  return h(
    "tr",
    h("th", { scope: "row" }, number(one.round)),
    h("td.muted.whole", one.time == null ? "–" : clock(one.time)),
    h("td.whole", h(".result", h("span", result), strikeButton(agent, one, struck, snapshot))),
    columns.map(cell),
    h("td.remark", h("span", { title: notes || null }, notes)),
  );
}

function pager(total, order) {
  const { offset, size } = order;
  const turn = (text, label, to) => {
    const possible = to >= 0 && to < total;
    const go = () => possible && update({ order: { ...order, offset: to } });
    return button(text, go, { "aria-label": label, title: label, "aria-disabled": `${!possible}` });
  };
  return h(
    ".tools",
    h("p", `${number(Math.min(offset + 1, total))} to ${number(Math.min(offset + size, total))} of ${number(total)}`),
    h(".joined", turn("‹", "Previous page", offset - size), turn("›", "Next page", offset + size)),
  );
}

/** What the server would answer, for a report. */
export function sortedPage(all, zoom, order) {
  const rows = all.filter(({ round }) => round >= (zoom?.first ?? 1) && round <= (zoom?.last ?? Infinity)).reverse();
  rows.sort((...pair) => {
    const [one, other] = pair.map((row) => valueOf(row, order));
    if (one == null || other == null) return (one == null) - (other == null);
    return ((one > other) - (one < other)) * (order.descending ? -1 : 1);
  });
  return { rows: rows.slice(order.offset, order.offset + order.size), total: rows.length };
}
