// The query form, built from a model card.

import { byQuality, isFlag, onlyValues, valueInWords } from "./covariates.js";
import { byId } from "./dom.js";
import { ChoiceField, NumberField, RadioField, TimeField } from "./fields.js";
import { capitalised, percent, rounded, title } from "./format.js";
import { converted, inUnit } from "./units.js";

const LEVELS = [0.8, 0.9, 0.95, 0.99];
const DIALYSIS_WEIGHT = 0.8; // the service's default

// Where the service's message speaks of the API's fields, or of the unit that the page asked in.
const WORDING = new Map([
  ["wait_after_alive_time", "must not exceed the time since listing"],
  ["time_out_of_range", "is over twice the cohort's longest follow-up; most likely the unit is wrong"],
  ["invalid_horizon", "must be more than zero"],
]);

function hint(covariate) {
  const { label, minimum, maximum } = covariate;
  if (isFlag(covariate)) return label ? "" : "Yes is 1 in the cohort"; // a bare name may not be a question
  return onlyValues(covariate) ? "" : `Cohort: ${rounded(minimum, 4)} to ${rounded(maximum, 4)}`;
}

/** `owner` is "patient" or "donor". */
function covariateField(owner, covariate, value) {
  const { name, nullable, minimum, maximum } = covariate;
  const described = [`${owner}.${name}`, title(covariate), hint(covariate)];
  const values = onlyValues(covariate);
  if (!values) {
    const options = { empty: nullable ? "not recorded" : "", signed: minimum < 0, most: 2 * maximum };
    return new NumberField(...described, value, options);
  }
  const order = new Intl.Collator("en", { numeric: true }).compare;
  const choices = values.map((v) => [v, valueInWords(covariate, v)]).sort(([, a], [, b]) => order(a, b));
  if (nullable) return new ChoiceField(...described, [...choices, [null, "(not recorded)"]], value);
  const yesOrNo = choices.map(([, text]) => text.toLowerCase()).join() === "no,yes";
  return yesOrNo
    ? new RadioField(...described, choices.map(([v, text]) => [v, capitalised(text)]), value)
    : new ChoiceField(...described, choices, value);
}

/** What is entered for a covariate carries over to one of another model that means the same. */
const meaning = (owner, { name, type, unit, updated }) => JSON.stringify([owner, name, type, unit, updated]);

export class QueryForm {
  /** Fill the page's form with the card's example; or with what is still of use in the form of an earlier model. */
  constructor(card, earlier) {
    const { example } = card;
    this.card = card;
    this.byMeaning = new Map();
    const fieldsOf = (owner, covariates) =>
      new Map(
        covariates.map((covariate) => {
          const field = covariateField(owner, covariate, example[owner][covariate.name]);
          this.byMeaning.set(meaning(owner, covariate), field);
          return [covariate.name, field];
        }),
      );
    this.patient = fieldsOf("patient", card.covariates);
    this.donor = fieldsOf("donor", card.donor_covariates);

    const levels = LEVELS.map((level) => [level, percent(level)]);
    const spans = [["fixed", "to horizon"], ["lifetime", "for life"]];
    const qualities = card.offers ? byQuality(card).map((c) => [c.name, title(c)]) : [];
    const years = (time) => (card.time_unit === "years" ? time : rounded(converted(time, card.time_unit, "years")));
    const waited = (unit) => ["Transplanted at", `${capitalised(unit)} from listing, if it is past`];
    this.question = {
      alive: new TimeField("alive_time", "time since listing", (unit) => [`Time since listing (${unit})`, ""], years(example.alive_time)),
      span: new ChoiceField("span", "Count time alive", "", spans, "fixed"),
      horizon: new TimeField("horizon", "horizon", (unit) => [`Horizon (${unit} from now)`, ""], years(example.horizon)),
      weight: new NumberField("dialysis_weight", "A year on dialysis is worth", "0 to 1; with a graft, 1", DIALYSIS_WEIGHT),
      wait: new TimeField("waiting_time", "time to transplant", waited, null, { empty: "now" }),
      level: new ChoiceField("level", "Confidence level", "", levels, example.level),
      quality: new ChoiceField("quality", "Compare organs by", "", qualities),
    };
    const { alive, span, horizon, weight, wait, level, quality } = this.question;
    const patients = (updated) =>
      card.covariates.filter((c) => c.updated === updated).map((c) => this.patient.get(c.name));
    this.groups = {
      patient: patients(false),
      updated: patients(true),
      donor: [...this.donor.values()],
      question: [alive, span, horizon, ...(card.grafts ? [weight] : [])],
      more: [wait, level, ...(qualities.length > 1 ? [quality] : [])],
    };
    const typing = earlier?.fields.find(({ control }) => control.contains(document.activeElement));
    for (const [id, fields] of Object.entries(this.groups)) {
      byId(id).hidden = !fields.length;
      byId(id).querySelector(".fields").replaceChildren(...fields.map((f, i) => f.element(`${id}-${i}`)));
    }
    this.fields = Object.values(this.groups).flat();
    [this.added, this.dropped] = earlier ? this.inherit(earlier) : [[], []];
    this.fields.find(({ path, awaited }) => path === typing?.path && !awaited)?.focus();
  }

  /** Returns the fields that are left to be filled in, and the earlier ones that have no successor. */
  inherit(earlier) {
    for (const [name, field] of Object.entries(this.question)) field.take(earlier.question[name]);
    for (const [key, field] of this.byMeaning) field.inherit(earlier.byMeaning.get(key));
    const dropped = [...earlier.byMeaning].filter(([key]) => !this.byMeaning.has(key));
    return [this.fields.filter((field) => field.awaited), dropped.map(([, field]) => field)];
  }

  unmark() {
    for (const field of this.fields) {
      field.complain("");
      field.warn("");
    }
  }

  /**
   * The query, with its times in the horizon's unit, and the card in that unit. A field that can't be read gets a
   * message. One that has a message gets a typical value in the query, so that the others can still be checked.
   */
  read() {
    const { alive, wait, span, horizon, weight, level } = this.question;
    const sound = (field, value, typical) => (field.error.textContent ? typical : value);
    const values = (owner) =>
      Object.fromEntries([...this[owner]].map(([name, f]) => [name, sound(f, f.read(), this.card.example[owner][name])]));
    const lifetime = span.read() === "lifetime";
    horizon.control.disabled = horizon.units.disabled = lifetime;
    const unit = lifetime ? "years" : horizon.unit;
    const waited = sound(wait, wait.readIn(unit)) ?? undefined;
    const query = {
      patient: values("patient"),
      donor: this.donor.size ? values("donor") : undefined,
      alive_time: sound(alive, alive.readIn(unit), 0),
      waiting_time: sound(alive, waited, waited < 0 ? waited : undefined),
      horizon: lifetime ? "lifetime" : sound(horizon, horizon.readIn(unit)),
      level: level.read(),
      dialysis_weight: this.card.grafts ? sound(weight, weight.read()) : undefined,
    };
    const when = query.waiting_time < query.alive_time ? "at the transplant" : "today";
    byId("updated").querySelector("legend").textContent = `The patient ${when}`;
    return [inUnit(this.card, unit), query];
  }

  /** The donor covariate by which organs are compared, if there is one. */
  varied() {
    return this.card.donor_covariates.find(({ name }) => name === this.question.quality.read());
  }

  /** The patient, the organ and the times as they were entered: [a group's heading, its [label, text] pairs]. */
  entries({ alive_time: now, waiting_time: waited }) {
    const { alive, wait } = this.question;
    const covariates = ["patient", "updated", "donor"]
      .filter((id) => this.groups[id].length)
      .map((id) => [
        byId(id).querySelector("legend").textContent,
        this.groups[id].map((field) => [field.label.textContent, field.text]),
      ]);
    const times = [
      ["Time since listing", alive.text],
      ["Transplant", waited < now ? `${wait.text} from listing` : "now"],
      ["Asked on", new Date().toLocaleDateString("en-GB", { dateStyle: "long" })],
    ];
    return [...covariates, ["The question", times]];
  }

  /** Put the service's errors beside their fields. Returns whether that marked any more of them. */
  complain(errors) {
    const before = this.invalid().length;
    for (const { field: path, code, message } of errors) {
      const field = this.fields.find((candidate) => candidate.path === path);
      if (field && !field.error.textContent) field.complain(WORDING.get(code) ?? message);
    }
    return this.invalid().length > before;
  }

  /** `marks` maps a field's path to its warning. */
  warn(marks) {
    for (const field of this.fields) field.warn(marks.get(field.path) ?? "");
  }

  invalid() {
    return this.fields.filter((field) => field.error.textContent);
  }

  marked() {
    return this.fields.filter((field) => field.error.textContent || field.caution.textContent);
  }
}
