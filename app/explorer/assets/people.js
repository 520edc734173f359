// The choices side by side: people in 100 who are alive at each of three times, and the time alive.

import { swatch } from "./choices.js";
import { html } from "./dom.js";
import { percent } from "./format.js";
import { reach } from "./support.js";
import { about, hundredRange, inHundred, inWords, span, timeRange } from "./words.js";

/** Of the living, those past the share `working` are on dialysis. */
function icons(share, working) {
  const [alive, off] = [share, working].map((part) => Math.round(100 * part));
  const state = (i) => (i < off ? { class: "alive" } : i < alive ? { class: "dialysis" } : {});
  const people = Array.from({ length: 100 }, (_, i) => html("i", state(i)));
  return html("div", { class: "icons", "aria-hidden": true }, people);
}

/** Words that only a screen reader needs, since the layout says them to the eye. */
const aloud = (text) => html("span", { class: "aloud" }, text);

const figures = (estimate, unit, interval) =>
  html(
    "p",
    {},
    html("b", /\D/.test(estimate) ? { class: "long" } : {}, estimate),
    aloud(`${unit}, interval `),
    html("span", { class: "hint" }, interval),
  );

const ofGraft = (amount) => html("p", { class: "hint graft" }, `${amount} with a working graft`);

export function peopleTable(card, choices, { curve }, answer) {
  const { time_unit: unit, level } = answer;
  const row = (heading, note, cell) =>
    html(
      "tr",
      {},
      html("th", { scope: "row" }, heading, " ", html("span", { class: "hint" }, note)),
      choices.map((choice) => html("td", { class: choice.kind }, cell(choice))),
    );
  const alive = (point) =>
    row(`In ${inWords(point.time, unit)}`, point.time > reach(card, answer) && "past follow-up", ({ field, graft }) => {
      const [band, working] = [point[field], point[graft[0]]];
      const numbers = figures(inHundred(band.estimate), " in 100 alive", hundredRange(band));
      const array = icons(band.estimate, card.grafts ? (working?.estimate ?? 0) : band.estimate);
      return html("div", { class: "count" }, numbers, array, working && ofGraft(inHundred(working.estimate)));
    });
  const life = row("Time alive", span(answer), ({ field, graft }) => {
    const { estimate, lower, upper } = answer[field];
    const working = answer[graft[1]] && ofGraft(inWords(answer[graft[1]].estimate, unit));
    return html("div", {}, figures(about(estimate, unit), "", timeRange(lower, upper, unit)), working);
  });
  const column = (choice) => html("th", { scope: "col" }, html("span", { class: swatch(choice) }), choice.name);
  const key = (attributes) => html("span", { class: "icons" }, html("i", attributes));
  const living = card.grafts
    ? [key({ class: "alive" }), " working graft ", key({ class: "dialysis" }), " on dialysis "]
    : [key({ class: "alive" }), " alive "];
  return [
    html(
      "caption",
      {},
      html("b", {}, "People in 100 who are alive"),
      html("span", { "aria-hidden": true }, living, key({}), " died"),
      html("span", {}, `The ranges are ${percent(level)} confidence intervals.`),
    ),
    html("thead", {}, html("tr", {}, html("td"), choices.map(column))),
    html("tbody", {}, curve.map(alive)),
    html("tfoot", {}, life),
  ];
}
