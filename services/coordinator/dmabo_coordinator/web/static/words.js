// Numbers and phrases, in the user's units.

export function number(value, digits = 4) {
  if (value == null) return "–";
  if (typeof value !== "number") return String(value);
  const size = Math.abs(value);
  const [mantissa, exponent] = value.toExponential(digits - 1).split("e");
  let text = String(Number(value.toPrecision(digits)));
  if (size !== 0 && (size < 1e-4 || size >= 1e12)) text = `${Number(mantissa)}e${Number(exponent)}`;
  // Spaces, since a comma is a decimal mark to many readers.
  else if (size >= 10 ** digits) text = value.toFixed(0).replace(/\B(?=(\d{3})+$)/g, "\u202f");
  return text.replaceAll("-", "−");
}

const withUnit = (text, unit) => (unit ? `${text}\u00a0${unit}` : text);
export const amount = (value, unit, digits) => (value == null ? "–" : withUnit(number(value, digits), unit));
const exact = (value, unit) => amount(value, unit, 10);
export const count = (n, noun) => `${number(n)} ${noun}${n === 1 ? "" : "s"}`;
export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1) + (/[.?!]$/.test(text) ? "" : ".");
export const percent = (fraction) => `${number(100 * fraction, Math.abs(fraction) < 0.01 ? 1 : 2)}%`;

/** Both numbers end at the same decimal place, with the standard deviation from 3 to 29 in its last digits. */
export function estimate(value, sd, unit) {
  if (!sd) return amount(value, unit);
  const places = -Math.floor(Math.log10(sd / 3));
  const pair = places > 0 && places <= 6
    ? [value.toFixed(places).replace("-", "−"), sd.toFixed(places)]
    : [number(value), number(sd, 2)];
  return withUnit(pair.join(" ± "), unit);
}

/** Low, mean and high, with about two digits of the width. The ends are rounded outward, so nothing more is claimed. */
export function interval({ low, mean, high }) {
  const step = 10 ** (Math.floor(Math.log10(Math.max(high - low, 1e-4 * Math.abs(mean)) || 1)) - 1);
  const rounded = (round, value) => number(round(Number((value / step).toPrecision(12))) * step + 0, 7);
  return [rounded(Math.floor, low), rounded(Math.round, mean), rounded(Math.ceil, high)];
}

/** With enough digits to tell a thousandth of the parameter's range. */
export function setting(value, knob) {
  if (typeof value !== "number" || !knob?.continuous) return exact(value, knob?.unit);
  const digits = Math.ceil(Math.log10(Math.abs(value) / (knob.max - knob.min))) + 4;
  return amount(value, knob.unit, Math.min(Math.max(digits || 4, 4), 12));
}

export function wanted({ kind, min, max, unit, agents }) {
  if (kind === "agree") return `the same at ${agents ? count(agents.length, "site") : "every site"}`;
  if (min == null && max == null) return "";
  if (min === max) return `exactly ${exact(min, unit)}`;
  if (min != null && max != null) return `${exact(min)} to ${exact(max, unit)}`;
  return max != null ? `at most ${exact(max, unit)}` : `at least ${exact(min, unit)}`;
}

/** A positive price means that raising the bound would improve the objective. */
export function worth(price, budget, goal) {
  const unit = budget.unit || "unit";
  if (price == null) return budget.kind === "agree" ? "" : `What one more ${unit} is worth is unknown.`;
  if (price === 0) return `${budget.name} is not holding the result back at present.`;
  const gain = `${amount(Math.abs(price), goal.unit, 3)} of ${goal.name}`;
  const step = price > 0 ? `One more ${unit}` : `One ${unit} less`;
  return `${step} ${goal.sense === "maximize" ? "is worth" : "would save"} ${gain}.`;
}

export const own = (object, name) => (object && Object.hasOwn(object, name) ? object[name] : null);

export function listing(names, most = 3) {
  return names.slice(0, most).join(", ") + (names.length > most ? ` and ${names.length - most} more` : "");
}

export const date = (seconds) => new Date(1000 * seconds).toLocaleDateString([], { dateStyle: "long" });

export function clock(seconds) {
  const time = new Date(1000 * seconds);
  const today = time.toDateString() === new Date().toDateString();
  return time.toLocaleString([], today ? { timeStyle: "medium" } : { dateStyle: "medium", timeStyle: "short" });
}

/** What the objective is of its reading. */
export const objectiveName = ({ name, of }) =>
  ({ worst: `${name} at the worst site`, peak: `peak of ${name}` })[of] ?? `total ${name}`;
