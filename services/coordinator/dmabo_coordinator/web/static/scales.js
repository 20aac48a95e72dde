// A scale is {place, ticks}. `place` takes a value to a percentage from the left or the top, and a tick is {at, text}.
import { number } from "./words.js";

const TICKS = 6; // at most
const CHOICE_TICKS = 8;
const TIME_TICKS = 6;
const [MINUTE, HOUR, DAY] = [60, 3600, 86_400];
const TIME_STEPS = [
  ...[1, MINUTE].flatMap((unit) => [1, 2, 5, 15, 30].map((factor) => factor * unit)),
  ...[1, 2, 3, 6, 12].map((hours) => hours * HOUR),
  ...[1, 2, 3, 4, 7, 14].map((days) => days * DAY),
];
const MONTH = 30 * DAY;

/** A scale of rounds also has the `first` and `last` round in view. */
export function roundScale(first, latest) {
  const last = Math.max(latest, first + 1);
  const pad = Math.max((last - first + 1) / 60, 0.3);
  const place = between(first - pad, last + pad);
  const step = last - first < 7 ? 1 : stepFor(last - first + 2 * pad);
  return { first, last, place, ticks: ticks(Math.max(first - pad, 0), last + pad, place, step) };
}

/** Rounds are placed by when they ended, so a pause shows as a gap. `times` is a curve of seconds. */
export function timeScale(first, last, times) {
  const [start, end] = [valueAt(times, first), valueAt(times, last)];
  const pad = (end - start) / 60 || 1;
  const byTime = between(start - pad, end + pad);
  const marks = timeTicks(start - pad, end + pad).map(([seconds, text]) => ({ at: byTime(seconds), text }));
  return { first, last, place: (round) => byTime(valueAt(times, round)), ticks: marks };
}

/** A curve's value in any round: on the line between its points, and level beyond its ends. */
export function valueAt({ rounds, values }, round) {
  let [low, high] = [0, rounds.length - 1];
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    [low, high] = rounds[middle] <= round ? [middle, high] : [low, middle];
  }
  if (round >= rounds[high]) return values[high];
  if (round <= rounds[low] || typeof values[low] !== "number") return values[low];
  return values[low] + ((values[high] - values[low]) * (round - rounds[low])) / (rounds[high] - rounds[low]);
}

/** [seconds, text] at round times of the reader's own clock and calendar. Midnight is labelled with its date. */
function timeTicks(start, end) {
  const least = (end - start) / TIME_TICKS;
  const step = TIME_STEPS.find((one) => one >= least);
  const from = new Date(1000 * start);
  const [year, month, day] = [from.getFullYear(), from.getMonth(), from.getDate()];
  const sinceMidnight = (time) => HOUR * time.getHours() + MINUTE * time.getMinutes() + time.getSeconds();
  const skipped = Math.floor(sinceMidnight(from) / step);
  const nth = (n) =>
    step ? new Date(year, month, day, 0, 0, (skipped + n) * step) : new Date(year, month + n * Math.ceil(least / MONTH));
  const style = (time) => {
    if (!step) return { year: "numeric", month: "short" };
    if (!sinceMidnight(time)) return { month: "short", day: "numeric" };
    return { timeStyle: step < MINUTE ? "medium" : "short", hourCycle: "h23" };
  };
  const all = Array.from({ length: TIME_TICKS + 3 }, (_, n) => nth(n));
  const inView = all.filter((time) => start <= time / 1000 && time / 1000 <= end);
  return inView.map((time) => [time / 1000, time.toLocaleString([], style(time))]);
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
