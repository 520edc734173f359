"""Gather dated values in any order, settle them into periods, and account for every one."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import IO, NamedTuple

import numpy as np

from model_store.arrays import Flags, Floats, Integers
from model_store.card import DAYS_PER_UNIT, TimeUnit
from model_store.errors import worded
from model_store.queries.encoding import limits_in_words
from training.reading.changes.columns import Changing
from training.reading.changes.periods import (
    Periods,
    carried_forward,
    differs_from_previous,
    ends_of_runs,
    merged,
)
from training.reading.changes.seam import Seam
from training.reading.changes.spool import Entries, Spool
from training.reading.declared import outside_limits
from training.reading.findings import Findings
from training.reading.layouts.ties import tied
from training.reading.options import ReadOptions
from training.reading.tables.table import lines_in_words

_OWN = 0  # in place of a line: the entry holds the cohort file's own values
_FEWEST, _SLIPS = 10, 0.1  # disagreements between the files, in number and as a share, that make a pattern
_MANY = 1 / 3  # of the recipients, whose new values at the transplant are too many to be chance
_INSTANT = 1e-7  # relative: less than what parts any other time from the transplant's, once ties are made
_DAY_NOISE = 1e-3  # days


class Subjects(NamedTuple):
    """Those whose values change: patients or registrations. Times are on the patient's clock."""

    patient: Integers
    listed: Floats
    entry: Floats
    left: Floats  # stopped waiting
    transplanted: Flags  # at that time
    own: Floats  # the values at listing that the cohort file gives; a row a column, as in `Log.add`


class Log:
    """`rows` is what the flow calls the entries.

    Of those that share a time, the one of the highest rank prevails. If they share that too, it is the last
    where the file is `ordered`, and otherwise they clash.
    """

    def __init__(
        self,
        file: IO[bytes],
        subjects: Subjects,
        columns: Sequence[Changing],
        options: ReadOptions,
        unit: TimeUnit,
        rows: str,
        *,
        ordered: bool,
    ) -> None:
        self.subjects, self.columns, self._rows, self._ordered = subjects, columns, rows, ordered
        self._options, self._days = options, DAYS_PER_UNIT[unit]
        self.takes_transplant = options.values_at_transplant == "before"
        self._seams = [Seam(column, own) for column, own in zip(columns, subjects.own, strict=False)]
        # The values at each subject's transplant that are not used.
        self._at_transplant = np.full((len(columns), len(subjects.patient)), np.nan)
        self._spool = Spool(file, len(subjects.patient), len(columns) + 1)
        self._faults: dict[tuple[str, str], list[Integers]] = defaultdict(list)
        self.total = 0  # the file's rows, among which the faulty ones are few or many
        self.counts = Counter[str]()
        # By column: the values at listing that both files give, and those on which they disagree.
        self._compared, self._overruled = Counter[str](), Counter[str]()
        self.empty_while_inactive = 0  # entries without a status that follow an inactive one
        self.place, self.line_word = "", "line"  # of the file that the entries are from

    def in_time(self, subject: Integers, time: Floats) -> tuple[Floats, Flags]:
        """The times without rounding noise, and whether each was known before its subject stopped waiting."""
        entry, left = self.subjects.entry[subject], self.subjects.left[subject]
        time = tied(tied(time, left), entry)
        # Somebody who never waited has only the values of that moment.
        in_time = (time < left) | ((time == left) & (left <= entry))
        if self.takes_transplant:
            in_time |= self.at_transplant(subject, time)
        return time, in_time

    def at_transplant(self, subject: Integers, time: Floats) -> Flags:
        """Which times are the moment of their subject's transplant, or later on that day."""
        left = self.subjects.left[subject]
        next_day = np.floor(left * self._days + _DAY_NOISE) + 1 - _DAY_NOISE
        that_day: Flags = (time >= left) & (time * self._days < next_day)
        return that_day & self.subjects.transplanted[subject]

    def set_aside(self, position: int, subject: Integers, values: Floats) -> None:
        """A column's values from the transplant that are not in time. They show whether that matters."""
        self._at_transplant[position, subject[~np.isnan(values)]] = values[~np.isnan(values)]

    def forbid(self, lines: Integers, rule: str, mend: str = "") -> None:
        """With a `mend`, the values are of a kind that is never fair to leave out."""
        if len(lines):
            self._faults[rule, mend].append(lines)

    def add(self, subject: Integers, time: Floats, rank: Floats, lines: Integers, values: Floats) -> None:
        """Entries that are in time. `values` has a row for each column, and a last one for being inactive."""
        for column, cells in zip(self.columns, values, strict=False):
            own = column.declared
            if not column.categorical and (outside := outside_limits(cells, own)).any():
                allowed = limits_in_words(own.minimum, own.maximum, own.unit)
                mend = "Correct the cells, or widen the limits if they are true."  # as the sickest's may be
                self.forbid(
                    lines[outside], f"'{column.name}' is outside its declared limits ({allowed})", mend
                )
                cells[outside] = np.nan
        # Whoever got an organ could be offered one. A status that says otherwise is from after the operation.
        entry, left = self.subjects.entry[subject], self.subjects.left[subject]
        operated = (values[-1] == 1) & (time >= left) & (left > entry)
        self.counts[f"{self._rows} that say inactive at the transplant, status left out"] += int(
            operated.sum()
        )
        values[-1, operated] = np.nan
        self._spool.add(self._entries(subject, time, rank, lines, values))

    def periods(self) -> Periods:
        # Room for the most that there can be. What is not written to takes no memory.
        room, used = self._spool.count + len(self.subjects.patient), 0
        values = np.empty((len(self.columns), room))
        whole = Periods(np.empty(room, np.intp), np.empty(room), values, np.empty(room, bool))
        for subjects, entries in self._spool.groups():
            part = self._settle(subjects, entries)
            for target, source in zip(whole, part, strict=True):
                target[..., used : used + len(part.start)] = source
            used += len(part.start)
        return Periods(whole.subject[:used], whole.start[:used], values[:, :used], whole.inactive[:used])

    def where(self, position: int, values: Floats) -> str:
        """The lines on which a column has one of these values; empty if there are none."""
        found = [
            entries["line"][np.isin(entries["values"][:, position], values)]
            for _, entries in self._spool.groups()
        ]
        return self._in_words(found) if any(map(len, found)) else ""

    def report(self, findings: Findings) -> None:
        for step, count in self.counts.items():
            findings.count(step, count)
        for seam in self._seams:
            seam.judge(findings)
        self._warn_of_values_at_transplant(findings)
        for name, count in self._overruled.items():
            findings.count(
                f"values of {name} in the cohort file that the history overrules at listing", count
            )
            if count >= max(_FEWEST, _SLIPS * self._compared[name]):
                findings.warn(
                    "listing_values_differ",
                    f"The two files disagree on {name} at listing, in {count:,} of {self._compared[name]:,} "
                    "cases. The history was believed, but the cohort file's value is used wherever it has "
                    "none. If that is a later value, it gives the future away: remove the column.",
                )
        for (rule, mend), lines in self._faults.items():
            count, where = len(np.unique(np.concatenate(lines))), self._in_words(lines)
            noun = "1 row" if count == 1 else f"{count:,} rows"
            if self._options.drop_invalid:
                findings.count(f"invalid values left out: {rule}", count)
                findings.warn(
                    "invalid_values_dropped",
                    f"Values are left out of {noun} ({where}), and earlier ones carried forward: {rule}.",
                )
            else:
                advice: str = worded("Correct the file, or leave such values out with {--drop-invalid:on}.")
                if count >= max(_FEWEST, _SLIPS * self.total):
                    advice = "They are too many to leave out. Correct the file."
                verb = "is" if count == 1 else "are"
                findings.refuse(f"{noun} {verb} impossible ({where}): {rule}. " + (mend or advice))

    def _warn_of_values_at_transplant(self, findings: Findings) -> None:
        """Where organs are given at visits, the value that prompted one is measured at that very visit."""
        recipients = len(np.unique(self.subjects.patient[self.subjects.transplanted]))
        for column, values in zip(self.columns, self._at_transplant, strict=True):
            count = len(np.unique(self.subjects.patient[~np.isnan(values)]))
            if self._options.values_at_transplant is None and count >= max(_FEWEST, _MANY * recipients):
                findings.warn(
                    "values_at_transplant",
                    f"Of the {recipients:,} recipients, {count:,} have a new value of '{column.name}' at the "
                    "very moment or day of their transplant, and it was left out. If it is from before the "
                    "operation, it may have prompted it, and the gain is biased without it: "
                    + worded("give {--values-at-transplant before}."),
                    column.name,
                )

    def _in_words(self, lines: list[Integers]) -> str:
        return lines_in_words(self.line_word, np.unique(np.concatenate(lines))) + self.place

    def _entries(
        self, subject: Integers, time: Floats, rank: Floats | float, lines: Integers | int, values: Floats
    ) -> Entries:
        entries = np.empty(len(subject), self._spool.type)
        entries["subject"], entries["time"], entries["rank"] = subject, time, rank
        entries["line"], entries["values"] = lines, values.T
        return entries

    def _settle(self, subjects: Integers, entries: Entries) -> Periods:
        # First among those at listing, since a dated value is the surer. It also gives everyone a period.
        own = self._entries(
            subjects, self.subjects.listed[subjects], -np.inf, _OWN, self.subjects.own[:, subjects]
        )
        entries = np.concatenate([entries, own])
        entries = entries.take(np.lexsort((entries["rank"], entries["time"], entries["subject"])))
        subject, time, line = entries["subject"].astype(np.intp), entries["time"], entries["line"].astype(int)
        given, written = line != _OWN, entries["values"].T.copy()
        steps_back = (np.diff(line[given]) < 0) & (np.diff(subject[given]) == 0)
        self.counts[f"{self._rows} out of order, sorted by time"] += int(steps_back.sum())

        moment = differs_from_previous(subject, time).cumsum()
        instant = differs_from_previous(moment, entries["rank"]).cumsum()
        names = [*(f"'{column.name}'" for column in self.columns), "the status"]
        for name, cells in zip(names, written, strict=True):
            self._settle_clashes(name, cells, moment, instant, line)
        for seam, cells in zip(self._seams, written, strict=False):
            seam.add(subject[given], cells[given])
        values = carried_forward(subject, written)
        for name, gaps in zip(names, np.isnan(written) & ~np.isnan(values) & given, strict=True):
            self.counts[f"{self._rows} without a value of {name}, the last carried forward"] += int(
                gaps.sum()
            )
        self.empty_while_inactive += int((np.isnan(written[-1]) & (values[-1] == 1) & given).sum())
        # A value from the transplant that counts as known before it holds for the last instant of the wait.
        start = np.minimum(time, self.subjects.left[subject] * (1 - _INSTANT))
        start = np.maximum(start, self.subjects.entry[subject])
        periods = merged(subject, start, values[:-1], values[-1] == 1)
        last = periods.values[:, ends_of_runs(differs_from_previous(periods.subject))]
        aside = self._at_transplant[:, subjects]
        self._at_transplant[:, subjects] = np.where(aside == last, np.nan, aside)  # only new ones matter
        later = given & (time > self.subjects.entry[subject])
        self.counts[f"later {self._rows} that start no new period, merged"] += int(
            later.sum() - (len(periods.start) - len(subjects))
        )
        return periods

    def _settle_clashes(
        self, name: str, cells: Floats, moment: Integers, instant: Integers, line: Integers
    ) -> None:
        """Where one subject has different values at one time. Those that can't be decided are emptied."""
        filled = np.flatnonzero(~np.isnan(cells))
        earlier, later = filled[:-1], filled[1:]
        together, differ = moment[later] == moment[earlier], cells[later] != cells[earlier]
        after_own = line[earlier] == _OWN
        self._compared[name] += int((together & after_own).sum())
        self._overruled[name] += int((together & after_own & differ).sum())
        second = together & differ & ~after_own
        clashing = second & (instant[later] == instant[earlier]) & (not self._ordered)
        self.counts[f"values of {name} replaced by a later one of the same time"] += int(
            (second & ~clashing).sum()
        )
        if clashing.any():
            contested = filled[np.isin(instant[filled], instant[later[clashing]])]
            # It is the sickest who are tested twice in a day.
            mend = "Keep one of each, or write the time of day too, so that the later holds."
            self.forbid(line[contested], f"a patient has two values of {name} at one time", mend)
            cells[contested] = np.nan
