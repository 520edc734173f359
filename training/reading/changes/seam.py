"""See whether the cohort file and the history write a covariate in one unit, or with the same codes."""

from collections import Counter

import numpy as np
import polars as pl

from model_store.arrays import Floats, Integers
from training.reading.changes.columns import Changing
from training.reading.changes.periods import differs_from_previous
from training.reading.findings import Findings
from training.reading.values.numbers import looks_numeric

_FEWEST = 15  # patients or rows, below which there is no pattern
_FACTOR = 1.5  # the nearest units in use, g/dL and mmol/L of haemoglobin, differ 1.6-fold
_NEARLY_ALL = 0.9
_STEPS = 4  # how many of the history's own usual steps make a jump


class Seam:
    """Where one covariate passes from the cohort file to the history. `own` has the former's values."""

    def __init__(self, column: Changing, own: Floats) -> None:
        self._column, self._own = column, own
        # Each subject's first two values in the history.
        self._first, self._second = np.full((2, len(own)), np.nan)
        self._later_levels = Counter[int]()

    def add(self, subject: Integers, values: Floats) -> None:
        """All the history's entries for some subjects, in order of subject and time."""
        if np.isnan(self._own).all():
            return
        subject, values = subject[~np.isnan(values)], values[~np.isnan(values)]
        first = differs_from_previous(subject)
        second = np.roll(first, 1) & ~first
        self._first[subject[first]], self._second[subject[second]] = values[first], values[second]
        if self._column.categorical:
            self._later_levels += _counted(values)

    def judge(self, findings: Findings) -> None:
        (self._judge_codes if self._column.categorical else self._judge_unit)(findings)

    def _judge_unit(self, findings: Findings) -> None:
        """Health moves some up and some down, or all by small steps. A new unit moves all at once."""
        both = (self._own > 0) & (self._first > 0)
        own, first, second = self._own[both], self._first[both], self._second[both]
        if len(own) < _FEWEST:
            return
        factor, steps = float(np.median(first / own)), (second - first)[~np.isnan(second)]
        one_way = max(np.mean(first > own), np.mean(first < own)) >= _NEARLY_ALL
        drift = abs(np.median(steps)) if len(steps) else 0
        if one_way and max(factor, 1 / factor) >= _FACTOR and abs(np.median(first - own)) > _STEPS * drift:
            size = f"{factor:.3g} times" if factor > 1 else f"1/{1 / factor:.3g} of"
            findings.warn(
                "history_unit_differs",
                f"A patient's first value of '{self._column.name}' in the history is typically {size} that "
                "in the cohort file. If their units differ, the gains are wrong: convert one of them.",
                self._column.name,
            )

    def _judge_codes(self, findings: Findings) -> None:
        name, own, later = self._column.name, _counted(self._own), self._later_levels
        if not (own and later):
            return
        are_codes = looks_numeric(pl.Series(self._column.levels)).to_numpy()
        own_codes, later_codes = (are_codes[list(levels)].all() for levels in (own, later))
        only_own, only_later = (
            max((count for level, count in these.items() if level not in those), default=0)
            for these, those in ((own, later), (later, own))
        )
        # A history of changes alone may well hold one category, which nobody had at listing.
        several = min(len(own), len(later)) > 1 and min(own.total(), later.total()) >= _FEWEST
        if not own.keys() & later.keys() and (own_codes != later_codes or (several and not own_codes)):
            findings.refuse(
                f"The cohort file and the history have no category of '{name}' in common, so they seem to "
                "code it differently. Write it alike in both."
            )
        elif len(later) > 1 and min(only_own, only_later) >= _FEWEST:
            findings.warn(
                "history_coding_differs",
                f"The cohort file and the history each have a common category of '{name}' that the other "
                "lacks. If those are two spellings of one thing, write it alike in both.",
                name,
            )


def _counted(levels: Floats) -> Counter[int]:
    counts = np.bincount(levels[~np.isnan(levels)].astype(np.intp))
    return Counter({level: int(count) for level, count in enumerate(counts) if count})
