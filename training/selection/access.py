"""Tabulate the rate of transplant, so that a model can warn where one of the choices was hardly ever seen."""

import numpy as np

from model_store.arrays import Floats
from model_store.hazards.support import Access
from model_store.queries.encoding import Encoding
from training.cohort.cohort import Cohort
from training.estimation.additive import AdditiveHazard
from training.rows.spells import history_of, period_rows
from training.selection.rates import TRANSPLANT

NODES = 33
PATIENTS_VARIED = 100
LEAST_ACTIVE = 1e-3  # share of time; keeps the log finite


def tabulate_access(
    cohort: Cohort, encoding: Encoding, terms: Floats, while_active: AdditiveHazard
) -> Access:
    """`terms` has a row a period.

    Each term's curve is the mean log rate of some active patients with that term varied. To an updated term's
    is added the log of the share of time that patients with each value spent active.
    """
    history, rows = history_of(cohort), period_rows(cohort, TRANSPLANT, cohort.transplanted)
    active, length = ~history.inactive[rows.covariate_row], rows.stop - rows.start
    lowest = np.append(terms.min(axis=0), 0.0)
    span = np.append(np.ptp(terms, axis=0), rows.stop.max())
    span[span == 0] = 1.0
    nodes = lowest[:, None] + span[:, None] * np.linspace(0, 1, NODES)

    in_order = rows.covariate_row[active][np.lexsort((rows.start[active], length[active]))]
    some = terms[in_order[np.linspace(0, len(in_order) - 1, PATIENTS_VARIED).astype(np.intp)]]
    as_they_are = np.log(while_active.rates(some))
    log_rates = np.zeros(nodes.shape)
    for term in while_active.kinds.common:
        varied = np.tile(some, (NODES, 1))
        varied[:, term] = np.repeat(nodes[term], len(some))
        log_rates[term] = (
            np.log(while_active.rates(varied)).reshape(NODES, -1).mean(axis=1) - as_they_are.mean()
        )
    bins = np.searchsorted(while_active.starts[1:], nodes[-1])
    log_rates[-1] = as_they_are.mean(axis=0)[bins] - np.log(rows.crude_rate)

    overall = length[active].sum() / length.sum()
    log_rates[-1] += np.log(overall)
    for term in (t for t in encoding.updated_terms if t not in encoding.level_counts):
        node = np.rint((terms[rows.covariate_row, term] - lowest[term]) / span[term] * (NODES - 1)).astype(
            int
        )
        time, active_time = (np.bincount(node, length * counted, NODES) for counted in (True, active))
        seen = np.flatnonzero(time)
        share = np.maximum(active_time[seen] / time[seen], LEAST_ACTIVE)
        log_rates[term] += np.interp(np.arange(NODES), seen, np.log(share / overall))
    return Access(lowest, span, log_rates, usual=rows.crude_rate)
