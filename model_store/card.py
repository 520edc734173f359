"""The model card: all that a model records about itself, as plain JSON. It holds no patient rows."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, JsonValue

TimeUnit = Literal["days", "months", "years"]
State = Literal["waiting", "transplanted"]

DAYS_PER_UNIT: dict[TimeUnit, float] = {"days": 1.0, "months": 365.25 / 12, "years": 365.25}


class Record(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Notice(Record):
    """A warning: a stable code for programs and a sentence for people."""

    code: str
    message: str


class Covariate(Record):
    """One column of the cohort, as recorded at listing."""

    name: str
    type: Literal["numeric", "categorical"]
    nullable: bool = Field(description="Whether it had missing values in training, so that null is accepted.")
    minimum: float | None = None
    maximum: float | None = None
    median: float | None = Field(
        default=None, description="Stands in for a missing number, beside an indicator."
    )
    levels: tuple[str, ...] = Field(
        default=(), description="Known categories, commonest (the reference) first."
    )
    pooled: tuple[str, ...] = Field(default=(), description="Rare categories, which share one term.")


class Coefficient(Record):
    """One entry of β with its 95% interval. Anchor terms form an identity block and have no p-value."""

    term: str
    index: int
    estimate: float
    standard_error: float
    lower: float
    upper: float
    p_value: float | None


class IndexCandidate(Record):
    """How one number of indices scored."""

    indices: int
    vic: float = Field(description="The validated information criterion; smaller is better.")
    cv_log_likelihood: float = Field(description="Held-out log-likelihood; larger is better.")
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
    waiting: float = Field(description="Time since listing past which the hazard is extrapolated.")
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


class Card(Record):
    time_unit: TimeUnit
    horizon: float
    patients: int
    transplants: int
    deaths_waiting: int
    deaths_transplanted: int
    follow_up: FollowUp
    covariates: tuple[Covariate, ...]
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
    reading: dict[str, JsonValue] = Field(description="The options that the cohort was read with.")
    settings: dict[str, JsonValue] = Field(description="The options that the model was fitted with.")
