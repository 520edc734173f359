// The two line charts: survival in both states, and the gain as waiting goes on.

import { html, numbers } from "./dom.js";
import { capitalised, decimalsFor, duration, percent, range, rounded, span, withRange } from "./format.js";
import { legend, Plot, roundSteps } from "./plot.js";
import { caveats, EXTRAPOLATED, isExtrapolated, isSparse, SPARSE } from "./support.js";

const HEIGHT = 250;

// A figure is {title, note, draw(width) → SVG, key, table}.

export function survivalFigure(survival) {
  const { curve, time_unit: unit, level } = survival;
  const states = { without: "without_transplant", with: "with_transplant" };
  const across = { low: 0, high: curve.at(-1).time, title: `${capitalised(unit)} from now` };
  const inPercent = ({ estimate, lower, upper }) =>
    withRange({ estimate: 100 * estimate, lower: 100 * lower, upper: 100 * upper }, 1);
  const meeting = (what, time) => (time ? ` ${what} after ${duration(time, unit, 2)}.` : "");
  const title = "Chance of being alive";
  return {
    title,
    note:
      `Shaded: ${percent(level)} intervals.` +
      meeting("The estimated risks of death first meet", survival.time_to_equal_risk) +
      meeting("The curves first meet", survival.time_to_equal_survival),
    draw(width) {
      const plot = new Plot(width, HEIGHT, across, { low: 0, high: 1, title: "Alive", label: percent }, title);
      for (const [kind, state] of Object.entries(states)) {
        plot.band(curve.map((point) => [point.time, point[state]]), `band ${kind}`);
        plot.line(curve.map((point) => [point.time, point[state].estimate]), `line ${kind}`);
      }
      return plot.element;
    },
    key: [legend(["line with", "With a transplant"], ["line without", "Without one"])],
    table: numbers(
      [across.title, "Alive with a transplant, %", "Alive without one, %"],
      curve.map((p) => [rounded(p.time), inPercent(p.with_transplant), inPercent(p.without_transplant)]),
    ),
  };
}

/** Full-height rectangles over the points that pass a test, each reaching halfway to its neighbours. */
function stripes(points, test, { low, high }) {
  const between = (i, j) => (points[i].alive_time + (points[j] ?? points[i]).alive_time) / 2;
  return points.flatMap((point, i) => {
    const [left, right] = [between(i, i - 1), between(i, i + 1)];
    return test(point) ? [[[left, low], [right, low], [right, high], [left, high]]] : [];
  });
}

/** From zero and the estimates out to the bands, unless those of sparse points would flatten the rest. */
function gainSteps(points, answer) {
  const edges = ({ lower, upper }) => [lower, upper];
  const bands = (some) => some.flatMap((point) => edges(point.simultaneous));
  const supported = bands(points.filter((point) => !isSparse(point)));
  const core = [0, ...points.map((point) => point.gain.estimate), ...edges(answer.gain), ...supported];
  const whole = [...core, ...bands(points)];
  const extent = (values) => Math.max(...values) - Math.min(...values);
  const shown = extent(whole) > 3 * extent(core) ? core : whole;
  return { steps: roundSteps(Math.min(...shown), Math.max(...shown), 5), cut: shown === core };
}

export function waitingFigure(curve, answer) {
  const { points, time_unit: unit, level } = curve;
  const { steps, cut } = gainSteps(points, answer);
  const across = { low: 0, high: points.at(-1).alive_time, title: `${capitalised(unit)} waited at the offer` };
  const up = { low: steps[0], high: steps.at(-1), title: `Gain, ${unit}` };
  const offeredNow = answer.waiting_time === answer.alive_time;
  const title = "The gain as waiting goes on";
  return {
    title,
    note:
      `The gain ${span(curve)}, if the patient lives to the offer. Deaths before it are not counted.` +
      (cut ? " The band is wider than the chart; the table has its limits." : ""),
    draw(width) {
      const plot = new Plot(width, HEIGHT, across, up, title);
      plot.patterns("curve");
      plot.shapes(stripes(points, isSparse, up), { class: "sparse" });
      plot.shapes(stripes(points, isExtrapolated, up), { fill: "url(#curve-dots)", opacity: 0.5 });
      plot.band(points.map((point) => [point.alive_time, point.simultaneous]), "band difference");
      plot.line([[across.low, 0], [across.high, 0]], "axis");
      plot.line(points.map((point) => [point.alive_time, point.gain.estimate]), "line difference");
      if (offeredNow) plot.marker([answer.alive_time, answer.gain.estimate]);
      return plot.element;
    },
    key: [
      legend(
        offeredNow && ["marker", "Now"],
        ["band difference", `${percent(level)} band for the whole curve at once`],
        points.some(isSparse) && ["sparse", SPARSE],
        points.some(isExtrapolated) && ["dots", EXTRAPOLATED],
      ),
    ],
    table: numbers(
      [across.title, up.title, "Simultaneous band", "Caveats"],
      points.map((p) => [
        rounded(p.alive_time),
        withRange(p.gain),
        range(p.simultaneous, decimalsFor(p.gain)),
        caveats(p),
      ]),
    ),
  };
}

const drawers = new WeakMap();

// Drawn at the width that it is shown at, so that its text is as legible on a phone as on a desk.
const resizing = new ResizeObserver((entries) => {
  for (const { target, contentRect } of entries) {
    if (contentRect.width) requestAnimationFrame(() => drawers.get(target)());
  }
});

export function showFigure(section, { title, note, draw, key, table }) {
  const canvas = html("div", { class: "canvas" });
  table.open = section.querySelector("details")?.open ?? false;
  section.replaceChildren(
    html("h2", {}, title),
    html("p", { class: "note" }, note),
    canvas,
    html("div", { class: "key" }, key),
    table,
  );
  let drawnAt = 0;
  drawers.set(section, () => {
    if (canvas.clientWidth && canvas.clientWidth !== drawnAt) {
      drawnAt = canvas.clientWidth;
      canvas.replaceChildren(draw(drawnAt));
    }
  });
  drawers.get(section)();
  resizing.observe(section);
}
