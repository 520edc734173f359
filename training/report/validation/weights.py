"""Weights that let those who stayed on the list stand for those who left it (Keogh and van Geloven 2024).

They are fitted to the report's cohort, and owe nothing to the model that is being judged. Unlike those of
training they are not stabilised, so a group keeps the mix of patients that it began with.
"""

from dataclasses import dataclass

import numpy as np

from model_store.arrays import Floats
from training.rows.risk_rows import RiskRows
from training.selection.rates import LeavingRate
from training.selection.weights import with_log_steps

HEAVIEST = 100.0  # no patient stands for more


@dataclass(frozen=True)
class Weights:
    """For rows that start at decision times: 1 / the chance of not yet having left in any of these ways."""

    rates: tuple[LeavingRate, ...]

    @classmethod
    def against(cls, *rates: LeavingRate | None) -> "Weights":
        return cls(tuple(filter(None, rates)))

    def hazard(self, rows: RiskRows, until: Floats) -> Floats:
        """That of leaving, along each patient's own history, up to each of `until` (rows, m)."""
        hazard = np.zeros(until.shape)
        for rate in self.rates:
            hazard -= rate.accrued(rows.patient, rows.wait)[:, None]
            for step, times in enumerate(until.T):
                hazard[:, step] += rate.accrued(rows.patient, rows.wait + times)
        return hazard

    def onto(self, rows: RiskRows, edges: Floats) -> RiskRows:
        """The rows with their weights at their ends, and the means between `edges`, which start at 0."""
        steps = np.diff(self.hazard(rows, np.minimum(edges, rows.stop[:, None])))
        return with_log_steps(rows, steps.astype(np.float32), edges, HEAVIEST)
