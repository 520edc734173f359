// The answer in words: how many are alive under each choice, and which looks better by how much.

import { choicesOf, offerVerdict, side, TOO_CLOSE, weighted } from "./choices.js";
import { byId, html, numbers, say } from "./dom.js";
import { capitalised, decimalsFor, fixed, percent, withRange } from "./format.js";
import { peopleTable } from "./people.js";
import { isExtrapolated } from "./support.js";
import { stretches, zeros } from "./turns.js";
import { asMuchAs, difference, differenceRange, hundredRange, inHundred, inWords, moreLife, span, weighting } from "./words.js";

const NEVER = "than if never transplanted";
const STAYING = "than on staying listed";

function sentence(choices, point, unit) {
  const counts = choices.flatMap(({ kind, field, phrase }, i) => [
    i === 0 ? "" : i === choices.length - 1 ? " and " : ", ",
    html("strong", { class: kind }, `${inHundred(point[field].estimate)} ${phrase}`),
  ]);
  const lead = `Of 100 patients like this one, expected to be alive in ${inWords(point.time, unit)}: `;
  return [html("span", {}, lead), ...counts];
}

const gainVerdict = (band) =>
  ["Life looks shorter with a transplant", TOO_CLOSE, "Life looks longer with a transplant"][side(band) + 1];

const weightedVerdict = (band) => ["A transplant looks worse", TOO_CLOSE, "A transplant looks better"][side(band) + 1];

const verdictOf = (answer) => (answer.advantage ? offerVerdict : answer.quality_gain ? weightedVerdict : gainVerdict);

/** Against staying listed where the model knows of that, and otherwise against never. */
function verdict([transplant], answer) {
  const [{ time_unit: unit, level }, { advantage, gain }] = [answer, weighted(answer)];
  const [band, than] = advantage ? [advantage, STAYING] : [gain, NEVER];
  return [
    html("strong", {}, `${verdictOf(answer)(band)}. `),
    `${capitalised(span(answer))}${weighting(answer)}, ${asMuchAs(answer)}${difference(band, unit)} life ${transplant.phrase} ${than} `,
    `(${percent(level)} interval: ${differenceRange(band, unit)}).`,
  ];
}

/** At what worth of a year on dialysis the verdict would be another. */
function turning(answer, weights) {
  const [first, ...others] = stretches(weights);
  const [even] = zeros(weights, "estimate");
  const balance = even ? ` The estimate itself changes sides at ${fixed(even.value, 2)}.` : "";
  if (!others.length) return `That holds whatever a year on dialysis is worth, from 0 to 1.${balance}`;
  const words = ({ band }) => verdictOf(answer)(band).toLowerCase();
  const turns = others.map((stretch) => `above ${fixed(stretch.from, 2)}, ${words(stretch)}`);
  const below = `below ${fixed(first.to, 2)}, ${words(first)}`;
  return `The verdict turns on what a year on dialysis is worth: ${[below, ...turns].join("; ")}.${balance}`;
}

function shortHorizon([transplant], answer, longer) {
  const unit = longer.time_unit;
  const outcome = side(weighted(answer).gain) < 0 ? "there is a loss" : "the gain is small";
  const { gain, advantage } = weighted(longer);
  const when = capitalised(span(longer)) + (isExtrapolated(longer) ? ", extrapolating past follow-up" : "");
  if (longer.reason === "turns") {
    const verdict = `${offerVerdict(advantage).toLowerCase()}: ${asMuchAs(answer)}${moreLife(advantage, unit, ` ${transplant.phrase}`)}`;
    return `The verdict depends on the horizon. ${when}, ${verdict}.`;
  }
  const sentences = [
    `Against never being transplanted, ${outcome} only because the horizon is short.`,
    `${when}, the estimate is ${asMuchAs(answer)}${moreLife(gain, unit, ` ${transplant.phrase}`)}.`,
  ];
  if (advantage) {
    const close = side(advantage) ? "" : "too close to call, at ";
    sentences.push(`Against staying listed it is ${close}${asMuchAs(answer)}${moreLife(advantage, unit)}.`);
  }
  return sentences.join(" ");
}

/** What an offer adds to the verdict. */
function facts([transplant], { gain, chance_of_transplant: chance, ...answer }, [first]) {
  const unit = answer.time_unit;
  const fact = (id, name, ...text) => html("div", { id }, html("dt", {}, name), html("dd", {}, ...text));
  const people = (band) => [html("b", {}, `${inHundred(band.estimate)} in 100`), ` (${hundredRange(band)})`];
  const soon = answer.horizon === "lifetime" || first.time < answer.horizon;
  return [
    fact(
      "chance",
      "Chance of another organ, on staying listed",
      soon && [...people(first.chance_of_transplant), ` within ${inWords(first.time, unit)}; `],
      people(chance),
      ` ${span(answer)}`,
    ),
    fact(
      "gain",
      `${transplant.name} against never${answer.graft_time ? ", in length of life" : ""}`,
      side(gain) === 0 && `${TOO_CLOSE}: `,
      html("b", {}, `${difference(gain, unit)} life`),
      ` (${differenceRange(gain, unit)})`,
    ),
  ];
}

/** The times that the words round. */
function exactRows(choices, answer) {
  const decimals = decimalsFor(answer.gain);
  const bands = [
    ...choices.map(({ field, phrase }) => [`Time alive ${phrase}`, answer[field]]),
    ["Gain over never", answer.gain],
    ["Advantage over staying listed", answer.advantage],
    ...choices.map(({ graft, phrase }) => [`Time with a working graft, ${phrase}`, answer[graft[1]]]),
    [`Gain${weighting(answer)}`, answer.quality_gain],
    [`Advantage${weighting(answer)}`, answer.quality_advantage],
  ].filter(([, band]) => band);
  const heading = [capitalised(span(answer)), `${capitalised(answer.time_unit)} (${percent(answer.level)} interval)`];
  return [heading, ...bands.map(([name, band]) => [name, withRange(band, decimals)])];
}

export function showAnswer(card, { answer, people, longer, weights }) {
  const choices = choicesOf(card, answer);
  const offer = Boolean(answer.advantage);
  // Within the horizon if it can be, so that the headline and the verdict speak of the same time.
  const counted = ({ time }) => answer.horizon === "lifetime" || time <= 1.01 * answer.horizon;
  const headline = people.curve.findLast(counted) ?? people.curve[0];
  byId("sentence").replaceChildren(...sentence(choices, headline, answer.time_unit));
  byId("verdict").replaceChildren(...verdict(choices, answer));
  say("turn", weights ? turning(answer, weights) : "");
  say("short", longer ? shortHorizon(choices, answer, longer) : "");
  byId("people").replaceChildren(...peopleTable(card, choices, people, answer));
  byId("facts").replaceChildren(...(offer ? facts(choices, answer, people.curve) : []));
  byId("second").hidden = !card.grafts;
  byId("facts").hidden = byId("assumption").hidden = !offer;

  const exact = numbers("The times in figures", () => exactRows(choices, answer), "Show the times in figures");
  exact.id = "exact";
  exact.open = byId("exact")?.open ?? false;
  byId("exact")?.remove();
  byId("answer").append(exact);
}

/** What a screen reader says when an answer arrives. */
export const spoken = () =>
  [...byId("answer").querySelectorAll("#sentence, #verdict, #turn, #short, #warnings strong")]
    .map((part) => part.textContent)
    .join(" ");
