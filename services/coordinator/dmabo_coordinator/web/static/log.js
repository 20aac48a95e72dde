// The event log, and the paper's measures.
import { chart } from "./chart.js";
import { h } from "./dom.js";
import { card, empty, folded } from "./parts.js";
import { roundScale } from "./scales.js";
import { sparkSeries } from "./series.js";
import { amount, clock, number } from "./words.js";

export function events({ events: all }) {
  const [shown, more] = folded("events", all.toReversed(), 6);
  const line = ({ time, round, level, agent, message }) =>
    h(
      `li.${level}`,
      h("p", level !== "info" && h("span.hidden", `${level}: `), agent != null && h("b", `${agent} `), message),
      h("time", `after round ${number(round)} · ${clock(time)}`),
    );
  const aside = all[0]?.id > 1 && h("p", `the latest ${all.length}; the JSON export has them all`);
  return card(
    "events",
    "Events",
    aside,
    all.length ? h("ol.events", shown.map(line)) : empty("Nothing to report so far."),
    more,
  );
}

export function measures({ status, metrics }) {
  const limits = status.budgets.filter(({ kind }) => kind === "limit");
  const balances = status.budgets.filter(({ kind }) => kind !== "limit");
  const tile = (key, symbol, name, meaning, quantities, missing) => {
    const units = new Set(quantities.map(({ unit }) => unit));
    if (quantities === limits && limits.length && status.latest?.metrics.violation_known === false) {
      const why = "A site shares no readings to measure it by.";
      return h("div", h("h3", h("span.symbol", symbol), name), h("b", "unknown"), h("p", why));
    }
    const value = quantities.length ? status.latest?.metrics[key] : null;
    const spark = value != null &&
      chart(key, `${name} over the rounds`, roundScale(1, status.rounds), sparkSeries(metrics[key]), { size: "spark" });
    const figure = h("b", amount(value, units.size === 1 ? quantities[0].unit : ""));
    return h(
      "div",
      h("h3", h("span.symbol", symbol), name),
      figure,
      h("p", quantities.length ? meaning : missing),
      spark,
    );
  };
  const known = status.objective.optimum == null ? [] : [status.objective];
  return card(
    "measures",
    "Measures",
    h("p", "summed over the rounds; a curve that flattens is good"),
    h(
      ".measures",
      tile(
        "regret",
        "R",
        "Regret",
        "The shortfall from the known optimum.",
        known,
        "The study gives no known optimum.",
      ),
      tile("shift", "S", "Shift", "The net miss of the balances.", balances, "The study has no balances."),
      tile("violation", "V", "Violation", "Overshoot, net of rounds below.", limits, "The study has no limits."),
      tile(
        "strong_violation",
        "V+",
        "Strong violation",
        "Overshoot, with no credit.",
        limits,
        "The study has no limits.",
      ),
    ),
  );
}
