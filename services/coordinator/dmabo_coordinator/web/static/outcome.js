// The objective over the rounds, and the settings to keep.
import { chart } from "./chart.js";
import { downloadButton } from "./controls.js";
import { h } from "./dom.js";
import { card, empty, folded, legend, table } from "./parts.js";
import { withOneSlotEach } from "./profiles.js";
import { objectiveSeries } from "./series.js";
import { progress } from "./verdicts.js";
import { amount, count, estimate, listing, objectiveName, sentence, setting, wanted } from "./words.js";
import { across, plotted, zoomControls } from "./zoom.js";

const PARAMETER_COLUMNS = 4;

export function objective(snapshot) {
  const { status, agents } = snapshot;
  const goal = status.objective;
  const title = `${objectiveName(goal).replace(/^total /, "Total ").replace(/^peak /, "Peak ")} in each round`;
  const aside = h(
    "p",
    [goal.unit, goal.sense === "maximize" ? "higher is better" : "lower is better"].filter(Boolean).join(" · "),
  );
  const tools = status.rounds > 0 && zoomControls(snapshot);
  const show = (...body) => card("objective", title, [aside, tools], body);
  if (!snapshot.objective.values.length) return show(empty(whyNoTotal(status, agents)));
  const [curves, x] = [plotted(snapshot), across(snapshot)];
  const { estimated, suspect, overspent, baseline } = curves;
  const keys = legend(
    ["line", "measured"],
    estimated.values.length > 0 && ["ring", "a failed site is counted at its last result"],
    suspect.values.length > 0 && ["ring", "a suspect reading is counted as expected"],
    baseline.values.length > 0 && ["square", "baseline"],
    overspent.values.length > 0 && ["diamond", "broke a budget"],
    status.recommendation?.objective != null && ["dash.good", "expected of the settings to keep"],
    goal.optimum != null && ["dot", "known optimum"],
  );
  const totals = chart("objective", title, x, objectiveSeries(curves, status, x), { size: "fill" });
  return show(totals, keys, h("p.note", otherAnswer(snapshot)));
}

/** While tuning, the top of the page has room for the gain or for the trend. This is the other. */
function otherAnswer(snapshot) {
  const { phase, gain, gain_note: note } = snapshot.status;
  if (phase !== "tuning") return null;
  if (!gain) return note && `The gain against a baseline is not known. ${sentence(note)}`;
  const [, trend, text] = progress(snapshot);
  return `${trend}: ${text}`;
}

function whyNoTotal({ rounds }, agents) {
  const silent = agents.filter((agent) => agent.share === "minimal").map((agent) => agent.name);
  if (silent.length) return `There is no total, since some sites keep their results to themselves: ${listing(silent)}.`;
  return rounds ? "There is no total until every site has had a result." : "This fills in when the first round ends.";
}

export function recommendation({ status, agents, comparisons }) {
  const kept = status.recommendation;
  if (!kept) return card("recommendation", "Settings to keep", null, empty(sentence(status.reason)));
  const [shown, more] = folded("settings", agents.filter(({ name }) => Object.hasOwn(kept.settings, name)), 4);
  const confirmed = kept.confirmed_rounds > 0 && `, and run in the last ${kept.confirmed_rounds}`;
  const atSite = ["Read at the site, with ", h("code", "dmabo status --state DIR"), `: ${listing(kept.at_site)}.`];
  return card(
    "recommendation",
    "Settings to keep",
    [
      h("p", `from ${count(kept.rounds, "round")}`, confirmed),
      downloadButton("CSV", "export?settings=true", `${status.name} settings.csv`, "the settings to keep"),
    ],
    h("div", shown.length > 0 && settingsTable(shown, kept.settings), more),
    h("div", kept.at_site.length > 0 && h("p.note", atSite)),
    table("Expected totals", ["Total", { figures: "Expected ± 1 sd" }, { figures: "Wanted" }], expectations(status)),
    h("div", comparisons.length > 0 && comparisonTable(comparisons)),
    h("div", kept.doubts.map((doubt) => h("p.banner.warn", h("strong", "In doubt."), " ", sentence(doubt)))),
    h("div", siteLimits(kept)),
    kept.notes.map((note) => h("p.note", `Note: ${note}.`)),
  );
}

/** A column for each parameter where the sites have a few in common, and otherwise a list for each site. */
function settingsTable(agents, settings) {
  const names = [...new Set(agents.flatMap((agent) => agent.parameters.map((knob) => knob.name)))];
  const value = (agent, knob) => (knob ? setting(settings[agent.name][knob.name], knob) : "");
  const columns = (agent) =>
    names.map((name) => h("td.figures.strong", value(agent, agent.parameters.find((knob) => knob.name === name))));
  const list = (agent) =>
    h("td", agent.parameters.map((knob) => h("span.pair", `${knob.name} `, h("b", value(agent, knob)), " ")));
  const few = names.length <= PARAMETER_COLUMNS;
  const rows = agents.map((agent) => h("tr", h("th", { scope: "row" }, agent.name), (few ? columns : list)(agent)));
  return table("Settings by site", ["Site", ...(few ? names.map((figures) => ({ figures })) : ["Settings"])], rows);
}

function comparisonTable(comparisons) {
  const row = ({ name, unit, baseline, kept }) =>
    h("tr", h("th", { scope: "row" }, name), [baseline, kept].map((mean) => h("td.figures", amount(mean, unit))));
  const columns = ["Mean while verifying", { figures: "Baseline" }, { figures: "Tuned" }];
  return table("Baseline against tuned settings", columns, comparisons.map(row));
}

function siteLimits({ site_limits: bySite }) {
  const all = Object.entries(bySite).flatMap(([site, own]) => Object.entries(own).map((one) => [site, ...one]));
  const [shown, more] = folded("site limits", all, 4);
  const rows = shown.map(([site, name, limit]) =>
    h(
      "tr",
      h("th", { scope: "row" }, site),
      h("td", name),
      h("td.figures", estimate(limit.total, limit.sd, limit.unit)),
      h("td.figures.muted", wanted(limit)),
    )
  );
  const columns = ["Site", "Its own limit", { figures: "Expected ± 1 sd" }, { figures: "Wanted" }];
  return all.length > 0 && [table("The sites' own limits", columns, rows), more];
}

function expectations({ recommendation: kept, objective: goal, budgets }) {
  const row = (name, expected, aim) =>
    h("tr", h("th", { scope: "row" }, name), h("td.figures", expected), h("td.figures.muted", aim));
  const budgetRow = (budget) => {
    const total = (budget.kind === "limit" ? kept.limits : kept.balances)[budget.name];
    if (budget.kind !== "agree") {
      return row(budget.name, estimate(total.total, total.sd, budget.unit), wanted({ ...budget, ...total }));
    }
    return row(budget.name, total.miss ? `${amount(total.miss, budget.unit)} apart` : "agreed", "the same");
  };
  const aim = goal.sense === "maximize" ? "highest" : "lowest";
  return [
    kept.objective != null && row(goal.name, estimate(kept.objective, kept.objective_sd, goal.unit), aim),
    withOneSlotEach(budgets, kept.limits).map(budgetRow),
  ];
}
