"""Put patients into groups: by a column's values, by several columns', or by a prediction."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import polars as pl
from scipy.stats import rankdata

from model_store.arrays import Floats, Integers
from model_store.queries.encoding import category_text
from training.report.numbers import text
from training.report.records import FEWEST_PATIENTS
from training.rounding import rounded

MISSING = "(missing)"
_AGE_CUTS = (18, 35, 50, 65)
_MOST_CODES = 6  # a numeric column with more distinct values is cut at its quartiles


class Grouping(NamedTuple):
    """`codes` gives each patient's place in `levels`."""

    name: str
    levels: list[str]
    codes: Integers

    def shown(self) -> list[tuple[str, Integers]]:
        """Each level that is large enough to describe, with its patients."""
        sizes = np.bincount(self.codes, minlength=len(self.levels))
        large = np.flatnonzero(sizes >= FEWEST_PATIENTS)
        return [(self.levels[code], np.flatnonzero(self.codes == code)) for code in large]


def by_column(column: pl.Series) -> Grouping:
    distinct = column.drop_nulls().unique().sort()
    if column.dtype == pl.String or len(distinct) <= _MOST_CODES:
        levels = [value if isinstance(value, str) else category_text(value) for value in distinct]
        codes = (column.rank("dense").fill_null(len(levels) + 1).to_numpy() - 1).astype(np.intp)
    else:
        values = column.to_numpy()
        quartiles = np.nanquantile(values, [0.25, 0.5, 0.75])
        digits = next((d for d in range(3, 15) if np.ptp(quartiles) > abs(quartiles[1]) * 10 ** (2 - d)), 4)
        cuts = np.unique([rounded(cut, digits) for cut in quartiles])
        names = [text(cut, digits) for cut in cuts]
        middle = [f"over {low}, up to {high}" for low, high in pairwise(names)]
        levels = [f"up to {names[0]}", *middle, f"over {names[-1]}"]
        codes = np.where(np.isnan(values), len(levels), np.searchsorted(cuts, values))
    return Grouping(column.name, [*levels, MISSING], codes)


def by_age(column: pl.Series) -> Grouping:
    """In the bands that registries report, unless nearly everyone falls in one or two of those."""
    values = column.to_numpy()
    names = [f"{low} to {high - 1}" for low, high in pairwise(_AGE_CUTS)]
    levels = [f"under {_AGE_CUTS[0]}", *names, f"{_AGE_CUTS[-1]} and over", MISSING]
    codes = np.where(np.isnan(values), len(levels) - 1, np.searchsorted(_AGE_CUTS, values, "right"))
    banded = Grouping(column.name, levels, codes)
    return banded if sum(level != MISSING for level, _ in banded.shown()) > 2 else by_column(column)


def by_index(index: Floats, others: Floats | None = None) -> Grouping:
    """Bands of the first index, with its tails apart in a large cohort. One band where there is no index.

    With `others`, the codes are those of these values, in the same bands.
    """
    others = index if others is None else others
    if not index.shape[1]:
        return Grouping("risk index", ["everyone"], np.zeros(len(others), np.intp))
    cuts = [5, 25, 50, 75, 95] if len(index) >= 2000 else [25, 50, 75] if len(index) >= 400 else [50]
    middle = [f"{low}th to {high}th percentile" for low, high in pairwise(cuts)]
    names = [f"lowest {cuts[0]}%", *middle, f"highest {100 - cuts[-1]}%"]
    ordered, values = np.sort(index[:, 0]), others[:, 0]
    places = (np.searchsorted(ordered, values, "left") + np.searchsorted(ordered, values, "right")) / 2
    return Grouping("risk index", names, np.searchsorted(cuts, 100 * (places / len(index))))


def crossed(groupings: Sequence[Grouping]) -> tuple[list[tuple[str, ...]], Integers, int]:
    """The combinations large enough to show, each patient's place among them or −1, and how many are not."""
    table = np.column_stack([grouping.codes for grouping in groupings])
    codes = np.zeros(len(table), np.intp)
    for grouping in groupings:
        _, first, codes = np.unique(codes * len(grouping.levels) + grouping.codes, True, True)
    large = np.bincount(codes) >= FEWEST_PATIENTS
    levels = [tuple(g.levels[c] for g, c in zip(groupings, row, strict=True)) for row in table[first[large]]]
    return levels, np.where(large, np.cumsum(large) - 1, -1)[codes], int((~large).sum())


def percentiles(values: Floats) -> Floats:
    """Places strictly between 0 and 1. Tied values share one."""
    return (rankdata(values) - 0.5) / len(values)


def by_prediction(values: Floats, folds: Integers, count: int, arms: Sequence[Integers]) -> Integers:
    """Up to `count` groups of rising prediction, each with enough patients from every arm.

    Patients are ranked within their fold. A fold that holds more of the deaths leaves a more hopeful
    model behind, so ranking across folds would sort patients by their own outcomes.
    """
    codes = np.zeros(len(values), np.intp)
    for fold in np.unique(folds):
        codes[folds == fold] = percentiles(values[folds == fold]) * count
    return large_enough(codes, arms)


def large_enough(codes: Integers, arms: Sequence[Integers] = ()) -> Integers:
    """Ordered groups, joined to their neighbours until each has enough patients; from every arm, if given."""
    count = int(codes.max()) + 1
    sizes = np.array([np.bincount(codes[arm], minlength=count) for arm in arms] or [np.bincount(codes)])
    merged, group, first = np.zeros(count, np.intp), 0, 0
    for code in range(count):
        merged[code] = group
        below, above = sizes[:, first : code + 1].sum(axis=1), sizes[:, code + 1 :].sum(axis=1)
        if min(below.min(), above.min()) >= FEWEST_PATIENTS:
            group, first = group + 1, code + 1
    return merged[codes]
