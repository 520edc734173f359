"""All that a report says from the stored model alone."""

from collections.abc import Sequence
from typing import TypedDict

import numpy as np

from model_store.arrays import Integers
from model_store.model import Model
from training.report.description.cohort import summarise
from training.report.description.contours import cohort_contours, contour_times, contours_like
from training.report.description.horizons import horizons
from training.report.description.means import Gains
from training.report.description.overlap import overlap
from training.report.description.policy import Rankings
from training.report.description.same_risk import at_same_risk
from training.report.description.spread import spread
from training.report.grouping import Grouping
from training.report.population import Population
from training.report.records import (
    AtSameRisk,
    CohortSummary,
    Contour,
    Horizons,
    Interval,
    Overlap,
    Policy,
    Spread,
)
from training.rounding import rounded


class OfStratum(TypedDict):
    """The fields of a `Stratum` that need no outcomes."""

    patients: int
    mean_gain: float
    mean_gain_interval: Interval
    clear_gain: float
    clear_loss: float
    rank_change: float
    contours: tuple[Contour, ...]


class Description(TypedDict):
    """Likewise, of a `Report`."""

    offer_time: float
    mean_gain: float
    mean_gain_interval: Interval
    clear_gain: float
    clear_loss: float
    gains: Spread
    cohort: CohortSummary
    contour_times: tuple[float, ...]
    contours: tuple[Contour, ...]
    same_risk: tuple[AtSameRisk, ...]
    overlap: Overlap
    policy: Policy
    horizons: Horizons | None


def describe(
    model: Model, population: Population, usual: float, groupings: Sequence[Grouping], strata: Integers
) -> tuple[Description, list[OfStratum]]:
    """`usual` is the horizon that the model was trained with. `strata` has each patient's; −1 is none."""
    times, rankings = contour_times(population), Rankings(population)
    plots, (mean_gain, gains) = cohort_contours(model, population, times), spread(model, population)

    def of_stratum(patients: Integers, mean: Interval) -> OfStratum:
        return OfStratum(
            patients=len(patients),
            mean_gain=mean.estimate,
            mean_gain_interval=mean,
            clear_gain=round(float(population.clear_gain[patients].mean()), 3),
            clear_loss=round(float(population.clear_loss[patients].mean()), 3),
            rank_change=round(100 * float(rankings.change[patients].mean()), 1),
            contours=contours_like(plots, model, population, patients, times),
        )

    of_strata = []
    if count := strata.max() + 1:
        (totals,) = Gains.of(model, population, population.horizon, [strata]).totals
        of_strata = [of_stratum(np.flatnonzero(strata == code), totals.mean(code)) for code in range(count)]
    whole = Description(
        offer_time=population.offer_time,
        mean_gain=mean_gain.estimate,
        mean_gain_interval=mean_gain,
        clear_gain=rounded(population.clear_gain.mean()),
        clear_loss=rounded(population.clear_loss.mean()),
        gains=gains,
        cohort=summarise(population),
        contour_times=tuple(rounded(time, 6) for time in times),
        contours=plots,
        same_risk=at_same_risk(model, population, groupings),
        overlap=overlap(model, population),
        policy=rankings.policy(groupings),
        horizons=horizons(model, population, usual, groupings) if np.ptp(rankings.gain.place) else None,
    )
    return whole, of_strata
