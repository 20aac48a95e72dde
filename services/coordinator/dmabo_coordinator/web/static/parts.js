// Pieces that several sections share.
import { h } from "./dom.js";
import { isVague } from "./judgements.js";
import { state, update } from "./state.js";

/** While the recommendation is in doubt, or its figure says next to nothing, nothing may look like success. */
export function earned(tone) {
  const kept = state.snapshot?.status.recommendation;
  return tone === "good" && kept && (kept.doubts.length || isVague(state.snapshot)) ? "quiet" : tone;
}

/** The tone is good, warn, bad, busy, plain or quiet. Words always say the same as the colour. */
export const badge = (tone, text) => h(`span.badge.${earned(tone)}`, text);
export const empty = (text) => h("p.empty", text);
export const button = (text, onclick, more = {}) => h("button", { type: "button", onclick, ...more }, text);

export function card(id, title, aside, ...body) {
  const heading = h("h2", { id: `${id}-title` }, title);
  return h("section.card", { id, "data-key": id, "aria-labelledby": `${id}-title` }, h("header", heading, aside), body);
}

/** Each entry is [swatch, text]. */
export function legend(...entries) {
  return h("ul.legend", entries.filter(Boolean).map(([swatch, text]) => h("li", h(`i.${swatch}`), text)));
}

/** A column is a heading, {figures: heading} for one of numbers, or a finished cell. */
export function table(label, columns, rows) {
  const cell = (one) => h(one.figures ? "th.figures" : "th", { scope: "col" }, one.figures ?? one);
  const head = columns.map((one) => (one instanceof Node ? one : cell(one)));
  const region = { tabindex: 0, role: "group", "aria-label": label };
  return h(".scroll", region, h("table", h("thead", h("tr", head)), h("tbody", rows)));
}

/** The first few items, and a button for the rest. */
export function folded(name, items, few) {
  if (items.length <= few + 1) return [items, null];
  const open = state.expanded.has(name);
  const toggle = () => {
    state.expanded[open ? "delete" : "add"](name);
    update();
  };
  const more = button(open ? "Show fewer" : `Show all ${items.length}`, toggle, {
    class: "more",
    "aria-expanded": `${open}`,
    "data-printed": `${items.length - few} more are left out of this print.`,
  });
  return [open ? items : items.slice(0, few), more];
}
