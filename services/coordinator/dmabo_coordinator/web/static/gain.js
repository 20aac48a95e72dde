// What the settings to keep gain against the baseline.
import { amount, interval, sentence } from "./words.js";

export const canVerify = (agents) =>
  agents.every(({ baseline, share }) => ["start", "released"].includes(baseline) && share !== "minimal");

/** Only a gain that was measured, is above zero and has nothing to qualify it earns the tick. */
export function gained({ status: { gain, gain_note: note, objective: goal, phase } }) {
  const remark = note ? ` ${sentence(note)}` : "";
  if (!gain) return ["quiet", phase === "verifying" ? "Not known yet" : "Not known", remark.trim()];
  const [low, mean, high] = interval(gain);
  const basis = gain.verified ? "as measured by switching at random" : "as the models estimate it, not yet verified";
  const text = `The gain in ${goal.name}, ${basis}. 95% interval: ${low} to ${amount(high, goal.unit)}.${remark}`;
  const size = `${amount(mean.replace("−", ""), goal.unit)} a round`;
  if (gain.high < 0) return [gain.verified ? "bad" : "warn", `Worse by ${gain.verified ? "" : "about "}${size}`, text];
  if (gain.low <= 0) return gain.verified ? ["warn", "No gain was shown", text] : ["quiet", "No clear gain yet", text];
  if (!gain.verified) return ["quiet", `About ${size}`, text];
  return [note ? "warn" : "good", size, text];
}
