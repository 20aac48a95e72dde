// A site's model as a Plotly figure. Plotly reads text as markup, so names and units stand in the page beside the plot,
// and the one kind of user's text that has to go inside, the label of a choice, is escaped.

const plain = (text) => String(text).replace(/[&<>]/g, (letter) => `&#${letter.charCodeAt(0)};`);

function axis(colours, more) {
  const look = { gridcolor: colours.line, zeroline: false, ticklabelstandoff: 6, exponentformat: "SI", minexponent: 5 };
  return { ...look, fixedrange: true, automargin: true, nticks: 6, ...more };
}

function frame(colours, x, y) {
  const xaxis = axis(colours, { showgrid: false, showline: true, linecolor: colours.line, ...x });
  return { margin: { l: 44, r: 10, t: 6, b: 24 }, hovermode: "closest", xaxis, yaxis: axis(colours, y) };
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
