"""What every smoother is given, and what it hands back."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from model_store.arrays import Floats, Integers
from model_store.card import Smoothing
from model_store.hazards.fitted import Covariance
from model_store.hazards.index import Index
from model_store.hazards.surfaces import Departures, Levels, Surface
from training.estimation.scoring import HazardFit
from training.estimation.smoothing.stretch import LastStretch, Slope
from training.prepare.term_kinds import TermKinds
from training.rows.risk_rows import RiskRows
from training.rows.time_bins import TimeBins


@dataclass(frozen=True)
class Indexed:
    """A cohort's covariates, once β is known."""

    terms: Floats  # (covariate rows, terms)
    values: Floats  # (covariate rows, d): the indices
    index: Index
    shuffled: Integers  # each patient's place in a random order, for folds
    kinds: TermKinds | None  # None for the paper's model, with no departures
    updated: bool = False  # whether some covariates are as they stood at each row's wait

    def kinds_of(self, rows: RiskRows) -> TermKinds | None:
        """None where these rows' hazard has no departures."""
        return (self.kinds and self.kinds.of(rows.transition)) or None

    def points(self, rows: RiskRows) -> Floats:
        """Each row's indices and, where its hazard uses that, its wait."""
        own = self.values[rows.covariate_row]
        return np.column_stack([own, rows.wait]) if rows.transition.uses_wait else own


@dataclass(frozen=True)
class Smoothed:
    bins: TimeBins  # within follow-up
    stretch: LastStretch
    slope: Slope  # within the stretch
    surface: Surface
    covariance: Covariance
    smoothing: tuple[Smoothing, ...]
    departures: Departures | None = None
    levels: Levels | None = None
    departure_evidence: float = 0.0  # what they add to the log marginal likelihood
    spline: HazardFit | None = None  # kept so that a bootstrap can smooth alike


class Smoother(NamedTuple):
    smooth: Callable[[RiskRows, Indexed, Smoothed | None, TimeBins | None], Smoothed]
    """Given an earlier result, it keeps that one's time bins and amount of smoothing. Or it is given bins."""
    wait_scale: float  # in median waits: where the stored axis of the wait turns logarithmic
