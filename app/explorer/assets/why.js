// Why this patient's gain differs from the reference patient's: a bar for each value in which they differ.

import { choicesOf, side, TOO_CLOSE } from "./choices.js";
import { allCovariates, valueInWords } from "./covariates.js";
import { byId, html, numbers } from "./dom.js";
import { capitalised, fixed, percent, range, title } from "./format.js";
import { implausibility, plainly, warningItem, warningTitle } from "./warnings.js";
import { readableUnit, span } from "./words.js";

const TITLE = "Why this gain?";
const MOST_ROWS = 8; // the smallest parts share the last
const LEAST_SCALE = 0.25; // of the larger gain, so that trifles are not drawn as long bars
const QUANTITIES = ["with_transplant", "without_transplant", "gain"];

const signed = (value, decimals = 1) =>
  Number(value.toFixed(decimals)) ? (value > 0 ? "+" : "") + fixed(value, decimals) : fixed(0, decimals);

const hasLimits = (part) => part.gain_lower !== undefined;
const mayBeChance = (part) => part.gain_lower < 0 && part.gain_upper > 0;

/** Each covariate's contribution, with its name and the two patients' values in words. */
function partsOf(card, query, contributions) {
  const [own, theirs] = [query, card.example].map(({ patient, donor }) => ({ ...patient, ...donor }));
  return allCovariates(card).map((covariate, i) => ({
    ...contributions[i],
    name: title(covariate),
    differs: own[covariate.name] !== theirs[covariate.name],
    own: valueInWords(covariate, own[covariate.name]),
    theirs: valueInWords(covariate, theirs[covariate.name]),
  }));
}

function largest(parts) {
  if (parts.length <= MOST_ROWS) return parts;
  const rest = parts.slice(MOST_ROWS - 1);
  const sums = QUANTITIES.map((field) => [field, rest.reduce((sum, part) => sum + part[field], 0)]);
  return [...parts.slice(0, MOST_ROWS - 1), { name: `${rest.length} other values together`, ...Object.fromEntries(sums) }];
}

function summary(explanation, unit, scaled) {
  const { gain, reference_gain: reference, level } = explanation;
  const amount = (time) => html("b", {}, `${fixed(scaled(time), 1)} ${unit}${time < 0 ? ", a loss," : ""}`);
  const interval = range({ lower: scaled(gain.lower), upper: scaled(gain.upper) }, 1);
  return html(
    "p",
    {},
    `Against never being transplanted, ${span(explanation)}, the estimated gain${explanation.graft_time ? " in length of life" : ""} is `,
    amount(gain.estimate),
    ` for this patient (${percent(level)} interval: ${interval}${side(gain) ? "" : `; ${TOO_CLOSE.toLowerCase()}`}) and `,
    amount(reference),
    " for the reference patient. The model splits the difference like this:",
  );
}

function bars(lives, parts, explanation, unit, scaled) {
  const gains = [explanation.gain.estimate, explanation.reference_gain];
  const lengths = [...parts.map((part) => part.gain), ...gains.map((gain) => LEAST_SCALE * gain)];
  const longest = Math.max(...lengths.map(Math.abs)) || 1;
  const row = (part) =>
    html(
      "tr",
      {},
      html(
        "th",
        { scope: "row" },
        html("span", {}, part.name),
        part.own && [" ", html("span", { class: "values" }, html("b", {}, part.own), ` (reference: ${part.theirs})`)],
      ),
      lives.map(({ field }) => html("td", { class: "life" }, signed(scaled(part[field])))),
      html(
        "td",
        { class: "part" },
        html(
          "div",
          { class: part.gain < 0 ? "less" : "more", style: { "--share": Math.abs(part.gain) / longest } },
          html("i"),
          html("p", {}, html("b", {}, signed(scaled(part.gain))), mayBeChance(part) && html("small", {}, "may be chance")),
        ),
      ),
    );
  const sides = html("span", { class: "sides", "aria-hidden": true }, html("span", {}, "← smaller"), html("span", {}, "larger →"));
  const head = html(
    "tr",
    {},
    html("th", { scope: "col" }, "Where the two differ"),
    lives.map(({ phrase }) => html("th", { scope: "col", class: "life" }, `${capitalised(unit)} alive ${phrase}`)),
    html("th", { scope: "col", class: "part" }, `Gain, in ${unit}`, sides),
  );
  return html("table", { class: "parts" }, html("thead", {}, head), html("tbody", {}, parts.map(row)));
}

/** The patient's own are left out, since the answer above has them. */
function cautions(card, { warnings, reference_warnings: ofReference }) {
  const items = [
    ...warnings.filter(({ code }) => code === "unusual_mixtures").map((w) => warningItem(warningTitle(card, w), plainly(w))),
    ...ofReference.map((w) => warningItem(`${warningTitle(card, w)}, for the reference patient`, plainly(w))),
  ];
  return items.length > 0 && html("ul", { class: "warnings" }, items);
}

function reading(parts, { exact, sampling_error: error }, unit, scaled) {
  const despiteHarm = parts.some((part) => scaled(part.gain) >= 0.05 && part.with_transplant < 0);
  return html(
    "p",
    { class: "note" },
    html("strong", {}, "This describes the model, not what changing a value would do. "),
    despiteHarm && "A larger gain need not mean a longer life: it can come from doing worse without a transplant. ",
    parts.some(hasLimits)
      ? "The parts are rounded estimates. One marked “may be chance” has an interval that holds zero; the figures give them all."
      : "The parts are rounded estimates, shown without intervals: some may be chance.",
    !exact && ` So many values differ that the parts are sampled, to within about ${(2 * scaled(error)).toPrecision(1)} ${unit}.`,
  );
}

/** All of the parts, in the horizon's unit. */
function figures(lives, parts, { time_unit: unit, level }) {
  const largestPart = Math.max(...parts.flatMap((part) => QUANTITIES.map((field) => Math.abs(part[field])))) || 1;
  const decimals = Math.min(4, Math.max(0, 2 - Math.floor(Math.log10(largestPart))));
  const cell = (part, field) =>
    signed(part[field], decimals) +
    (field === "gain" && hasLimits(part) ? ` (${range({ lower: part.gain_lower, upper: part.gain_upper }, decimals)})` : "");
  const interval = parts.some(hasLimits) ? ` (${percent(level)} interval)` : "";
  return [
    ["Where the two differ", ...lives.map(({ name }) => `${name}, ${unit}`), `Gain, ${unit}${interval}`],
    ...parts.map((part) => [`${part.name}: ${part.own} (reference: ${part.theirs})`, ...QUANTITIES.map((field) => cell(part, field))]),
  ];
}

/** Why there is nothing to draw, if there is not. */
function excuse(parts, explanation) {
  const implausible = implausibility({ warnings: explanation.reference_warnings });
  if (implausible) return `There is no answer for the reference patient to compare with. ${plainly(implausible)}`;
  return parts.length ? "" : "This is the reference patient. Enter another, to see which values make the gain larger or smaller.";
}

function reference(card, parts) {
  const who = `The reference is a typical patient${card.example.donor ? " and organ" : ""} of the cohort, at the same times, with `;
  const values = parts.flatMap(({ name, theirs }, i) => [i > 0 && "; ", `${name}: `, html("b", {}, theirs)]);
  return html("p", { id: "reference", class: "note" }, who, values, ".");
}

export function showWhy(card, query, { explanation, answer }) {
  const all = partsOf(card, query, explanation.contributions);
  const parts = all.filter(({ differs }) => differs).sort((a, b) => Math.abs(b.gain) - Math.abs(a.gain));
  const show = (...content) => byId("why").replaceChildren(html("h2", {}, TITLE), ...content.filter(Boolean));
  const instead = excuse(parts, explanation);
  if (instead) return show(html("p", {}, instead), reference(card, all));

  const lives = choicesOf(card, answer).filter(({ field }) => QUANTITIES.includes(field));
  const times = [explanation.gain.estimate, explanation.reference_gain, ...parts.map((part) => part.gain)];
  const [unit, scaled] = readableUnit(times, explanation.time_unit);
  const fold = numbers(TITLE, () => figures(lives, parts, explanation), "Show every part in figures");
  fold.open = byId("why").querySelector("details")?.open ?? false;
  show(
    summary(explanation, unit, scaled),
    bars(lives, largest(parts), explanation, unit, scaled),
    cautions(card, explanation),
    reading(parts, explanation, unit, scaled),
    reference(card, all),
    html("p", { class: "note paper" }, `From model ${card.model}, for the question on the sheet before. `, byId("simulated").textContent),
    fold,
  );
}
