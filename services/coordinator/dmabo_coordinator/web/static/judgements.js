// How a budget and a site stand, for every section that tells of them.
import { amount, own } from "./words.js";

const SLIGHT = 0.02; // of a bound: a smaller breach is never shown in red
const ROUNDING = 1e-9; // of a bound: a smaller breach is none
const VAGUE = 0.25; // of a figure: a larger standard deviation leaves even its size open
const STRUCK = "a person struck out its readings"; // the error that an agent gives such a round
const SEVERITY = ["bad", "warn", "quiet", "good"];
const LINK_TROUBLE = { unreachable: "not answering", absent: "left out", refused: "refuses", faulty: "faulty" };

export const isStruck = ({ error }) => error === STRUCK;
export const worstFirst = (one, other) => SEVERITY.indexOf(one.tone) - SEVERITY.indexOf(other.tone);

/** A budget's total in the latest round and as a running average, each with how far it is above (+) or below (-). */
export function judgeBudget(budget, { each, average, breach_count: breaches }, latest) {
  const entry = (budget.kind === "limit" ? latest?.limits : latest?.balances)?.[budget.name];
  if (!entry) return { budget, tone: "quiet", label: "No rounds yet" };
  const [now, mean] = [each, average].map((track) => standing(budget, track));
  if (!(entry.excess ?? entry.miss)) now.beyond = 0;
  if (!breaches || mean.roundingError) mean.beyond = 0; // a bound of zero gives no size to tell rounding errors by
  const judged = { budget, entry, now, mean };
  if (!now.beyond && !mean.beyond && entry.estimated && !latest.metrics.violation_known) {
    return { ...judged, tone: "quiet", label: "Not known" };
  }
  if (!now.beyond) {
    return { ...judged, ...(mean.beyond ? { tone: "warn", label: "Held now" } : { tone: "good", label: "Held" }) };
  }
  if (!mean.beyond) return { ...judged, tone: "warn", label: "Held on average" };
  return { ...judged, ...(now.slight ? { tone: "warn", label: "Nearly held" } : { tone: "bad", label: "Not held" }) };
}

function standing(budget, track) {
  const [total, min, max] = [track.total, track.min, track.max].map((curve) => curve.values.at(-1));
  const bound = budget.kind === "agree" ? 0 : Math.min(Math.max(total, min ?? -Infinity), max ?? Infinity);
  const beyond = Math.abs(total - bound) > ROUNDING * Math.abs(bound) ? total - bound : 0;
  const scale = Math.abs(bound) || Math.max(...track.total.values.map(Math.abs));
  return { total, beyond, slight: Math.abs(beyond) <= SLIGHT * scale, roundingError: Math.abs(beyond) <= ROUNDING * scale };
}

export function breach({ beyond }, { kind, unit }) {
  return `${amount(Math.abs(beyond), unit, 2)} ${kind === "agree" ? "apart" : beyond > 0 ? "over" : "under"}`;
}

/** One site's part of a budget in the latest round that it took part in. */
export function useOf(agent, { kind, name }) {
  return own(kind === "limit" ? agent.latest?.limits : agent.latest?.balances, name);
}

export function judgeSite(agent, { equipment }) {
  const alarm = own(equipment, agent.name)?.alarm;
  if (alarm && !(agent.health in LINK_TROUBLE)) return { agent, tone: "bad", label: "alarm", error: alarm };
  if (agent.health in LINK_TROUBLE) {
    return { agent, tone: "bad", label: LINK_TROUBLE[agent.health], error: agent.error };
  }
  const [latest, failure] = [agent.latest, agent.last_failure];
  const error = failure
    ? `Round ${failure.round}: ${failure.error || failure.status}`
    : agent.error && `Earlier: ${agent.error}`;
  if (latest?.status === "absent" && agent.pace > 1) return { agent, tone: "good", label: "under way" };
  if (latest && latest.status !== "ok") {
    return { agent, tone: latest.status === "tripped" ? "bad" : "warn", label: latest.status, error };
  }
  if (Object.keys(latest?.suspect ?? {}).length) return { agent, tone: "warn", label: "suspect reading", error };
  return {
    agent,
    error,
    ...(agent.health === "ok" ? { tone: "good", label: "ok" } : { tone: "quiet", label: "waiting" }),
  };
}

const vagueness = new WeakMap(); // by snapshot, since every badge asks

/**
 * Whether the expected total is too uncertain to rely on. A figure near zero may be precise all the same, so its error
 * is also held against the size of the rounds' totals. The largest of those is left out, since it may be a wrong reading.
 */
export function isVague(snapshot) {
  if (!vagueness.has(snapshot)) {
    const { objective, objective_sd: sd } = snapshot.status.recommendation;
    const [, size = 0] = snapshot.objective.values.map(Math.abs).sort((one, other) => other - one);
    vagueness.set(snapshot, sd > VAGUE * Math.max(Math.abs(objective), size));
  }
  return vagueness.get(snapshot);
}
