// Everything that the page is drawn from.

export const LATEST_FIRST = { part: "round", name: "", descending: true, offset: 0, size: 10 };

export const state = {
  snapshot: null,
  frozen: null, // in a report, all that is written into it
  // reading, live, lost, closed (the server said goodbye), locked (it wants the token) or frozen (a report)
  link: "connecting",
  notice: "", // why the last button did nothing
  expanded: new Set(), // the lists that are shown in full
  filter: "",
  site: null, // the name of the site that was picked
  parameters: [], // and the axes, and the reading, picked for its model
  reading: null,
  forecast: null, // the site and reading whose forecasts are plotted
  axis: "rounds", // or time
  zoom: null, // {first, last}; with no `last`, up to the latest round
  order: LATEST_FIRST, // of the table of experiments
  // What loads.js brings, each with the choices that it is for, or with a `problem`:
  detail: null, // {experiments, model}
  table: null, // {rows, total}
  insights: null, // {sites}
  zoomed: null, // {plots}
};

export const changes = new EventTarget();

export function update(fields = {}) {
  Object.assign(state, fields);
  changes.dispatchEvent(new CustomEvent("change", { detail: fields }));
}

export function pickedSite({ agents }) {
  return agents.find(({ name }) => name === state.site) ?? agents.find(({ share }) => share === "all") ?? agents[0];
}
