// Everything that the page is drawn from.

export const state = {
  snapshot: null,
  frozen: null, // in a report, every site's experiments and model
  // reading, live, lost, closed (the server said goodbye), locked (it wants the token) or frozen (a report)
  link: "connecting",
  notice: "", // why the last button did nothing
  expanded: new Set(), // the lists that are shown in full
  filter: "",
  site: null, // the name of the site that was picked
  parameters: [], // and the axes, and the reading, picked for its model
  reading: null,
  detail: null, // {site, experiments, model, problem}
};

export const changes = new EventTarget();

export function update(fields = {}) {
  Object.assign(state, fields);
  changes.dispatchEvent(new CustomEvent("change", { detail: fields }));
}

export function pickedSite({ agents }) {
  return agents.find(({ name }) => name === state.site) ?? agents.find(({ share }) => share === "all") ?? agents[0];
}
