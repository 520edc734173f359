// An answer's warnings: in full below the headline, and in a few words on the fields that caused them.

import { allCovariates } from "./covariates.js";
import { byId, html } from "./dom.js";
import { title } from "./format.js";

const LESS_CERTAIN = "The answer is less certain than its interval shows.";

/** Those of some [words in the service's message, the page's words] whose first the message has. */
const mentioned = (message, ...phrases) => phrases.filter(([theirs]) => message.includes(theirs)).map(([, ours]) => ours);

function unusual({ fields, message }) {
  const value = fields.length > 1 ? "such values" : "such a value";
  const others = mentioned(message, ["combination", "this combination of values"], ["waiting time", "such a wait"]);
  return `Hardly anyone in the cohort had ${[fields.length && value, ...others].filter(Boolean).join(", or ")}. ${LESS_CERTAIN}`;
}

function sparse({ message }) {
  const states = mentioned(message, ["after transplant", "after a transplant"], ["while waiting", "while waiting"]);
  return `Fewer than ${message.match(/\d+/)} patients like this one were followed at this time ${states.join(" or ")}, so the answer rests on the model more than on what happened to them.`;
}

function extrapolated({ message }) {
  const [after, without] = message.match(/\d+%/g);
  return `${after} of the time alive with a transplant, and ${without} of that without, come later than the cohort was followed, and are a projection. ${LESS_CERTAIN}`;
}

// The service words its warnings for statisticians. By code: a heading, and the same in plain words.
const WORDING = new Map([
  ["implausible_value", ["Probably a slip", () => "Check the value and its unit."]],
  ["outside_training_range", ["Unusual for the cohort", unusual]],
  ["sparse_data", ["Few comparable patients", sparse]],
  ["rarely_transplanted", ["Rarely transplanted", () =>
    `Patients like this one hardly ever got a transplant, so their life with one is judged from other patients. ${LESS_CERTAIN}`]],
  ["rarely_left_waiting", ["Rarely left waiting", () =>
    `Nearly all patients like this one soon got a transplant, so little is known of their life without one. ${LESS_CERTAIN}`]],
  ["contradictory_choices", ["Two answers disagree", () =>
    "Staying listed and never being transplanted differ by more than the chance of an organ allows, so one of them is wrong. The model needs to be trained again."]],
  ["beyond_follow_up", ["Beyond follow-up", extrapolated]],
  ["implausible_lifetime", ["An implausibly long life", () =>
    "This model does not know a patient's age, so it can't count so far ahead. Choose a shorter horizon."]],
  ["missing_covariate", ["A value is missing", () => "The answer is for patients in the cohort for whom it was not recorded either."]],
  ["unusual_mixtures", ["A doubtful split", () =>
    "The parts come from mixing this patient's values with the reference's, and the cohort had few patients like some of those mixtures. Their total is not affected."]],
]);

const heading = (code) => WORDING.get(code)?.[0] ?? "Warning";

export const plainly = (warning) => WORDING.get(warning.code)?.[1](warning) ?? warning.message;

const isGrave = ({ code }) => code.startsWith("implausible");

/** The warning, if there is one, with which the page gives no answer. */
export const implausibility = ({ warnings }) => warnings.find(isGrave);

export const warningItem = (name, message) =>
  html("li", {}, html("strong", {}, `${name}. `), html("span", {}, message));

/** With the covariates that it is about, under the names that the form gives them. */
export function warningTitle(card, { code, fields }) {
  const about = allCovariates(card).filter(({ name }) => fields.includes(name)).map(title);
  return about.length ? `${heading(code)}: ${about.join(", ")}` : heading(code);
}

export function showWarnings(card, warnings) {
  byId("warnings").replaceChildren(...warnings.map((w) => warningItem(warningTitle(card, w), plainly(w))));
}

/** A map from a field's path to its mark. A field with several warnings gets the gravest. */
export function fieldMarks(card, { waiting_time: wait, alive_time: now, horizon }, warnings) {
  const owner = (name) => (card.covariates.some((covariate) => covariate.name === name) ? "patient" : "donor");
  const { shortest_wait: shortest, longest_wait: longest } = card.follow_up;
  const reach = horizon === "lifetime" ? "span" : "horizon";
  const times = new Map([
    ["beyond_follow_up", [reach]],
    ["implausible_lifetime", [reach]],
    ["outside_training_range", wait < shortest || wait > longest ? [wait < now ? "waiting_time" : "alive_time"] : []],
  ]);
  const marks = [...warnings]
    .sort((a, b) => isGrave(a) - isGrave(b))
    .flatMap(({ code, fields }) => {
      const paths = [...fields.map((name) => `${owner(name)}.${name}`), ...(times.get(code) ?? [])];
      return paths.map((path) => [path, `${heading(code)}.`]);
    });
  return new Map(marks);
}
