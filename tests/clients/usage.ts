// Type-checked against the generated types by scripts/check-clients.sh.
// A line under @ts-expect-error fails the check if the types let it through.
import type { components, operations } from "./api";

type Schemas = components["schemas"];
type Gain = operations["estimate_gain"]["responses"];

const patient: Schemas["Patient"] = { age: 61, bmi: null, diabetes: "diabetic", "blood group": "A-" };
export const queries: Schemas["Query"][] = [
  { patient, alive_time: 2 },
  { patient, alive_time: 2, waiting_time: 1, horizon: "lifetime", level: 0.9, time_unit: "days" },
  // @ts-expect-error: alive_time is required
  { patient },
  // @ts-expect-error: a horizon is a number or "lifetime"
  { patient, alive_time: 2, horizon: "forever" },
  // @ts-expect-error: not one of the model's categories
  { patient: { ...patient, diabetes: "maybe" }, alive_time: 2 },
  // @ts-expect-error: age was never missing in training
  { patient: { ...patient, age: null }, alive_time: 2 },
];

export const offers: Schemas["OfferRequest"][] = [
  { patient, alive_time: 2, donor: { kdri: 1.4 } },
  // @ts-expect-error: not one of the donor's covariates
  { patient, alive_time: 2, donor: { kdpi: 85 } },
];

export const whys: Schemas["ExplainRequest"][] = [
  { patient, alive_time: 2, reference: { ...patient, age: 35 }, reference_donor: { kdri: 1.4 } },
  // @ts-expect-error: a reference has every covariate
  { patient, alive_time: 2, reference: { age: 35 } },
];

export const total = (reply: Schemas["ExplainReply"]): number =>
  reply.contributions.reduce((sum, part) => sum + part.gain, reply.reference_gain);

export const tooClose = (reply: Schemas["OfferReply"]): boolean =>
  reply.advantage.lower < 0 && reply.advantage.upper > 0;

export const later: Schemas["Notice"] = { code: "a_later_code", message: "" };

export const width = (reply: Gain[200]["content"]["application/json"]): number =>
  reply.gain.upper - reply.gain.lower;

export const badFields = (problem: Gain[422]["content"]["application/problem+json"]): string[] =>
  (problem.errors ?? []).map((error) => error.field);

export const outcomes = (batch: Schemas["BatchReply"]): (number | string)[] =>
  batch.results.map((result) => ("error" in result ? result.error.code : result.gain.estimate));
