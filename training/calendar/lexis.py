"""A Lexis table: time at risk, split both by time in the state and by calendar period."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from model_store.arrays import Flags, Floats, Integers
from training import tuning
from training.cohort.cohort import Cohort
from training.cohort.history import places_in_runs
from training.rows.risk_rows import RiskRows
from training.rows.time_bins import cut


@dataclass(frozen=True)
class Lexis:
    """A cell is a time bin in a period. Each axis's first and last stretch have no outer end."""

    exposure: csr_array  # (rows, cells), in days
    last_cell: Integers  # (rows,): that in which each one ends
    shape: tuple[int, int]  # bins, periods

    @classmethod
    def of(cls, cohort: Cohort, rows: RiskRows, edges: Floats) -> "Lexis":
        """`edges` are the periods', in days. Some of `rows` must end in an event, which places the bins."""
        unit, origin = cohort.days_per_unit, origins(cohort, rows)
        bins = cut(rows, tuning.SEARCH_TIME_BINS).edges[1:-1] * unit
        row, bin_, start, stop = _split(rows.start * unit, rows.stop * unit, bins)
        piece, period, start, stop = _split(origin[row] + start, origin[row] + stop, edges[1:-1])
        shape = len(bins) + 1, len(edges) - 1
        cell, bounds = bin_[piece] * shape[1] + period, np.searchsorted(row[piece], np.arange(len(rows) + 1))
        exposure = csr_array((stop - start, cell, bounds), (len(rows), shape[0] * shape[1]))
        return cls(exposure, cell[bounds[1:] - 1], shape)

    def events(self, happened: Flags) -> Floats:
        """By cell, from each row's flag."""
        return np.bincount(self.last_cell, happened, self.exposure.shape[1]).reshape(self.shape).astype(float)

    def time_at_risk(self, weight: Floats) -> Floats:
        """By cell, from a weight for each row."""
        total: Floats = (weight @ self.exposure).reshape(self.shape)
        return total


def origins(cohort: Cohort, rows: RiskRows) -> Floats:
    """The day on which each row's clock stood at zero."""
    assert cohort.listed is not None
    return cohort.listed[rows.patient] + rows.wait * cohort.days_per_unit


def _split(start: Floats, stop: Floats, cuts: Floats) -> tuple[Integers, Integers, Floats, Floats]:
    """The pieces of each (start, stop]: whose each is, which stretch it lies in, and its ends."""
    last = np.searchsorted(cuts, stop)
    first = np.minimum(np.searchsorted(cuts, start, "right"), last)
    owner = np.repeat(np.arange(len(start)), last - first + 1)
    stretch, ends = first[owner] + places_in_runs(last - first + 1), np.r_[-np.inf, cuts, np.inf]
    return owner, stretch, np.maximum(start[owner], ends[stretch]), np.minimum(stop[owner], ends[stretch + 1])
