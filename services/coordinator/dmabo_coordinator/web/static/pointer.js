// What the mouse does on a chart: it tells the nearest point, and zooms in on what is dragged over.
import { number } from "./words.js";

const REACH = 20; // in pixels: how near the pointer has to come to a point, and how far a drag has to go
const [tip, brush] = ["tip", "brush"].map((id) => document.getElementById(id));

/** The handlers for the area of a chart with this horizontal scale. */
export const pointing = (x) => ({
  onmousemove: (event) => showTip(event, x),
  onmouseleave: () => (tip.hidden = true),
  onmousedown: (event) => x.select && event.button === 0 && drag(event, x),
});

function showTip({ currentTarget: area, clientX, clientY }, { when, counts = "round" }) {
  const box = area.getBoundingClientRect();
  const all = area.series().flatMap(({ points }) => points).filter(({ cut }) => !cut).map((point) => {
    const [x, y] = [box.left + (box.width * point.left) / 100, box.top + (box.height * point.top) / 100];
    return { ...point, x, y, distance: Math.hypot(x - clientX, y - clientY) };
  });
  const [nearest] = all.filter(({ distance }) => distance <= REACH).sort((one, other) => one.distance - other.distance);
  tip.hidden = !nearest;
  if (!nearest) return;
  const where = [`${counts} ${number(nearest.round)}`, when?.(nearest.round)].filter(Boolean).join(", ");
  tip.textContent = `${where}: ${number(nearest.value, 5)}`;
  const left = nearest.x < innerWidth / 2 ? nearest.x + 8 : nearest.x - 8 - tip.offsetWidth;
  Object.assign(tip.style, { left: `${scrollX + left}px`, top: `${scrollY + nearest.y}px` });
}

function drag(start, x) {
  start.preventDefault(); // or it would select text
  const [box, dragging] = [start.currentTarget.getBoundingClientRect(), new AbortController()];
  const ends = ({ clientX }) => [start.clientX, Math.min(Math.max(clientX, box.left), box.right)].sort((a, b) => a - b);
  const move = (event) => {
    const [left, right] = ends(event);
    const pixels = { left: scrollX + left, width: right - left, top: scrollY + box.top, height: box.height };
    for (const [name, value] of Object.entries(pixels)) brush.style[name] = `${value}px`;
    brush.hidden = false;
  };
  const finish = (event) => {
    dragging.abort();
    brush.hidden = tip.hidden = true;
    const [left, right] = ends(event);
    const [from, to] = [left, right].map((end) => (100 * (end - box.left)) / box.width);
    if (right - left >= REACH) x.select(firstPast(x, from), firstPast(x, to) - 1);
  };
  addEventListener("mousemove", move, { signal: dragging.signal });
  addEventListener("mouseup", finish, { signal: dragging.signal });
}

/** The first round that lies to the right of that percentage. */
function firstPast({ first, last, place }, at) {
  let round = first;
  while (round <= last && place(round) < at) round += 1;
  return round;
}
