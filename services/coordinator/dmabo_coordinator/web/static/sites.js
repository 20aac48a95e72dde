// The table of sites, those in trouble first.
import { h } from "./dom.js";
import { judgeSite, useOf, worstFirst } from "./judgements.js";
import { badge, button, card, empty, folded, table } from "./parts.js";
import { withOneSlotEach } from "./profiles.js";
import { LATEST_FIRST, pickedSite, state, update } from "./state.js";
import { amount, number } from "./words.js";

const FEW = 8;
const SHARING = { all: "all", totals: "totals only", minimal: "the minimum" };

export function sites(snapshot) {
  const { agents, status: { budgets, latest } } = snapshot;
  const status = { ...snapshot.status, budgets: withOneSlotEach(budgets, latest?.limits) };
  const found = agents.filter(({ name }) => name.toLowerCase().includes(state.filter.trim().toLowerCase()));
  const [shown, more] = folded("sites", found.map((agent) => judgeSite(agent, status)).sort(worstFirst), FEW);
  const oninput = (event) => update({ filter: event.target.value });
  const search = agents.length > FEW &&
    h("input", { type: "search", placeholder: "Find a site", "aria-label": "Find a site", oninput });
  const totals = [status.objective, ...status.budgets].map(({ name }) => ({ figures: name }));
  const columns = ["Site", "Health", ...totals, "Sharing", { figures: "Failures" }, { figures: "Suspect" }, "Last error"];
  const picked = pickedSite(snapshot);
  const rows = shown.map((judged) => row(judged, status, judged.agent === picked));
  const aside = [h("p", "in the latest round; pick one to look closer"), search];
  return card(
    "sites",
    "Sites",
    aside,
    rows.length ? table("Sites", columns, rows) : empty("No site has that in its name."),
    more,
  );
}

/** A meter's objective, or the peak of a total, has no part that is one site's. */
function addsTo({ meter, of }, { name, meter: isMeter }) {
  return meter ? meter === name : of !== "peak" && !isMeter;
}

function row({ agent, tone, label, error }, { objective, budgets }, picked) {
  const pick = () => {
    update({ site: agent.name, parameters: [], reading: null, order: LATEST_FIRST });
    document.getElementById("site").scrollIntoView({ block: "nearest" });
  };
  const figure = (value, unit, estimated) => {
    const guessed = value != null && (estimated || Object.values(agent.latest.suspect).includes(value));
    return h("td.figures", { title: guessed && "An estimate, not a reading" }, guessed && "≈ ", amount(value, unit));
  };
  const use = (budget) => figure(useOf(agent, budget), budget.unit, budget.kind === "limit" && agent.latest?.estimated);
  return h(
    picked ? "tr.picked" : "tr",
    h("th", { scope: "row" }, button(agent.name, pick, { class: "link", "aria-pressed": `${picked}` })),
    h("td", badge(tone, label)),
    figure(addsTo(objective, agent) ? agent.latest?.objective : null, objective.unit),
    budgets.map(use),
    h("td.muted.unbroken", SHARING[agent.share] ?? "–"),
    h("td.figures", number(agent.failures)),
    h("td.figures", number(agent.suspects)),
    h("td.error", h("span", { title: error || null }, error || "–")),
  );
}
