"""The figures of a comparison of policies, as its JSON has them. Life-years and waits are in years."""

from datetime import date

from model_store.card import Notice, Record, TimeUnit
from training.report.records import Horizon, Interval, RankingCheck


class Figures(Record):
    """For the stretch's transplants, and for the list in that time."""

    life_years_gained: Interval  # each within the horizon
    lifetime_years_gained: Interval
    quality_years_gained: Interval | None = None  # the same two, weighted; if the model knows graft failure
    lifetime_quality_years_gained: Interval | None = None
    deaths_waiting: Interval
    transplants: Interval
    unused_organs: Interval
    median_wait: Interval  # of the recipients


class Group(Record):
    """By values at listing."""

    column: str
    level: str
    transplants: float
    transplants_a_year: float  # of a patient's time on the list
    deaths_waiting: float
    change_in_transplants: Interval | None  # None for history
    change_in_deaths: Interval | None


class Outcome(Record):
    name: str
    label: str
    sha256: str | None = None
    total: Figures
    change: Figures | None = None  # from history
    extrapolated: float  # share of the lifetime gain that lies past follow-up
    seldom_transplanted: float  # share of the transplants that go to patients of such a kind
    unevenness: dict[str, float]  # by column: the share of organs that would have to move, for even rates
    groups: tuple[Group, ...]


class Setting(Record):
    """One policy at one setting of a value."""

    value: float
    outcome: Outcome


class Likeness(Record):
    """One figure of the replay by the fitted rate of transplant, beside what happened."""

    figure: str
    happened: float
    replayed: float
    off: bool


class PolicyComparison(Record):
    model: str | None
    first_day: date
    last_day: date
    horizon: Horizon  # in `time_unit`
    time_unit: TimeUnit
    dialysis_weight: float | None
    runs: int
    seed: int
    accept: str
    patients: int
    organs: int
    fixed_attributes: tuple[str, ...]  # those that were taken as at listing throughout
    history: Outcome
    policies: tuple[Outcome, ...]
    varied: str | None
    settings: tuple[Setting, ...]
    check: tuple[Likeness, ...]  # none if too few were transplanted to fit a rate
    nobody_near: float  # share of the borrowed futures
    ranking_check: RankingCheck | None
    warnings: tuple[Notice, ...]
