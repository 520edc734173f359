"""A count sketch of a cohort's deaths (Charikar, Chen and Farach-Colton 2002), to notice them in another.

A dead patient's record does not change when an extract is updated. Each record adds 1 or −1 to one of a few
counters, as its hash decides. Two sketches' product then estimates how many records they share. Several
records fall in every counter, so none can be read back.
"""

from collections.abc import Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray

from model_store.arrays import Floats
from training.cohort.cohort import Cohort, row_hashes

MOST_COUNTERS, FEWEST_COUNTERS, DEATHS_A_COUNTER = 256, 20, 4
_DISTINCT = 0.95  # share of the records, under which strangers would have equal ones
_EVIDENT = 3.5  # standard errors


def sketch(cohort: Cohort) -> tuple[int, ...]:
    """Empty where the deaths are too few, or too alike."""
    hashes = _of_deaths(cohort)
    counters = min(len(hashes) // DEATHS_A_COUNTER, MOST_COUNTERS)
    if counters < FEWEST_COUNTERS or len(hashes) < _DISTINCT * cohort.event.sum():
        return ()
    return tuple(map(int, _counted(hashes, counters)))


def shared_deaths(earlier: Sequence[int], cohort: Cohort) -> float:
    """About how many of the sketched deaths are this cohort's too; 0 unless that is evident."""
    if not earlier:
        return 0.0
    theirs, own = np.array(earlier, float), _counted(_of_deaths(cohort), len(earlier))
    shared, error = float(theirs @ own), np.sqrt(theirs @ theirs * (own @ own) / len(earlier))
    return shared if shared > _EVIDENT * error else 0.0


def _of_deaths(cohort: Cohort) -> NDArray[np.uint64]:
    numbers = sorted((c for c in cohort.covariates if c.dtype != pl.String), key=lambda c: c.name.casefold())
    columns = [cohort.time, cohort.wait, *(column.to_numpy() for column in numbers)]
    return np.unique(row_hashes([values[cohort.event] for values in columns]) >> np.uint64(24))


def _counted(hashes: NDArray[np.uint64], counters: int) -> Floats:
    rest, counter = np.divmod(hashes.astype(np.int64), counters)
    return np.bincount(counter, 2.0 * (rest % 2) - 1, counters).astype(float)
