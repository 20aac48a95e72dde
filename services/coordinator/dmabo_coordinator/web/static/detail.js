// One site up close: its settings over the rounds and its model.
import { chart } from "./chart.js";
import { correctButton, downloadButton } from "./controls.js";
import { h } from "./dom.js";
import { judgeSite } from "./judgements.js";
import { model } from "./model.js";
import { card, empty, folded, legend } from "./parts.js";
import { settingSeries } from "./series.js";
import { pickedSite, state } from "./state.js";
import { number, setting } from "./words.js";
import { across } from "./zoom.js";

const WITHHELD = {
  totals: "This site shares only its totals. Its settings and its model stay at the site",
  minimal: "This site shares only the minimum. Its settings, results and model stay at the site",
};

export function detail(snapshot) {
  const { status } = snapshot;
  const agent = pickedSite(snapshot);
  const { tone, error } = judgeSite(agent, status);
  const trouble = h("div", error ? h(`p.banner.${tone === "good" ? "quiet" : tone}`, error) : null);
  const show = (aside, ...body) => card("site", agent.name, aside, trouble, body);
  if (agent.share in WITHHELD) {
    return show(
      null,
      empty([`${WITHHELD[agent.share]}, where `, h("code", "dmabo status --state DIR"), " reads them."]),
    );
  }
  if (!agent.latest) return show(null, empty("This fills in when the site's first round ends."));
  if (state.detail?.site !== agent.name) {
    return show(
      null,
      empty(["live", "frozen"].includes(state.link) ? "Loading…" : "This cannot be loaded while the server is away."),
    );
  }
  if (state.detail.problem) return show(null, empty(state.detail.problem));
  const kept = status.recommendation?.settings[agent.name];
  const experiments = state.detail.experiments.filter((one) => one.settings);
  const csv = downloadButton("CSV", `export?${new URLSearchParams({ agent: agent.name })}`, `${agent.name}.csv`);
  if (agent.meter) return show(csv, suspects(state.detail.experiments), empty("A meter has no settings."));
  return show(
    [h("p.grow", "settings and model"), correctButton(agent, experiments, snapshot), csv],
    suspects(experiments),
    h(".panels.two", settings(agent, experiments, kept, across(snapshot)), model(agent, experiments, kept, status)),
  );
}

function suspects(experiments) {
  const all = experiments.toReversed().flatMap((one) => Object.keys(one.suspect).map((name) => [one, name]));
  const [shown, more] = folded("suspects", all, 3);
  const line = ([{ round, readings, suspect }, name]) =>
    h("p.note", `Round ${round}: ${name} ${number(readings?.[name])} is suspect; ${number(suspect[name])} was expected.`);
  return h("div", { id: "suspects" }, shown.map(line), more);
}

function settings(agent, experiments, kept, x) {
  const [shown, more] = folded("parameters", agent.parameters, 3);
  const panel = (knob) => [
    h("h3", knob.name, h("span", h("b", setting(agent.latest.settings?.[knob.name], knob)))),
    chart(
      `setting ${knob.name}`,
      `${knob.name} in each round`,
      x,
      settingSeries(experiments, knob.name, kept?.[knob.name], x),
      { size: "share" },
    ),
  ];
  const sampled = experiments.length > 1 && experiments[1].round - experiments[0].round > 1 &&
    x.last - x.first > experiments.length * 1.5;
  const keys = legend(
    ["line", sampled ? "applied, in a sample of rounds" : "applied"],
    kept && ["dash.good", "to keep"],
    experiments.some((one) => one.status !== "ok") && ["cross", "no readings"],
  );
  return h(".column", shown.map(panel), keys, more);
}
