"""From a cohort to the rows that each hazard is fitted to, and the table of terms that they point into."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from model_store.arrays import Floats, Integers
from model_store.errors import InputError, worded
from model_store.multistate.transitions import DEATH_ON_LIST
from model_store.queries.encoding import Encoding
from training import tuning
from training.calendar.drift import Periods
from training.calendar.trends import Drifts, fit_drifts
from training.cohort.cohort import Cohort
from training.cohort.history import History
from training.prepare.covariates import period_terms, tame
from training.rows.coarsening import coarsened, too_long
from training.rows.competing_risks import (
    AtRisk,
    Staying,
    later_organs,
    require_enough_transplants,
    require_recipients_seen_waiting,
    transplant_rows,
)
from training.rows.grafts import GraftSpells, graft_spells, require_failures
from training.rows.landmarks import Grid, decision_rows, paced_grid, shared_out, shifts, thinned
from training.rows.risk_rows import RiskRows
from training.rows.spells import FEWEST_DEATHS, Spells
from training.rows.time_bins import cut
from training.selection.access import tabulate_access
from training.selection.rates import LeavingRate, removal_rate, transplant_rate
from training.selection.summary import summarise
from training.selection.weights import weighted


def at_risk(
    cohort: Cohort,
    spells: Spells,
    encoding: Encoding,
    terms: Floats,
    shuffled: Integers,
    offers: bool = False,
    periods: Periods | None = None,
) -> tuple[AtRisk, Drifts]:
    """`terms` has a row a patient, at listing, and `shuffled` each one's place in a random order.

    With `periods`, each rate's period effect is fitted, and scales its rows' time at risk.
    """
    if (whole := cohort.history) is not None and too_long(whole):
        decisions = decision_rows(cohort, spells.waiting, paced_grid(spells.waiting), shifts(shuffled))
        cohort = replace(cohort, history=coarsened(whole, decisions.covariate_row))
    if cohort.history is not None:
        terms = tame(encoding, period_terms(encoding, cohort.history, terms))
    if cohort.graft_failed is not None:
        require_failures(graft_spells(cohort, spells.transplanted))
    drifts = fit_drifts(cohort, spells, encoding, terms, periods) if periods else {}
    found = _timeless(cohort, spells, encoding, terms, shuffled, offers, drifts, whole)

    def offset(rows: RiskRows) -> RiskRows:
        drift = drifts.get(rows.transition.rate)
        return drift.offset(cohort, rows) if drift and rows.events else rows

    (waiting, after), grafts = found.rows, None
    if cohort.graft_failed is not None:
        grafts = GraftSpells(*map(offset, graft_spells(cohort, after)))
    return replace(
        found,
        rows=Spells(offset(waiting), grafts.working if grafts else offset(after)),
        grafts=grafts,
        staying=found.staying and found.staying._replace(on_list=tuple(map(offset, found.staying.on_list))),
        level_errors={rate: drift.level_error for rate, drift in drifts.items()},
    ), drifts


def _timeless(
    cohort: Cohort,
    spells: Spells,
    encoding: Encoding,
    terms: Floats,
    shuffled: Integers,
    offers: bool,
    drifts: Drifts,
    whole: History | None,
) -> AtRisk:
    """`terms` has a row for each period of the cohort's history, which may be a part of the `whole`.

    Only the weights allow for the calendar.
    """
    if offers:
        require_recipients_seen_waiting(cohort)
    if (history := cohort.history) is None:
        found = AtRisk(spells, terms, np.arange(len(cohort)))
        if not offers:
            return found
        staying = Staying((transplant_rows(cohort, spells.waiting),))
        require_enough_transplants(*staying.on_list)
        if encoding.donor_terms:
            grid = paced_grid(spells.waiting, tuning.STATIC_DECISIONS)
            rows = decision_rows(cohort, spells.waiting, grid, shifts(shuffled))
            staying = staying._replace(later=_staying(cohort, rows, spells.transplanted, grid, None).later)
        return replace(found, staying=staying)
    grid = paced_grid(spells.waiting)
    rows = decision_rows(cohort, spells.waiting, grid, shifts(shuffled))
    if (deaths := len(np.unique(rows.patient[rows.event]))) < FEWEST_DEATHS:
        raise InputError(
            f"Only {deaths} of those who died waiting were active on the list at a decision time, "
            + worded("and {} are needed. Check that {--inactive} flags the time in ", FEWEST_DEATHS)
            + "which no organ can be offered, or use a larger cohort."
        )
    to_transplant, while_active = transplant_rate(cohort, encoding, terms, drifts.get("transplant"))
    to_removal = removal_rate(cohort, encoding, terms, drifts.get("removal"))
    rates = [rate for rate in (to_transplant, to_removal) if rate]
    decisions, rows = rows, weighted(rows, rates, cut(rows, tuning.SPLINE_TIME_BINS).edges)
    summary = summarise(cohort, whole or history, rows, for_removal=len(rates) > 1)
    access = tabulate_access(cohort, encoding, terms, while_active) if while_active else None

    # Only these periods' terms are kept, so that the index and the curves span the patients at a decision.
    before_transplant = history.bounds[spells.transplanted.patient + 1] - 1
    used = np.union1d(rows.covariate_row, before_transplant)

    def renumbered(own: RiskRows) -> RiskRows:
        return replace(own, covariate_row=np.searchsorted(used, own.covariate_row))

    transplanted = replace(spells.transplanted, covariate_row=before_transplant)
    both = Spells(renumbered(shared_out(rows, grid)), renumbered(transplanted))
    found = AtRisk(both, terms[used], history.patient[used], summary, access)
    if not offers:
        return found
    fewer, coarser = thinned(decisions, grid, shuffled, tuning.STAYING_THINNING)
    return replace(found, staying=_staying(cohort, fewer, both.transplanted, coarser, to_removal, renumbered))


def _staying(
    cohort: Cohort,
    decisions: RiskRows,
    after: RiskRows,
    grid: Grid,
    to_removal: LeavingRate | None,
    renumbered: Callable[[RiskRows], RiskRows] = lambda rows: rows,
) -> Staying:
    """A transplant is part of what staying brings, so only removal calls for weights."""
    require_enough_transplants(transplant_rows(cohort, decisions))
    left = replace(decisions, event=decisions.event | cohort.transplanted[decisions.patient])
    edges = cut(left, tuning.STAYING_TIME_BINS).edges
    rows = renumbered(weighted(decisions, [to_removal] if to_removal else [], edges))
    transplant = shared_out(transplant_rows(cohort, rows), grid)
    death = shared_out(replace(rows, transition=DEATH_ON_LIST), grid)
    return Staying((transplant, death), later_organs(cohort, transplant, after))
