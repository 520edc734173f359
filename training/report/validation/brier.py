"""The integrated Brier score, weighted for censoring that depends on the covariates.

Each spell is scored from its own start, on the chance of surviving given alive then. That is what the
model is asked in use, and it needs no model of who enters late.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from model_store.arrays import Flags, Floats
from model_store.multistate.transitions import WAITING
from training.report.comparators import cox
from training.report.validation.weights import HEAVIEST
from training.rows.risk_rows import RiskRows
from training.rows.spells import one_a_patient

STEPS = 20


@dataclass(frozen=True)
class Outcomes:
    """Who is alive at each of `times` after their start. Arrays are (spells, times)."""

    times: Floats
    alive: Flags
    weights: Floats  # nil where the outcome is unknown; each column has mean 1

    @classmethod
    def of(cls, spells: RiskRows, x: Floats, causes: Sequence[Flags], horizon: float) -> "Outcomes":
        """`causes` marks the spells that each kind of censoring ends; each gets a Cox model in `x`."""
        length = spells.stop - spells.start
        x = np.column_stack([x, spells.start, *[spells.wait] * spells.transition.uses_wait])

        def hazard_of_censoring(until: Floats) -> Floats:
            hazard = np.zeros(until.shape)
            for cause in (cause & (length <= horizon) for cause in causes):
                if cause.any():
                    # A few censored spells can't tell whom censoring favours.
                    terms = x if cause.sum() >= 5 * x.shape[1] else x[:, :0]
                    censoring = one_a_patient(WAITING, spells.patient, 0 * length, length, cause, 0.0)
                    hazard += cox.fit(censoring, terms).cumulative_hazard(terms, 0.0, until)
            return hazard

        return cls.weighted(spells, hazard_of_censoring, horizon)

    @classmethod
    def weighted(
        cls, spells: RiskRows, hazard_of_censoring: Callable[[Floats], Floats], horizon: float
    ) -> "Outcomes":
        """`hazard_of_censoring` accumulates from each spell's start, over given lengths of time."""
        times = horizon * (np.arange(STEPS) + 0.5) / STEPS
        length = spells.stop - spells.start
        alive = length[:, None] > times
        # A death is seen unless censoring comes strictly before it.
        hazard = hazard_of_censoring(np.where(alive, times, np.nextafter(length, 0)[:, None]))
        weights = (alive | spells.event[:, None]) / np.maximum(np.exp(-hazard), 1 / HEAVIEST)
        return cls(times, alive, weights / weights.mean(axis=0))

    def share_alive(self, among: Flags) -> Floats:
        """At each of `times`, had no spell been censored."""
        weights = self.weights[among]
        share: Floats = (weights * self.alive[among]).sum(axis=0) / np.maximum(weights.sum(axis=0), 1e-300)
        return share

    def score(self, survival: Floats) -> tuple[float, Floats]:
        """The mean over `times` of the Brier score, and each spell's influence on it (weights held fixed)."""
        losses = self.weights * (self.alive - survival) ** 2
        by_time = losses.mean(axis=0)
        return float(by_time.mean()), (losses - self.weights * by_time).mean(axis=1) / len(losses)
