"""How patients' covariates and their status changed while they waited."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from model_store.arrays import Flags, Floats, Integers


@dataclass(frozen=True)
class History:
    """Periods of waiting in which nothing changed, in order of patient and then of time.

    Every patient has one that starts at their entry. Any later one starts before they stop waiting, and
    differs from the one before it. So a patient's last period holds the values just before the transplant.
    """

    patient: Integers  # row of the cohort
    start: Floats  # on the listing clock
    values: pl.DataFrame  # the updated covariates, as in `Cohort.covariates`; may have no columns
    inactive: Flags  # no organ could be offered

    def __len__(self) -> int:
        return len(self.patient)

    @property
    def bounds(self) -> Integers:
        """Patient i has the periods from bounds[i] up to bounds[i + 1]."""
        return np.append(0, np.bincount(self.patient).cumsum())

    def take(self, patients: Integers) -> "History":
        """These patients' periods, numbered afresh. A patient may repeat."""
        first, counts = self.bounds[patients], np.diff(self.bounds)[patients]
        patient = np.repeat(np.arange(len(patients)), counts)
        periods = first[patient] + places_in_runs(counts)
        return History(patient, self.start[periods], rows_of(self.values, periods), self.inactive[periods])

    def only(self, kept: Flags) -> "History":
        """Some of the periods, of which every patient must keep one."""
        values = rows_of(self.values, np.flatnonzero(kept))
        return History(self.patient[kept], self.start[kept], values, self.inactive[kept])

    def period_at(self, patient: Integers, time: Floats) -> Integers:
        """The last of each patient's periods to start at or before a time; the first, before their entry."""
        bounds = self.bounds
        low, high = bounds[patient], bounds[patient + 1] - 1
        # Bisection of all patients' periods at once. A key of patient + time would lose the time's digits.
        while (low < high).any():
            middle = (low + high + 1) // 2
            begun = self.start[middle] <= time
            low, high = np.where(begun, middle, low), np.where(begun, high, np.maximum(middle - 1, low))
        return low


def places_in_runs(counts: Integers) -> Integers:
    """From [2, 3], [0, 1, 0, 1, 2]."""
    places: Integers = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
    return places


def rows_of(table: pl.DataFrame, rows: Integers) -> pl.DataFrame:
    """polars gives a table without columns no rows either."""
    return table[rows] if table.width else table
