// All that the page asks of the service for one query.

import { ask } from "./api.js";
import { side, weighted } from "./choices.js";
import { onlyValues } from "./covariates.js";
import { reach } from "./support.js";
import { converted } from "./units.js";
import { implausibility } from "./warnings.js";
import { DAYS } from "./words.js";

const ORGAN_STEPS = 40;
const WEIGHT_STEPS = 20;
const NEVER_REACHED = 123; // the age in years from which the service gives no answer
const TIME_STEPS = 24; // along each axis of the contour plot
const MOST_CATEGORIES = 8; // of a donor covariate that are compared
// In months: when the living are counted. The first set that follow-up reaches is taken.
const MILESTONES = [[12, 36, 60], [12, 24, 36], [6, 12, 24], [3, 6, 12], [1, 3, 6], [1, 2, 3]];
const LONGER_HORIZONS = [20, 15, 10, 5, 3, 2, 1]; // years
const [SMALL, LARGE] = [0.05, 0.1]; // gains, as shares of the horizon: 3 and 6 months in 5 years

const steps = (low, high, count) =>
  [...Array.from({ length: count }, (_, i) => low + (high - low) * (i / count)), high];

/** They depend on the model alone, so that two patients' rows can be compared. */
function milestones(card) {
  const longest = reach(card, { alive_time: 0, waiting_time: 0 });
  const sets = MILESTONES.map((months) => months.map((month) => (month * DAYS.months) / DAYS[card.time_unit]));
  return sets.find((times) => times.at(-1) <= longest) ?? sets.at(-1);
}

/** Times from listing to about as long as patients wait, and far enough to include this patient. */
function timeAxis({ follow_up: { waiting, longest_wait, median_wait }, age, time_unit: unit }, { patient, alive_time: now }) {
  const left = age ? converted(0.99 * (NEVER_REACHED - patient[age]), "years", unit) : Infinity;
  const usual = Math.min(waiting, longest_wait || Infinity, 4 * median_wait || Infinity, left);
  return steps(0, Math.max(now, usual), TIME_STEPS);
}

/** Round values over a covariate's range, so that each is just what its label says. */
function roundValues({ minimum, maximum }) {
  const scale = 10 ** Math.ceil(-Math.log10((maximum - minimum) / ORGAN_STEPS));
  if (!Number.isFinite(scale)) return []; // it never varied
  const [low, high] = [Math.ceil(minimum * scale - 1e-9), Math.floor(maximum * scale + 1e-9)];
  return steps(low, high, ORGAN_STEPS).map((value) => Number((Math.round(value) / scale).toPrecision(12)));
}

/** Each answer with its value, and the band that its verdict goes by. */
const along = (values, results) =>
  results
    .map((result, i) => ({ ...result, value: values[i], band: weighted(result).advantage ?? weighted(result).gain }))
    .filter(({ error }) => !error);

/** The answer for organs that differ from this one in a single covariate. */
async function otherOrgans(card, query, covariate) {
  const { name } = covariate;
  const own = query.donor[name];
  const few = onlyValues(covariate)?.slice(0, MOST_CATEGORIES);
  const values = [...new Set([...(few ?? roundValues(covariate)), own])].filter((value) => value !== null);
  if (!few) values.sort((a, b) => a - b);
  const queries = values.map((value) => ({ ...query, donor: { ...query.donor, [name]: value } }));
  const { results } = await ask(card, "gain/batch", { queries, offers: true });
  const points = along(values, results);
  return points.length > 1 ? { covariate, own, points } : null;
}

/** The answer at every worth of a year on dialysis. */
async function otherWeights(card, query, offers) {
  const values = steps(0, 1, WEIGHT_STEPS);
  const queries = values.map((value) => ({ ...query, dialysis_weight: value }));
  return along(values, (await ask(card, "gain/batch", { queries, offers })).results);
}

/**
 * The answer over a longer horizon, where this one's would mislead: the longest within follow-up, or a lifetime.
 * Its `reason` is "small" for a gain that is small here and clearly large there, and "turns" for an offer whose
 * verdict changes within follow-up.
 */
async function longerView(card, route, query, answer) {
  const [{ horizon }, { gain, advantage }] = [answer, weighted(answer)];
  if (horizon === "lifetime") return null;
  const times = LONGER_HORIZONS.map((years) => (years * DAYS.years) / DAYS[card.time_unit]);
  const within = times.find((time) => time > horizon && time <= reach(card, answer));
  const small = gain.estimate < (side(gain) ? SMALL : LARGE) * horizon;
  for (const longer of [(small || advantage) && within, small && "lifetime"].filter(Boolean)) {
    const reply = await ask(card, route, { ...query, horizon: longer });
    if (implausibility(reply)) break;
    const later = weighted(reply);
    if (small && later.gain.lower > LARGE * Math.max(horizon, card.horizon)) return { ...reply, reason: "small" };
    const turns = advantage && longer === within && ![0, side(advantage)].includes(side(later.advantage));
    if (turns) return { ...reply, reason: "turns" };
  }
  return null;
}

/** An answer that is not to be shown, and its warnings of values that are probably slips. */
export async function slips(card, query) {
  const answer = await ask(card, "gain", query);
  return [answer, answer.warnings.filter(({ code }) => code === "implausible_value")];
}

/** `varied` is the donor covariate by which organs are compared, if there is one. */
export async function consult(card, { waiting_time: wait, ...offered }, varied) {
  const { alive_time: now, ...timeless } = offered;
  const offers = card.offers && (wait ?? now) === now;
  const [route, query] = offers ? ["offer", offered] : ["gain", { ...offered, waiting_time: wait }];
  const answer = await ask(card, route, query); // first and alone, as it names any field at fault
  const implausible = implausibility(answer);
  if (implausible) return { answer, warnings: answer.warnings, implausible };

  const times = timeAxis(card, query);
  const [people, survival, explanation, surface, organs, longer, weights] = await Promise.all([
    ask(card, "survival", { ...query, offers, times: milestones(card) }),
    ask(card, "survival", { ...query, offers }),
    ask(card, "explain", query),
    ask(card, "gain/surface", { ...timeless, alive_times: times, waiting_times: times }),
    offers && varied ? otherOrgans(card, query, varied) : null,
    longerView(card, route, query, answer),
    card.grafts ? otherWeights(card, query, offers) : null,
  ]);
  const byCode = new Map([people, survival, answer].flatMap((reply) => reply.warnings).map((w) => [w.code, w]));
  return { answer, warnings: [...byCode.values()], people, survival, explanation, surface, organs, longer, weights };
}
