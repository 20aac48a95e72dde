// The answers at the top of the page.
import { h } from "./dom.js";
import { trust } from "./forecasts.js";
import { gained } from "./gain.js";
import { breach, isVague, judgeBudget, judgeSite, worstFirst } from "./judgements.js";
import { mattering } from "./knobs.js";
import { nextStep } from "./next.js";
import { earned } from "./parts.js";
import { amount, count, estimate, listing, number, objectiveName, percent, sentence } from "./words.js";

const FEWEST_ROUNDS = 3; // a site can set aside at most a third of its readings

export function progress({ status, trend, objective }) {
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
    return trend.moved && better(change > 0) ? ["good", "Improved, now level", text] : ["quiet", "Level", text];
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
  if (!now) return [tone, label, `No round has run since ${budget.name} was added.`];
  if (tone === "quiet") return [tone, label, `A site shares no readings of ${budget.name}, so its total is an estimate.`];
  const latest = status.latest.role === "baseline" ? "the latest round (the baseline)" : "the latest round";
  const parts = [
    now.beyond && `${breach(now, budget)} in ${latest}`,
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

function sites({ agents, status }) {
  const judged = agents.map((agent) => judgeSite(agent, status)).sort(worstFirst);
  const troubled = judged.filter(({ tone }) => tone === "bad" || tone === "warn");
  if (troubled.length) {
    const names = listing(troubled.map(({ agent, label }) => `${agent.name} (${label})`));
    return [troubled[0].tone, `${troubled.length} of ${agents.length} in trouble`, `${names}.`];
  }
  const waiting = judged.filter(({ tone }) => tone === "quiet").map(({ agent }) => agent.name);
  if (waiting.length) return ["quiet", `Waiting for ${count(waiting.length, "site")}`, `${listing(waiting)}.`];
  const failures = agents.reduce((sum, agent) => sum + agent.failures, 0);
  const suspects = agents.reduce((sum, agent) => sum + agent.suspects, 0);
  const text = [
    failures ? `${count(failures, "earlier experiment")} brought no readings.` : "No experiment has failed.",
    suspects > 0 && `${count(suspects, "reading")} ${suspects === 1 ? "is" : "are"} suspect.`,
  ].filter(Boolean).join(" ");
  return ["good", agents.length > 1 ? `All ${agents.length} are well` : "The site is well", text];
}

function advice(snapshot) {
  const { recommendation: kept, reason, objective: goal, status } = snapshot.status;
  if (!kept) return status === "finished" ? ["bad", "None", sentence(reason)] : ["quiet", "None yet", sentence(reason)];
  if (kept.doubts.length) {
    const figure = kept.objective == null ? "" : `: ${estimate(kept.objective, kept.objective_sd, goal.unit)}`;
    return ["warn", `In doubt${figure}`, kept.doubts.map(sentence).join(" ")];
  }
  if (kept.objective == null) return ["good", "Ready", "What they should give is known only at the sites."];
  const figure = estimate(kept.objective, kept.objective_sd, goal.unit);
  if (isVague(snapshot)) {
    return ["warn", `Too uncertain: ${figure}`, "Run more rounds, and look for a wrong reading among the experiments."];
  }
  if (kept.rounds < FEWEST_ROUNDS) return ["quiet", figure, "It rests on too few rounds to show up a wrong reading."];
  return ["good", figure, `The ${objectiveName(goal)} that the settings to keep are expected to give.`];
}

/** Each has the id of the card that says more, and a verdict: [tone, answer, text]. */
export function answers(snapshot) {
  const comparing = snapshot.status.gain || snapshot.status.phase !== "tuning";
  return [
    comparing
      ? ["objective", "What is gained against the baseline?", gained]
      : ["objective", "Is it improving?", progress],
    ["forecasts", "Can the models be trusted?", trust],
    ["knobs", "Which knobs matter?", mattering],
    ["budgets", "Are the budgets held?", budgets],
    ["sites", "Is any site in trouble?", sites],
    ["recommendation", "What will the best settings give?", advice],
  ].map(([target, question, judge]) => ({ target, question, verdict: judge(snapshot) }));
}

export function verdicts(snapshot) {
  const tile = ({ target, question, verdict: [tone, answer, text] }) =>
    h(`a.verdict.${earned(tone)}`, { href: `#${target}` }, [
      h("span.question", question),
      h("strong", answer),
      h("span", text),
    ]);
  const [tone, step, why] = nextStep(snapshot);
  return [
    h(`.next.${tone}`, { id: "next" }, h("span.question", "What to do next?"), h("p", h("strong", `${step}.`), " ", why)),
    h("nav.verdicts", { "aria-label": "Summary" }, answers(snapshot).map(tile)),
  ];
}
