// The form's controls. They only turn text into numbers: the service judges them.

import { html } from "./dom.js";
import { capitalised, duration, parseNumber } from "./format.js";
import { converted, UNITS } from "./units.js";
import { DAYS } from "./words.js";

const NOT_RECORDED = "?";

class Field {
  /** `path` is the field's name in the service's errors. */
  constructor(path, label, hint, control) {
    Object.assign(this, { path, control });
    this.label = html("label", {}, label);
    this.hint = html("p", { class: "hint" }, hint);
    this.error = html("p", { class: "error" });
    this.caution = html("p", { class: "caution" });
    control.addEventListener("input", () => (this.awaited = false));
  }

  /** Take over what was entered for another model. If there is no such entry, the field awaits one. */
  inherit(old) {
    this.awaited = !(old && !old.awaited && this.take(old));
    if (this.awaited) this.clear();
  }

  /** The value, null if it is rightly empty, or undefined after a complaint. */
  read() {
    if (!this.awaited) return this.value();
    this.complain(`the new model needs this value${this.optional ? `, or “${NOT_RECORDED}” for not recorded` : ""}`);
    return undefined;
  }

  element(id) {
    const { label, control, hint, error, caution } = this;
    control.id = label.htmlFor = id;
    for (const part of [hint, error, caution]) part.id = `${id}-${part.className}`;
    control.setAttribute("aria-describedby", `${error.id} ${caution.id} ${hint.id}`);
    return html("div", { class: "field" }, html("div", {}, label, hint), control, error, caution);
  }

  complain(message) {
    this.error.textContent = message && `${capitalised(message)}.`;
    this.control.setAttribute("aria-invalid", Boolean(message));
    if (message) this.reveal();
  }

  warn(message) {
    this.caution.textContent = message;
    if (message) this.reveal();
  }

  reveal() {
    this.control.closest("details")?.setAttribute("open", "");
  }

  focus() {
    this.control.focus();
  }
}

export class NumberField extends Field {
  /** `empty` says what an empty box means; without it, a value is needed. `most` is the largest likely value. */
  constructor(path, label, hint, value, { empty, signed, most = 0 } = {}) {
    // Not type="number", which drops the characters it dislikes: "1,5" would be read as 15.
    const keypad = signed ? "text" : "decimal"; // a phone's decimal keypad has no minus sign
    super(path, label, hint, html("input", { inputmode: keypad, spellcheck: false, placeholder: empty ?? "" }));
    this.control.value = value ?? "";
    Object.assign(this, { optional: Boolean(empty), most, given: this.control.value });
  }

  take(old) {
    if (!(old instanceof NumberField)) return false;
    this.control.value = old.control.value;
    this.given = old.given;
    return true;
  }

  clear() {
    this.control.value = "";
    if (this.optional) this.control.inputMode = "text"; // nor has that keypad a question mark
  }

  value() {
    const text = this.control.value.trim();
    if (this.optional && ["", NOT_RECORDED].includes(text)) return null;
    const number = parseNumber(text);
    // In much of the world a point marks thousands.
    const thousands = text !== this.given && /^[1-9]\d{0,2}\.\d{3}$/.test(text) && Number(text.replace(".", ""));
    const fraction = text.endsWith("0") ? number : `${text}0`;
    if (thousands && thousands <= this.most) this.complain(`can be read in two ways: write ${thousands} or ${fraction}`);
    else if (Number.isFinite(number)) return number;
    else this.complain(text ? "must be a number, such as 1250 or 1.25" : "needs a value");
    return undefined;
  }

  get text() {
    return this.value() === null ? this.control.placeholder : this.control.value.trim();
  }
}

/** A number with a choice of unit beside it. That starts as years, whichever the model counts in. */
export class TimeField extends NumberField {
  /** `words(unit)` gives the label and the hint. */
  constructor(path, name, words, years, options) {
    super(path, "", "", years, options);
    this.units = html("select", { "aria-label": `Unit of ${name}` }, UNITS.map((unit) => html("option", {}, unit)));
    this.describe = () => {
      [this.label.textContent, this.hint.textContent] = words(this.unit);
      this.most = (100 * DAYS.years) / DAYS[this.unit];
    };
    this.units.addEventListener("input", this.describe);
    this.describe();
  }

  element(id) {
    const element = super.element(id);
    element.classList.add("time");
    this.control.after(this.units);
    return element;
  }

  take(old) {
    this.units.value = old.unit;
    this.describe();
    return super.take(old);
  }

  get unit() {
    return this.units.value;
  }

  /** As `read`, in another unit. */
  readIn(unit) {
    const time = this.read();
    return time && converted(time, this.unit, unit);
  }

  get text() {
    return duration(this.value(), this.unit);
  }
}

/** One of some [value, text] pairs. */
class OneOf extends Field {
  constructor(path, label, hint, choices, control) {
    super(path, label, hint, control);
    this.choices = choices;
  }

  /** Whether it is among the choices. */
  choose(value) {
    const place = this.choices.findIndex(([choice]) => choice === value);
    if (place >= 0) this.chosen = place;
    return place >= 0;
  }

  take(old) {
    return old instanceof OneOf && this.choose(old.value());
  }

  clear() {
    this.chosen = -1;
  }

  value() {
    return this.choices[this.chosen]?.[0];
  }

  get text() {
    return this.choices[this.chosen][1];
  }
}

export class ChoiceField extends OneOf {
  constructor(path, label, hint, choices, value) {
    super(path, label, hint, choices, html("select", {}, choices.map(([, text]) => html("option", {}, text))));
    this.choose(value);
  }

  get chosen() {
    return this.control.selectedIndex;
  }

  set chosen(place) {
    this.control.selectedIndex = place;
  }
}

/** A choice of two short words, both in sight. */
export class RadioField extends OneOf {
  constructor(path, label, hint, choices, value) {
    const buttons = choices.map(() => html("input", { type: "radio" }));
    const options = choices.map(([, text], i) => html("label", {}, buttons[i], text));
    super(path, label, hint, choices, html("div", { role: "radiogroup" }, options));
    Object.assign(this, { buttons, label: html("span", { class: "label" }, label) });
    if (!this.choose(value)) this.chosen = 0;
  }

  element(id) {
    for (const button of this.buttons) button.name = id;
    this.label.id = `${id}-label`;
    this.control.setAttribute("aria-labelledby", this.label.id);
    return super.element(id);
  }

  get chosen() {
    return this.buttons.findIndex((button) => button.checked);
  }

  set chosen(place) {
    this.buttons.forEach((button, i) => (button.checked = i === place));
  }

  focus() {
    this.buttons[Math.max(0, this.chosen)].focus();
  }
}
