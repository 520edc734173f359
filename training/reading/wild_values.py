"""Find the few values of a numeric covariate that lie far from all the others, as slips and codes do."""

import numpy as np
import polars as pl

from model_store.arrays import Flags, Floats, Integers
from model_store.errors import worded
from training.reading.findings import Findings

_FEWEST = 20  # values, below which there is no telling what is usual
_TAIL = 0.1  # at most this share on each side can be wild
_FEW_DISTINCT, _GAP_AMONG_FEW = 10, 4  # a count of 0, 1, 2 or 5 has wide gaps by nature


def warn_of_wild_values(findings: Findings, column: pl.Series, rows: Integers) -> None:
    """`column` has one entry a patient, and `rows` is each one's row of the table."""
    if column.dtype == pl.String or not (wild := are_wild(column.to_numpy())).any():
        return
    in_table = np.zeros(len(findings.table), bool)
    in_table[rows[wild]] = True
    warn_of_wild_place(findings, column.name, findings.table.where(in_table))


def warn_of_wild_place(findings: Findings, name: str, where: str) -> None:
    findings.warn(
        "wild_value",
        f"Covariate '{name}', {where}: far from all the other values. Correct it if it is a slip or in "
        + worded("another unit, or name it with {--missing} if it is a code."),
        name,
    )


def are_wild(values: Floats) -> Flags:
    """Which values lie beyond an empty stretch that is wider than the range of those before it.

    A long tail that thins out gradually, as that of time on dialysis does, has no such stretch. NaN is never
    wild, and neither is any value of a column with only two.
    """
    known = np.sort(values[~np.isnan(values)])
    if len(known) < _FEWEST:
        return np.zeros(len(values), bool)
    wild: Flags = (values >= _first_beyond_gap(known)) | (values <= -_first_beyond_gap(-known[::-1]))
    return wild


def _first_beyond_gap(ordered: Floats) -> float:
    """The least of the ascending values that a wide gap parts from those below; infinity if there is none."""
    count, gaps = len(ordered), np.diff(ordered)
    # Where nearly all values are the same, as with a cPRA of 0, it is the others that show what is usual.
    off_centre = int(np.count_nonzero(ordered != ordered[count // 2]))
    most_wild = min(int(_TAIL * count), max(off_centre - 1, 0) // 2)
    widths = 1 if np.count_nonzero(gaps) >= _FEW_DISTINCT else _GAP_AMONG_FEW
    first = np.arange(count - most_wild, count)  # the positions at which the wild values may begin
    ranges = ordered[first - 1] - ordered[most_wild]  # from above any that are wild at the other end
    return float(ordered[first][(gaps[first - 1] > widths * ranges) & (ranges > 0)].min(initial=np.inf))
