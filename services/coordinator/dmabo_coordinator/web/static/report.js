// The report: the page's answers and cards, in the order and the words for someone who did not run the study.
import { budgets } from "./budgets.js";
import { detail } from "./detail.js";
import { h } from "./dom.js";
import { experiments } from "./experiments.js";
import { forecasts, trust } from "./forecasts.js";
import { banners, stateBadge } from "./header.js";
import { knobs } from "./knobs.js";
import { events, measures } from "./log.js";
import { nextStep } from "./next.js";
import { objective, recommendation } from "./outcome.js";
import { card, earned } from "./parts.js";
import { sites } from "./sites.js";
import { state } from "./state.js";
import { answers } from "./verdicts.js";
import { count, date, listing, number, objectiveName, sentence } from "./words.js";

const DOING = {
  tuning: "still looking",
  verifying: "measuring the gain",
  keeping: "holding the best settings in force",
};
const TERMS = {
  Round: "Every site runs one choice of settings, and the results are measured.",
  Knob: "A setting that the study may change.",
  Baseline: "How the sites ran without the study: at their starting settings, or under their own controls.",
  Gain: "How much better than the baseline a round is. A 95% interval holds the true gain 19 times in 20.",
  Budget: "A limit or a total that the sites have to keep to together.",
  Model: "What has been learned of how a site answers its knobs. Figures called expected come from the models.",
  "± 1 sd": "One standard deviation. The truth should lie within twice this distance, 19 times in 20.",
};

export function report(snapshot) {
  return [
    heading(snapshot),
    banners(snapshot),
    h(
      "main.stack",
      summary(snapshot),
      card("doubts", "What is not certain", null, h("ul.points", doubts(snapshot).map((text) => h("li", text)))),
      recommendation(snapshot),
      objective(snapshot),
      budgets(snapshot),
      knobs(snapshot),
      forecasts(snapshot),
      card("terms", "The words in this report", null, definitions(Object.entries(TERMS))),
      h(
        ".stack.unprinted",
        h("p.divider", "Details for the engineer. These are not printed."),
        [sites, detail, experiments, events, measures].map((section) => section(snapshot)),
      ),
    ),
    h("footer", `Written by dmabo on ${date(state.frozen.written)}`),
  ];
}

function heading(snapshot) {
  const { status: { name, status, phase, rounds, objective: goal }, agents, times } = snapshot;
  const [from, to] = [times.values[0], times.values.at(-1)].map(date);
  const period = rounds ? (from === to ? ` on ${from}` : ` from ${from} to ${to}`) : "";
  const aim = `the ${goal.sense === "maximize" ? "highest" : "lowest"} ${objectiveName(goal)}`;
  return h(
    "header.top",
    h(".title", h("h1", name), stateBadge(snapshot)),
    h("p.lede", `This study sought the settings that give ${aim} at ${count(agents.length, "site")}. `, [
      `It ran ${count(rounds, "round")}${period}.`,
      status === "running" && ` It is now ${DOING[phase]}.`,
    ]),
  );
}

const definitions = (pairs) => h("dl", pairs.map(([term, meaning]) => h("div", h("dt", term), h("dd", meaning))));

function summary(snapshot) {
  const all = [...answers(snapshot), { question: "What to do next?", verdict: nextStep(snapshot) }];
  const line = ({ question, verdict: [tone, answer, text] }) => [question, [h(`strong.${earned(tone)}`, answer), text]];
  return card("summary", "In short", null, definitions(all.map(line)));
}

function doubts(snapshot) {
  const { agents, budgets: curves } = snapshot;
  const { recommendation: kept, status, phase, gain, gain_note: note, rounds, budgets: all } = snapshot.status;
  const total = (field) => agents.reduce((sum, agent) => sum + agent[field], 0);
  const [tone, , forecastsText] = trust(snapshot);
  const broken = all.flatMap(({ name }, at) =>
    curves[at].breach_count ? `${name} in ${number(curves[at].breach_count)} of ${number(rounds)}` : []
  );
  const withheld = agents.filter(({ share }) => share && share !== "all").map(({ name }) => name);
  const found = [
    !gain?.verified && (gain ? "The gain is an estimate, and has not been measured." : "The gain is not known."),
    note && sentence(note),
    ...(kept?.doubts ?? []).map(sentence),
    tone !== "good" && !kept?.doubts.length && `The models have not been shown to be sound. ${forecastsText}`,
    status !== "finished" && phase !== "keeping" && "The study has not finished, so these figures may still change.",
    kept && !kept.confirmed_rounds && "The expected totals are the models' estimate, not a measurement.",
    ...(kept?.notes ?? []).map(sentence),
    broken.length > 0 && `Some rounds broke a budget: ${listing(broken)}.`,
    total("failures") > 0 && `${count(total("failures"), "experiment")} brought no readings.`,
    total("suspects") > 0 && `The models set aside ${count(total("suspects"), "reading")} as suspect.`,
    withheld.length > 0 && `The settings and models of ${listing(withheld)} are private, and are not shown here.`,
    "The results hold for the conditions of these rounds. Another season, load or state of the equipment may differ.",
  ];
  return found.filter(Boolean);
}
