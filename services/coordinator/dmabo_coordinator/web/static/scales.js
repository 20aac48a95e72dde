// A scale is {place, ticks}. `place` takes a value to a percentage from the left or the top, and a tick is {at, text}.
import { number } from "./words.js";

const TICKS = 6; // at most
const CHOICE_TICKS = 8;

export function roundScale(rounds) {
  const pad = Math.max(rounds / 60, 0.3);
  const [first, last] = [1 - pad, Math.max(rounds, 2) + pad];
  const place = between(first, last);
  return { place, ticks: ticks(Math.max(first, 0), last, place, rounds < 8 ? 1 : stepFor(last - first)) };
}

/** Numbers that differ by less than `noise` times their size are drawn level, since that is only rounding error. */
export function valueScale(values, noise = 1e-13) {
  if (values.some((value) => typeof value !== "number")) return choiceScale([...new Set(values)]);
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const size = Math.max(Math.abs(low), Math.abs(high));
  const pad = high - low > noise * size ? (high - low) / 16 : (size || 1) / 10;
  const place = between(high + pad, low - pad);
  return { place, ticks: ticks(low - pad, high + pad, place, stepFor(high - low + 2 * pad)) };
}

function choiceScale(choices) {
  const byIndex = between(choices.length - 0.5, -0.5);
  const place = (choice) => byIndex(choices.indexOf(choice));
  const labelled = choices.filter((_, at) => at % Math.ceil(choices.length / CHOICE_TICKS) === 0);
  return { place, ticks: labelled.map((choice) => ({ at: place(choice), text: String(choice) })) };
}

const between = (start, end) => (value) => Math.round((1e5 * (value - start)) / (end - start)) / 1e3;

/** 1, 2 or 5 times a power of ten. */
function stepFor(span) {
  const power = 10 ** Math.floor(Math.log10(span / TICKS));
  return [1, 2, 5, 10].map((factor) => factor * power).find((step) => step * TICKS >= span);
}

/** The multiples of `step`, with the digits that it takes to tell them apart. */
function ticks(low, high, place, step) {
  const [first, last] = [Math.ceil(low / step), Math.floor(high / step)];
  const digits = Math.max(String(Math.max(-first, last)).length + 1, 4);
  const values = Array.from({ length: last - first + 1 }, (_, at) => (first + at) * step);
  return values.map((value) => ({ at: place(value), text: number(value, digits) }));
}
