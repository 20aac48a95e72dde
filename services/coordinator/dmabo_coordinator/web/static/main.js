// Draws the page from the state, whenever that changes.
import { budgets } from "./budgets.js";
import { detail } from "./detail.js";
import { h, patch } from "./dom.js";
import { banners, header, splash } from "./header.js";
import { refreshDetail } from "./inspect.js";
import { events, measures } from "./log.js";
import { objective, recommendation } from "./outcome.js";
import { redraw } from "./plots.js";
import { connect } from "./server.js";
import { sites } from "./sites.js";
import { changes, state, update } from "./state.js";
import { verdicts } from "./verdicts.js";

const TIME_SHARE = 0.2; // at most, or a table of a thousand sites would leave no time for scrolling

let rested = 0;
let waiting = null;

function page(snapshot) {
  return [
    header(snapshot),
    banners(snapshot),
    h(
      state.link === "lost" ? "main.stack.stale" : "main.stack",
      verdicts(snapshot),
      h(".pair-of-cards", objective(snapshot), recommendation(snapshot)),
      budgets(snapshot),
      sites(snapshot),
      detail(snapshot),
      h(".pair-of-cards", events(snapshot), measures(snapshot)),
    ),
    h(
      "footer",
      "dmabo",
      state.link === "live" &&
        [" · ", h("a", { href: "docs" }, "HTTP API"), " · ", h("a", { href: "metrics" }, "Prometheus")],
    ),
  ];
}

function draw() {
  const snapshot = state.link === "locked" ? null : state.snapshot;
  patch(document.getElementById("page"), h("div", { id: "page" }, snapshot ? page(snapshot) : splash()));
  redraw();
  if (!snapshot) return;
  document.title = `${snapshot.status.name} · ${
    state.link === "lost" ? "disconnected" : snapshot.status.status
  } · dmabo`;
  refreshDetail(snapshot);
}

function drawAndRest() {
  const started = performance.now();
  draw();
  rested = started + (performance.now() - started) / TIME_SHARE;
}

// What a person does is drawn at once. News from the server waits its turn, and the latest wins.
changes.addEventListener("change", ({ detail: changed }) => {
  clearTimeout(waiting);
  const rest = changed.snapshot ? rested - performance.now() : 0;
  if (rest > 0) waiting = setTimeout(drawAndRest, rest);
  else drawAndRest();
});

const report = document.getElementById("frozen");
if (report) {
  const frozen = JSON.parse(report.textContent);
  update({ frozen, snapshot: frozen.snapshot, link: "frozen" });
} else {
  connect();
}
