// Draws plots as they come into view, one at a time, so that the words never wait for them.
import { h } from "./dom.js";

const CONFIG = { displayModeBar: false, doubleClick: false, showTips: false };
const COLOURS = ["text", "muted", "line", "card", "accent", "band", "average", "good", "bad", "low", "middle", "high"];

const known = new Set();
const inView = new Set();
const due = new Set();
let library = null;
let drawing = false;

const viewport = new IntersectionObserver(
  (entries) => {
    for (const { target, isIntersecting } of entries) inView[isIntersecting ? "add" : "delete"](target);
    redraw();
  },
  { rootMargin: "100px" },
);

/** `figure` takes the theme's colours and returns Plotly's data and layout. */
export function plot(key, label, figure, size = "") {
  return h(".plot", { figure, "data-key": key, "data-size": size, role: "img", "aria-label": label });
}

export function redraw() {
  for (const node of document.querySelectorAll(".plot")) {
    known.add(node);
    viewport.observe(node);
  }
  for (const node of known) if (!node.isConnected) forget(node);
  for (const node of inView) due.add(node);
  if (!drawing) drawDue();
}

function forget(node) {
  for (const set of [known, inView, due]) set.delete(node);
  viewport.unobserve(node);
  window.Plotly?.purge(node);
}

async function drawDue() {
  if (!due.size) return;
  drawing = true;
  try {
    await (library ??= load());
    for (const node of due) {
      due.delete(node);
      if (draw(node)) await new Promise((next) => setTimeout(next));
    }
  } finally {
    drawing = false;
  }
}

/** Plotly takes a second to start. While the server reads a long study, that time is to spare. */
export function warmUp() {
  (library ??= load())?.catch(() => {});
}

function load() {
  if (window.Plotly) return null;
  return new Promise((onload, fail) => {
    const onerror = () => {
      library = null;
      fail(new Error("the charts could not be loaded"));
    };
    document.head.append(Object.assign(document.createElement("script"), { src: "static/plotly.js", onload, onerror }));
  });
}

function draw(node) {
  const style = getComputedStyle(node);
  const colours = Object.fromEntries(COLOURS.map((name) => [name, style.getPropertyValue(`--${name}`).trim()]));
  const { data, layout } = node.figure(colours);
  Object.assign(layout, {
    width: Math.max(node.clientWidth, 50),
    height: node.clientHeight,
    font: { family: style.fontFamily, size: 11, color: colours.muted },
    hoverlabel: {
      bgcolor: colours.card,
      bordercolor: colours.line,
      font: { family: style.fontFamily, color: colours.text },
    },
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    separators: ".\u202f",
    showlegend: false,
    dragmode: false, // a finger on a plot scrolls the page
  });
  const drawn = JSON.stringify([data, layout]);
  if (drawn === node.drawn) return false;
  node.drawn = drawn;
  Plotly.react(node, data, layout, CONFIG);
  return true;
}

function drawAllNow() {
  if (window.Plotly) known.forEach(draw);
}

addEventListener("resize", redraw);
addEventListener("beforeprint", drawAllNow);
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", redraw);
