// Keeps the picked site's experiments and model in the state up to date.
import { read } from "./server.js";
import { pickedSite, state, update } from "./state.js";
import { sentence } from "./words.js";

const REST_MS = 3000; // between two looks at the same model, since each one takes some of the agent's time

let asked = {};

/** Fetch the picked site's data, if what is on the page is of another choice or of an earlier round. */
export async function refreshDetail({ agents, status, events }) {
  const [agent, { frozen }] = [pickedSite({ agents }), state];
  const choice = JSON.stringify([agent?.name, state.parameters, status.status]);
  const moment = JSON.stringify([status.rounds, status.recommendation?.rounds, events.at(-1)?.id]); // a correction is an event
  if (agent?.share !== "all" || (asked.choice === choice && (asked.resting || asked.moment === moment))) return;
  if (!frozen && state.link !== "live") return;
  const own = (asked = { choice, moment, resting: true });
  const at = agents.indexOf(agent);
  const found = frozen
    ? { experiments: frozen.experiments[at], model: frozen.models[at] }
    : await fetchDetail(agent.name);
  if (asked !== own) return;
  if (!found.problem || state.detail?.site !== agent.name) update({ detail: { site: agent.name, ...found } });
  setTimeout(() => {
    own.resting = false;
    update();
  }, REST_MS);
}

async function fetchDetail(agent) {
  const found = { experiments: [] };
  try {
    found.experiments = await read("dashboard/experiments", { agent });
    found.model = await read("api/v1/model", [
      ["agent", agent],
      ...state.parameters.map((name) => ["parameter", name]),
    ]);
  } catch (error) {
    found.problem = sentence(error.message);
  }
  return found;
}
