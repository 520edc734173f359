// How well the data support a point of a curve or surface, going by its warnings.

const has = (code) => (point) => point.warnings.some((warning) => warning.code === code);

export const isSparse = has("sparse_data");
export const isExtrapolated = has("beyond_follow_up");

export const SPARSE = "Few comparable patients";
export const EXTRAPOLATED = "Partly extrapolated past follow-up";

export const caveats = (point) =>
  [isSparse(point) && SPARSE, isExtrapolated(point) && EXTRAPOLATED].filter(Boolean).join("; ");
