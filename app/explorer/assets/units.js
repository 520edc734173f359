// Times in the unit that the reader chooses, whichever the model was trained in.

import { DAYS } from "./words.js";

export const UNITS = ["years", "months", "days"];

/** Rounded in its last digits, so that 1.2 months and 0.1 years are the same time. */
export const converted = (time, from, to) =>
  from === to ? time : Number(((time * DAYS[from]) / DAYS[to]).toPrecision(12));

/** A card with the times that the page reads from it in this unit. Questions about it are put in that unit too. */
export function inUnit(card, unit) {
  const own = (time) => converted(time, card.time_unit, unit);
  const reaches = Object.entries(card.follow_up).map(([name, time]) => [name, own(time)]);
  return { ...card, time_unit: unit, horizon: own(card.horizon), follow_up: Object.fromEntries(reaches) };
}
