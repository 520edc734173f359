// The advantage of accepting over staying listed, for better and worse organs than this one.

import { offerVerdict, side, TOO_CLOSE, weighted } from "./choices.js";
import { onlyValues, valueInWords } from "./covariates.js";
import { html } from "./dom.js";
import { capitalised, fixed, percent, title, withRange } from "./format.js";
import { legend, Plot, roundSteps } from "./plot.js";
import { caveats, isSparse, SPARSE } from "./support.js";
import { stretches, zeros } from "./turns.js";
import { asMuchAs, moreLife, readableUnit, span, weighting } from "./words.js";

const HEIGHT = 230;
const TITLE = "Would a better or worse organ change the answer?";

function summary(points) {
  const all = stretches(points);
  const edges = [all[0].from, ...all.map(({ to }) => to)];
  // About a step between the points, or finer if two edges would read alike.
  let decimals = Math.max(0, Math.round(-Math.log10((edges.at(-1) - edges[0]) / 30)));
  const write = (value) => fixed(value, decimals);
  while (new Set(edges.map(write)).size < new Set(edges).size && decimals < 10) decimals++;
  const where = ({ from, to }, i) => {
    if (all.length === 1) return `for every organ from ${write(from)} to ${write(to)}`;
    if (i === 0) return `below ${write(to)}`;
    return i === all.length - 1 ? `above ${write(from)}` : `from ${write(from)} to ${write(to)}`;
  };
  const turn = ({ value, falling }) => {
    const beyond = `${falling ? "above" : "below"} about ${write(value)}`;
    return all.some(({ band }) => side(band) < 0)
      ? html("strong", {}, `Waiting becomes better ${beyond}. `)
      : `Waiting may become better ${beyond}, but the interval never shows that. `;
  };
  const turns = zeros(points, "estimate");
  return [
    ...(turns.length === 1 ? turns.map(turn) : []),
    ...all.map((stretch, i) => `${offerVerdict(stretch.band)} ${where(stretch, i)}. `),
  ];
}

/** From each point that passes a test, halfway to its neighbours. */
function around(points, test) {
  const between = (i, j) => (points[i].value + (points[j] ?? points[i]).value) / 2;
  return points.flatMap((point, i) => (test(point) ? [[between(i, i - 1), between(i, i + 1)]] : []));
}

const label = ({ covariate, own }, { value }) => valueInWords(covariate, value) + (value === own ? " (this organ)" : "");

/** For a covariate with categories, which have no order to draw a curve along. */
function listed(organs, answer) {
  const { covariate, points } = organs;
  const row = (point) => [
    label(organs, point),
    asMuchAs(answer) + moreLife(point.band, answer.time_unit),
    [offerVerdict(point.band), caveats(point)].filter(Boolean).join("; "),
  ];
  return {
    title: TITLE,
    note: `Accepting against staying listed, ${span(answer)}${weighting(answer)}, with ${percent(answer.level)} intervals.`,
    rows: () => [[title(covariate), "On accepting", "Verdict"], ...points.map(row)],
  };
}

export function organsFigure(organs, answer) {
  const { covariate, own, points } = organs;
  if (onlyValues(covariate)) return listed(organs, answer);
  const { time_unit: unit, level } = answer;
  const across = { low: points[0].value, high: points.at(-1).value, title: title(covariate) };

  const limits = [0, ...points.flatMap(({ band }) => [band.lower, band.upper])];
  const [shownIn, scaled] = readableUnit(limits, unit);
  const steps = roundSteps(scaled(Math.min(...limits)), scaled(Math.max(...limits)), 5);
  const up = { low: steps[0], high: steps.at(-1), title: `${capitalised(shownIn)} gained by accepting` };
  const unsettled = stretches(points).filter(({ band }) => side(band) === 0);
  const start = points.findIndex(({ value }) => value === own);
  return {
    title: TITLE,
    note: [`By ${title(covariate)}, ${span(answer)}${weighting(answer)}: `, ...summary(points)],
    draw(width) {
      const plot = new Plot(width, HEIGHT, across, up, `${TITLE} The slider and the table give its numbers.`);
      plot.patterns("organs");
      plot.stripes(around(points, isSparse), { class: "sparse" });
      plot.stripes(unsettled.map(({ from, to }) => [from, to]), { fill: "url(#organs-hatch)", opacity: 0.35 });
      const band = ({ lower, upper }) => ({ lower: scaled(lower), upper: scaled(upper) });
      plot.band(points.map((point) => [point.value, band(point.band)]), "band with");
      plot.line([[across.low, 0], [across.high, 0]], "axis zero");
      plot.line(points.map((point) => [point.value, scaled(point.band.estimate)]), "line with");
      if (start >= 0) plot.marker([own, scaled(weighted(answer).advantage.estimate)]);
      return plot;
    },
    readout: {
      name: `${title(covariate)}, among other organs`,
      places: points.map((point) => point.value),
      start: Math.max(0, start),
      describe(i) {
        const { value, band } = points[i];
        return [
          html("p", {}, html("b", {}, `At ${valueInWords(covariate, value)}: ${offerVerdict(band).toLowerCase()}`)),
          html("p", {}, `On accepting, ${asMuchAs(answer)}${moreLife(band, unit)}`),
        ];
      },
    },
    key: legend(
      start >= 0 && ["marker", "This organ"],
      ["band with", `${percent(level)} interval`],
      unsettled.length && ["hatch", TOO_CLOSE],
      points.some(isSparse) && ["sparse", SPARSE],
    ),
    rows: () => [
      [across.title, `Advantage, ${unit}`, "Verdict", "Caveats"],
      ...points.map((p) => [label(organs, p), withRange(p.band), offerVerdict(p.band), caveats(p)]),
    ],
  };
}
