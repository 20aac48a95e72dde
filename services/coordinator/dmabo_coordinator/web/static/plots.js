// Draws a site's model with Plotly, which is loaded only once there is a model to draw.
import { h } from "./dom.js";

const CONFIG = { displayModeBar: false, doubleClick: false, showTips: false };
const COLOURS = ["text", "muted", "line", "card", "accent", "band", "good", "low", "middle", "high"];

let script = null;
let shown = null;

/** `figure` takes the theme's colours and returns Plotly's data and layout. The page has one such plot at most. */
export function plot(key, label, figure) {
  return h(".plot", { id: "model", figure, "data-key": key, "data-size": "fill", role: "img", "aria-label": label });
}

export function redraw() {
  const node = document.getElementById("model");
  if (!window.Plotly) return node && load();
  if (shown && shown !== node) Plotly.purge(shown);
  shown = node;
  if (node) draw(node);
}

/** After a failure, the next redraw tries again. */
function load() {
  const handlers = { onload: redraw, onerror: () => (script = null) };
  script ??= document.head.appendChild(h("script", { src: "static/plotly.js", ...handlers }));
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
  if (drawn !== node.drawn) Plotly.react(node, data, layout, CONFIG);
  node.drawn = drawn;
}

addEventListener("resize", redraw);
addEventListener("beforeprint", redraw);
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", redraw);
