// Everything that the page is drawn from.

export const state = {
  snapshot: null,
  link: "connecting", // live, lost, closed (the server said goodbye), locked (it wants the token) or frozen (a report)
  notice: "", // why the last button did nothing
  expanded: new Set(), // the lists that are shown in full
  filter: "",
  site: null, // the name of the site that was picked
  parameters: [], // and the axes, and the reading, picked for its model
  reading: null,
  detail: null, // {key, site, round, experiments, model, problem}
};

export const changes = new EventTarget();

export function update(fields = {}) {
  Object.assign(state, fields);
  changes.dispatchEvent(new Event("change"));
}
