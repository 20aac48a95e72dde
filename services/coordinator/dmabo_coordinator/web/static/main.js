// Draws the page from the state, whenever that changes.
import { budgets } from "./budgets.js";
import { detail } from "./detail.js";
import { h, patch } from "./dom.js";
import { experiments } from "./experiments.js";
import { forecasts } from "./forecasts.js";
import { banners, header, splash } from "./header.js";
import { knobs } from "./knobs.js";
import { refresh } from "./loads.js";
import { events, measures } from "./log.js";
import { objective, recommendation } from "./outcome.js";
import { redraw } from "./plots.js";
import { report } from "./report.js";
import { connect } from "./server.js";
import { sites } from "./sites.js";
import { changes, state, update } from "./state.js";
import { verdicts } from "./verdicts.js";
import { zoomNotice } from "./zoom.js";

const TIME_SHARE = 0.2; // at most, or a table of a thousand sites would leave no time for scrolling
const PRINTED_SITES = 100; // up to here a report opens with every site's settings shown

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
      h(".pair-of-cards.even", forecasts(snapshot), knobs(snapshot)),
      budgets(snapshot),
      sites(snapshot),
      detail(snapshot),
      experiments(snapshot),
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
  const content = snapshot ? [(state.frozen ? report : page)(snapshot), zoomNotice(snapshot)] : splash();
  patch(document.getElementById("page"), h(state.frozen ? ".report" : "div", { id: "page" }, content));
  redraw();
  if (!snapshot) return;
  document.title = `${snapshot.status.name} · ${
    state.link === "lost" ? "disconnected" : snapshot.status.status
  } · dmabo`;
  refresh(snapshot);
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

const written = document.getElementById("frozen");
if (written) {
  const frozen = JSON.parse(written.textContent);
  const whole = frozen.snapshot.agents.length <= PRINTED_SITES ? ["settings", "site limits"] : [];
  update({ frozen, snapshot: frozen.snapshot, link: "frozen", expanded: new Set(["budgets", ...whole]) });
} else {
  connect();
}
