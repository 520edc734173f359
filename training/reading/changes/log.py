"""Gather dated values in any order, settle them into periods, and account for every one."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import IO, NamedTuple

import numpy as np

from model_store.arrays import Flags, Floats, Integers
from model_store.errors import worded
from model_store.queries.encoding import limits_in_words
from training.reading.changes.columns import Changing
from training.reading.changes.periods import Periods, carried_forward, differs_from_previous, merged
from training.reading.changes.spool import Entries, Spool
from training.reading.declared import outside_limits
from training.reading.findings import Findings
from training.reading.layouts.ties import tied
from training.reading.tables.table import lines_in_words

_OWN = 0  # in place of a line: the entry holds the cohort file's own values
_FEWEST, _SLIPS = 10, 0.1  # disagreements between the files, in number and as a share, that make a pattern


class Subjects(NamedTuple):
    """Those whose values change: patients or registrations. Times are on the patient's clock."""

    patient: Integers
    listed: Floats
    entry: Floats
    left: Floats  # stopped waiting
    own: Floats  # the values at listing that the cohort file gives; a row a column, as in `Log.add`


class Log:
    """`rows` is what the flow calls the entries. Of `ranked` ones that share a time, the last prevails."""

    def __init__(
        self, file: IO[bytes], subjects: Subjects, columns: Sequence[Changing], rows: str, *, ranked: bool
    ) -> None:
        self.subjects, self.columns, self._rows, self._ranked = subjects, columns, rows, ranked
        self._spool = Spool(file, len(subjects.patient), len(columns) + 1)
        self._faults: dict[str, list[Integers]] = defaultdict(list)
        self.counts = Counter[str]()
        # By column: the values at listing that both files give, and those on which they disagree.
        self._compared, self._overruled = Counter[str](), Counter[str]()
        self.empty_while_inactive = 0  # entries without a status that follow an inactive one
        self.place, self.line_word = "", "line"  # of the file that the entries are from

    def in_time(self, subject: Integers, time: Floats) -> tuple[Floats, Flags]:
        """The times without rounding noise, and whether each is before its subject stopped waiting."""
        entry, left = self.subjects.entry[subject], self.subjects.left[subject]
        time = tied(tied(time, left), entry)
        # Somebody who never waited has only the values of that moment.
        return time, (time < left) | ((time == left) & (left <= entry))

    def forbid(self, lines: Integers, rule: str) -> None:
        if len(lines):
            self._faults[rule].append(lines)

    def add(self, subject: Integers, time: Floats, rank: Floats, lines: Integers, values: Floats) -> None:
        """Entries that are in time. `values` has a row for each column, and a last one for being inactive."""
        for column, cells in zip(self.columns, values, strict=False):
            own = column.declared
            if not column.categorical and (outside := outside_limits(cells, own)).any():
                allowed = limits_in_words(own.minimum, own.maximum, own.unit)
                self.forbid(lines[outside], f"'{column.name}' is outside its declared limits ({allowed})")
                cells[outside] = np.nan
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

    def report(self, findings: Findings, drop: bool) -> None:
        for step, count in self.counts.items():
            findings.count(step, count)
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
        for rule, lines in self._faults.items():
            count, where = len(np.unique(np.concatenate(lines))), self._in_words(lines)
            noun = "1 row" if count == 1 else f"{count:,} rows"
            if drop:
                findings.count(f"invalid values left out: {rule}", count)
                findings.warn(
                    "invalid_values_dropped",
                    f"Values are left out of {noun} ({where}), and earlier ones carried forward: {rule}.",
                )
            else:
                findings.refuse(
                    f"{noun} {'is' if count == 1 else 'are'} impossible ({where}): {rule}. "
                    + worded("Correct the file, or leave such values out with {--drop-invalid:on}.")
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
        names = [*(f"'{column.name}'" for column in self.columns), "the status"]
        for name, cells in zip(names, written, strict=True):
            self._settle_clashes(name, cells, moment, line)
        values = carried_forward(subject, written)
        for name, gaps in zip(names, np.isnan(written) & ~np.isnan(values) & given, strict=True):
            self.counts[f"{self._rows} without a value of {name}, the last carried forward"] += int(
                gaps.sum()
            )
        self.empty_while_inactive += int((np.isnan(written[-1]) & (values[-1] == 1) & given).sum())
        start = np.maximum(time, self.subjects.entry[subject])
        periods = merged(subject, start, values[:-1], values[-1] == 1)
        later = given & (time > self.subjects.entry[subject])
        self.counts[f"later {self._rows} that start no new period, merged"] += int(
            later.sum() - (len(periods.start) - len(subjects))
        )
        return periods

    def _settle_clashes(self, name: str, cells: Floats, moment: Integers, line: Integers) -> None:
        """Where one subject has different values at one time. Those that can't be decided are emptied."""
        filled = np.flatnonzero(~np.isnan(cells))
        earlier, later = filled[:-1], filled[1:]
        together, differ = moment[later] == moment[earlier], cells[later] != cells[earlier]
        after_own = line[earlier] == _OWN
        self._compared[name] += int((together & after_own).sum())
        self._overruled[name] += int((together & after_own & differ).sum())
        clashing = later[together & differ & ~after_own]
        if self._ranked:
            self.counts[f"values of {name} replaced by a later one of the same time"] += len(clashing)
        elif len(clashing):
            contested = filled[np.isin(moment[filled], moment[clashing]) & (line[filled] != _OWN)]
            self.forbid(line[contested], f"a patient has two values of {name} at one time")
            cells[contested] = np.nan
