// What stands behind an answer: the model and, on paper, the question.

import { byId, html, say } from "./dom.js";
import { capitalised, count, duration } from "./format.js";
import { warningItem } from "./warnings.js";

const SIMULATED = "simulated_cohort";
const FEW = 2; // of the model's own warnings are named in the header

// For the codes that would say little to a clinician.
const NAMES = new Map([
  ["many_removed", "many left the list, fate unknown"],
  ["extreme_weights", "some patients hardly ever stay listed"],
  ["many_terms", "few deaths for so many values"],
  ["constant_wait", "all recipients waited equally long"],
  ["discrete_index", "few distinct kinds of patient"],
  ["weak_index", "patients' values say little about risk"],
  ["weak_anchor", "unstable coefficients"],
  ["not_converged", "the fit did not settle"],
  ["follow_up_stops_at_failure", "life after graft failure is assumed"],
  ["few_deaths_after_failure", "little is known of life after graft failure"],
  ["some_stop_at_failure", "some were not followed after graft failure"],
  ["simulated_cohort", "simulated patients"],
]);

const named = ({ code }) => NAMES.get(code) ?? code.replaceAll("_", " ");

export function showModel(card) {
  const cohort = `${count(card.patients)} patients and ${count(card.transplants)} transplants`;
  const others = card.warnings.filter(({ code }) => code !== SIMULATED);
  const names = others.length > FEW ? `${others.length} warnings` : others.map(named).join("; ");
  const link = html("a", { href: "#model" }, `Caution about the model: ${names}`);
  say("simulated", others.length < card.warnings.length ? "Simulated patients: not for care" : "");
  const day = card.as_of && new Date(card.as_of).toLocaleDateString("en-GB", { dateStyle: "long", timeZone: "UTC" });
  const year = card.as_of ? `, for care as it was in ${card.as_of.slice(0, 4)}` : "";
  byId("cohort").replaceChildren(`From ${cohort}${year}. `, others.length ? link : "");
  const facts =
    `Version ${card.model} was fitted to ${cohort}, with ${count(card.deaths_waiting)} deaths while waiting ` +
    `and ${count(card.deaths_transplanted)} after transplant. Mortality is extrapolated past ` +
    `${duration(card.follow_up.waiting, card.time_unit, 3)} of waiting, and past ` +
    `${duration(card.follow_up.transplanted, card.time_unit, 3)} from a transplant.` +
    (day ? ` The answers describe care as it was on ${day}, and know of no change since.` : "");
  byId("model").replaceChildren(
    html("h2", {}, "About the model"),
    html("p", { class: "note" }, facts),
    html("ul", { class: "warnings" }, card.warnings.map((w) => warningItem(capitalised(named(w)), w.message))),
  );
}

/** A printed sheet has this in place of the form. */
export function showAsked(entries) {
  const entry = ([label, text]) => html("span", {}, `${label}: `, html("b", {}, text), " ");
  const line = ([heading, pairs]) => [html("dt", {}, heading), html("dd", {}, pairs.map(entry))];
  byId("asked").replaceChildren(html("dl", {}, entries.flatMap(line)));
}
