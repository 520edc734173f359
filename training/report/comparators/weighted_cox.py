"""Cox's model for rows from decision times, whose weights change along them (Gong and Schaubel 2013).

The baseline hazard is constant within each of the weights' bins, so that no row has to be split.
"""

from dataclasses import dataclass

import numpy as np

from model_store.arrays import Floats
from model_store.multistate.sojourn import overlap
from model_store.multistate.transitions import Transition
from training.report.comparators.comparator import RIDGE, relative_risk, whitened_covariates, with_wait
from training.report.comparators.cox import maximise
from training.rows.risk_rows import RiskRows


@dataclass(frozen=True)
class WeightedCox:
    """Follow-up ends with the last bin, and the hazard is nil after it."""

    transition: Transition
    coefficients: Floats  # one a term, then that of the decision time
    converged: bool
    centre: Floats
    edges: Floats
    baseline: Floats  # cumulative hazard at each edge

    def cumulative_hazard(self, x: Floats, start: Floats, stop: Floats, wait: Floats) -> Floats:
        """From `start` (n,) to each `stop` (n, m), on the clock that starts at the decision time `wait`."""
        risk = relative_risk((with_wait(x, wait, self.transition) - self.centre) @ self.coefficients)
        at_start, at_stop = (np.interp(times, self.edges, self.baseline) for times in (start, stop))
        return risk[:, None] * (at_stop - at_start[:, None])


def fit(rows: RiskRows, x: Floats) -> WeightedCox:
    """`x` has a row for each of `rows`, which carry their weights `in_time`."""
    if rows.in_time is None:
        raise ValueError("The rows need weights in time: see training.selection.weights.weighted")
    edges, means = rows.in_time
    z, whitening = whitened_covariates(rows, x)
    exposure = means * overlap(edges[:-1], edges[1:], rows.start, rows.stop)
    died = rows.weight * (rows.event & (rows.stop <= edges[-1]))
    deaths = np.bincount(np.searchsorted(edges[1:-1], rows.stop), died, len(edges) - 1)

    def at_risk(beta: Floats) -> tuple[Floats, Floats]:
        """Each row's relative risk, and its total over each bin's weighted time at risk."""
        risk = relative_risk(z @ beta)
        return risk, np.maximum(risk @ exposure, 1e-300)

    def partial_likelihood(beta: Floats) -> tuple[float, Floats, Floats]:
        risk, total = at_risk(beta)
        expected = risk * (exposure @ (deaths / total))
        mean = exposure.T @ (risk[:, None] * z) / total[:, None]
        value = died @ np.log(risk) - deaths @ np.log(total) - RIDGE * beta @ beta / 2
        information = (expected * z.T) @ z - (deaths * mean.T) @ mean + RIDGE * np.eye(len(beta))
        return float(value), (died - expected) @ z - RIDGE * beta, information

    beta, _, converged = maximise(partial_likelihood, z.shape[1])
    baseline = np.append(0, np.cumsum(deaths / at_risk(beta)[1] * np.diff(edges)))
    return WeightedCox(rows.transition, whitening.matrix @ beta, converged, whitening.mean, edges, baseline)
