// Draws the page from the state, whenever that changes.
import { budgets } from "./budgets.js";
import { detail, refreshDetail, useFrozen } from "./detail.js";
import { h, patch } from "./dom.js";
import { banners, header, splash } from "./header.js";
import { events, measures } from "./log.js";
import { objective, recommendation } from "./outcome.js";
import { redraw, warmUp } from "./plots.js";
import { connect } from "./server.js";
import { sites } from "./sites.js";
import { changes, state, update } from "./state.js";
import { verdicts } from "./verdicts.js";

const WORDS_FIRST_MS = 250;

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

changes.addEventListener("change", () => {
  const snapshot = state.link === "locked" ? null : state.snapshot;
  patch(document.getElementById("page"), h("div", { id: "page" }, snapshot ? page(snapshot) : splash()));
  redraw();
  if (!snapshot) return;
  document.title = `${snapshot.status.name} · ${
    state.link === "lost" ? "disconnected" : snapshot.status.status
  } · dmabo`;
  refreshDetail(snapshot);
});

const report = document.getElementById("frozen");
if (report) {
  update({ snapshot: useFrozen(JSON.parse(report.textContent)).snapshot, link: "frozen" });
} else {
  connect();
  setTimeout(warmUp, WORDS_FIRST_MS);
}
