// The choices that an answer compares, and what a band says of two of them.

/**
 * Each has its `field` in the replies, its `kind` in the style sheets, a `name`, and a `phrase` for sentences.
 * `graft` has the fields of its curve and its time with a working graft, which only some models give.
 */
export function choicesOf(card, answer) {
  const past = answer.waiting_time < answer.alive_time;
  const organ = card.donor_covariates.length > 0;
  const phrase = past ? "with the transplant" : organ ? "with this organ" : "with a transplant now";
  const name = past ? "Transplanted" : organ ? "This organ" : "Transplant now";
  return [
    { field: "with_transplant", kind: "with", name, phrase, graft: ["graft_survival", "graft_time"] },
    answer.advantage && {
      field: "staying_listed",
      kind: "staying",
      name: "Stay listed",
      phrase: "on staying listed",
      graft: ["graft_survival_staying", "graft_time_staying"],
    },
    { field: "without_transplant", kind: "without", name: "Never transplanted", phrase: "if never transplanted", graft: [] },
  ].filter(Boolean);
}

/** The differences that verdicts go by: weighted for dialysis, where the model knows that grafts fail. */
export const weighted = (answer) => ({
  gain: answer.quality_gain ?? answer.gain,
  advantage: answer.quality_advantage ?? answer.advantage,
});

/** 1 if the whole band is above zero, −1 if it is below, and 0 if it holds zero. */
export const side = ({ lower, upper }) => (lower > 0 ? 1 : upper < 0 ? -1 : 0);

export const TOO_CLOSE = "Too close to call";

/** What the band of an advantage says. */
export const offerVerdict = (band) =>
  ["Staying listed looks better", TOO_CLOSE, "Accepting looks better"][side(band) + 1];

/** A choice's line, as the curves draw it, so that colour alone never tells the choices apart. */
export const swatch = ({ kind }) => `swatch line ${kind}`;
