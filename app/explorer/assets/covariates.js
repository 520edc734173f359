// What a model card says of its covariates.

import { rounded } from "./format.js";

export const allCovariates = (card) => [...card.covariates, ...card.donor_covariates];

/** A 0/1 number. Format 1 does not record which those are, so the service's rule for it is followed. */
export const isFlag = ({ type, minimum, maximum, median, two_valued: two }) =>
  type === "numeric" && minimum === 0 && maximum === 1 && (two ?? [0, 0.5, 1].includes(median));

/** Its categories or its two values; null for a number that can lie anywhere in a range. */
export function onlyValues(covariate) {
  const { type, levels, minimum, maximum, two_valued: two } = covariate;
  if (type === "categorical") return levels;
  return two || isFlag(covariate) ? [minimum, maximum] : null;
}

export function valueInWords(covariate, value) {
  if (value === null) return "not recorded";
  if (isFlag(covariate)) return value ? "Yes" : "No";
  return covariate.type === "categorical" ? value : rounded(value, 10);
}

/** The donor's covariates, those that best stand for an organ's quality first: numbers, by their effect. */
export function byQuality({ donor_covariates: covariates, effects }) {
  const strength = ({ name }) => {
    const contrasts = effects.find((effect) => effect.covariate === name)?.contrasts ?? [];
    return Math.max(0, ...contrasts.map((contrast) => Math.abs(contrast.gain_change.estimate)));
  };
  const stepped = (covariate) => Boolean(onlyValues(covariate));
  return [...covariates].sort((a, b) => stepped(a) - stepped(b) || strength(b) - strength(a));
}
