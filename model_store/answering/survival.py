"""One patient's survival curves and hazard ratio, with and without a transplant."""

from dataclasses import dataclass

import numpy as np

from model_store.answering.bands import bounded_bands, critical_value
from model_store.answering.residual_life import overlap
from model_store.arrays import Floats
from model_store.grids.fitted import FittedGrids, Located

DEFAULT_POINTS = 61
_SEARCH_POINTS = 1001


@dataclass(frozen=True)
class SurvivalCurves:
    """Times count from the query's alive time. Bands are (times, 4)."""

    times: Floats
    with_transplant: Floats
    without_transplant: Floats
    difference: Floats
    hazard_ratio: Floats
    time_to_equal_risk: float | None
    time_to_equal_survival: float | None
    warnings: list[dict[str, str]]


def survival_bands(
    grids: FittedGrids, patient: Located, times: Floats, level: Floats
) -> tuple[Floats, Floats]:
    """Bands for survival (3, times, 4), the difference first, and for the hazard ratio (times, 4)."""
    critical = critical_value(level)
    increments = _increments(grids, patient, times)
    survival = np.exp(-increments.sum(axis=2))
    errors = grids.uncertainty(patient, -increments * survival[:, :, None]).errors
    bands = bounded_bands(survival, errors, 1.0, critical).transpose(0, 2, 1)

    shares = _hazard_shares(grids, patient, times)
    hazard = shares.sum(axis=2)
    log_error = grids.uncertainty(patient, shares / hazard[:, :, None]).errors[0]
    ratio, factor = hazard[0] / hazard[1], np.exp(np.minimum(critical * log_error, 30.0))
    return bands, np.column_stack([ratio, ratio * log_error, ratio / factor, ratio * factor])


def crossings(grids: FittedGrids, patient: Located, span: float) -> tuple[float | None, float | None]:
    """The first times within `span` at which the hazards, and the survival curves, are equal."""
    times = span * np.linspace(0, 1, _SEARCH_POINTS) ** 2
    hazard = _hazard_shares(grids, patient, times).sum(axis=2)
    cumulative = _increments(grids, patient, times).sum(axis=2)
    return _first_zero(times, hazard[0] - hazard[1]), _first_zero(
        times[1:], (cumulative[0] - cumulative[1])[1:]
    )


def _increments(grids: FittedGrids, patient: Located, times: Floats) -> Floats:
    """Each bin's part of the cumulative hazard up to each time, (2, times, bins)."""
    return patient.hazard * overlap(grids.lower, grids.upper, patient.start, patient.start + times)


def _hazard_shares(grids: FittedGrids, patient: Located, times: Floats) -> Floats:
    """Each bin's part of the hazard at each time, which runs straight between the bins' middles."""
    bins = np.arange(grids.middles.shape[1])
    clocks = zip(patient.start + times, grids.middles, strict=True)
    # Bins that only pad a state's arrays lie at time zero, and hold no hazard.
    position = np.array(
        [np.interp(clock, middles[middles > 0], bins[middles > 0]) for clock, middles in clocks]
    )
    shares: Floats = patient.hazard * np.maximum(1 - np.abs(position[:, :, None] - bins), 0.0)
    return shares


def _first_zero(times: Floats, gap: Floats) -> float | None:
    changes = np.flatnonzero((gap[1:] > 0) != (gap[:-1] > 0))
    if not len(changes):
        return None
    k = changes[0]
    return float(times[k] + (times[k + 1] - times[k]) * gap[k] / (gap[k] - gap[k + 1]))
