// A site's model, and the pickers for its reading and its axes.
import { h } from "./dom.js";
import { contourFigure, curveFigure } from "./figures.js";
import { empty, legend } from "./parts.js";
import { plot } from "./plots.js";
import { state, update } from "./state.js";

export function model(agent, experiments, kept, status) {
  const { axes = [], slices = [], stored, problem } = state.detail.model ?? {};
  if (!axes.length || !slices.length) {
    const why = status.objective.meter && status.recommendation
      ? "The meter models the objective, and this site has no readings of its own."
      : stored
      ? "The site cannot be asked from here, and its model is stored only when the study ends."
      : "The model needs a few results first.";
    return h(".column", h("h3", "Model"), empty(problem ?? why));
  }
  const slice = slices.find(({ reading }) => reading === state.reading) ?? slices[0];
  const observed = experiments.filter((one) => one.status === "ok" && !Object.hasOwn(one.suspect, slice.reading));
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
    plot(`model ${axes.length}`, `The model of ${slice.reading}`, figure),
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
