// Lines and marks over the rounds, as plain SVG. Plotly takes longer to start than all the rest of the page, so it is
// kept for the models. Places are percentages and colours are classes, so the browser sees to resizing and themes.
import { h } from "./dom.js";
import { pointing } from "./pointer.js";
import { valueAt, valueScale } from "./scales.js";

const circle = (r) => `M${r},0a${r},${r} 0 1 0 ${-2 * r},0a${r},${r} 0 1 0 ${2 * r},0`;
const SHAPES = {
  point: circle,
  ring: circle,
  diamond: (r) => `M${r},0 0,${r} ${-r},0 0,${-r}z`,
  square: (r) => `M${-r},${-r}H${r}V${r}H${-r}z`,
  cross: (r) => `M${-r},${-r} ${r},${r}M${-r},${r} ${r},${-r}`,
};
const STRETCHED = { viewBox: "0 0 100 100", preserveAspectRatio: "none" };

/**
 * `x` is a scale of rounds. Each series is {rounds, values, line, mark, radius, shade}: `line` is a class, `mark` a
 * shape, and `shade` fills the outline that the points make. The size "spark" has no axes. For `noise`, see `valueScale`.
 */
export function chart(key, label, x, series, { size = "", noise } = {}) {
  const spark = size === "spark";
  const inView = series.map((one) => ({ ...one, points: pointsInView(one, x) }));
  const y = valueScale(inView.flatMap(({ points }) => points.map(({ value }) => value)), noise);
  const place = (point) => ({ ...point, left: x.place(point.round), top: y.place(point.value) });
  const placed = inView.map((one) => ({ ...one, points: one.points.map(place) }));
  const area = h(
    x.select ? "svg.area.zooms" : "svg.area",
    { ...pointing(x), series: () => placed },
    !spark && y.ticks.map(({ at }) => h("line", { x2: "100%", y1: `${at}%`, y2: `${at}%` })),
    placed.map((one) => h("g", (one.line || one.shade) && stroke(one), one.mark && marks(one))),
  );
  const attributes = { "data-key": key, "data-size": size, role: "img", "aria-label": label };
  return spark ? h(".plot", attributes, area) : h(".plot.chart", attributes, axis("top", y), area, axis("left", x));
}

/** A line that leaves the view gets a point on the edge, which is marked as `cut`. */
function pointsInView(one, { first, last }) {
  const { rounds, values, line } = one;
  const cut = (round) =>
    line && rounds[0] < round && round < rounds.at(-1) && !rounds.includes(round)
      ? [{ round, value: valueAt(one, round), cut: true }]
      : [];
  const points = rounds.map((round, at) => ({ round, value: values[at] }));
  return [...cut(first), ...points.filter(({ round }) => first <= round && round <= last), ...cut(last)];
}

function axis(side, { ticks }) {
  return h(`.axis.by-${side}`, ticks.map(({ at, text }) => h("span", { style: `${side}: ${at}%` }, text)));
}

function stroke({ line, shade, points }) {
  const path = points.map(({ left, top }) => `${left},${top}`).join(" ");
  return h("svg", STRETCHED, h(shade ? "polygon" : `polyline.${line}`, { points: path }));
}

function marks({ line, mark, radius, points }) {
  const d = SHAPES[mark](radius);
  const one = ({ left, top }) => h("path", { d, style: `transform: translate(${left}%, ${top}%)` });
  return h(`g.${line ?? mark}`, points.filter(({ cut }) => !cut).map(one));
}
