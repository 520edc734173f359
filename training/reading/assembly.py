"""The last steps from a file's patients and columns to a cohort, for training or for a report."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import polars as pl

from model_store.card import TimeUnit
from model_store.errors import InputError
from training.cohort.cohort import Cohort, Declaration
from training.cohort.history import History
from training.reading.changes import Changing, read_history, warn_of_ignored_changes
from training.reading.declared import match_declarations, within_limits
from training.reading.donors import organ_rows
from training.reading.findings import Findings
from training.reading.layouts.listing_dates import to_study_end
from training.reading.layouts.patients import Patients
from training.reading.options import ReadOptions
from training.reading.removed import read_removals
from training.reading.tables.table import loose
from training.reading.time_scale import warn_of_time_scale
from training.reading.wild_values import warn_of_wild_values


@dataclass
class Assembly:
    findings: Findings
    options: ReadOptions
    roles: dict[str, str]
    unit: TimeUnit
    patients: Patients
    names: list[str]  # of the patient's covariates, some of which only the history may have
    covariates: pl.DataFrame  # from the cohort file; further columns may follow them
    donor: pl.DataFrame
    declared: dict[str, Declaration] = field(default_factory=dict)

    def keep_within_limits(self) -> None:
        findings, options, patients = self.findings, self.options, self.patients
        self.declared = match_declarations(findings, options, [*self.names, *options.donor])
        columns = [(column, patients.rows) for column in self.covariates]
        columns += [(column, organ_rows(findings, patients)) for column in self.donor]
        kept = within_limits(findings, self.declared, patients, columns, options.drop_invalid)
        self.patients = patients.take(kept)
        self.covariates, self.donor = (
            table.filter(kept) if table.width else table for table in (self.covariates, self.donor)
        )

    def warn_of_wild_values(self) -> None:
        """Those in start/stop rows that are updated are judged later, among all the rows."""
        later = set(map(loose, self.options.updated)) if self.patients.intervals else set()
        for column in self.covariates:
            if loose(column.name) not in later:
                warn_of_wild_values(self.findings, column, self.patients.rows)
        for column in self.donor:
            warn_of_wild_values(self.findings, column, organ_rows(self.findings, self.patients))

    def finish(self, changing: Sequence[Changing]) -> Cohort:
        findings, patients = self.findings, self.patients
        findings.stop_at_problems()
        if not len(patients.rows):
            steps = "; ".join(f"{step.count:,} {step.step}" for step in findings.flow)
            raise InputError(f"No patient is left: {steps}. Check the options that select them.")
        removed = None
        if self.options.removed:
            removed = read_removals(findings, self.roles["removed"], self.options.removed_value, patients)
        history = self._history(changing)
        findings.stop_at_problems()
        covariates = self.covariates if history is None else self._with_first_values(history)
        findings.count("patients", len(patients.rows))
        if covariates.width:
            gaps = covariates.select(pl.any_horizontal(pl.all().is_null())).to_series().to_numpy()
            findings.count("of them with a missing covariate, kept", gaps)
        warn_of_time_scale(findings, patients, self.unit, self.roles)
        listings = patients.listings
        cohort = Cohort(
            patients.entry,
            patients.time,
            patients.event,
            patients.wait,
            covariates,
            self.unit,
            tuple(findings.warnings),
            tuple(findings.flow),
            self.options.record(),
            history=history,
            donor=self.donor,
            removed=removed,
            listed=listings.calendar.days(listings.listed[patients.rows]) if listings else None,
            graft_failed=patients.graft_failed,
            graft_seen=patients.graft_seen,
        )
        in_durations = "time" in self.roles or "stop" in self.roles
        return to_study_end(cohort, findings, self.options) if in_durations else cohort

    def _history(self, changing: Sequence[Changing]) -> History | None:
        findings, options, patients = self.findings, self.options, self.patients
        updated = [column.name for column in changing]
        if patients.intervals is not None:
            fixed = [self.covariates[name] for name in self.names if name not in updated]
            warn_of_ignored_changes(findings, patients, patients.intervals, fixed)
        if not (changing or options.inactive or options.history is not None):
            return None
        for column in changing:
            column.declared = self.declared.get(column.name, column.declared)
        for key in (key for name in updated for key in findings.table.matches(name) if key in findings.uses):
            findings.uses[key] = findings.uses[key]._replace(role="updated covariate")
        return read_history(findings, options, self.roles, patients, self.unit, changing, self.covariates)

    def _with_first_values(self, history: History) -> pl.DataFrame:
        columns = {column.name: column for column in self.covariates}
        columns |= {column.name: column.gather(history.bounds[:-1]) for column in history.values}
        return pl.DataFrame([columns[name] for name in dict.fromkeys([*self.names, *columns])])
