"""The rates at which waiting patients are transplanted, or removed, given their values at the time."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from model_store.arrays import Flags, Floats, Integers
from model_store.multistate.transitions import Transition
from model_store.queries.encoding import Encoding
from training import tuning
from training.calendar.drift import Drift
from training.cohort.cohort import Cohort
from training.cohort.history import History
from training.estimation.additive import AdditiveHazard, fit_additive
from training.prepare.term_kinds import TermKinds, rare_terms, sort_terms
from training.rows.risk_rows import RiskRows
from training.rows.spells import history_of, period_rows
from training.rows.time_bins import cut

TRANSPLANT = Transition("transplant", "waiting", "transplanted", "listing", "transplanted")
REMOVAL = Transition("removal", "waiting", "removed", "listing", "removed")
FEWEST_EVENTS = 20  # for a rate that depends on covariates


@dataclass(frozen=True)
class LeavingRate:
    """α: in each period of a history, a rate that is constant within bins of time since listing."""

    history: History
    starts: Floats  # (bins,): the last bin has no end
    rates: Floats  # (periods, bins)

    def at(self, period: Integers, time: Floats) -> Floats:
        return self.rates[period, self._bin(time)]

    def frozen(self, period: Integers, time: Floats) -> Floats:
        """∫α from listing to each time, had that period's values held throughout."""
        last = self._bin(time)
        return self._at_starts[period, last] + self.rates[period, last] * (time - self.starts[last])

    def accrued(self, patient: Integers, time: Floats) -> Floats:
        """∫α along each patient's own history up to a time, plus a constant of the patient's own."""
        period = self.history.period_at(patient, time)
        return self._offsets[period] + self.frozen(period, time)

    def _bin(self, time: Floats) -> Integers:
        return np.searchsorted(self.starts[1:], time)

    @cached_property
    def _at_starts(self) -> Floats:
        totals = np.zeros_like(self.rates)
        np.cumsum(self.rates[:, :-1] * np.diff(self.starts), axis=1, out=totals[:, 1:])
        return totals

    @cached_property
    def _offsets(self) -> Floats:
        """What joins each period's `frozen` to that of the period before."""
        later, start = np.arange(1, len(self.history)), self.history.start[1:]
        jumps = self.frozen(later - 1, start) - self.frozen(later, start)
        return np.append(0, (jumps * (np.diff(self.history.patient) == 0)).cumsum())


def transplant_rate(
    cohort: Cohort, encoding: Encoding, terms: Floats, drift: Drift | None = None
) -> tuple[LeavingRate, AdditiveHazard | None]:
    """`terms` has a row a period. Also gives the fit for active patients, unless too few were transplanted.

    Inactive time has one rate for all, which is zero unless some were transplanted in it.
    """
    history, rows = history_of(cohort), period_rows(cohort, TRANSPLANT, cohort.transplanted)
    resting = history.inactive[rows.covariate_row]
    active, inactive = rows.take(~resting), rows.take(resting)
    if active.events < FEWEST_EVENTS:
        fitted, starts, rates = None, np.zeros(1), np.full((len(history), 1), active.crude_rate)
    else:
        fitted, rates = _fitted(cohort, active, terms, _kinds(encoding, terms, active), drift)
        starts = fitted.starts
    rates[history.inactive] = inactive.crude_rate
    return LeavingRate(history, starts, rates), fitted


def removal_rate(
    cohort: Cohort, encoding: Encoding, terms: Floats, drift: Drift | None = None
) -> LeavingRate | None:
    """None where removals are not flagged, or are too few."""
    return None if cohort.removed is None else leaving_rate(cohort, cohort.removed, encoding, terms, drift)


def leaving_rate(
    cohort: Cohort, ended_so: Flags, encoding: Encoding, terms: Floats, drift: Drift | None = None
) -> LeavingRate | None:
    """The rate at which waits end as the flagged patients' did, or None where those are too few.

    Being inactive is a covariate of this rate.
    """
    history, rows = history_of(cohort), period_rows(cohort, REMOVAL, ended_so)
    if rows.events < FEWEST_EVENTS:
        return None
    kinds = _kinds(encoding, terms, rows)
    if len(np.unique(history.inactive[rows.covariate_row])) > 1:
        kinds = replace(kinds, owners=[*kinds.owners, ""], common=[*kinds.common, terms.shape[1]])
        terms = np.column_stack([terms, history.inactive])
    fitted, rates = _fitted(cohort, rows, terms, kinds, drift)
    return LeavingRate(history, fitted.starts, rates)


def _fitted(
    cohort: Cohort, rows: RiskRows, terms: Floats, kinds: TermKinds, drift: Drift | None
) -> tuple[AdditiveHazard, Floats]:
    """Also gives `LeavingRate.rates`, each bin's as it was on the days when that patient was in it."""
    edges = cut(rows, tuning.SEARCH_TIME_BINS).edges
    fitted = fit_additive(drift.offset(cohort, rows, edges) if drift else rows, terms, kinds)
    rates = fitted.rates(terms)
    if drift and cohort.listed is not None:
        rates *= drift.mean_ratio(cohort.listed[:, None] + edges * cohort.days_per_unit)[
            history_of(cohort).patient
        ]
    return fitted, rates


def _kinds(encoding: Encoding, terms: Floats, rows: RiskRows) -> TermKinds:
    own, among = terms[rows.covariate_row], encoding.patient_terms
    return sort_terms(encoding, own, among, rare_terms(encoding, own, rows.patient, among))[0]
