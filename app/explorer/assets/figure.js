// Puts a figure on the page, at the width that it is shown at, with its readout and its table.
//
// A figure is {title, note, draw(width) → Plot, key, rows() → its table}, and may have a `readout` of
// {name, places (along the x axis), start (the index of one), describe(index) → what to show there}.
// One with no `draw` is only its table.

import { html, numbers, scroller, table } from "./dom.js";

const PAPER_WIDTHS = { shared: 420, alone: 840 }; // pixels

const drawers = new Map();
let printing = false;

// Drawn again at each width, so that its text is as legible on a phone or on paper as on a desk.
const resizing = new ResizeObserver((entries) => {
  for (const { target } of entries) requestAnimationFrame(() => drawers.get(target)?.());
});
for (const event of ["beforeprint", "afterprint"]) {
  addEventListener(event, () => {
    printing = event === "beforeprint";
    for (const redraw of drawers.values()) redraw();
  });
}

/** A line that follows the pointer. It is a slider, unseen, so that keys and screen readers can move it too. */
class Readout {
  constructor({ name, places, start, describe }, canvas) {
    Object.assign(this, { places, describe });
    this.slider = html("input", { type: "range", max: places.length - 1, value: start, "aria-label": name });
    this.text = html("div", { class: "readout", "aria-hidden": true });
    this.slider.addEventListener("input", () => this.show());
    for (const event of ["pointermove", "pointerdown"]) {
      canvas.addEventListener(event, ({ clientX }) => this.point(clientX - canvas.getBoundingClientRect().left));
    }
  }

  attach(plot) {
    if (printing) this.slider.value = this.slider.defaultValue;
    this.plot = plot;
    this.cursor = plot.add("path", { class: "cursor" });
    this.show();
  }

  point(x) {
    const distances = this.places.map((place) => Math.abs(this.plot.x(place) - x));
    this.slider.value = distances.indexOf(Math.min(...distances));
    this.show();
  }

  show() {
    const { plot, slider, text } = this;
    const place = this.places[slider.valueAsNumber];
    this.cursor.setAttribute("d", plot.trace([[place, plot.up.low], [place, plot.up.high]]));
    text.replaceChildren(...this.describe(slider.valueAsNumber));
    slider.setAttribute("aria-valuetext", [...text.children].map((line) => line.textContent).join("; "));
  }
}

/** Without a figure, the section is hidden. */
export function showFigure(section, figure) {
  section.hidden = !figure;
  drawers.delete(section);
  if (!figure) return section.replaceChildren();
  const { title, note, draw, key, rows } = figure;
  const words = [html("h2", {}, title), html("p", { class: "note" }, note)];
  if (!draw) return section.replaceChildren(...words, scroller(title, table(rows())));

  const canvas = html("div", { class: "canvas" });
  const picture = canvas.appendChild(html("div"));
  const readout = figure.readout && new Readout(figure.readout, canvas);
  if (readout) canvas.append(readout.slider);
  const fold = numbers(title, rows);
  fold.open = section.querySelector("details")?.open ?? false;
  section.replaceChildren(...words, canvas, html("div", { class: "key" }, readout?.text, key), fold);

  let drawnAt = 0;
  drawers.set(section, () => {
    const paper = section.matches("#sheet:has(#organs[hidden]) > *") ? PAPER_WIDTHS.alone : PAPER_WIDTHS.shared;
    const width = printing ? paper : canvas.clientWidth;
    if (!width || width === drawnAt) return;
    drawnAt = width;
    const plot = draw(width);
    readout?.attach(plot);
    picture.replaceChildren(plot.element);
  });
  drawers.get(section)();
  resizing.observe(section);
}
