"""Replies as the schema describes them. The routes write JSON directly; tests hold it to these models."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from app.schema.codes import ENTRY_ERRORS, FIELD_ERRORS, PROBLEMS, one_of
from app.schema.requests import optional
from model_store.answering.answers import RankedBy
from model_store.answering.shapley import MOST_EXACT
from model_store.card import Card, Notice, TimeUnit
from model_store.policy.offer import INACTIVE, NOT_ELIGIBLE, OTHER_BLOOD_GROUP

_ADVANTAGE = "`with_transplant` minus `staying_listed`, in {unit}."
_STAYING = "Mean residual life on declining and staying listed, through any later transplant, in {unit}."
_CHANCE = "The probability of a later organ within the horizon, on staying listed."
_IF_ASKED = "Only in a batch with `offers`, or a ranking by advantage."
_IF_GRAFTS = "Only from a model that knows graft failure."


class Reply(BaseModel):
    """Later releases may add fields, so the schema does not forbid others."""

    model_config = ConfigDict(allow_inf_nan=False)


class Interval(Reply):
    """Limits within which the gain lies at every point of the curve at once, at the confidence level."""

    lower: float
    upper: float


class Band(Reply):
    """An estimate with its standard error and its confidence limits."""

    estimate: float
    standard_error: float
    lower: float
    upper: float


class FromModel(Reply):
    model: str = Field(description="The version that answered. Pass it as `?model=` to get the same again.")
    model_warnings: list[str] = Field(
        description="The codes of the model's own warnings, such as `few_deaths` or `simulated_cohort`. "
        "They hold for all its answers, and `/v1/model` gives them in words."
    )


class Context(FromModel):
    time_unit: TimeUnit = Field(description="The unit of every time, and of every residual life.")
    horizon: float | Literal["lifetime"] = Field(
        description="The span over which life is counted, in {unit}."
    )
    level: float = Field(description="The confidence level of the bands.")
    dialysis_weight: float = optional(f"The one that was used. {_IF_GRAFTS}")


class OfOnePatient(Context):
    id: str | int = optional("The query's own, if it has one.")


class Warned(Reply):
    warnings: list[Notice] = Field(description="Reasons for caution with this answer.")


class OfGrafts(Reply):
    graft_time: Band = optional(f"Time alive with this graft working, in {{unit}}. {_IF_GRAFTS}")
    quality_gain: Band = optional(
        "The gain in {unit}, with time on dialysis counted by `dialysis_weight`: that weight times `gain`, "
        f"plus the rest times `graft_time`. {_IF_GRAFTS}"
    )


class OfLaterGrafts(Reply):
    graft_time_staying: Band = optional(
        f"With offers: time with a later organ's graft on staying listed, in {{unit}}. {_IF_GRAFTS}"
    )
    quality_advantage: Band = optional(
        f"With offers: the advantage, weighted as `quality_gain` is. {_IF_GRAFTS}"
    )


class Point(OfGrafts, Warned):
    """The gain at one alive time and waiting time."""

    alive_time: float = Field(description="Time since listing, in {unit}.")
    waiting_time: float = Field(description="Time from listing to transplant, in {unit}.")
    gain: Band = Field(description="`with_transplant` minus `without_transplant`, in {unit}.")
    with_transplant: Band = Field(description="Mean residual life with the transplant, in {unit}.")
    without_transplant: Band = Field(description="Mean residual life without a transplant, in {unit}.")


class Answer(Point, OfOnePatient):
    index: list[float] = Field(
        description="The patient's indices, in standard deviations of the training cohort. "
        "A higher first index means higher mortality."
    )


class OfferIfAsked(OfLaterGrafts):
    advantage: Band = optional(f"{_ADVANTAGE} {_IF_ASKED}")
    staying_listed: Band = optional(f"{_STAYING} {_IF_ASKED}")
    chance_of_transplant: Band = optional(f"{_CHANCE} {_IF_ASKED}")


class GainReply(OfferIfAsked, Answer):
    """The answer to one query."""


class OfferReply(OfLaterGrafts, Answer):
    """This organ, against staying on the list and against no transplant ever."""

    advantage: Band = Field(description=_ADVANTAGE)
    staying_listed: Band = Field(description=_STAYING)
    chance_of_transplant: Band = Field(description=_CHANCE)


class EntryError(Reply):
    """Why one entry was refused."""

    code: str = one_of("That of its first fault", ENTRY_ERRORS)
    message: str


class RefusedQuery(Reply):
    id: str | int = optional("The query's own, if it has a valid one.")
    error: EntryError


class BatchReply(FromModel):
    results: list[GainReply | RefusedQuery] = Field(description="One for each query, in order.")


class CurvePoint(Point):
    simultaneous: Interval


class CurveReply(OfOnePatient):
    points: list[CurvePoint]


class SurfaceReply(OfOnePatient):
    points: list[Point] = Field(description="In the order of the alive times, then of the waiting times.")


class SurvivalPoint(Reply):
    time: float = Field(description="Time since `alive_time`, in {unit}.")
    with_transplant: Band = Field(description="The probability of being alive with the transplant.")
    without_transplant: Band = Field(description="The probability of being alive without one.")
    difference: Band = Field(description="The first probability minus the second.")
    hazard_ratio: Band = Field(description="The hazard with the transplant over that without.")
    staying_listed: Band = optional(
        "With `offers`: the probability of being alive on staying listed, through any later transplant."
    )
    chance_of_transplant: Band = optional("With `offers`: the probability of a later organ by this time.")
    graft_survival: Band = optional(f"The probability of being alive with this graft working. {_IF_GRAFTS}")
    graft_survival_staying: Band = optional(f"With `offers`: the same of a later organ's graft. {_IF_GRAFTS}")


class Median(Reply):
    """When a curve passes one half, in {unit} since `alive_time`, and when its confidence limits do."""

    estimate: float
    standard_error: float
    lower: float
    upper: float | None = Field(description="Null where it lies beyond follow-up.")


class Medians(Reply):
    """Each is null where its curve does not pass one half within follow-up."""

    with_transplant: Median | None
    without_transplant: Median | None
    staying_listed: Median | None = optional("With `offers`.")
    chance_of_transplant: Median | None = optional(
        "With `offers`: the median wait, by which half of such patients have had a later organ."
    )
    graft_survival: Median | None = optional(_IF_GRAFTS)


class SurvivalReply(Warned, OfOnePatient):
    curve: list[SurvivalPoint]
    medians: Medians
    time_to_equal_risk: float | None = Field(
        description="When the hazards meet, in {unit} since `alive_time`; null if they don't."
    )
    time_to_equal_survival: float | None = Field(
        description="When the survival curves meet, in {unit} since `alive_time`; null if they don't."
    )


class Contribution(Reply):
    """One covariate's part in the patient's difference from the reference. It is 0 where the two agree."""

    covariate: str = Field(description="Its name, in `patient` or in `donor`.")
    gain: float = Field(description="`with_transplant` minus `without_transplant`, in {unit}.")
    gain_lower: float = optional("Its lower limit at `level`. A model with a kernel smoother gives none.")
    gain_upper: float = optional("Its upper limit.")
    with_transplant: float = Field(description="Its part in the residual life with a transplant, in {unit}.")
    without_transplant: float = Field(description="Its part in the residual life without one, in {unit}.")
    graft_time: float = optional(f"Its part in `graft_time`, in {{unit}}. {_IF_GRAFTS}")
    graft_time_lower: float = optional("Its lower limit.")
    graft_time_upper: float = optional("Its upper limit.")
    quality_gain: float = optional(f"Its part in `quality_gain`, in {{unit}}. {_IF_GRAFTS}")
    quality_gain_lower: float = optional("Its lower limit.")
    quality_gain_upper: float = optional("Its upper limit.")


class ExplainReply(OfGrafts, Warned, OfOnePatient):
    alive_time: float = Field(description="Time since listing, in {unit}, of both patients.")
    waiting_time: float = Field(description="Time from listing to transplant, in {unit}, of both patients.")
    gain: Band = Field(description="The patient's, in {unit}, as `/v1/gain` gives it.")
    reference_gain: float = Field(description="The estimate for the reference patient, in {unit}.")
    reference_graft_time: float = optional(_IF_GRAFTS)
    reference_quality_gain: float = optional(_IF_GRAFTS)
    contributions: list[Contribution] = Field(
        description="One for each covariate in the card's order, the donor's last. Their gains add up to "
        "the estimate of `gain` minus `reference_gain`."
    )
    exact: bool = Field(
        description=f"False where over {MOST_EXACT} covariates differ, and the contributions are sampled."
    )
    sampling_error: float = Field(
        description="The largest standard error that sampling leaves in any contribution, in {unit}; 0 if "
        "they are exact. It leaves out the uncertainty of the model itself."
    )
    reference_warnings: list[Notice] = Field(description="Reasons for caution with `reference_gain`.")


class RankedCandidate(OfferIfAsked, OfGrafts, Warned):
    id: str | int
    rank: int = Field(description="From 1, with no rank shared.")
    rank_lower: int = optional(
        "With `rank_intervals`: the best rank that the model's errors allow, at `level`."
    )
    rank_upper: int = optional("With `rank_intervals`: the worst, among all who are ranked, shown or not.")
    chance_in_top: float = optional("With `rank_intervals` and `top`: the chance of truly being in that top.")
    order_values: list[float] = optional("With a `policy`: the value of each expression in its `order`.")
    gain: Band = Field(description="The gain from an organ offered now, in {unit}.")
    with_transplant: Band = Field(description="Mean residual life with that organ, in {unit}.")
    without_transplant: Band = Field(description="Mean residual life without a transplant, in {unit}.")


class RefusedCandidate(EntryError):
    """A candidate who is left out of the ranking."""

    id: str | int | None = Field(description="Null where the entry has no valid id.")


class ExcludedCandidate(Reply):
    """A candidate who can't have this organ."""

    id: str | int
    reason: str = one_of("Why", (INACTIVE, OTHER_BLOOD_GROUP, NOT_ELIGIBLE))


class RankReply(Context):
    by: Literal[RankedBy, "policy"] = Field(description="The quantity whose estimate orders the ranking.")
    policy: str = optional("With a `policy`: its name.")
    policy_sha256: str = optional("With a `policy`: the hash of its file.")
    excluded: list[ExcludedCandidate] = Field(description="In the order of the request, whatever `top` is.")
    ranking: list[RankedCandidate]
    errors: list[RefusedCandidate] = Field(description="In the order of the request, whatever `top` is.")


class ModelCard(Card):
    """What the model was trained on, what it takes, and how far it reaches."""

    model: str = Field(description="The version.")
    model_warnings: list[str] = Field(description="The codes of `warnings`, as every answer gives them.")
    level: float = Field(description="The default confidence level.")
    dialysis_weight: float = optional(f"The default. {_IF_GRAFTS}")
    interpretation: str = Field(description="What the gain does and does not show.")


class PolicyInForce(Reply):
    name: str
    label: str
    sha256: str = Field(description="The hash of its file.")
    text: str = Field(description="That file.")
    problem: str = optional("Why this model can't serve it. The fields below are then left out.")
    horizon: float | Literal["lifetime"] = optional("That of its answers, in the model's time unit.")
    attributes: list[str] = optional("Those that it needs of each candidate.")
    donor_attributes: list[str] = optional("Those that it needs of the organ.")
    answers: list[str] = optional("Those of the model's that it uses.")


class PoliciesReply(Context):
    policies: list[PolicyInForce]


class ModelVersion(Reply):
    version: str
    saved: datetime
    active: bool = Field(description="Whether it answers the calls that ask for no version.")


class VersionsReply(Context):
    versions: list[ModelVersion] = Field(description="Oldest first.")


class Liveness(Reply):
    status: Literal["live"]


class Readiness(Reply):
    status: Literal["ready"]
    model: str


class FieldError(Reply):
    field: str = Field(description="A dotted path, such as `patient.age` or `alive_times.3`.")
    code: str = one_of("The fault", FIELD_ERRORS)
    message: str


class Problem(Reply):
    """RFC 9457 problem details. They never repeat a patient's values."""

    type: str
    title: str
    status: int
    code: str = one_of("A stable name for the cause", PROBLEMS)
    detail: str
    request_id: str
    errors: list[FieldError] = optional("Every fault that was found; given with status 422.")
