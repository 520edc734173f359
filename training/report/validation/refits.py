"""Refit a model without each fold, on several cores.

Processes, because a fit holds the interpreter too much for threads to gain anything. joblib's ask nothing of
the program that calls them, so they serve in a notebook too.
"""

from collections.abc import Iterator

import numpy as np
from joblib import Parallel, cpu_count, delayed

from model_store.arrays import Integers
from model_store.model import Model
from training.cohort.cohort import Cohort
from training.fit import fit
from training.settings import FitSettings

MOST_AT_ONCE = 3  # as each holds nearly as much memory as training did
# A cohort of fewer patients is refitted in about the time that processes take to start.
FEWEST_FOR_PROCESSES = 4000


def refits(model: Model, cohort: Cohort, folds: Integers) -> Iterator[Model]:
    """In the order of the folds. Raises InputError if what one leaves can't be fitted."""
    card = model.card
    fixed = {"indices": max(card.indices, 1), "horizon": card.horizon, "anchor": (), "bootstrap": 0}
    settings = FitSettings.model_validate(card.settings | fixed | {"pure_index": not card.departures})
    jobs = min(cpu_count(), MOST_AT_ONCE) if len(cohort) >= FEWEST_FOR_PROCESSES else 1
    # With no `max_nbytes`, patients' values go through pipes, and into no temporary file.
    parallel = Parallel(jobs, return_as="generator", pre_dispatch="n_jobs", batch_size=1, max_nbytes=None)
    # The stored schema keeps a term for every category and gap, even one that these patients lack.
    yield from parallel(
        delayed(fit)(cohort.take(np.flatnonzero(folds != fold)), settings, template=model)
        for fold in range(folds.max() + 1)
    )
