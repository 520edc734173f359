"""Match a history's rows with the cohort's, and see whether the two files belong together."""

from collections import Counter
from dataclasses import dataclass, field

import polars as pl

from model_store.arrays import Flags, Floats, Integers
from training.reading.findings import Findings
from training.reading.values.cells import as_text
from training.reading.values.spans import VISIT_UNITS

_HARDLY_ANY, _NEARLY_ALL = 0.1, 0.95
_FEWEST = 20  # rows, below which their times show no pattern
# Shares of rows after the end of follow-up, and how many times the longest wait exceeds the latest time.
# The nearest units, months and years, differ twelvefold.
_ODDLY_LATE, _PLAINLY_LATE = 0.25, 0.75
_ODDLY_EARLY, _PLAINLY_EARLY = 8, 100
_STRAYS = 0.02  # share of rows that may be after the end of follow-up in the right unit


class Ids:
    """The cohort file's identifiers. Whole numbers match as numbers, since spreadsheets turn 007 into 7."""

    def __init__(self, ids: pl.Series) -> None:
        numbers = _whole_numbers(ids)
        self._as_numbers = numbers.null_count() == ids.null_count() and numbers.n_unique() == ids.n_unique()
        rows = pl.DataFrame({"id": numbers if self._as_numbers else as_text(ids)}).with_row_index("row")
        self._rows = rows.drop_nulls().unique("id", keep="first")

    def rows_of(self, ids: pl.Series) -> Integers:
        """Each one's row of the cohort file; -1 without one."""
        asked = pl.DataFrame({"id": _whole_numbers(ids) if self._as_numbers else as_text(ids)})
        rows = asked.join(self._rows, on="id", how="left", maintain_order="left")["row"]
        return rows.cast(pl.Int64).fill_null(-1).to_numpy()


def _whole_numbers(ids: pl.Series) -> pl.Series:
    """Null for any other."""
    if ids.dtype.is_integer():
        return ids.cast(pl.Int64, strict=False)
    text = as_text(ids)
    numbers = text.cast(pl.Int64, strict=False)
    if numbers.null_count() == text.null_count():
        return numbers
    # pandas writes 7.0, and R writes 1e+05.
    written = text.str.contains(r"^\d{1,15}[.,]0+$|^\d(\.\d{1,6})?[eE]\+(0?[5-9]|1[0-4])$").fill_null(False)
    floats = text.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
    whole = written & (floats == floats.round()).fill_null(False)
    return floats.cast(pl.Int64, strict=False).zip_with(whole, numbers)


@dataclass
class Agreement:
    """How far the rows that have been read fit the cohort."""

    time: Floats  # each patient's follow-up
    left: Floats
    seen: Flags  # the patients with a row
    unit: str  # of those times
    rows: int = 0
    known: int = 0  # rows whose id the cohort file has
    timed: int = 0  # rows of the cohort's patients
    at_listing: int = 0
    early: int = 0  # before listing
    late: int = 0  # after the end of follow-up
    late_in: Counter[str] = field(default_factory=Counter)  # as they would be in each unit
    latest: float = 0.0

    def add(self, patient: Integers, time: Floats, written_in: str) -> None:
        self.seen[patient] = True
        self.timed += len(time)
        self.at_listing += int((time == 0).sum())
        self.early += int((time < 0).sum())
        end = self.time[patient]
        self.late += int((time > end).sum())
        for unit, days in VISIT_UNITS.items():
            self.late_in[unit] += int((time * (days / VISIT_UNITS[written_in]) > end).sum())
        self.latest = max(self.latest, float(time.max(initial=0)))

    def settle_unit(self, patient: Integers, times: Floats, given: str, named: str) -> str:
        """Of the unit that was given and the one in the column's name, the longer, unless it can't be.

        A column may have been converted and kept its name, so the name alone is not believed.
        """
        shorter, longer = sorted((given, named), key=VISIT_UNITS.__getitem__)
        later = times > 0
        if not later.any():
            return given
        late = times[later] * VISIT_UNITS[longer] / VISIT_UNITS[self.unit] > self.time[patient[later]]
        return shorter if late.sum() > _ODDLY_LATE * later.sum() else longer

    def judge_ids(self, findings: Findings, key: str) -> None:
        # A history may cover a whole registry, or only the few who changed. It is odd if both seem so.
        best = max(self.known / self.rows, self.seen.mean())
        found = (
            f"The cohort file has the '{key}' of {self.known:,} of the history's {self.rows:,} rows, and "
            f"{self.seen.sum():,} of the {len(self.seen):,} patients have a row there. Check that both files "
            "use the same identifiers, written alike."
        )
        if best < _HARDLY_ANY:
            findings.refuse(found)
        elif best < _NEARLY_ALL:
            findings.warn("history_unmatched", found)

    def judge_dates(self, findings: Findings, key: str) -> None:
        if self.timed >= _FEWEST and self.early + self.late > _NEARLY_ALL * self.timed:
            findings.refuse(
                f"By '{key}', {self.early:,} of the history's {self.timed:,} rows are before listing, and "
                f"{self.late:,} after the end of follow-up. Check that it is the right column, and write the "
                "dates of both files as YYYY-MM-DD."
            )

    def judge_times(self, findings: Findings, key: str, unit: str) -> None:
        after_listing = self.timed - self.early - self.at_listing
        if after_listing < _FEWEST:
            self.judge_dates(findings, key)
            return
        late_share, shortfall = self.late / after_listing, self.left[self.seen].max() / self.latest
        # Visits go on to near the end of follow-up. So their unit is the longest that keeps them within it.
        fitting = [other for other in VISIT_UNITS if self.late_in[other] <= _STRAYS * after_listing]
        likely = fitting[-1] if fitting else unit
        if late_share > _ODDLY_LATE:
            sign = f"{late_share:.0%} of the history's later rows are after the end of follow-up"
        elif shortfall > _ODDLY_EARLY:
            sign = f"the history's last row comes within the first {1 / shortfall:.1%} of the longest wait"
        elif VISIT_UNITS[likely] > VISIT_UNITS[unit]:
            share = VISIT_UNITS[unit] / VISIT_UNITS[likely]
            sign = f"nearly all the history's rows come within the first {share:.0%} of their follow-up"
        else:
            return
        doubt = f"By '{key}', {sign}. Its times must count from listing, in {unit}."
        if likely != unit:
            doubt += f" They would fit in {likely}: if that is their unit, name the column '{likely}'."
        if late_share > _PLAINLY_LATE or shortfall > _PLAINLY_EARLY:
            findings.refuse(doubt)
        else:
            findings.warn("history_time_unit", doubt)
