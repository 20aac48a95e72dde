// Whether to trust the models: what each forecast for its latest experiments, against what was then measured.
import { chart } from "./chart.js";
import { h } from "./dom.js";
import { effects, sampleNote, whyNoInsights } from "./knobs.js";
import { card, empty, legend } from "./parts.js";
import { roundScale } from "./scales.js";
import { forecastSeries, missed } from "./series.js";
import { state, update } from "./state.js";
import { amount, count, listing, number, own, sentence } from "./words.js";

const FEWEST = 5; // forecasts of a reading, to judge its model by
// An honest range misses once in 20. It misses 4 times in 10 about once in a thousand.
const [POOR, ALLOWED] = [0.4, 0.2]; // the share of misses: for one reading, and over all

/** Each reading of each site that has forecasts. */
function records() {
  const all = (state.insights?.sites ?? []).flatMap(({ site, readings }) => readings.map((one) => ({ site, ...one })));
  return all.filter(({ forecasts }) => forecasts.length).map((one) => {
    const misses = one.forecasts.filter(missed).length;
    return { ...one, misses, poor: one.forecasts.length >= FEWEST && misses >= POOR * one.forecasts.length };
  });
}

/** The median size of the errors. */
function typicalError(some) {
  const errors = some.flatMap(({ forecasts }) => forecasts.map(({ measured, median }) => Math.abs(measured - median)));
  return errors.sort((one, other) => one - other)[errors.length >> 1];
}

/** The recommendation's doubts come first, since they cover every site, whatever it shares. */
export function trust(snapshot) {
  const { objective: goal, recommendation: kept } = snapshot.status;
  const doubt = kept?.doubts.find((text) => text.includes("forecasts"));
  if (doubt) return ["warn", "No", sentence(doubt)];
  if (!state.insights?.sites?.length) return ["quiet", "Not known", whyNoInsights(snapshot)];
  const all = records();
  const judged = new Set(all.filter(({ forecasts }) => forecasts.length >= FEWEST).map(({ site }) => site));
  if (judged.size < state.insights.sites.length) {
    return ["quiet", "Too early to tell", `It takes ${FEWEST} forecasts at each site to judge them.`];
  }
  const made = all.reduce((sum, one) => sum + one.forecasts.length, 0);
  const misses = all.reduce((sum, one) => sum + one.misses, 0);
  const score = `${made - misses} of the last ${made} readings${sampleNote(snapshot)} fell in their forecast range.`;
  const poor = all.filter((one) => one.poor).map(({ site, reading }) => `${reading} at ${site}`);
  if (poor.length) return ["warn", "Not everywhere", `${score} Often missed: ${listing(poor, 2)}.`];
  if (misses > ALLOWED * made) return ["warn", "Too sure of themselves", score];
  if (!all.some((one) => one.reading === goal.name && one.effects.length)) return ["good", "Yes, lately", score];
  if (!effects(goal).some(({ least }) => least > 0)) {
    return ["quiet", "Honest, but vague", `${score} They show no clear effect on ${goal.name}.`];
  }
  const error = amount(typicalError(all.filter(({ reading }) => reading === goal.name)), goal.unit, 2);
  return ["good", "Yes, lately", `${score} A site's ${goal.name} was typically off by ${error}.`];
}

export function forecasts(snapshot) {
  const [all, title] = [records(), "Forecast against measured"];
  if (!all.length) {
    const why = state.insights?.sites?.length ? "The models have made no forecast yet." : whyNoInsights(snapshot);
    return card("forecasts", title, null, empty(why));
  }
  const keyOf = ({ site, reading }) => JSON.stringify([site, reading]);
  const shown = all.find((one) => keyOf(one) === state.forecast) ?? all.find(({ poor }) => poor) ?? all[0];
  const option = (one) => h("option", { value: keyOf(one), selected: one === shown }, `${one.reading} at ${one.site}`);
  const onchange = (event) => update({ forecast: event.target.value });
  const { reading, misses, forecasts: made } = shown;
  const error = amount(typicalError([shown]), own(snapshot.units, reading), 2);
  const x = roundScale(made[0].round, made.at(-1).round);
  return card(
    "forecasts",
    title,
    h(".tools", h("select", { "aria-label": "Forecasts of", onchange }, all.map(option))),
    chart("forecasts", `${reading}: ${title}`, x, forecastSeries(made), { size: "share" }),
    legend(
      ["band", "forecast range"],
      ["line", "forecast"],
      ["point", "measured"],
      ["diamond", `outside in ${number(misses)} of ${count(made.length, "round")}`],
    ),
    h(
      "p.note",
      `Typically off by ${error}. Each forecast was made before its result was known, and about 19 in 20 should hold. `,
      "They say little about settings unlike the recent ones.",
    ),
  );
}
