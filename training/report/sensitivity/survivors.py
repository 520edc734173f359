"""Where health changes, a higher death rate also leaves fitter survivors.

The model's hazard is a mean over the paths that a patient's health may take. At γ times the rate, a path
with cumulative hazard H is survived exp(−(γ − 1) H) times as often, so that mean rises by less than γ. The
paths are borrowed from patients who stayed, and who began at a like rate of death.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from model_store.arrays import Floats, Integers
from training.report.validation.comparison import mean_weights
from training.report.validation.sample import ValidationSample
from training.report.validation.weights import Weights

_MOST_STRATA, _LEAVERS_A_STRATUM = 20, 30
_SURELY_DEAD = 30.0  # a cumulative hazard; larger ones would only risk overflow


@dataclass(frozen=True)
class Survivors:
    """Rows are the paths from decision times, and columns the intervals between `edges`."""

    edges: Floats
    members: csr_array  # (strata, paths)
    exposure: Floats  # weighted
    expected: Floats  # weighted deaths, given the values at each moment
    accrued: Floats  # H, in the middle of the time at risk
    stratum: Integers  # of each leaver

    @classmethod
    def of(cls, sample: ValidationSample, leavers: Integers, edges: Floats) -> "Survivors | None":
        """None where nothing changes, or too few die to tell how that matters."""
        cohort, history = sample.population.cohort, sample.population.history
        if not sample.weights or not (death := sample.death):
            return None
        all_active = replace(history, inactive=np.zeros(len(history), bool))
        rows = sample.weights.onto(sample.decisions_in(replace(cohort, history=all_active)), edges)
        until, weights = np.minimum(edges, rows.stop[:, None]), mean_weights(rows)
        hazard = Weights.against(death).hazard(rows, until)

        on_leaving = death.at(history.bounds[leavers + 1] - 1, cohort.left_list[leavers])
        count = int(np.clip(len(leavers) // _LEAVERS_A_STRATUM, 1, _MOST_STRATA))
        cuts = np.quantile(on_leaving, np.arange(1, count) / count)
        places = (np.searchsorted(cuts, death.at(rows.covariate_row, rows.wait)), np.arange(len(rows)))
        return cls(
            edges,
            members=csr_array((np.ones(len(rows)), places), (count, len(rows))),
            exposure=weights * np.diff(until),
            expected=weights * np.diff(hazard),
            accrued=np.minimum((hazard[:, 1:] + hazard[:, :-1]) / 2, _SURELY_DEAD),
            stratum=np.searchsorted(cuts, on_leaving),
        )

    def relative_hazard(self, ratio: float, times: Floats) -> Floats:
        """At `times` (leavers, m) after leaving: the survivors' hazard, over `ratio` times the model's."""
        usual, tilted = self._mean_rate(1.0), self._mean_rate(ratio)
        relative = np.divide(tilted, usual, out=np.ones_like(usual), where=usual > 0)
        return relative[self.stratum[:, None], np.searchsorted(self.edges[1:-1], times)]

    def _mean_rate(self, ratio: float) -> Floats:
        tilt = np.exp((1 - ratio) * self.accrued)
        time = np.maximum(self.members @ (tilt * self.exposure), 1e-300)
        return np.asarray(self.members @ (tilt * self.expected) / time)
