"""The list as it really ran. All times are in years; those in the calendar count from 1970."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import polars as pl

from model_store.arrays import Flags, Floats, Integers
from model_store.card import Notice
from model_store.errors import InputError, worded
from model_store.model import Model
from model_store.policy.blood_groups import label
from model_store.policy.cells import coded, coded_column
from model_store.policy.formulas import DONOR, WAITED, Scope
from model_store.queries.encoding import IMPLAUSIBLE_VALUE, NumericTerms
from model_store.queries.query import Queries, parse_donor
from training.calendar.span import why_no_calendar
from training.cohort.cohort import Cohort
from training.cohort.dates import YEAR, as_date, day_number, days_of, last_day
from training.cohort.history import places_in_runs
from training.prepare.covariates import design_matrix, period_terms
from training.replay.options import Plan, ReplayOptions
from training.rows.spells import history_of

_LAST_VISIT = 7 / YEAR  # follow-up that ends this near the extract's end was cut off by it
_MOMENT = 1e-9


@dataclass(frozen=True)
class Spells:
    """Times on the list in which nothing changes. `start` and `stop` count from listing."""

    patient: Integers
    sources: Integers  # (spells, changing columns): the period of the cohort's history that has each value
    start: Floats
    stop: Floats
    extra: dict[str, Floats] = field(default_factory=dict)  # columns of their own

    def __len__(self) -> int:
        return len(self.patient)

    def take(self, rows: Integers | Flags | slice) -> "Spells":
        extra = {name: own[rows] for name, own in self.extra.items()}
        return Spells(self.patient[rows], self.sources[rows], self.start[rows], self.stop[rows], extra)

    @classmethod
    def join(cls, parts: "list[Spells]") -> "Spells":
        columns = zip(*((own.patient, own.sources, own.start, own.stop) for own in parts), strict=True)
        patient, sources, start, stop = map(np.concatenate, columns)
        return cls(patient, sources, start, stop)

    def split(self, edges: Floats) -> "Spells":
        """At these times since listing."""
        first = np.searchsorted(edges, self.start, "right")
        counts = np.maximum(np.searchsorted(edges, self.stop) - first, 0) + 1
        pieces = self.take(np.repeat(np.arange(len(self)), counts))
        place, bounds = (
            first.repeat(counts) + places_in_runs(counts),
            np.concatenate([[-np.inf], edges, [np.inf]]),
        )
        return replace(
            pieces, start=np.fmax(pieces.start, bounds[place]), stop=np.fmin(pieces.stop, bounds[place + 1])
        )


class Fates(NamedTuple):
    """When each patient's wait ends unless they get an organ, since listing; and whether by death."""

    end: Floats
    dies: Flags


class Organs(NamedTuple):
    """In the order in which they came."""

    time: Floats
    recipient: Integers  # the real one
    terms: Floats  # the donor's alone
    columns: dict[str, Floats]  # coded, by their names in a policy
    blood_group: dict[str, list[str]]  # labels, by the candidates' column that they are matched with


class Stretch:
    """It holds all the cohort, as anyone may lend a future. `present` were on the list in the stretch."""

    def __init__(self, model: Model, cohort: Cohort, plan: Plan, options: ReplayOptions) -> None:
        self.model, self.cohort, self.warnings = model, cohort, list[Notice]()
        self.first_day, self.last_day = _days(model, cohort, options)
        assert cohort.listed is not None
        self.per_year = YEAR / cohort.days_per_unit
        self.opening, self.closing = self.first_day / YEAR - _MOMENT, (self.last_day + 0.5) / YEAR
        self.listed, self.entry = cohort.listed / YEAR, cohort.entry / self.per_year
        self.left = cohort.left_list / self.per_year
        self._read_values()
        self.organs, reallocated = self._organs(plan, options)

        gone, died = self.listed + self.left, cohort.event & ~cohort.transplanted
        removed = cohort.removed if cohort.removed is not None else np.zeros(len(cohort), bool)
        cut_off = (
            ~cohort.event & ~cohort.transplanted & ~removed & (gone >= last_day(cohort) / YEAR - _LAST_VISIT)
        )
        self.unseen = (reallocated | cut_off) & (self.left >= self.entry)  # their wait would have gone on
        self.dies = died
        self.present = (
            (gone >= self.opening) & (self.listed + self.entry < self.closing) & (self.left >= self.entry)
        )
        # They stay as they are to the end, or the last day's organs would find nobody.
        self.fates = Fates(np.where(cut_off, np.inf, self.left), died)
        last = np.append(np.diff(self.history.patient) > 0, True)
        whole = replace(
            self.periods, stop=np.where(last, self.fates.end[self.periods.patient], self.periods.stop)
        )
        self.spells = self.open_to_offers(whole, self.history.inactive)

    def _read_values(self) -> None:
        cohort, encoding, history = self.cohort, self.model.encoding, history_of(self.cohort)
        self.history = history = replace(history, start=history.start / self.per_year)
        self.bounds, same = history.bounds, np.diff(history.patient) == 0
        coded_periods = {own.name: coded_column(own) for own in history.values}
        self.changing = [
            name
            for name, own in coded_periods.items()
            if (same & (np.diff(np.nan_to_num(own, nan=-1e200)) != 0)).any()
        ]
        self.by_period = {name: coded_periods[name] for name in self.changing}
        self._by_patient: dict[str, Floats] = {}
        self._terms = design_matrix(encoding, cohort)
        self._updated = {}
        for name in self.changing:
            if part := encoding.patient_parts.get(name):
                one = replace(history, values=history.values.select(name))
                self._updated[name] = period_terms(encoding, one, self._terms)[:, encoding.place(part)].copy()
        self.typical_organ = np.array(parse_donor(self.model.card, encoding, None, []).terms)
        stop = np.where(np.append(same, False), np.roll(history.start, -1), self.left[history.patient])
        sources = np.repeat(np.arange(len(history))[:, None], len(self.changing), axis=1)
        self.periods = Spells(history.patient, sources, history.start, stop)

    def _organs(self, plan: Plan, options: ReplayOptions) -> tuple[Organs, Flags]:
        """Also which patients had one that a policy could have given to another."""
        cohort, recipients = self.cohort, np.flatnonzero(self.cohort.transplanted)
        at_transplant = self.at_end(recipients)
        columns = {DONOR + own.name: coded_column(own.gather(recipients)) for own in cohort.donor}
        labels = {}
        for name in {rule.blood_group for rule in plan.rules} | {plan.blood_group}:
            if name:
                given = options.donor_blood_group
                own = cohort.donor[given].gather(recipients) if given else self.cells(at_transplant, name)
                labels[name] = np.array([label(cell) for cell in own], object)
        if plan.blood_group:
            columns = dict.fromkeys(plan.donor_groups, coded_column(labels[plan.blood_group])) | columns

        def column(name: str) -> Floats:
            return (
                columns[name]
                if name in columns
                else self.left[recipients]
                if name == WAITED
                else self.column(at_transplant, name)
            )

        with np.errstate(all="ignore"):
            directed = np.nan_to_num(Scope(column).of(plan.directed) + np.zeros(len(recipients))) != 0
        untyped = np.zeros(len(recipients), bool)
        for rule in plan.rules:
            if rule.blood_group:
                untyped |= [not rule.policy.blood_groups.knows_donor(own) for own in labels[rule.blood_group]]
        time = (self.listed + self.left)[recipients]
        within = (self.opening <= time) & (time < self.closing) & (self.left >= self.entry)[recipients]
        if count := int(np.sum(within & untyped & ~directed)):
            message = (
                f"{count:,} of {within.sum():,} organs have no blood group that every policy knows. They "
                "stay "
                "with their real recipients, and are left out of all figures."
            )
            self.warnings.append(Notice(code="organs_without_blood_group", message=message))
        if not len(kept := np.flatnonzero(within & ~directed & ~untyped)):
            cause = " Check the blood groups." * bool(count)
            raise InputError(
                f"No organ from {as_date(self.first_day)} to {as_date(self.last_day)} can be given "
                f"anew.{cause}"
            )
        kept = kept[np.argsort(time[kept], kind="stable")]
        reallocated = np.zeros(len(cohort), bool)
        reallocated[recipients[~directed & ~(untyped & within)]] = True
        terms = self._terms[recipients[kept]][:, self.model.encoding.donor_terms]
        groups = {name: own[kept].tolist() for name, own in labels.items()}
        return Organs(
            time[kept], recipients[kept], terms, {name: own[kept] for name, own in columns.items()}, groups
        ), reallocated

    def at_end(self, patients: Integers) -> Spells:
        """As they were when their wait really ended."""
        return replace(self.periods.take(self.bounds[patients + 1] - 1), start=self.left[patients])

    def open_to_offers(self, spells: Spells, inactive: Flags) -> Spells:
        """The parts within the stretch, but for those that the service would not rank."""
        listed = self.listed[spells.patient]
        start, stop = (
            np.fmax(spells.start, self.opening - listed),
            np.fmin(spells.stop, self.closing - listed),
        )
        spells = replace(spells, start=start, stop=stop).take(~inactive & (stop > start))
        return spells.take(~self.implausible(spells))

    def implausible(self, spells: Spells) -> Flags:
        found = np.zeros(len(spells), bool)
        for name, part in self.model.encoding.patient_parts.items():
            if isinstance(part, NumericTerms):
                values = self.column(spells, name)
                for row in np.flatnonzero((values < part.low) | (values > part.high)).tolist():
                    found[row] |= (part.encode(values.item(row), []) or 0) >= IMPLAUSIBLE_VALUE
        return found

    def column(self, spells: Spells, name: str) -> Floats:
        """A covariate or an attribute, coded."""
        if name in spells.extra:
            return spells.extra[name]
        if name in self.changing:
            return self.by_period[name][spells.sources[:, self.changing.index(name)]]
        if name not in self._by_patient:
            self._by_patient[name] = coded_column(self.cohort.covariates[name])
        return self._by_patient[name][spells.patient]

    def cells(self, spells: Spells, name: str) -> pl.Series:
        """The same, as the file has it."""
        if name in self.changing:
            return self.history.values[name].gather(spells.sources[:, self.changing.index(name)])
        return self.cohort.covariates[name].gather(spells.patient)

    def blood_groups(self, name: str) -> dict[float, str]:
        """The label of each code in a column."""
        column = (self.history.values if name in self.changing else self.cohort.covariates)[name]
        return {coded(cell): label(cell) for cell in column.drop_nulls().unique()}

    def terms(self, spells: Spells, organs: Floats | None = None) -> Floats:
        """With the terms of an organ for all, or of one for each; by default a typical one."""
        encoding, terms = self.model.encoding, self._terms[spells.patient]
        for name, own in self._updated.items():
            sources = spells.sources[:, self.changing.index(name)]
            terms[:, encoding.place(encoding.patient_parts[name])] = own[sources]
        terms[:, len(encoding.patient_terms) :] = self.typical_organ if organs is None else organs
        return terms

    def queries(
        self, spells: Spells, waited: Floats, organs: Floats | None, horizon: float, weight: float
    ) -> Queries:
        """`horizon` is in the model's unit, as the queries are."""
        times = np.maximum(waited, 0.0) * self.per_year
        return Queries.of(self.terms(spells, organs), times, times, horizon, dialysis_weight=weight)

    def cautions(self) -> Iterator[Notice]:
        yield from self.warnings
        periods = self.periods.take(self.present[self.periods.patient])
        if count := len(np.unique(periods.patient[self.implausible(periods)])):
            message = (
                f"{count:,} patients have an implausible value. As in the service, they are offered nothing "
                "while they do."
            )
            yield Notice(code="implausible_candidates", message=message)


def _days(model: Model, cohort: Cohort, options: ReplayOptions) -> tuple[int, int]:
    if cohort.listed is None:
        raise InputError(worded("A replay needs the dates of listing. Name them with {--listing-date}."))
    if reason := why_no_calendar(cohort):
        raise InputError(f"{reason}, so they don't say who waited together.")
    calendar, extract_ends = model.card.calendar, last_day(cohort)
    first, last = day_number(options.opening), extract_ends
    if options.to:
        last = day_number(options.to)
    elif calendar and first < day_number(calendar.edges[-1]):
        last = min(last, day_number(calendar.edges[-1]))
    span = (
        f"The cohort is followed from {as_date(days_of(cohort, cohort.entry).min())} to "
        f"{as_date(extract_ends)}."
    )
    if last > extract_ends:
        raise InputError(worded("{--to} is past the end of follow-up. {}", span))
    if first >= last:
        raise InputError(worded("{--from} should be before {}. {}", as_date(last), span))
    return max(first, int(days_of(cohort, cohort.entry).min())), last
