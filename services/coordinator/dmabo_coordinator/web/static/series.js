// What each chart over the rounds shows.

const FEW_ROUNDS = 80; // up to here each round has a mark of its own
const POINT = { mark: "point", radius: 2.5 };

function measured(curve, rounds) {
  return { ...curve, ...(rounds <= FEW_ROUNDS ? { line: "line", ...POINT } : { line: "line.thin" }) };
}

/** A single point makes no line, so it gets a mark. */
const drawn = (line, curve) => ({ ...curve, line, ...(curve.rounds.length === 1 && POINT) });

function level(line, value, rounds) {
  const ends = value == null ? [] : [1, Math.max(rounds, 2)];
  return { line, rounds: ends, values: ends.map(() => value) };
}

const diamonds = (curve, rounds) => ({ ...curve, mark: "diamond", radius: rounds <= FEW_ROUNDS ? 4.5 : 2.6 });

export function objectiveSeries({ objective, estimated, suspect, overspent, status }) {
  const { rounds } = status;
  const rings = (curve) => ({ ...curve, mark: "ring", radius: rounds <= FEW_ROUNDS ? 6 : 3 });
  return [
    level("dot", status.objective.optimum, rounds),
    level("dash.good", status.recommendation?.objective, rounds),
    measured(objective, rounds),
    rings(estimated),
    diamonds(overspent, rounds),
    rings(suspect),
  ];
}

export function eachRoundSeries({ each: { total, min, max }, breaches }, rounds) {
  return [drawn("dash", min), drawn("dash", max), measured(total, rounds), diamonds(breaches, rounds)];
}

export function averageSeries({ average: { total, min, max } }) {
  return [drawn("dash", min), drawn("dash", max), drawn("line.average", total)];
}

export const sparkSeries = (curve) => [{ ...curve, line: "line.thin" }];

export function settingSeries(experiments, name, kept, rounds) {
  const curve = (some) => ({ rounds: some.map((one) => one.round), values: some.map((one) => one.settings[name]) });
  const applied = experiments.filter((one) => one.settings[name] != null);
  return [
    level("dash.good", kept, rounds),
    measured(curve(applied), rounds),
    { ...curve(applied.filter((one) => one.status !== "ok")), mark: "cross", radius: 3.5 },
  ];
}
