// What to do next: the first of these rules that applies. Each gives [tone, what to do, why].
import { trust } from "./forecasts.js";
import { judgeSite } from "./judgements.js";
import { count, listing, sentence } from "./words.js";

function equipment({ status }) {
  const sites = Object.entries(status.equipment);
  const alarmed = sites.filter(([, { alarm }]) => alarm).map(([name]) => name);
  if (alarmed.length) return ["bad", `See to the alarm at ${listing(alarmed)}`, "It needs a person."];
  const [name, site] = sites.find(([, { waiting }]) => waiting) ?? [];
  return site && ["warn", `Look in at ${name}`, `It is waiting for ${site.waiting}.`];
}

function coordinator({ status: { status } }) {
  if (status === "failed") return ["bad", "Mend the fault, and start again", "Everything learned is kept."];
  return status === "interrupted" &&
    ["bad", "Start the study again", "With the same state folder, it goes on where it left off."];
}

function sites({ agents, status }) {
  if (status.status === "finished") return null;
  const judged = agents.map(judgeSite);
  const named = (tone) => listing(judged.filter((one) => one.tone === tone).map(({ agent }) => agent.name));
  if (named("bad")) return ["bad", `Check on ${named("bad")}`, "The table of sites gives the last error."];
  return status.status === "waiting" && named("quiet") &&
    ["quiet", `Start the agent at ${named("quiet")}`, "The rounds begin when every site has joined."];
}

function held({ status: { status, recommendation } }) {
  if (status === "paused") return ["quiet", "Resume when you are ready", "No round begins until then."];
  return status === "stopped" && !recommendation && ["warn", "Resume the study", "There are no settings to keep yet."];
}

function over({ status: { status, recommendation: kept, reason } }) {
  if (status !== "finished" && status !== "stopped") return null;
  if (!kept) return ["bad", "Run more rounds, or loosen a budget", sentence(reason)];
  if (kept.doubts.length) return ["warn", "Run more rounds before you rely on this", sentence(kept.doubts[0])];
  return ["plain", "Put the settings to keep into force", "The study is over, and no longer holds any equipment."];
}

function tuning(snapshot) {
  const { agents, trend, status: { recommendation: kept, planned_rounds: planned, rounds } } = snapshot;
  const doubted = agents.filter(({ latest }) => Object.keys(latest?.suspect ?? {}).length).map(({ name }) => name);
  if (doubted.length) {
    return ["warn", `Check the latest reading at ${listing(doubted)}`, "It is suspect. If it is wrong, strike it out."];
  }
  const settled = kept && !kept.doubts.length && trend?.direction === "level" && trust(snapshot)[0] === "good";
  if (settled && !planned) {
    return ["plain", "Consider stopping", "The results have levelled off, and the forecasts hold."];
  }
  const left = planned > rounds ? ` It has ${count(planned - rounds, "round")} to go.` : "";
  return ["plain", "Let it run", `Nothing needs you now.${left}`];
}

export function nextStep(snapshot) {
  for (const rule of [equipment, coordinator, sites, held, over]) {
    const step = rule(snapshot);
    if (step) return step;
  }
  return tuning(snapshot);
}
