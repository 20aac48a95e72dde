// The four answers at the top of the page, and the judgements behind them.
import { h } from "./dom.js";
import { amount, count, estimate, listing, number, percent, sentence } from "./words.js";

const SLIGHT = 0.02; // of a bound: a smaller breach is never shown in red
const SEVERITY = ["bad", "warn", "quiet", "good"];
const LINK_TROUBLE = { unreachable: "not answering", absent: "left out", refused: "refuses", faulty: "faulty" };

export const worstFirst = (one, other) => SEVERITY.indexOf(one.tone) - SEVERITY.indexOf(other.tone);

/** A budget's total in the latest round and as a running average, each with how far it is above (+) or below (-). */
export function judgeBudget(budget, { each, average }, latest) {
  const entry = (budget.kind === "limit" ? latest?.limits : latest?.balances)?.[budget.name];
  if (!entry) return { budget, tone: "quiet", label: "No rounds yet" };
  const [now, mean] = [each, average].map((track) => standing(budget, track));
  if (!(entry.excess ?? entry.miss)) now.beyond = 0;
  const judged = { budget, entry, now, mean };
  if (!now.beyond) {
    return { ...judged, ...(mean.beyond ? { tone: "warn", label: "Held now" } : { tone: "good", label: "Held" }) };
  }
  if (!mean.beyond) return { ...judged, tone: "warn", label: "Held on average" };
  return { ...judged, ...(now.slight ? { tone: "warn", label: "Nearly held" } : { tone: "bad", label: "Not held" }) };
}

function standing(budget, track) {
  const [total, min, max] = [track.total, track.min, track.max].map((curve) => curve.values.at(-1));
  const bound = budget.kind === "agree" ? 0 : Math.min(Math.max(total, min ?? -Infinity), max ?? Infinity);
  const beyond = Math.abs(total - bound) > 1e-9 * Math.abs(bound) ? total - bound : 0;
  const scale = Math.abs(bound) || Math.max(...track.total.values.map(Math.abs));
  return { total, beyond, slight: Math.abs(beyond) <= SLIGHT * scale };
}

export function breach({ beyond }, { kind, unit }) {
  return `${amount(Math.abs(beyond), unit, 2)} ${kind === "agree" ? "apart" : beyond > 0 ? "over" : "under"}`;
}

export function judgeSite(agent) {
  if (agent.health in LINK_TROUBLE) {
    return { agent, tone: "bad", label: LINK_TROUBLE[agent.health], error: agent.error };
  }
  const [latest, failure] = [agent.latest, agent.last_failure];
  const error = failure
    ? `Round ${failure.round}: ${failure.error || failure.status}`
    : agent.error && `Earlier: ${agent.error}`;
  if (latest && latest.status !== "ok") {
    return { agent, tone: latest.status === "tripped" ? "bad" : "warn", label: latest.status, error };
  }
  return {
    agent,
    error,
    ...(agent.health === "ok" ? { tone: "good", label: "ok" } : { tone: "quiet", label: "waiting" }),
  };
}

function progress({ status, trend, objective }) {
  const goal = status.objective;
  if (status.rounds && !objective.values.length) {
    return ["quiet", "Not known", "It takes a result from every site to make a total."];
  }
  if (!trend) return ["quiet", "Too early to tell", "A trend needs the totals of six rounds."];
  const change = trend.last - trend.first;
  const size = trend.first * trend.last > 0 && Math.abs(change / trend.first) < 0.99
    ? percent(Math.abs(change / trend.first))
    : amount(Math.abs(change), goal.unit, 3);
  const versus = change ? `${size} ${change > 0 ? "above" : "below"}` : "the same as in";
  const text = `${goal.name} averaged ${amount(trend.last, goal.unit)} in the last ${
    count(trend.window, "round")
  }, ${versus} the first ${number(trend.window)}.`;
  const better = (rising) => rising === (goal.sense === "maximize");
  if (trend.direction === "level") {
    return change && better(change > 0) ? ["good", "Improved, now level", text] : ["quiet", "Level", text];
  }
  return better(trend.direction === "rising") ? ["good", "Improving", text] : ["warn", "Worse of late", text];
}

function budgets({ status, budgets: curves }) {
  if (!curves.length) return ["quiet", "None to hold", "This study has no limits or balances."];
  if (!status.latest) return ["quiet", "No rounds yet", `Watching ${listing(status.budgets.map((one) => one.name))}.`];
  const judged = status.budgets.map((one, at) => judgeBudget(one, curves[at], status.latest)).sort(worstFirst);
  const [{ budget, tone, label, now, mean }] = judged;
  if (tone === "good") {
    return [tone, "All held", `In the latest round and on average: ${listing(judged.map((one) => one.budget.name))}.`];
  }
  const parts = [
    now.beyond && `${breach(now, budget)} in the latest round`,
    mean.beyond && `${breach(mean, budget)} on average`,
  ];
  const others = judged.slice(1).filter((one) => one.tone !== "good").map((one) => one.budget.name);
  return [
    tone,
    label,
    `${budget.name} is ${parts.filter(Boolean).join(" and ")}.${
      others.length ? ` See also ${listing(others, 2)}.` : ""
    }`,
  ];
}

function sites({ agents }) {
  const judged = agents.map(judgeSite).sort(worstFirst);
  const troubled = judged.filter(({ tone }) => tone === "bad" || tone === "warn");
  if (troubled.length) {
    const names = listing(troubled.map(({ agent, label }) => `${agent.name} (${label})`));
    return [troubled[0].tone, `${troubled.length} of ${agents.length} in trouble`, `${names}.`];
  }
  const waiting = judged.filter(({ tone }) => tone === "quiet").map(({ agent }) => agent.name);
  if (waiting.length) return ["quiet", `Waiting for ${count(waiting.length, "site")}`, `${listing(waiting)}.`];
  const failures = agents.reduce((sum, agent) => sum + agent.failures, 0);
  const text = failures ? `${count(failures, "earlier experiment")} brought no readings.` : "No experiment has failed.";
  return ["good", agents.length > 1 ? `All ${agents.length} are well` : "The site is well", text];
}

function advice({ status: { recommendation: kept, reason, objective: goal, status } }) {
  if (!kept) return status === "finished" ? ["bad", "None", sentence(reason)] : ["quiet", "None yet", sentence(reason)];
  if (kept.objective == null) return ["good", "Ready", "What they should give is known only at the sites."];
  return [
    "good",
    estimate(kept.objective, kept.objective_sd, goal.unit),
    `The total ${goal.name} that the settings below are expected to give.`,
  ];
}

export function verdicts(snapshot) {
  const tile = (target, question, [tone, answer, text]) =>
    h(`a.verdict.${tone}`, { href: `#${target}` }, h("span.question", question), h("strong", answer), h("span", text));
  return h(
    "nav.verdicts",
    { "aria-label": "Summary" },
    tile("objective", "Is it improving?", progress(snapshot)),
    tile("budgets", "Are the budgets held?", budgets(snapshot)),
    tile("sites", "Is any site in trouble?", sites(snapshot)),
    tile("recommendation", "Which settings to keep?", advice(snapshot)),
  );
}
