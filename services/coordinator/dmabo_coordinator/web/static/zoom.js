// Which rounds the charts and the table of experiments show, and whether the charts run by round or by time.
import { h } from "./dom.js";
import { button } from "./parts.js";
import { roundScale, timeScale } from "./scales.js";
import { state, update } from "./state.js";
import { clock, number } from "./words.js";

const FEWEST = 4; // rounds in view

function inView(rounds) {
  const last = Math.min(state.zoom?.last ?? rounds, rounds);
  return { first: Math.min(state.zoom?.first ?? 1, Math.max(last, 1)), last };
}

/** Show `size` rounds from `first` on. A view that reaches the latest round takes in new ones. */
function show(first, size, rounds) {
  const kept = Math.max(Math.round(size), FEWEST);
  const from = Math.max(Math.min(Math.round(first), rounds - kept + 1), 1);
  const zoom = kept >= rounds ? null : { first: from, ...(from + kept <= rounds && { last: from + kept - 1 }) };
  update({ zoom, order: { ...state.order, offset: 0 } });
}

/** The curves to draw: finer ones for the rounds in view, once the server has sent them. */
export function plotted(snapshot) {
  const { zoom, plots } = state.zoomed ?? {};
  const fits = plots?.budgets.length === snapshot.budgets.length && JSON.stringify(zoom) === JSON.stringify(state.zoom);
  return fits ? plots : snapshot;
}

/** The horizontal scale of every chart that zooms. */
export function across(snapshot) {
  const [{ rounds }, { times }] = [snapshot.status, plotted(snapshot)];
  const { first, last } = inView(rounds);
  const scale = state.axis === "time" && times.rounds.length ? timeScale(first, last, times) : roundScale(first, last);
  const when = (round) => times.rounds.includes(round) && clock(times.values[times.rounds.indexOf(round)]);
  return { ...scale, when, select: (from, to) => show(from, to - from + 1, rounds) };
}

export function zoomControls({ status: { rounds } }) {
  const { first, last } = inView(rounds);
  const size = last - first + 1;
  const resize = (to) => show(last === rounds ? rounds : first + (size - to) / 2, to, rounds);
  const axis = (name, text) =>
    button(text, () => update({ axis: name }), { "aria-pressed": `${state.axis === name}` });
  const step = (text, label, possible, act) =>
    button(text, () => possible && act(), { "aria-label": label, title: label, "aria-disabled": `${!possible}` });
  return h(
    ".tools",
    h(".joined", { role: "group", "aria-label": "Horizontal axis" }, axis("rounds", "Rounds"), axis("time", "Time")),
    h(
      ".joined",
      { role: "group", "aria-label": "Zoom" },
      step("‹", "Earlier rounds", first > 1, () => show(first - size / 2, size, rounds)),
      step("−", "Zoom out", size < rounds, () => resize(2 * size)),
      step("+", "Zoom in", size > FEWEST, () => resize(size / 2)),
      step("›", "Later rounds", last < rounds, () => show(first + size / 2, size, rounds)),
    ),
  );
}

/** It stays in sight, since a zoom applies to charts all the way down the page. */
export function zoomNotice({ status: { rounds } }) {
  const { first, last } = inView(rounds);
  const notice = state.zoom &&
    h("p", `Rounds ${number(first)} to ${number(last)}`, button("Show all rounds", () => show(1, rounds, rounds)));
  return h(".zoomed", { role: "status" }, notice);
}
