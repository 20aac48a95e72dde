// What to do next: the first of these rules that applies. Each gives [tone, what to do, why].
import { trust } from "./forecasts.js";
import { canVerify } from "./gain.js";
import { isStruck, isVague, judgeSite } from "./judgements.js";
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
  const judged = agents.map((agent) => judgeSite(agent, status));
  const named = (tone) => listing(judged.filter((one) => one.tone === tone).map(({ agent }) => agent.name));
  if (named("bad")) return ["bad", `Check on ${named("bad")}`, "The table of sites gives the last error."];
  return status.status === "waiting" && named("quiet") &&
    ["quiet", `Start the agent at ${named("quiet")}`, "The rounds begin when every site has joined."];
}

function held({ status: { status, recommendation } }) {
  if (status === "paused") return ["quiet", "Resume when you are ready", "Until then no settings are applied."];
  return status === "stopped" && !recommendation && ["warn", "Resume the study", "There are no settings to keep yet."];
}

/** A verification that did not show a gain. */
function noGain({ status: { gain } }) {
  if (!gain?.verified || gain.low > 0) return null;
  return gain.high < 0
    ? ["bad", "Go back to the baseline, or tune again", "The baseline did better than the settings to keep."]
    : ["warn", "Tune again, or verify over more rounds", "The settings to keep could not be told from the baseline."];
}

function over(snapshot) {
  const { agents, status: { status, recommendation: kept, reason, gain, gain_note: note } } = snapshot;
  if (status !== "finished" && status !== "stopped") return null;
  if (!kept) return ["bad", "Run more rounds, or loosen a budget", sentence(reason)];
  if (kept.doubts.length) return ["warn", "Run more rounds before you rely on this", sentence(kept.doubts[0])];
  if (isVague(snapshot)) return ["warn", "Run more rounds before you rely on this", "The figures are too uncertain."];
  if (note?.includes("no longer hold")) return ["warn", "Run more rounds, and verify again", sentence(note)];
  const how = (key) =>
    status === "stopped" ? `Ask it to ${key}, and resume.` : `Add “${key}: true” to the study's file, and start it again.`;
  return !gain?.verified && canVerify(agents)
    ? ["plain", "Verify the gain", `It has not been measured. ${how("verify")}`]
    : ["plain", "Put the settings to keep into force", `The study has ended, so it does not hold them. ${how("keep")}`];
}

/** A failure now and then is part of tuning, but one that repeats uses up the rounds and teaches nothing. */
function failures({ agents }) {
  const failed = agents.filter(({ latest, last_failure: last }) => last && last.round === latest.round && !isStruck(last));
  if (!failed.length) return null;
  const always = failed.filter(({ latest, failures }) => failures >= latest.round);
  const names = listing((always.length ? always : failed).map(({ name }) => name));
  const [step, why] = always.length
    ? [`Check on ${names}`, "No experiment there has brought readings."]
    : [`Check on ${names} if this repeats`, "The latest experiment there brought no readings."];
  return ["warn", step, `${why} The table of sites gives the error.`];
}

function suspects({ agents }) {
  const doubted = agents.filter(({ latest }) => Object.keys(latest?.suspect ?? {}).length).map(({ name }) => name);
  return doubted.length > 0 &&
    ["warn", `Check the latest reading at ${listing(doubted)}`, "It is suspect. If it is wrong, strike it out."];
}

function keeping({ agents, status: { phase, gain, gain_note: note } }) {
  if (phase !== "keeping") return null;
  if (canVerify(agents) && !gain?.verified) return ["plain", "Verify the gain", "It has not been measured."];
  if (canVerify(agents) && note?.includes("no longer hold")) return ["warn", "Verify the gain again", sentence(note)];
  return ["plain", "Leave it running", "It keeps the best settings, and raises an alarm if the readings stray."];
}

function underWay(snapshot) {
  const { agents, trend, status: { phase, recommendation: kept, planned_rounds: planned, rounds, status, detail } } = snapshot;
  const left = planned > rounds ? ` It has ${count(planned - rounds, "round")} to go.` : "";
  if (phase === "verifying") return ["plain", "Let it finish verifying", `The gain is measured at the end.${left}`];
  const settled = kept && !kept.doubts.length && trend?.direction === "level" && trust(snapshot)[0] === "good";
  // A round that is slow may be waiting for a person to enter readings, which the coordinator cannot tell.
  const now = status === "running" && detail ? `The round is ${detail}.` : "Nothing needs you now.";
  if (planned || !settled) return ["plain", "Let it run", `${now}${left}`];
  const step = canVerify(agents) ? "Verify the gain" : "Keep the settings, or stop";
  return ["plain", step, "The results have levelled off, and the forecasts hold."];
}

const RULES = [equipment, coordinator, sites, noGain, held, over, suspects, failures, keeping, underWay];

export const nextStep = (snapshot) => RULES.reduce((step, rule) => step || rule(snapshot), null);
