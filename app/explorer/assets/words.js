// Times and chances as people say them: "about 6 months", "75 in 100".

import { duration } from "./format.js";

export const DAYS = { days: 1, weeks: 7, months: 365.25 / 12, years: 365.25 };

const UNDER_A_DAY = "under a day";

const counted = (number, unit) => `${number} ${number === 1 ? unit.slice(0, -1) : unit}`;

/** A length of time, whatever its sign, in the largest unit that is not too coarse for it. */
export function inWords(time, unit, round = Math.round) {
  const days = Math.abs(time) * DAYS[unit];
  const whole = (of) => round(days / DAYS[of]);
  if (days < 1) return UNDER_A_DAY;
  if (days < 14) return counted(whole("days"), "days");
  if (Math.abs(days - DAYS.months) < 0.5) return "1 month";
  if (days < 60) return counted(whole("weeks"), "weeks");
  const months = whole("months");
  if (months > 120) return counted(whole("years"), "years");
  if (months % 12 === 0) return counted(months / 12, "years");
  if (months < 24) return counted(months, "months");
  return `${counted(Math.floor(months / 12), "years")} ${counted(months % 12, "months")}`;
}

export const about = (time, unit) => (inWords(time, unit) === UNDER_A_DAY ? "" : "about ") + inWords(time, unit);

/** One unit in which to set several times side by side, and a function that converts them to it. */
export function readableUnit(times, unit) {
  const days = Math.max(...times.map(Math.abs)) * DAYS[unit];
  const readable = days > 3 * DAYS.years ? "years" : days > 2 * DAYS.months ? "months" : "days";
  return [readable, (time) => (time * DAYS[unit]) / DAYS[readable]];
}

/** An interval's two ends. Where they would read alike they are rounded outwards, lest it seem exact. */
function ends(low, high, write) {
  const nearest = [write(low, Math.round), write(high, Math.round)];
  return nearest[0] === nearest[1] ? [write(low, Math.floor), write(high, Math.ceil)] : nearest;
}

/** "3 to 5 months", "6 weeks to 3 months", "4 years, 7 to 9 months". */
export function timeRange(low, high, unit) {
  const [from, to] = ends(low, high, (time, round) => inWords(time, unit, round));
  if (from === to) return from;
  const [first, second] = [from, to].map((text) => /^(?:(\d+ years) )?(\d+) ([a-z]+?)s?$/.exec(text));
  const alike = first && second && first[1] === second[1] && first[3] === second[3];
  if (!alike) return `${from} to ${to}`;
  return `${first[1] ? `${first[1]}, ` : ""}${first[2]} to ${second[2]} ${second[3]}s`;
}

/** "about 4 months more". */
export const difference = ({ estimate }, unit) => `${about(estimate, unit)} ${estimate < 0 ? "less" : "more"}`;

/** "3 to 5 months more", "2 weeks less to 6 weeks more". */
export function differenceRange({ lower, upper }, unit) {
  if (lower > 0) return `${timeRange(lower, upper, unit)} more`;
  if (upper < 0) return `${timeRange(-upper, -lower, unit)} less`;
  return `${inWords(lower, unit)} less to ${inWords(upper, unit)} more`;
}

/** "about 4 months more life (3 to 5 months more)", with any comparison before the bracket. */
export const moreLife = (band, unit, than = "") =>
  `${difference(band, unit)} life${than} (${differenceRange(band, unit)})`;

/** A chance as people in 100. Only a certainty is written as 0 or 100. */
export function inHundred(share, round = Math.round) {
  const people = round(100 * share);
  if (people === 100 && share < 1 - 1e-9) return "over 99";
  return people === 0 && share > 0 ? "under 1" : String(people);
}

export const hundredRange = ({ lower, upper }) => [...new Set(ends(lower, upper, inHundred))].join(" to ");

/** Whether `inWords` gives a time with no rounding to speak of. */
export const isRound = (time, unit) =>
  time * DAYS[unit] >= 1 && inWords(time * 0.999, unit, Math.ceil) === inWords(time * 1.001, unit, Math.floor);

/** A horizon is in words if those are exact, and otherwise as it was given. */
export function span({ horizon, time_unit: unit }) {
  if (horizon === "lifetime") return "over the rest of life";
  const period = isRound(horizon, unit) ? inWords(horizon, unit) : duration(horizon, unit);
  return `over the next ${period.replace(/^1 /, "")}`;
}

/** What to say beside a weighted time, if the answer's are. */
export const weighting = ({ dialysis_weight: weight }) =>
  weight === undefined ? "" : `, with a year on dialysis counted as ${weight}`;

/** A weighted time is no length of life, and must not read as one. */
export const asMuchAs = ({ dialysis_weight: weight }) => (weight === undefined ? "" : "the equivalent of ");
