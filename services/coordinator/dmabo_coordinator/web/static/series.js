// What each chart over the rounds shows. `x` is the chart's scale of rounds.

const FEW_ROUNDS = 80; // up to here each round has a mark of its own
const POINT = { mark: "point", radius: 2.5 };

const few = ({ first, last }) => last - first < FEW_ROUNDS;
const measured = (curve, x) => ({ ...curve, ...(few(x) ? { line: "line", ...POINT } : { line: "line.thin" }) });
const diamonds = (curve, x) => ({ ...curve, mark: "diamond", radius: few(x) ? 4.5 : 2.6 });
const curveOf = (some, value) => ({ rounds: some.map(({ round }) => round), values: some.map(value) });

/** A single point makes no line, so it gets a mark. */
const drawn = (line, curve) => ({ ...curve, line, ...(curve.rounds.length === 1 && POINT) });

function level(line, value, { first, last }) {
  const ends = value == null ? [] : [first, last];
  return { line, rounds: ends, values: ends.map(() => value) };
}

/** The area between two curves over the same rounds. */
function band(rounds, lows, highs) {
  return { shade: true, rounds: [...rounds, ...rounds.toReversed()], values: [...lows, ...highs.toReversed()] };
}

export function objectiveSeries({ objective, estimated, suspect, overspent, baseline }, status, x) {
  const rings = (curve) => ({ ...curve, mark: "ring", radius: few(x) ? 6 : 3 });
  return [
    level("dot", status.objective.optimum, x),
    level("dash.good", status.recommendation?.objective, x),
    measured(objective, x),
    rings(estimated),
    diamonds(overspent, x),
    rings(suspect),
    { ...baseline, mark: "square", radius: few(x) ? 5.5 : 3 },
  ];
}

export function eachRoundSeries({ each: { total, min, max }, breaches }, x) {
  return [drawn("dash", min), drawn("dash", max), measured(total, x), diamonds(breaches, x)];
}

export function averageSeries({ average: { total, min, max } }) {
  return [drawn("dash", min), drawn("dash", max), drawn("line.average", total)];
}

export function sparkSeries({ rounds, values }) {
  return [band(rounds, values.map(() => 0), values), { rounds, values, line: "line.thin" }];
}

export function settingSeries(experiments, name, kept, x) {
  const applied = experiments.filter((one) => one.settings[name] != null);
  const curve = (some) => curveOf(some, (one) => one.settings[name]);
  return [
    level("dash.good", kept, x),
    measured(curve(applied), x),
    { ...curve(applied.filter((one) => one.status !== "ok")), mark: "cross", radius: 3.5 },
  ];
}

export const missed = ({ measured, low, high }) => measured < low || measured > high;

export function forecastSeries(forecasts) {
  const curve = (field, some = forecasts) => curveOf(some, (one) => one[field]);
  return [
    band(curve("low").rounds, curve("low").values, curve("high").values),
    drawn("line.thin", curve("median")),
    { ...curve("measured"), mark: "point", radius: 3 },
    { ...curve("measured", forecasts.filter(missed)), mark: "diamond", radius: 5 },
  ];
}
