"""The report's figures, as `report --json` prints them. They hold no patient rows."""

from datetime import date
from typing import Literal

from model_store.card import Card, FlowStep, Notice, Record, State

FEWEST_PATIENTS = 11  # a smaller group is not described

Status = Literal["good", "poor", "inconclusive"]
Quantity = Literal[
    "gain", "with_transplant", "without_transplant", "staying_listed", "chance_of_transplant", "graft_failure"
]
Method = Literal["cross-fitted", "new-cohort", "since", "split"]
Leavers = Literal["removed", "transplanted"]
Horizon = float | Literal["lifetime"]
Grid = list[list[float]]


class Interval(Record):
    """An estimate with its 95% interval."""

    estimate: float
    lower: float
    upper: float


class Characteristic(Record):
    """One line of the cohort table: for all patients, then for recipients. None where suppressed.

    An organ's covariate has only the recipients'.
    """

    covariate: str
    level: str | None  # None for a number, whose cells are quartiles; else they are one count
    everyone: tuple[float, ...] | None
    recipients: tuple[float, ...] | None


class CohortSummary(Record):
    patients: int
    transplants: int
    deaths_waiting: int
    deaths_transplanted: int
    removed: int | None  # None where removals are not flagged
    median_follow_up: float | None  # from listing; None where it can't be estimated
    median_follow_up_transplanted: float | None  # from the transplant
    flow: tuple[FlowStep, ...]
    characteristics: tuple[Characteristic, ...]


class CalibrationGroup(Record):
    patients: int  # for the gain, those of both states added up
    predicted: float
    observed: Interval


class LeftOut(Record):
    """Patients who have no part in a check: recipients, or any patients where the state is waiting."""

    state: State
    reason: str  # completes "They ..."
    patients: int | None  # None is fewer than FEWEST_PATIENTS


class Calibration(Record):
    """One quantity, predicted against observed, over `horizon` from `alive_time` on its own clock."""

    quantity: Quantity
    status: Status
    finding: str
    alive_time: float | None = None
    horizon: float | None = None
    patients: int = 0  # with decision times, one may be in several groups
    groups: tuple[CalibrationGroup, ...] = ()
    error: Interval | None = None  # observed − predicted, the mean over groups
    typical_error: float | None = None  # the root mean square over groups, less what chance adds
    typical_error_bound: float | None = None  # its one-sided 95% upper limit
    tolerance: float | None = None  # a typical error that would matter
    p_value: float | None = None
    death_ratio: Interval | None = None  # observed / expected
    left_out: tuple[LeftOut, ...] = ()


class RankedGroup(Record):
    """Recipients with a like predicted gain, and their mean gain with their own organs."""

    recipients: int
    predicted: float
    observed: Interval


class RankingCheck(Record):
    groups: tuple[
        RankedGroup, ...
    ]  # fifths, the lowest first; fewer where predictions tie or few are followed
    top_minus_bottom: Interval
    horizon: float
    stability: float | None  # Spearman's correlation between the gains from models of two halves
    top_fifth_shared: float | None  # by those two

    @property
    def holds(self) -> bool:
        return self.top_minus_bottom.lower > 0


class ObservedSurvival(Record):
    time: float
    alive: Interval


class SurvivalCurve(Record):
    label: str
    patients: int
    predicted: tuple[float, ...]  # at `Survival.times`
    observed: tuple[ObservedSurvival, ...]  # with FEWEST_PATIENTS deaths or more from each to the next
    at_risk: tuple[int | None, ...]  # at `Survival.at_risk_times`; None is fewer than FEWEST_PATIENTS


class Survival(Record):
    """One state's curves: for everyone and, given enough deaths, by thirds of predicted risk."""

    state: State
    clock: Literal["listing", "decision", "transplant"]  # from which its times count
    times: tuple[float, ...]
    at_risk_times: tuple[float, ...]
    curves: tuple[SurvivalCurve, ...]


class Score(Record):
    """How one model did in one state. A difference is this model's figure less the product's."""

    state: State
    model: str
    converged: bool
    horizon: float
    concordance: Interval | None
    brier: Interval
    concordance_difference: Interval | None
    brier_difference: Interval | None


class Contour(Record):
    """The gain for one averaged patient: a row for each waiting time, a column for each alive time.

    Both run over `Report.contour_times`. Where the wait would exceed the alive time, it is set to it.
    """

    label: str
    index: tuple[float, ...]
    gain: Grid
    lower: Grid
    upper: Grid
    sparse: list[list[bool]]
    extrapolated: list[list[bool]]


class GainBin(Record):
    """A bar of the histogram. The first and the last also hold the few who lie beyond them."""

    low: float
    high: float
    patients: int
    includes_zero: int  # those whose band does; a small part is rounded to none or all


class GainPoint(Record):
    """The mean gain of patients who are neighbours in risk, or in age."""

    value: float  # their mean first index, or age
    percentiles: tuple[float, float]  # between which they lie
    patients: int
    gain: Interval
    sparse: bool  # whether most of their answers carry that warning
    extrapolated: bool


class Spread(Record):
    """How the gain varies between patients. A part is empty where they are too few or too alike."""

    quartiles: tuple[float, float, float]
    losing: float  # the share whose estimate is below zero
    bins: tuple[GainBin, ...]
    by_risk: tuple[GainPoint, ...]
    age: str | None  # the covariate
    by_age: tuple[GainPoint, ...]


class AtSameRisk(Record):
    """One subgroup's gain less that of other patients of the same risk. None where too few can be matched."""

    column: str
    level: str
    patients: int
    mean_gain: Interval
    difference: Interval | None
    difference_by_third: tuple[Interval | None, ...]  # of the cohort's risk, from the lowest


class Stratum(Record):
    levels: tuple[str, ...]  # one for each of `Report.by`
    patients: int
    mean_gain: float
    mean_gain_interval: Interval
    clear_gain: float  # the shares whose band lies above zero, and below it
    clear_loss: float
    rank_change: float  # mean percentile by gain less mean percentile by survival after transplant
    death_ratio_waiting: Interval | None
    death_ratio_transplanted: Interval | None
    gain_error: Interval | None
    miscalibrated: bool
    contours: tuple[Contour, ...]


class OverlapRow(Record):
    """One band of the first index, with a count for each period. None is fewer than FEWEST_PATIENTS."""

    label: str
    waiting: tuple[int | None, ...]
    transplanted: tuple[int | None, ...]


class Overlap(Record):
    periods: tuple[float, ...]  # when each starts, in time since listing; the last has no end
    rows: tuple[OverlapRow, ...]
    sparse: float  # the shares of patients whose answer at the offer time carries each warning
    extrapolated: float


class RankShift(Record):
    """One subgroup under two rankings. Percentile 100 is first in line; shares are of the subgroup."""

    column: str
    level: str
    patients: int
    percentile_by_survival: float
    percentile_by_gain: float
    top_fifth_by_survival: float
    top_fifth_by_gain: float
    moves_up: float
    moves_down: float


class Policy(Record):
    rank_correlation: float | None
    top_fifth_shared: float
    top_fifth_losing: float  # the share of that by gain whose estimate is below zero
    subgroups: tuple[RankShift, ...]


class UnderHorizon(Record):
    horizon: Horizon
    mean_gain: Interval | None  # None where lives come out implausibly long
    extrapolated_with_transplant: float  # the share of the time alive that lies beyond follow-up
    extrapolated_without_transplant: float
    top_fifth_losing: float  # as in `Policy`
    top_fifth_shared: float  # with the ranking under `Report.horizon`
    top_fifth_shared_interval: Interval | None  # from draws of the model's errors, which a kernel has not


class TopShares(Record):
    column: str
    level: str
    patients: int
    top_fifth: tuple[float, ...]  # the share of the subgroup that is in it, for each of `Horizons.columns`
    top_fifth_intervals: tuple[Interval, ...] | None


class Horizons(Record):
    """The ranking by gain, under each of several horizons."""

    columns: tuple[UnderHorizon, ...]
    subgroups: tuple[TopShares, ...]


class GainAtRatio(Record):
    ratio: float
    mean_gain: float


class Sensitivity(Record):
    """The mean gain within the checked horizon, if leavers would have died at other rates."""

    leavers: Leavers
    patients: int  # in the whole cohort
    share: float  # of the patients at the offer time, who leave so within the horizon
    gains: tuple[GainAtRatio, ...]
    vanishes_at: float | None  # None where the gain keeps its sign at every ratio from 0 to 10


class Report(Record):
    model: str | None
    method: Method
    judged_from: date | None  # with `since` or `split`, that day
    trained_on: float | None  # the share of a new extract's patients who evidently were
    retrain: bool | None  # with `since`; None where the data can't tell
    folds: int  # 0 where the cohort was too small to cross-fit
    verdict: Status
    warnings: tuple[Notice, ...]
    horizon: Horizon  # of gains and rankings
    checked_horizon: float  # of all else: the same, or for a lifetime the model's
    offer_time: float  # time since listing of the offer that gains and rankings describe
    mean_gain: float
    mean_gain_interval: Interval
    clear_gain: float  # as in a stratum
    clear_loss: float
    gains: Spread
    cohort: CohortSummary
    ranking_check: RankingCheck | None  # None where too few are followed
    calibration: tuple[Calibration, ...]
    survival: tuple[Survival, ...]
    scores: tuple[Score, ...]
    sensitivity: tuple[Sensitivity, ...]
    contour_times: tuple[float, ...]
    contours: tuple[Contour, ...]
    by: tuple[str, ...]
    strata: tuple[Stratum, ...]
    suppressed_strata: int
    same_risk: tuple[AtSameRisk, ...]
    overlap: Overlap
    policy: Policy
    horizons: Horizons | None  # None where everyone gains the same
    card: Card
