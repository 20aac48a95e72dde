// The study's name, state and progress, and a banner whenever it is not simply running.
import { askForToken, downloadButton, steeringButtons } from "./controls.js";
import { h } from "./dom.js";
import { badge, button, earned } from "./parts.js";
import { state } from "./state.js";
import { clock, count, listing, number, sentence } from "./words.js";

const TONES = {
  running: "busy",
  waiting: "quiet",
  paused: "warn",
  stopped: "warn",
  interrupted: "bad",
  failed: "bad",
  finished: "good",
};

export function stateBadge({ status: { status } }) {
  const shown = state.link === "lost" ? badge("bad", "disconnected") : badge(TONES[status], status);
  return h("span", { id: "phase", role: "status" }, shown);
}

export function header(snapshot) {
  const { name, status, detail, rounds, planned_rounds: planned, method, latest, next_round: due } = snapshot.status;
  const facts = [
    planned ? `Round ${number(rounds)} of ${number(planned)}` : count(rounds, "round"),
    count(snapshot.agents.length, "site"),
    method,
    latest && `latest at ${clock(latest.time)}`,
    due && `next at ${clock(due)}`,
    status === "running" && detail,
  ];
  return h(
    "header.top",
    h(
      ".title",
      h("h1", name),
      stateBadge(snapshot),
      h("p", { id: "facts" }, facts.filter(Boolean).join(" · ")),
    ),
    h(
      ".actions",
      downloadButton("CSV", "export", `${name}.csv`, "the rounds"),
      downloadButton("JSON", "export?format=json", `${name}.json`),
      downloadButton("Report", "report", `${name}.html`),
      steeringButtons(snapshot),
    ),
    h(
      ".course",
      phases(snapshot.status.phase),
      planned && h("progress", { value: rounds, max: planned, "aria-label": "Rounds done" }),
    ),
  );
}

function phases(now) {
  const step = (phase) => h("li", { "aria-current": phase === now && "step" }, phase);
  return h("ol.phases", { "aria-label": "Phase" }, ["tuning", "verifying", "keeping"].map(step));
}

export function banners({ status: { status, detail, equipment }, steerable }) {
  const banner = (tone, lead, text) => h(`p.banner.${earned(tone)}`, h("strong", lead), " ", text);
  const lead = status === "waiting" ? `Waiting ${detail}.` : sentence(status);
  const usual = status === "running" || (status === "finished" && /^(all \d+ rounds|the verification has ended)/.test(detail));
  const sites = Object.entries(equipment);
  const holding = sites.filter(([, site]) => site.state === "holding").map(([name]) => name);
  return h(
    ".banners",
    { role: "alert" },
    state.notice && banner("bad", "That did not work.", state.notice),
    state.link === "lost" &&
      banner("bad", "Disconnected.", "This is how things last stood. The page keeps trying to reconnect."),
    sites.map(([name, { alarm }]) => alarm && banner("bad", `Alarm at ${name}.`, sentence(alarm))),
    !usual && banner(TONES[status], lead, status === "waiting" || !detail ? "" : sentence(detail)),
    !usual && holding.length > 0 && banner("warn", "Not released yet.", `Settings are in force at ${listing(holding)}.`),
    sites.map(([name, { waiting }]) => waiting && banner("quiet", `${name} is waiting`, `for ${waiting}.`)),
    state.link === "closed" &&
      banner("quiet", "The server has ended.", [
        "To open this page again, run ",
        h("code", "dmabo dashboard --state DIR"),
        ".",
      ]),
    state.link === "live" && !steerable && status !== "finished" &&
      banner("quiet", "View only.", "This page shows a state folder."),
  );
}

export function splash() {
  if (state.link === "locked") {
    return h(".splash", h("p", "This study is private."), button("Enter the token", askForToken, { class: "primary" }));
  }
  const texts = { lost: "The coordinator does not answer. The page keeps trying.", reading: "Reading the rounds…" };
  return h("p.splash", texts[state.link] ?? "Connecting to the study…");
}
