// Talks to the coordinator. Addresses are relative, so that the page works under a proxy's sub-path.
import { state, update } from "./state.js";

const SILENCE_MS = 20_000; // the server speaks at least every five seconds
const RETRY_MS = 2_000;
const TOKEN_KEY = `dmabo token ${location.pathname}`;

let stream = null;

class Refusal extends Error {
  constructor(status, { detail, fix }) {
    super([detail, fix].filter(Boolean).join("; "));
    this.status = status;
  }
}

/** Takes a token, or a whole link with one. */
export function keepToken(text) {
  sessionStorage.setItem(TOKEN_KEY, new URLSearchParams(text.split("#")[1]).get("token") ?? text.trim());
}

export const hasToken = () => Boolean(sessionStorage.getItem(TOKEN_KEY));

/** Out of the address bar, the token is not passed on with the address or a picture of the screen. */
function takeTokenFromAddress() {
  if (!location.hash.startsWith("#token=")) return false;
  keepToken(location.hash);
  history.replaceState(null, "", location.pathname + location.search);
  return true;
}

export async function request(path, { body, headers: more, ...options } = {}) {
  const token = (sessionStorage.getItem(TOKEN_KEY) ?? "").replace(/[^!-~]/g, "?");
  const headers = { "Dmabo-Token": token, ...(body && { "Content-Type": "application/json" }), ...more };
  const reply = await fetch(path, { ...options, headers, body: body && JSON.stringify(body), cache: "no-store" }).catch(
    () => {
      throw new Refusal(0, { detail: "the coordinator does not answer" });
    },
  );
  if (reply.ok) return reply;
  throw new Refusal(reply.status, await reply.json().catch(() => ({ detail: `the server answered ${reply.status}` })));
}

export const read = async (path, query) => (await request(`${path}?${new URLSearchParams(query)}`)).json();

export async function download(path, name) {
  const mark = name.endsWith(".csv") ? "\ufeff" : ""; // without it, Excel does not take the file for UTF-8
  const content = await (await request(path)).blob();
  const href = URL.createObjectURL(new Blob([mark, content], { type: content.type }));
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** Follow the study from now on, in place of any earlier stream. */
export async function follow() {
  stream?.abort();
  const own = (stream = new AbortController());
  try {
    for await (const snapshot of snapshots(own)) update({ snapshot, link: snapshot.closing ? "closed" : "live" });
  } catch (error) {
    if (error.status === 401) return update({ link: "locked" });
  }
  if (stream !== own) return;
  if (state.link !== "closed") update({ link: "lost" });
  else if (["finished", "stopped"].includes(state.snapshot.status.status)) return;
  setTimeout(() => stream === own && follow(), RETRY_MS);
}

/** EventSource cannot send a token, so the events are read from a fetch. */
async function* snapshots(controller) {
  const abortIfSilent = () => setTimeout(() => controller.abort(), SILENCE_MS);
  let [rest, watchdog] = ["", abortIfSilent()];
  try {
    const reply = await request("dashboard/snapshots", { signal: controller.signal });
    if (!state.snapshot) update({ link: "reading" });
    const reader = reply.body.pipeThrough(new TextDecoderStream()).getReader();
    for (let chunk; !(chunk = await reader.read()).done;) {
      clearTimeout(watchdog);
      watchdog = abortIfSilent();
      rest += chunk.value;
      if (!chunk.value.includes("\n")) continue; // a large fleet's snapshot is one line, which comes in many chunks
      const messages = rest.split("\n\n");
      rest = messages.pop();
      const latest = messages.findLast((message) => message.startsWith("event: snapshot"));
      if (latest) yield JSON.parse(latest.slice(latest.indexOf("{")));
    }
  } finally {
    clearTimeout(watchdog);
  }
}

/** A browser allows six connections to one server, so a hidden tab gives up its stream when another tab begins one. */
export function connect() {
  const tabs = new BroadcastChannel("dmabo");
  const begin = () => {
    tabs.postMessage("following");
    follow();
  };
  tabs.onmessage = () => {
    if (!document.hidden) return;
    stream?.abort();
    stream = null;
  };
  document.addEventListener("visibilitychange", () => !document.hidden && !stream && begin());
  addEventListener("hashchange", () => takeTokenFromAddress() && follow());
  takeTokenFromAddress();
  begin();
}
