"""Find the values of a numeric covariate that lie far from all the others, as slips and codes do."""

import re
from collections.abc import Callable

import numpy as np
import polars as pl

from model_store.arrays import Flags, Floats, Integers
from model_store.errors import worded
from training.reading.findings import Findings

_FEWEST = 20  # values, below which there is no telling what is usual
_TAIL = 0.1  # at most this share on each side can be wild
_FEW_DISTINCT, _GAP_AMONG_FEW = 10, 4  # a count of 0, 1, 2 or 5 has wide gaps by nature
_SHARED = 5  # the fewest equal values that make a code
_CODE = re.compile(r"-[0-9]+|9+|9{2,}[0-9]|8{2,}|7{3,}|9+\.9+")


def warn_of_wild_values(findings: Findings, column: pl.Series, rows: Integers) -> None:
    """`column` has one entry a patient, and `rows` is each one's row of the table."""

    def where(wild: Floats) -> str:
        in_table = np.zeros(len(findings.table), bool)
        in_table[rows[np.isin(column.to_numpy(), wild)]] = True
        return findings.table.where(in_table)

    if column.dtype != pl.String:
        warn_of_wild_places(findings, column.name, column.to_numpy(), where)


def warn_of_wild_places(
    findings: Findings, name: str, values: Floats, where: Callable[[Floats], str]
) -> None:
    """`where` gives the lines that hold some distinct values, and nothing if they are another file's."""
    wild = are_wild(values)
    if wild.any() and (lines := where(np.unique(values[wild]))):
        findings.warn(
            "wild_value",
            f"Covariate '{name}', {lines}: far from all the other values. Correct it if it is a slip or in "
            + worded("another unit, or name it with {--missing} if it is a code."),
            name,
        )
    for code in lone_values(values[~wild] if wild.any() else values):
        if lines := where(np.array([code])):
            # Many share it, but it is spelled out only if it is plainly nobody's measurement.
            what = f"the value {code:.15g}" if _CODE.fullmatch(f"{code:.15g}") else "one common value"
            findings.warn(
                "wild_value",
                f"Covariate '{name}', {lines}: {what} stands alone, far from all the others. "
                + worded("If it is a code for a missing value, name it with {--missing}."),
                name,
            )


def lone_values(values: Floats) -> list[float]:
    """The greatest or least values that stand apart, though too many share them to be wild.

    A value that looks like a code, such as 99 or -1, need stand less far apart than another.
    """
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    if counts.sum() < _FEWEST:
        return []
    found: list[float] = []
    # One value at either end, or two, such as 998 and 999; each with or without a code at the other end.
    for low, high in ((0, 1), (1, 0), (1, 1), (0, 2), (2, 0)):
        rest = distinct[low : len(distinct) - high]
        ends = [*range(low), *range(len(distinct) - high, len(distinct))]
        if len(rest) > 1 and all(counts[end] >= _SHARED and _apart(distinct[end], rest) for end in ends):
            found += distinct[ends].tolist()
    return sorted(set(found))


def _apart(value: float, rest: Floats) -> bool:
    gap, spread, steps = max(value - rest[-1], rest[0] - value), np.ptp(rest), np.diff(rest)
    if _CODE.fullmatch(f"{value:.15g}") and not (value < 0 and rest[0] < 0):
        return bool(gap > 3 * np.median(steps) if value < 0 else gap > max(spread / 4, 3 * steps.max()))
    # True values may stand well apart, as the frequency of the commonest HLA type does.
    return bool(gap > spread * (1 if value == 0 and len(rest) >= _FEW_DISTINCT else _GAP_AMONG_FEW))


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
