// Plotly's figures. Plotly reads text as markup, so names and units stand in the page beside a plot, and the one kind
// of user's text that has to go inside, the label of a choice, is escaped.

const MARKED_ROUNDS = 80;
const HOVER = "round %{x}: %{y:.5~g}<extra></extra>";

const plain = (text) => String(text).replace(/[&<>]/g, (letter) => `&#${letter.charCodeAt(0)};`);

function axis(colours, more) {
  const look = { gridcolor: colours.line, zeroline: false, ticklabelstandoff: 6, exponentformat: "SI", minexponent: 5 };
  return { ...look, fixedrange: true, automargin: true, nticks: 6, ...more };
}

function frame(colours, x, y) {
  const xaxis = axis(colours, { showgrid: false, showline: true, linecolor: colours.line, ...x });
  return { margin: { l: 44, r: 10, t: 6, b: 24 }, hovermode: "closest", xaxis, yaxis: axis(colours, y) };
}

function byRound(colours, rounds, y) {
  const pad = Math.max(rounds / 60, 0.3);
  return frame(colours, { range: [1 - pad, Math.max(rounds, 2) + pad], ...(rounds < 8 && { dtick: 1 }) }, y);
}

function line({ rounds, values }, color, more = {}) {
  const marked = (rounds.at(-1) ?? 0) <= MARKED_ROUNDS;
  const look = {
    mode: marked ? "lines+markers" : "lines",
    line: { color, width: marked ? 2 : 1.25 },
    marker: { color, size: 5 },
  };
  return { x: rounds, y: values, hovertemplate: HOVER, ...look, ...more };
}

function level(curve, color, dash = "dash") {
  return line(curve, color, { mode: curve.rounds.length > 1 ? "lines" : "markers", line: { color, width: 1.5, dash } });
}

function diamonds(curve, { bad }, rounds) {
  return line(curve, bad, {
    mode: "markers",
    marker: { color: bad, size: rounds > MARKED_ROUNDS ? 4 : 7, symbol: "diamond" },
  });
}

const flat = (value, rounds) => ({ rounds: value == null ? [] : [1, Math.max(rounds, 2)], values: [value, value] });

export function objectiveFigure(
  { objective: curve, estimated, overspent, status: { rounds, objective, recommendation } },
) {
  return (colours) => {
    const data = [
      level(flat(objective.optimum, rounds), colours.muted, "dot"),
      level(flat(recommendation?.objective, rounds), colours.good),
      line(curve, colours.accent),
      line(estimated, colours.accent, {
        mode: "markers",
        marker: { color: colours.accent, size: rounds > MARKED_ROUNDS ? 6 : 12, symbol: "circle-open" },
      }),
      diamonds(overspent, colours, rounds),
    ];
    return { data, layout: byRound(colours, rounds) };
  };
}

/** With `breaches`, it is of single rounds; without, of the running average. */
export function budgetFigure({ total, min, max }, breaches, rounds) {
  return (colours) => {
    const data = [level(min, colours.text), level(max, colours.text)];
    if (breaches) {
      data.push(line(total, colours.accent), diamonds(breaches, colours, rounds));
    } else {
      data.push(
        line(total, colours.average, rounds > 1 && { mode: "lines", line: { color: colours.average, width: 2.5 } }),
      );
    }
    return { data, layout: byRound(colours, rounds, steadyRange([...total.values, ...min.values, ...max.values])) };
  };
}

/** Or Plotly would magnify the rounding error of a balance that is met exactly. */
function steadyRange(values) {
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const size = Math.max(Math.abs(low), Math.abs(high)) || 1;
  return high - low < 1e-7 * size ? { range: [low - size / 10, high + size / 10] } : {};
}

export function sparkFigure(curve) {
  return (colours) => {
    const look = {
      mode: "lines",
      fill: "tozeroy",
      fillcolor: colours.band,
      line: { color: colours.accent, width: 1.5 },
    };
    const hidden = { visible: false, fixedrange: true };
    const layout = { margin: { l: 0, r: 0, t: 2, b: 2 }, xaxis: hidden, yaxis: { ...hidden, rangemode: "tozero" } };
    return { data: [line(curve, colours.accent, look)], layout };
  };
}

export function settingFigure(experiments, name, kept, rounds) {
  return (colours) => {
    const numeric = experiments.every((one) => typeof one.settings[name] === "number");
    const shown = (value) => (numeric || value == null ? value : plain(value));
    const curve = (some) => ({
      rounds: some.map((one) => one.round),
      values: some.map((one) => shown(one.settings[name])),
    });
    const hover = numeric ? {} : { hovertemplate: "round %{x}<extra></extra>" };
    const failed = { mode: "markers", marker: { color: colours.bad, size: 8, symbol: "x" }, ...hover };
    const data = [
      { ...level(flat(shown(kept), rounds), colours.good), ...hover },
      line(curve(experiments), colours.accent, hover),
      line(curve(experiments.filter((one) => one.status !== "ok")), colours.bad, failed),
    ];
    return { data, layout: byRound(colours, rounds, numeric ? {} : { type: "category", nticks: 12 }) };
  };
}

function parameterAxis({ values, labels, log }) {
  return labels.length ? { tickvals: values, ticktext: labels.map(plain) } : { type: log ? "log" : "linear" };
}

/** Where some settings lie along an axis. Python writes a flag as "True". */
function place({ parameter, values, labels }, settings) {
  const value = settings?.[parameter];
  if (!labels.length) return value;
  return values[labels.indexOf(typeof value === "boolean" ? (value ? "True" : "False") : String(value))];
}

function points(x, y, marker, more) {
  return {
    x,
    y,
    mode: "markers",
    marker,
    cliponaxis: false,
    hovertemplate: "%{x:.5~g}, %{y:.5~g}<extra></extra>",
    ...more,
  };
}

export function curveFigure([across], { reading, means, sds }, observed, kept) {
  return (colours) => {
    const x = across.values;
    const edge = (sign) => ({
      x,
      y: means.map((mean, at) => mean + 2 * sign * sds[at]),
      mode: "lines",
      line: { width: 0 },
    });
    const seen = observed.map((one) => place(across, one.settings));
    const data = [
      { ...edge(-1), hoverinfo: "skip" },
      { ...edge(1), hoverinfo: "skip", fill: "tonexty", fillcolor: colours.band },
      points(x, means, {}, { mode: "lines", line: { color: colours.accent, width: 2 } }),
      points(seen, observed.map((one) => one.readings[reading]), { color: colours.text, size: 5, opacity: 0.65 }),
    ];
    const at = place(across, kept);
    const mark = {
      type: "line",
      x0: at,
      x1: at,
      yref: "paper",
      y0: 0,
      y1: 1,
      line: { color: colours.good, width: 1.5, dash: "dash" },
    };
    return { data, layout: { ...frame(colours, parameterAxis(across)), shapes: at == null ? [] : [mark] } };
  };
}

export function contourFigure([across, up], { means }, observed, kept) {
  return (colours) => {
    const at = (all, marker) =>
      points(...[across, up].map((one) => all.map((settings) => place(one, settings))), marker);
    const surface = {
      type: across.labels.length || up.labels.length ? "heatmap" : "contour",
      x: across.values,
      y: up.values,
      z: up.values.map((_, row) => across.values.map((_, column) => means[column * up.values.length + row])),
      colorscale: [[0, colours.low], [0.5, colours.middle], [1, colours.high]],
      line: { width: 0.5, color: colours.card },
      colorbar: { thickness: 10, outlinewidth: 0, xpad: 4, ypad: 0, exponentformat: "SI", minexponent: 5 },
      hovertemplate: "%{z:.4~g} at %{x:.4~g}, %{y:.4~g}<extra></extra>",
    };
    const outline = { color: colours.card, width: 1 };
    const data = [
      surface,
      at(observed.map((one) => one.settings), { color: colours.text, size: 6, line: outline }),
      at(kept ? [kept] : [], { color: colours.good, size: 16, symbol: "star", line: outline }),
    ];
    const [x, y] = [across, up].map((one) => ({ ...parameterAxis(one), showgrid: false, ...tight(one) }));
    return { data, layout: frame(colours, x, y) };
  };
}

function tight({ values, labels, log }) {
  if (labels.length || values.length < 2) return {};
  return { range: [values[0], values.at(-1)].map((end) => (log ? Math.log10(end) : end)) };
}
