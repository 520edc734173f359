"""Carry a hazard on past follow-up: Gompertz, rising at least as fast as it does with age."""

from dataclasses import replace

import numpy as np

from model_store.arrays import Floats
from model_store.hazards.fitted import FittedHazard
from model_store.hazards.tail import OLDEST, Ageing, Tail
from model_store.uncertainty.estimates import Estimate
from training import tuning
from training.estimation.smoothing.smoother import Indexed, Smoothed
from training.estimation.smoothing.stretch import Slope
from training.rows.risk_rows import RiskRows

BINS_WITHOUT_AGE = 12
FIRST_WIDTH, GROWTH = 1 / 8, 1.35  # of the tail's bins: in lengths of follow-up, and from each to the next
WIDEST_YEARS = 5.0  # of a bin, where patients age
FOR_EVER = 1e15  # lengths of follow-up at which the last bin ends
PATIENTS_AGED = 300


def with_tail(
    hazard: FittedHazard, smoothed: Smoothed, ageing: Ageing | None, rows: RiskRows, indexed: Indexed
) -> FittedHazard:
    """`hazard` has one flat bin past follow-up, at its level over the last stretch."""
    slope, end = smoothed.slope, hazard.tail.start
    is_death = hazard.transition.destination == "dead"
    if not is_death:  # it has the same bins, and stays level
        slope = slope._replace(estimate=0.0)
    elif ageing:
        slope = max(slope, rise_with_age(hazard, ageing, rows, indexed))
    edges = end + np.append(0, _widths(end, ageing).cumsum())
    elapsed = (edges[1:] + edges[:-1]) / 2 - smoothed.stretch.centre
    if not ageing:
        levelling = tuning.LEVELLING * end
        elapsed = levelling * np.log1p(elapsed / levelling)
    tail = Tail(
        start=end,
        elapsed=np.append(np.zeros(len(smoothed.bins)), elapsed),
        slope=slope.estimate,
        slope_error=float(np.hypot(np.sqrt(slope.variance), tuning.SLOPE_DOUBT * slope.estimate)),
        ageing=ageing if is_death else None,
    )
    return replace(
        hazard, edges=np.concatenate([smoothed.bins.edges, edges[1:-1], [FOR_EVER * end]]), tail=tail
    )


def rise_with_age(hazard: FittedHazard, ageing: Ageing, rows: RiskRows, indexed: Indexed) -> Slope:
    """How fast the tail's level rises with age at listing, on average over some of the patients who died."""
    died = rows.take(rows.event)
    died = died.take(np.argsort(indexed.shuffled[died.patient], kind="stable")[:PATIENTS_AGED])
    terms, ages = indexed.terms[died.covariate_row], indexed.terms[:, ageing.age_term]

    def level_at(age: Floats) -> Estimate:
        terms[:, ageing.age_term] = age
        rates = hazard.rates(hazard.index.locate(terms, died.wait))
        last_bin = np.broadcast_to(hazard.in_tail, rates.hazard.shape)
        return hazard.delta_method(np.log(rates.hazard[:, -1]), last_bin, rates)

    steps = np.array([[-tuning.AGE_STEP], [tuning.AGE_STEP]])
    younger, older = np.clip(ages[died.covariate_row] + steps, ages.min(), ages.max())
    rise = level_at(older).minus(level_at(younger)).mean()
    per_unit = ageing.years_per_unit / max(float(np.mean(older - younger)), 1e-9)
    return Slope(per_unit * rise.value.item(), per_unit**2 * rise.variance().item())


def _widths(end: float, ageing: Ageing | None) -> Floats:
    if ageing is None:
        return FIRST_WIDTH * end * GROWTH ** np.arange(BINS_WITHOUT_AGE, dtype=float)
    widest, widths = WIDEST_YEARS / ageing.years_per_unit, [FIRST_WIDTH * end]
    while sum(widths) < OLDEST / ageing.years_per_unit - end:
        widths.append(min(GROWTH * widths[-1], widest))
    return np.minimum(widths, widest)
