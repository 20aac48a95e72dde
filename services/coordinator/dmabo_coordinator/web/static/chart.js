// Lines and marks over the rounds, as plain SVG. Plotly takes longer to start than all the rest of the page, so it is
// kept for the models. Places are percentages and colours are classes, so the browser sees to resizing and themes.
import { h } from "./dom.js";
import { roundScale, valueScale } from "./scales.js";
import { number } from "./words.js";

const REACH = 20; // in pixels: how near the pointer has to come to a point
const circle = (r) => `M${r},0a${r},${r} 0 1 0 ${-2 * r},0a${r},${r} 0 1 0 ${2 * r},0`;
const SHAPES = {
  point: circle,
  ring: circle,
  diamond: (r) => `M${r},0 0,${r} ${-r},0 0,${-r}z`,
  cross: (r) => `M${-r},${-r} ${r},${r}M${-r},${r} ${r},${-r}`,
};

const tip = document.getElementById("tip");

/**
 * Each series is {rounds, values, line, mark, radius}: `line` is a class and `mark` a shape; either may be left out.
 * The size "spark" has no axes, and is shaded down to zero. For `noise`, see `valueScale`.
 */
export function chart(key, label, rounds, series, { size = "", noise } = {}) {
  const spark = size === "spark";
  const values = series.flatMap((one) => one.values);
  const [x, y] = [roundScale(rounds), valueScale(spark ? [0, ...values] : values, noise)];
  const placed = series.map((one) => ({ ...one, points: pointsOf(one, x, y) }));
  const area = h(
    "svg.area",
    { onmousemove: showTip, onmouseleave: () => (tip.hidden = true), series: () => placed },
    !spark && y.ticks.map(({ at }) => h("line", { x2: "100%", y1: `${at}%`, y2: `${at}%` })),
    placed.map((one) => h("g", one.line && stroke(one, spark ? y.place(0) : null), one.mark && marks(one))),
  );
  const attributes = { "data-key": key, "data-size": size, role: "img", "aria-label": label };
  return spark ? h(".plot", attributes, area) : h(".plot.chart", attributes, axis("top", y), area, axis("left", x));
}

function pointsOf({ rounds, values }, x, y) {
  return rounds.map((round, at) => ({ round, value: values[at], left: x.place(round), top: y.place(values[at]) }));
}

function axis(side, { ticks }) {
  return h(`.axis.by-${side}`, ticks.map(({ at, text }) => h("span", { style: `${side}: ${at}%` }, text)));
}

function stroke({ line, points }, floor) {
  const path = points.map(({ left, top }) => `${left},${top}`).join(" ");
  const shade = floor != null && points.length > 0 &&
    h("polygon", { points: `${points[0].left},${floor} ${path} ${points.at(-1).left},${floor}` });
  const stretched = { viewBox: "0 0 100 100", preserveAspectRatio: "none" };
  return h("svg", stretched, shade, h(`polyline.${line}`, { points: path }));
}

function marks({ line, mark, radius, points }) {
  const d = SHAPES[mark](radius);
  const one = ({ left, top }) => h("path", { d, style: `transform: translate(${left}%, ${top}%)` });
  return h(`g.${line ?? mark}`, points.map(one));
}

function showTip({ currentTarget: area, clientX, clientY }) {
  const box = area.getBoundingClientRect();
  const all = area.series().flatMap(({ points }) => points).map((point) => {
    const [x, y] = [box.left + (box.width * point.left) / 100, box.top + (box.height * point.top) / 100];
    return { ...point, x, y, distance: Math.hypot(x - clientX, y - clientY) };
  });
  const [nearest] = all.filter(({ distance }) => distance <= REACH).sort((one, other) => one.distance - other.distance);
  tip.hidden = !nearest;
  if (!nearest) return;
  tip.textContent = `round ${number(nearest.round)}: ${number(nearest.value, 5)}`;
  const left = nearest.x < innerWidth / 2 ? nearest.x + 8 : nearest.x - 8 - tip.offsetWidth;
  Object.assign(tip.style, { left: `${scrollX + left}px`, top: `${scrollY + nearest.y}px` });
}
