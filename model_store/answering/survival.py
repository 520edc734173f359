"""One patient's survival curves and hazard ratio, with and without a transplant."""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from model_store.answering.medians import Curve, Median
from model_store.answering.warnings import CONTRADICTORY, Warnings, in_words
from model_store.arrays import Floats
from model_store.multistate.course import GRAFT, Course
from model_store.multistate.illness_death import breaks_bound
from model_store.uncertainty.bands import (
    Band,
    bounded_band,
    critical_value,
    difference_band,
    ratio_band,
    survival_band,
)

DEFAULT_POINTS = 61
ALWAYS = ("with_transplant", "without_transplant", "difference", "hazard_ratio")
OF_STAYING = ("staying_listed", "chance_of_transplant")
GRAFT_CURVES = ("graft_survival", "graft_survival_staying")  # the second with offers
_SEARCH_POINTS = 1001


@dataclass(frozen=True)
class SurvivalCurves:
    """Times count from the query's alive time."""

    times: Floats
    with_transplant: Band
    without_transplant: Band
    difference: Band
    hazard_ratio: Band
    time_to_equal_risk: float | None
    time_to_equal_survival: float | None
    warnings: Warnings
    whole: dict[str, Curve]  # those that have a median, at any time in the model's unit
    scale: float = 1.0  # how many units of `times` make one of the model's
    staying_listed: Band | None = None  # these two if offers were asked for
    chance_of_transplant: Band | None = None  # by each time
    grafts: dict[str, Band] = field(default_factory=dict)  # the chances of being alive with a working one

    @property
    def bands(self) -> dict[str, Band]:
        """By the names that users see."""
        return {name: band for name in ALWAYS + OF_STAYING if (band := getattr(self, name))} | self.grafts

    def medians(self, level: Floats) -> dict[str, Median | None]:
        """They depend on neither the times nor the horizon."""
        found = {name: curve.median(critical_value(level)) for name, curve in self.whole.items()}
        return {name: median and median.scaled(self.scale) for name, median in found.items()}

    def with_staying(self, staying: Course, level: Floats) -> "SurvivalCurves":
        critical = critical_value(level)
        alive, chance = staying.survival(self.times), staying.incidence(self.times)
        broken = breaks_bound(alive.value, self.without_transplant.estimate, chance.value).any()
        listed, later = _reach(staying), _reach(staying.after(np.zeros((1, 1))))
        whole = {
            "staying_listed": Curve(staying.survival, min(listed, later)),
            "chance_of_transplant": Curve(staying.incidence, listed),
        }
        return replace(
            self,
            whole=self.whole | whole,
            staying_listed=survival_band(alive, self.times, critical),
            chance_of_transplant=bounded_band(chance.value, chance.standard_error(), 1.0, critical),
            warnings=self.warnings + in_words(CONTRADICTORY * bool(broken), {}, {}),
        )

    def with_grafts(self, transplant: Course, staying: Course | None, level: Floats) -> "SurvivalCurves":
        critical, whole = critical_value(level), self.whole
        working = transplant.survival(self.times, GRAFT)
        working = working._replace(value=np.minimum(working.value, self.with_transplant.estimate))
        bands = [survival_band(working, self.times, critical)]
        if staying:  # it rises as organs come, and then falls
            later = staying.survival(self.times, GRAFT)
            bands.append(bounded_band(later.value, later.standard_error(), 1.0, critical))
        if transplant.survival(np.zeros(1), GRAFT).value.item() > 0.5:  # or half have failed already
            half_life = Curve(partial(transplant.survival, values=GRAFT), _reach(transplant))
        else:
            half_life = Curve(transplant.survival, 0.0)
        grafts = dict(zip(GRAFT_CURVES, bands, strict=False))
        return replace(self, grafts=grafts, whole=whole | {"graft_survival": half_life})

    def in_unit(self, times: Floats, scale: float) -> "SurvivalCurves":
        """In a unit of which `scale` make one of the model's. `times` are the same times, in that unit."""
        risk, survival = self.time_to_equal_risk, self.time_to_equal_survival
        return replace(
            self,
            times=times,
            scale=scale,
            time_to_equal_risk=None if risk is None else risk * scale,
            time_to_equal_survival=None if survival is None else survival * scale,
        )


def survival_curves(
    transplant: Course, never: Course, times: Floats, level: Floats, reach: float, warnings: Warnings
) -> SurvivalCurves:
    """The times at which the hazards, and the curves, first meet are looked for within `reach`."""
    critical = critical_value(level)
    after, without = transplant.survival(times), never.survival(times)
    first, second = survival_band(after, times, critical), survival_band(without, times, critical)
    search = reach * np.linspace(0, 1, _SEARCH_POINTS) ** 2
    risk_gap = transplant.hazard_parts(search).sum(axis=1) - never.hazard_parts(search).sum(axis=1)
    accrued_gap = _accrued(transplant, search[1:]) - _accrued(never, search[1:])
    return SurvivalCurves(
        times,
        with_transplant=first,
        without_transplant=second,
        difference=difference_band(first, second, after.covariance(without)),
        hazard_ratio=ratio_band(transplant.log_hazard(times).minus(never.log_hazard(times)), critical),
        time_to_equal_risk=_first_zero(search, risk_gap),
        time_to_equal_survival=_first_zero(search[1:], accrued_gap),
        warnings=warnings,
        whole={
            "with_transplant": Curve(transplant.survival, _reach(transplant)),
            "without_transplant": Curve(never.survival, _reach(never)),
        },
    )


def _reach(course: Course) -> float:
    """How far ahead one patient's first state is within follow-up, and within a human life."""
    return course.span(course.fitted.tail.start - course.now).item()


def _accrued(course: Course, times: Floats) -> Floats:
    cumulative_hazard: Floats = np.vecdot(course.rates.hazard, course.time_in_bins(times))
    return cumulative_hazard


def _first_zero(times: Floats, gap: Floats) -> float | None:
    changes = np.flatnonzero((gap[1:] > 0) != (gap[:-1] > 0))
    if not len(changes):
        return None
    k = changes[0]
    return float(times[k] + (times[k + 1] - times[k]) * gap[k] / (gap[k] - gap[k + 1]))
