"""Read a history, a long table of id, time or date, and new values, a batch at a time."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from model_store.arrays import Flags, Floats, Integers
from model_store.card import Notice, TimeUnit
from model_store.errors import InputError, worded
from training.reading.changes.columns import Changing
from training.reading.changes.log import Log
from training.reading.changes.matching import Agreement, Ids
from training.reading.covariates import read_cells
from training.reading.findings import RAGGED, Findings, Use
from training.reading.layouts.patients import Listings, Patients, read_ids
from training.reading.options import DateOrder, ReadOptions, flag
from training.reading.tables import Table, Wanted
from training.reading.tables.batches import open_batches
from training.reading.values.cells import as_text, present, tally
from training.reading.values.dates import read_dates, times_of_day
from training.reading.values.flags import read_inactive
from training.reading.values.spans import VISIT_UNITS, read_durations, unit_named
from training.reading.values.vocabulary import answer

ENDED = "the transplant, death or end of follow-up"


class HistoryFile:
    """Adds the file's rows to a log. A registry's differs in its names and codes."""

    ended = ENDED
    usual_order: DateOrder | None = None

    def __init__(
        self, findings: Findings, options: ReadOptions, patients: Patients, unit: TimeUnit, log: Log
    ) -> None:
        self.findings, self.options, self.patients, self.unit, self.log = (
            findings,
            options,
            patients,
            unit,
            log,
        )
        # The names that each column may have, in order of preference.
        self.id_names: Sequence[str] = ("id",)
        self.date_names: Sequence[str] = ("date",)
        self.time_names: Sequence[str] = ("time",)
        self.value_names = {column.name: column.name for column in log.columns}
        self.status_name = options.inactive or ""
        self.further_names: Sequence[str] = ("time",)  # which may put the rows of one day in order

        self._agreement = Agreement(
            patients.time, patients.left_list, np.zeros(len(patients.rows), bool), unit
        )
        self._order = options.date_order
        self._written_in: str | None = None  # the unit of its times, once the first batch has shown it
        self.statuses: set[float] = set()  # those that it holds anywhere: 1 for inactive, 0 for active
        self._warnings: dict[tuple[str, tuple[str, ...]], Notice] = {}

    def read(self, id_key: str, subject_of_rows: Integers) -> None:
        """`id_key` is the cohort file's column of identifiers, each of whose rows has its subject or -1."""
        options, table = self.options, self.findings.table
        self.id_names = [options.history_id] if options.history_id else [table.names[id_key], *self.id_names]
        if options.history_date or options.history_time:
            self.date_names = [options.history_date] if options.history_date else []
            self.time_names = [options.history_time] if options.history_time else []
        names = [*self.id_names, *self.date_names, *self.time_names, *self.value_names.values()]
        wanted = Wanted.of([*names, self.status_name, *self.further_names], only=True)
        ids = Ids(present(self.findings, id_key, "role"))
        self.log.place = " of the history"
        self.log.counts["rows in the history"] = 0
        # The sheet that was named is the cohort's.
        dialect = options.model_copy(update={"sheet": None})
        try:
            for cells in open_batches(options.history, dialect, wanted, star=options.layout == "star"):
                batch = Findings(cells, dialect)
                own_id, moment, dated = self.find_columns(batch)
                self._lend_labels(cells)
                self._add(batch, ids.rows_of(read_ids(batch, own_id)), subject_of_rows, own_id, moment, dated)
                self._gather(batch)
            if not self._agreement.rows:
                raise InputError("The table has a header but no rows. Export it again.")
        except InputError as error:
            raise InputError("In the history: " + error.message) from None
        self.findings.warnings += self._warnings.values()
        self.log.counts["patients with no row in the history"] = int((~self._agreement.seen).sum())
        self._agreement.judge_ids(self.findings, own_id)
        if dated:
            self._agreement.judge_dates(self.findings, moment)
        else:
            self._agreement.judge_times(self.findings, moment, self._written_in or self.unit)

    def read_values(self, batch: Findings, key: str, rows: Integers, column: Changing) -> pl.Series | None:
        in_words = column.is_flag and all(
            answer(cell) is not None for cell in tally(batch, key, "category")["cell"].drop_nulls()
        )
        cells = read_cells(batch, key, rows, in_words or column.categorical, column.levels)
        if cells is None:
            return None
        values = column.respelled(cells)
        respelled = (as_text(values) != as_text(cells)).sum()
        batch.count(
            f"values of '{column.name}' read as yes or no, and written as the others are", int(respelled)
        )
        return values

    def read_status(self, batch: Findings, key: str, rows: Integers) -> Floats:
        status = read_inactive(batch, key, self.options.inactive_value, whole=False)
        self.statuses |= {value for value in (0, 1) if (status == value).any()}
        return status[rows]

    def read_ranks(self, batch: Findings, key: str, rows: Integers) -> Floats:
        """What puts the rows of one date in order: its time of day, or else one in a column beside it."""
        clocks = (times_of_day(batch, own) for own in (key, *batch.table.matches("time")))
        return next((clock[rows] for clock in clocks if clock.any()), np.zeros(len(rows)))

    def mend(self, name: str, option: str) -> str:
        return worded("Check {}.", flag(option))

    def dates(self, batch: Findings, key: str, role: str, listings: Listings) -> Floats:
        # Once the order of day and month has shown, it holds for the rest of the file.
        options = self.options.model_copy(update={"date_order": self._order})
        usual = listings.calendar.order or self.usual_order
        calendar = read_dates(batch, {key: role}, options, usual, listings.calendar.last_year)
        self._order = self._order or calendar.order
        dates = calendar.columns[key]
        if calendar.in_years != listings.calendar.in_years and not np.isnan(dates).all():
            batch.refuse("One file has dates and the other decimal years. Write both alike.")
        return dates

    def find_columns(self, batch: Findings) -> tuple[str, str, bool]:
        """The keys of the identifier and of the time or date, and whether it is a date."""
        table = batch.table

        def first_found(names: Sequence[str]) -> str | None:
            return next((name for name in names if table.matches(name)), None)

        if table.ragged.any():
            batch.refuse(f"{table.where(table.ragged).capitalize()}: {RAGGED}")
        id_name = first_found(self.id_names) or self.id_names[0]
        own_id = batch.column(id_name, worded("Name it with {--history-id}."))
        has_dates = self.patients.listings is not None
        names = [*self.date_names, *self.time_names] if has_dates else self.time_names
        name = first_found(names) or names[0]
        dated = has_dates and name in self.date_names
        mend = (
            worded("Name its dates with {--history-date}, or its times since listing with {--history-time}.")
            if has_dates
            else worded(
                "Name its times since listing with {--history-time}. Dates need a cohort file with dates."
            )
        )
        moment = batch.column(name, mend)
        if moment and not dated and self.options.time_unit is None:
            batch.refuse(worded("Say which unit '{}' is in: {--time-unit days, months or years}.", moment))
        for name in self.value_names.values():
            key = batch.column(name, self.mend(name, "updated"))
            if key is not None and key in (own_id, moment):
                batch.refuse(f"Column '{name}' can't be both an updated covariate and the row's id or time.")
        if self.status_name:
            batch.column(self.status_name, self.mend(self.status_name, "inactive"))
        batch.stop_at_problems()
        return str(own_id), str(moment), dated

    def _lend_labels(self, table: Table) -> None:
        """The history may hold the bare codes of a column that the cohort file labels."""
        cohort = self.findings.table
        for column in self.log.columns:
            labels = [cohort.labels[key] for key in cohort.matches(column.name) if key in cohort.labels]
            if labels and column.categorical:
                table.labels.setdefault(table.matches(self.value_names[column.name])[0], labels[0])

    def _add(
        self, batch: Findings, row: Integers, subject_of_rows: Integers, own_id: str, moment: str, dated: bool
    ) -> None:
        """`row` is the cohort file's, for each row of the batch."""
        table, log = batch.table, self.log
        subject = np.where(row >= 0, subject_of_rows[row], -1)
        anonymous = present(batch, own_id, "role").is_null().to_numpy()
        batch.unused = subject < 0
        time = self._times(batch, moment, dated, row, subject)
        timed = (subject >= 0) & ~np.isnan(time)
        time, in_time = log.in_time(subject, time)
        untimed = (subject >= 0) & ~timed
        # A long table may keep a patient's outcome on a row of its own, which is no visit.
        idle = untimed & ~self._has_values(batch) if untimed.any() else untimed
        log.forbid(table.lines[anonymous], f"'{own_id}' is missing, though every row needs its own")
        log.forbid(table.lines[untimed & ~idle], f"'{moment}' is missing")
        counted: dict[str, Flags] = {
            "history rows with neither a time nor a value, left out": idle,
            "history rows with an id that the cohort file lacks, left out": (row < 0) & ~anonymous,
            "history rows of those who are not in the cohort, left out": (row >= 0) & (subject < 0),
            f"history rows at or after {self.ended}, left out": timed & ~in_time,
            "history rows before listing, used only for want of a later value": timed & (time < 0),
        }
        log.counts["rows in the history"] += len(table)
        log.total += len(table)
        log.counts.update({step: int(rows.sum()) for step, rows in counted.items()})
        self._agreement.rows += len(table)
        self._agreement.known += int((row >= 0).sum())
        self._agreement.add(log.subjects.patient[subject[timed]], time[timed], self._written_in or self.unit)

        batch.unused = ~(timed & in_time)
        rows = np.flatnonzero(timed & in_time)
        aside = np.flatnonzero(timed & ~in_time & log.at_transplant(subject, time))
        values = np.full((len(log.columns) + 1, len(rows)), np.nan)
        for position, column in enumerate(log.columns):
            key = table.matches(self.value_names[column.name])[0]
            if (cells := self.read_values(batch, key, np.append(rows, aside), column)) is not None:
                values[position] = column.encode(cells[: len(rows)])
                log.set_aside(position, subject[aside], column.encode(cells[len(rows) :]))
                batch.uses[key] = Use.of_covariate("updated covariate", cells[: len(rows)])
        if self.status_name:
            values[-1] = self.read_status(batch, table.matches(self.status_name)[0], rows)
        ranks = self.read_ranks(batch, moment, rows) if dated else np.zeros(len(rows))
        batch.stop_at_problems()
        log.add(subject[rows], time[rows], ranks, table.lines[rows], values)

    def _has_values(self, batch: Findings) -> Flags:
        names = filter(None, (*self.value_names.values(), self.status_name))
        cells = [present(batch, batch.table.matches(name)[0], "category") for name in names]
        return pl.select(pl.any_horizontal(column.is_not_null() for column in cells)).to_series().to_numpy()

    def _times(self, batch: Findings, key: str, dated: bool, row: Integers, subject: Integers) -> Floats:
        if dated and (listings := self.patients.listings):
            return listings.calendar.between(
                listings.listed[row], self.dates(batch, key, "date", listings), self.unit
            )
        given = self.options.time_unit or self.unit
        times = read_durations(batch, key, "time since listing", given)
        if self._written_in is None:
            patient, named = self.log.subjects.patient[subject[subject >= 0]], unit_named(key) or given
            self._written_in = self._agreement.settle_unit(patient, times[subject >= 0], given, named)
            if self._written_in != given:
                batch.warn(
                    "history_time_converted",
                    f"The times in '{key}' were read as {named}, as its name says, and not as {given}. "
                    f"If they are {given}, rename the column.",
                )
        if self._written_in == self.unit:
            return times
        return times * VISIT_UNITS[self._written_in] / VISIT_UNITS[self.unit]

    def _gather(self, batch: Findings) -> None:
        """Add what one batch showed to what is known of the whole file."""
        self.log.line_word = batch.table.line_word
        self.log.counts.update({f"in the history, {step.step}": step.count for step in batch.flow})
        self.findings.table.notes |= {f"history's {name}": note for name, note in batch.table.notes.items()}
        for notice in batch.warnings:
            told = notice.model_copy(update={"message": "In the history: " + notice.message})
            self._warnings.setdefault((notice.code, notice.fields), told)
        uses = self.findings.history_uses
        for key, use in batch.uses.items():
            uses[key] = uses[key].joined(use) if key in uses else use
