"""A hazard with no index: a baseline in time, and each term's straight effect, curves and pairs."""

from dataclasses import dataclass

import numpy as np

from model_store.arrays import Floats
from model_store.hazards.index import Index
from training import tuning
from training.estimation.departures.fit import fit_departures, variables_of
from training.estimation.departures.functions import covariate_functions
from training.estimation.layout import Clock
from training.estimation.likelihood import LARGEST_LOG, ROWS_PER_BATCH
from training.estimation.scoring import HazardFit
from training.estimation.smoothing.cells import spanning_axes
from training.estimation.smoothing.smoother import Indexed
from training.estimation.surface import surface_layout
from training.prepare.term_kinds import TermKinds
from training.rows.risk_rows import RiskRows
from training.rows.time_bins import cut


@dataclass(frozen=True)
class AdditiveHazard:
    fit: HazardFit  # without its data
    index: Index  # has no columns, and only holds the covariates' functions
    kinds: TermKinds

    @property
    def starts(self) -> Floats:
        """Of the time bins."""
        return self.fit.layout.clock.bins.edges[:-1]

    def rates(self, terms: Floats) -> Floats:
        """Shape (rows of `terms`, bins)."""
        layout, coefficients = self.fit.layout, self.fit.coefficients
        baseline = coefficients[layout.baseline] @ layout.time_functions
        rates = np.empty((len(terms), len(baseline)))
        for first in range(0, len(terms), ROWS_PER_BATCH):
            part = terms[first : first + ROWS_PER_BATCH]
            variables = variables_of(self.index, self.kinds, part, np.zeros(len(part)))
            log_hazard = baseline + layout.combine(coefficients, layout.columns(variables, len(part))).T
            rates[first : first + len(part)] = layout.clock.rate * np.exp(np.minimum(log_hazard, LARGEST_LOG))
        return rates


def fit_additive(rows: RiskRows, terms: Floats, kinds: TermKinds) -> AdditiveHazard:
    no_index, no_wait = terms[:, :0], np.zeros(1)
    index = Index(
        projection=np.zeros((terms.shape[1], 0)),
        offset=np.zeros(0),
        root=np.zeros((0, 0)),
        lowest=no_wait,
        highest=no_wait,
        axes=spanning_axes(no_index, no_wait, 1.0),
        functions=covariate_functions(terms[rows.covariate_row], kinds, no_wait),
    )
    clock = Clock.of(rows, cut(rows, tuning.SEARCH_TIME_BINS))
    baseline = HazardFit.start(surface_layout(clock, [], None, tuning.SEARCH_RESOLUTION), ())
    indexed = Indexed(terms, no_index, index, shuffled=rows.patient[:0], kinds=kinds)
    solution, _ = fit_departures(rows, indexed, baseline)
    return AdditiveHazard(solution.fits[0].held_for(()), index, kinds)
