// Keeps up to date the parts of the state that the snapshot does not bring. A report has them written into it.
import { sortedPage } from "./experiments.js";
import { read } from "./server.js";
import { pickedSite, state, update } from "./state.js";
import { sentence } from "./words.js";

const REST_MS = 3000; // at least, between two loads of the same thing
const TIME_SHARE = 0.1; // at most, since a load takes some of the server's time, or of an agent's

/** A function that loads `state[field]` again if it is of another choice or, after a rest, of an earlier moment. */
function loader(field) {
  let asked = {};
  return async (choice, moment, load) => {
    const key = JSON.stringify(choice);
    if (asked.key === key && (asked.resting || asked.moment === moment)) return;
    const [own, started] = [(asked = { key, moment, resting: true }), performance.now()];
    const found = await load(choice).catch((error) => ({ problem: sentence(error.message) }));
    if (asked !== own) return;
    if (found.problem) own.moment = null;
    if (!found.problem || state[field]?.key !== key) update({ [field]: { ...choice, ...found, key } });
    setTimeout(() => {
      own.resting = false;
      update();
    }, Math.max(REST_MS, (performance.now() - started) / TIME_SHARE));
  };
}

const [detail, table, insights, zoomed] = ["detail", "table", "insights", "zoomed"].map(loader);

export function refresh({ agents, status, events }) {
  if (!["live", "frozen"].includes(state.link)) return;
  const agent = pickedSite({ agents });
  const from = state.frozen ? fromReport(agents.indexOf(agent)) : FROM_SERVER;
  // A correction is an event.
  const moment = JSON.stringify([status.rounds, status.recommendation?.rounds, events.at(-1)?.id]);
  const [site, { zoom, parameters, order }] = [agent?.name, state];
  insights({ status: status.status }, moment, from.insights);
  if (zoom && !state.frozen) zoomed({ zoom }, moment, from.zoomed);
  if (agent?.latest) table({ site, zoom, order }, moment, from.table);
  if (agent?.share === "all") detail({ site, zoom, parameters, status: status.status }, moment, from.detail);
}

const FROM_SERVER = {
  insights: async () => ({ sites: await read("dashboard/insights") }),
  zoomed: async ({ zoom }) => ({ plots: await read("dashboard/plots", zoom) }),
  table: ({ site, zoom, order }) => read("dashboard/table", { agent: site, ...zoom, ...order }),
  detail: async ({ site, zoom, parameters }) => ({
    experiments: await read("dashboard/experiments", { agent: site, ...zoom }),
    model: await read("api/v1/model", [["agent", site], ...parameters.map((name) => ["parameter", name])]).catch(
      (error) => ({ problem: sentence(error.message) }),
    ),
  }),
};

const fromReport = (at, { experiments, models, insights: sites } = state.frozen) => ({
  insights: async () => ({ sites }),
  table: async ({ zoom, order }) => sortedPage(experiments[at], zoom, order),
  detail: async () => ({ experiments: experiments[at], model: models[at] }),
});
