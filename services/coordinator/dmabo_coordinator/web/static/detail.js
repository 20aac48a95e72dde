// One site up close: its settings over the rounds and its model.
import { downloadButton } from "./controls.js";
import { h } from "./dom.js";
import { contourFigure, curveFigure, settingFigure } from "./figures.js";
import { card, empty, folded, legend } from "./parts.js";
import { plot } from "./plots.js";
import { read } from "./server.js";
import { pickedSite } from "./sites.js";
import { state, update } from "./state.js";
import { judgeSite } from "./verdicts.js";
import { sentence, setting } from "./words.js";

const REST_MS = 3000; // between two looks at the same model, since each one takes some of the agent's time
const WITHHELD = {
  totals: "This site shares only its totals. Its settings and its model stay at the site",
  minimal: "This site shares only the minimum. Its settings, results and model stay at the site",
};

let frozen = null;
let asked = {};

export const useFrozen = (data) => (frozen = data);

/** Fetch the picked site's data, if what is on the page is of another choice or of an earlier round. */
export async function refreshDetail({ agents, status }) {
  const agent = pickedSite({ agents });
  const choice = JSON.stringify([agent?.name, state.parameters, status.status]);
  const moment = JSON.stringify([status.rounds, status.recommendation?.rounds]);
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

export function detail(snapshot) {
  const { status } = snapshot;
  const agent = pickedSite(snapshot);
  const { tone, error } = judgeSite(agent);
  const trouble = h("div", error ? h(`p.banner.${tone === "good" ? "quiet" : tone}`, error) : null);
  const show = (aside, body) => card("site", agent.name, aside, trouble, body);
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
  const kept = status.recommendation?.settings[agent.name];
  const experiments = state.detail.experiments.filter((one) => one.settings);
  const csv = downloadButton("CSV", `export?${new URLSearchParams({ agent: agent.name })}`, `${agent.name}.csv`);
  return show(
    [h("p.grow", "settings and model"), csv],
    h(".panels.two", settings(agent, experiments, kept, status.rounds), model(agent, experiments, kept, status)),
  );
}

function settings(agent, experiments, kept, rounds) {
  const [shown, more] = folded("parameters", agent.parameters, 3);
  const panel = (knob) => [
    h("h3", knob.name, h("span", h("b", setting(agent.latest.settings?.[knob.name], knob)))),
    plot(
      `setting ${knob.name}`,
      `${knob.name} in each round`,
      settingFigure(experiments, knob.name, kept?.[knob.name], rounds),
      "share",
    ),
  ];
  const sampled = experiments.length > 1 && experiments[1].round - experiments[0].round > 1 &&
    rounds > experiments.length * 1.5;
  const keys = legend(
    ["line", sampled ? "applied, in a sample of rounds" : "applied"],
    kept && ["dash.good", "to keep"],
    experiments.some((one) => one.status !== "ok") && ["cross", "no readings"],
  );
  return h(".column", shown.map(panel), keys, more);
}

function model(agent, experiments, kept, status) {
  const { axes = [], slices = [], stored } = state.detail.model ?? {};
  if (!axes.length || !slices.length) {
    const why = stored
      ? "The site cannot be asked from here, and its model is stored only when the study ends."
      : "The model needs a few results first.";
    return h(".column", h("h3", "Model"), empty(state.detail.problem ?? why));
  }
  const slice = slices.find(({ reading }) => reading === state.reading) ?? slices[0];
  const observed = experiments.filter((one) => one.status === "ok");
  const figure = (axes.length > 1 ? contourFigure : curveFigure)(axes, slice, observed, kept);
  const keys = axes.length > 1
    ? legend(["point", "tried"], kept && ["star", "to keep"])
    : legend(["line", "model"], ["band", "± 2 sd"], ["point", "measured"], kept && ["dash.good", "to keep"]);
  const others = agent.parameters.length > axes.length &&
    h("p.note", `The other parameters are at their ${kept ? "settings to keep" : "latest settings"}.`);
  const fixed = stored || state.link !== "live";
  return h(
    ".column",
    pickers(agent, axes, slices, slice, status, fixed),
    plot(`model ${axes.length}`, `The model of ${slice.reading}`, figure, "fill"),
    keys,
    others,
  );
}

function pickers({ parameters }, axes, slices, slice, status, fixed) {
  const labelled = (name, among) => {
    const unit = among.find((one) => one.name === name)?.unit;
    return [name, unit ? `${name} (${unit})` : name];
  };
  const select = (label, options, chosen, choose, disabled) => {
    const choices = options.map(([value, text]) => h("option", { value, selected: value === chosen }, text));
    return h(
      "label",
      label,
      h(
        "select",
        { onchange: (event) => choose(event.target.value), disabled: disabled || options.length < 2 },
        choices,
      ),
    );
  };
  const readings = slices.map(({ reading }) => labelled(reading, [status.objective, ...status.budgets]));
  const knobs = parameters.map(({ name }) => labelled(name, parameters));
  const [across, up = ""] = axes.map((axis) => axis.parameter);
  const vary = (...names) => update({ parameters: [...new Set(names.filter(Boolean))] });
  return h(
    ".pickers",
    select("Model of", readings, slice.reading, (reading) => update({ reading })),
    select("across", knobs, across, (name) => vary(name, name === up ? across : up), fixed),
    knobs.length > 1 &&
      select(
        "up",
        [["", "nothing"], ...knobs.filter(([name]) => name !== across)],
        up,
        (name) => vary(across, name),
        fixed,
      ),
  );
}
