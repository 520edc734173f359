"""The model card: all that a model records about itself, as plain JSON. It holds no patient rows."""

from datetime import date
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, JsonValue, ValidatorFunctionWrapHandler, field_validator

from model_store.errors import Message

TimeUnit = Literal["days", "months", "years"]
State = Literal["waiting", "transplanted"]
Rate = Literal["death_waiting", "death_transplanted", "transplant", "removal", "graft_failure"]

DAYS_PER_UNIT: dict[TimeUnit, float] = {"days": 1.0, "months": 365.25 / 12, "years": 365.25}

OFFERS_ASSUME = (
    "The advantage assumes that organs keep coming, and being accepted, as they did in the cohort."
)


class Record(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Notice(Record):
    """A warning: a stable code for programs and a sentence for people."""

    code: str
    message: str
    fields: tuple[str, ...] = Field(default=(), description="The covariates that it is about, by name.")

    @field_validator("message", mode="wrap")
    @classmethod
    def _with_its_mentions(cls, message: object, as_text: ValidatorFunctionWrapHandler) -> object:
        return message if isinstance(message, Message) else as_text(message)


class Covariate(Record):
    """One column of the cohort, as recorded at listing unless it is updated or the organ's."""

    name: str
    type: Literal["numeric", "categorical"]
    nullable: bool = Field(description="Whether it had missing values in training, so that null is accepted.")
    minimum: float | None = Field(default=None, description="The least in training, wild values aside.")
    maximum: float | None = Field(default=None, description="The greatest in training, wild values aside.")
    median: float | None = Field(
        default=None, description="Stands in for a missing number, beside an indicator."
    )
    levels: tuple[str, ...] = Field(
        default=(), description="Known categories, commonest (the reference) first."
    )
    pooled: tuple[str, ...] = Field(default=(), description="Rare categories, which share one term.")
    shrunk: bool = Field(
        default=False, description="Has many categories, whose effects are shrunk and are not in the index."
    )
    two_valued: bool | None = Field(
        default=None, description="Whether a number took only two values in training; null if not recorded."
    )
    label: str | None = Field(default=None, description="What people call it. A query uses `name`.")
    unit: str | None = Field(default=None, description="What it is measured in.")
    declared_minimum: float | None = Field(default=None, description="A lower value is refused.")
    declared_maximum: float | None = Field(default=None, description="A higher value is refused.")
    updated: bool = Field(
        default=False, description="Changes while waiting, so a query gives its value at `waiting_time`."
    )

    @property
    def own_levels(self) -> tuple[str, ...]:
        """Those that are not pooled, which as the rarest come last."""
        return self.levels[: len(self.levels) - len(self.pooled)]

    @property
    def title(self) -> str:
        """For people, as in "Body mass index (kg/m²)". It is a user's text, to be escaped in a page."""
        return (self.label or self.name) + (f" ({self.unit})" if self.unit else "")


class Coefficient(Record):
    """One entry of the paper's β with its 95% interval. Anchors form an identity block and have no p-value.

    It is in units of the anchor, so its sign says nothing of harm or help: `effects` does.
    """

    term: str
    index: int = Field(
        description="The column of β, from 1. It is anchored at the term whose entry is fixed at 1, and is "
        "not the `index` of an answer, which combines these columns with other scales and signs."
    )
    estimate: float
    standard_error: float
    lower: float
    upper: float
    p_value: float | None


class Limits(Record):
    """An estimate with its 95% interval."""

    estimate: float
    lower: float
    upper: float


class Contrast(Record):
    """The card's example patient with one covariate at `value`, against the same with it at `reference`.

    A hazard ratio is that of the cumulative hazards over the model's horizon, from the example's offer.
    """

    value: float | str | None = Field(description="Null stands for a missing value.")
    reference: float | str | None = Field(description="Null stands for the average over the categories.")
    hazard_ratio_waiting: Limits
    hazard_ratio_transplanted: Limits
    gain_change: Limits = Field(description="In the model's time unit.")
    hazard_ratio_graft_failure: Limits | None = Field(
        default=None, description="Among those whose graft works; null unless the model knows graft failure."
    )


class Effect(Record):
    """What one covariate does, with the others held."""

    covariate: str
    contrasts: tuple[Contrast, ...] = Field(
        description="Each category against the commonest, or a number's upper quartile against its lower."
    )
    curve: tuple[Contrast, ...] = Field(description="A number's values against the example patient's.")


class IndexCandidate(Record):
    """How one number of indices scored."""

    indices: int
    vic: float = Field(
        description="The validated information criterion. Its penalty swamps the rest, so it nearly always "
        "favours one index: compare `cv_log_likelihood` instead."
    )
    cv_log_likelihood: float = Field(
        description="Held-out log-likelihood; larger is better. For a lone candidate it is estimated, "
        "as the log-likelihood less the effective number of parameters."
    )
    chosen: bool


class Smoothing(Record):
    """How much one state's hazard is smoothed along one axis."""

    state: State
    axis: str
    bandwidth: float | None = Field(
        default=None, description="A kernel's, in standard deviations of the axis."
    )
    degrees_of_freedom: float | None = Field(
        default=None, description="A spline's effective number, for this axis."
    )


class FollowUp(Record):
    """How far the data reach, in the model's time unit."""

    longest: float = Field(description="The longest time from listing to the end of follow-up.")
    waiting: float = Field(
        description="Time past which the hazard is extrapolated: since listing or, in a model with "
        "`decision_times`, since the decision."
    )
    transplanted: float = Field(description="Time since transplant past which the hazard is extrapolated.")
    shortest_wait: float
    median_wait: float
    longest_wait: float


class IndexDistribution(Record):
    """Shares of the training cohort at or below each edge of one index, to show drift against."""

    edges: tuple[float, ...]
    shares: tuple[float, ...]


class FlowStep(Record):
    """One line of the flow from a file's rows to patients to spells."""

    step: str
    count: int


class BootstrapCheck(Record):
    """Analytic standard errors divided by those of a nonparametric bootstrap."""

    quantity: str
    replications: int
    median_ratio: float
    lower_quartile: float
    upper_quartile: float


class Example(Record):
    """A query that works: a typical patient who is nobody in particular."""

    patient: dict[str, float | str | None]
    alive_time: float
    waiting_time: float
    horizon: float
    level: float
    donor: dict[str, float | str | None] | None = Field(
        default=None,
        description="The typical organ, for which a query without one is answered.",
        exclude_if=lambda donor: donor is None,  # or the example would be no query that the service takes
    )


class DecisionTimes(Record):
    """Where covariates or status change, life without a transplant is fitted from these, with weights.

    A weight is that of a moment at risk, and stands for like patients who had left the list by then.
    """

    count: int
    patients: int = Field(description="Those who were active on the list at one or more of them.")
    effective_patients: int = Field(description="What the weights leave of that number, by Kish's formula.")
    changes_a_year: dict[str, float] = Field(description="Of each updated covariate, per patient waiting.")
    inactive_share: float = Field(description="Of the time spent waiting.")
    weighted_for: tuple[Literal["transplant", "removal"], ...]
    weight_low: float = Field(description="The first percentile.")
    weight_median: float
    weight_high: float = Field(description="The 99th percentile.")
    weight_largest: float
    capped_share: float = Field(description="Of the weighted deaths, those whose weight was capped.")


class Trend(Record):
    """How one rate has moved with the calendar, for like patients at a like time in their state."""

    rate: Rate
    events: int
    ratios: tuple[Limits, ...] = Field(description="In each period, over the rate on the `as_of` day.")


class Calendar(Record):
    edges: tuple[date, ...] = Field(description="Of the periods. Follow-up ends with the last.")
    stopped_early: bool = Field(description="Whether later follow-up was left out, as not fully reported.")
    trends: tuple[Trend, ...]


class Grafts(Record):
    """What the cohort showed of graft failure."""

    failures: int
    deaths_after_failure: int = Field(description="They are among `deaths_transplanted`.")
    after_failure_ratio: float | None = Field(
        description="Where too few were followed after a failure: the death rate that is taken for them, "
        "over that of like waiting patients. Null where theirs was fitted."
    )


class Card(Record):
    time_unit: TimeUnit
    horizon: float
    patients: int
    transplants: int
    deaths_waiting: int
    deaths_transplanted: int
    follow_up: FollowUp
    covariates: tuple[Covariate, ...]
    donor_covariates: tuple[Covariate, ...] = Field(default=(), description="Those of the organ.")
    decision_times: DecisionTimes | None = None
    offers: bool = Field(default=False, description="Whether it answers for staying on the list.")
    grafts: Grafts | None = Field(default=None, description="Null unless it knows graft failure.")
    as_of: date | None = Field(
        default=None, description="The day whose care the answers describe; null without a calendar."
    )
    calendar: Calendar | None = None
    effects: tuple[Effect, ...] = Field(default=(), description="Empty in a model stored in format 1.")
    not_estimable: tuple[str, ...] = Field(
        default=(),
        description="Terms that others determine. They have no effect, and those others hold theirs.",
    )
    departures: bool = Field(default=False, description="Whether covariates also act outside the index.")
    age: str | None = Field(default=None, description="The covariate by which patients age past follow-up.")
    indices: int = Field(description="The number of indices; 0 where no covariate varies.")
    smoother: str
    coefficients: tuple[Coefficient, ...]
    index_candidates: tuple[IndexCandidate, ...]
    index_distributions: tuple[IndexDistribution, ...]
    smoothing: tuple[Smoothing, ...]
    bootstrap: tuple[BootstrapCheck, ...] = ()
    warnings: tuple[Notice, ...]
    example: Example
    flow: tuple[FlowStep, ...]
    data_hash: str = Field(description="SHA-256 of the cohort as it was read, whatever its file format.")
    death_sketch: tuple[int, ...] = Field(
        default=(), description="Sums of random signs, by which a report notices the same deaths again."
    )
    software_version: str | None = Field(default=None, description="Of the transplant-gain that trained it.")
    reading: dict[str, JsonValue] = Field(description="The options that the cohort was read with.")
    settings: dict[str, JsonValue] = Field(description="The options that the model was fitted with.")
