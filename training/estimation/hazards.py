"""Fit every hazard at a given β, and assemble what a model stores."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from model_store.arrays import Floats, Integers
from model_store.hazards.fitted import FittedHazard
from model_store.hazards.index import Index
from model_store.hazards.tail import Ageing, Tail
from model_store.multistate.transitions import TRANSPLANTED, WAITING, Transition
from training import tuning
from training.estimation.departures.functions import covariate_functions
from training.estimation.index.estimate import IndexEstimate
from training.estimation.smoothing import kernel, spline
from training.estimation.smoothing.cells import spanning_axes
from training.estimation.smoothing.smoother import Indexed, Smoothed, Smoother
from training.estimation.smoothing.support import supported_times
from training.estimation.tail import with_tail
from training.prepare.term_kinds import TermKinds
from training.rows.competing_risks import AtRisk
from training.rows.risk_rows import RiskRows
from training.rows.time_bins import cut

RANGE_MARGIN = 0.1  # standard deviations by which a query may pass the cohort's range with no warning

SMOOTHERS = {
    "spline": Smoother(spline.smooth, wait_scale=0.1),
    "local-linear": Smoother(partial(kernel.smooth, linear=True), wait_scale=1.0),
    "local-constant": Smoother(partial(kernel.smooth, linear=False), wait_scale=1.0),
}


class Plan(NamedTuple):
    smoother: Smoother
    kinds: TermKinds | None  # None for the paper's model, with no departures
    ageing: Ageing | None
    relations: Floats | None = None  # as `Index.relations`


class Estimated(NamedTuple):
    hazards: dict[Transition, FittedHazard]
    smoothed: dict[Transition, Smoothed]
    indexed: Indexed

    @property
    def index_values(self) -> Floats:
        return self.indexed.values

    @property
    def departure_evidence(self) -> float:
        return sum(own.departure_evidence for own in self.smoothed.values())


def estimate_hazards(
    found: AtRisk,
    estimate: IndexEstimate,
    plan: Plan,
    shuffled: Integers,
    template: Estimated | None = None,
) -> Estimated:
    """With `template`, that result's time bins, functions and smoothing are kept."""
    at_risk, terms = found.rows, found.terms
    waits = np.concatenate([rows.wait for rows in at_risk if rows.transition.uses_wait])
    recipients = at_risk.transplanted
    offset = terms.mean(axis=0) @ estimate.projection
    values = terms @ estimate.projection - offset
    margin = RANGE_MARGIN * np.append(
        np.ones(values.shape[1]), recipients.wait.std() + 1e-9 * recipients.wait.max()
    )
    index = Index(
        estimate.projection,
        offset,
        estimate.root,
        lowest=np.append(values.min(axis=0), recipients.wait.min()) - margin,
        highest=np.append(values.max(axis=0), recipients.wait.max()) + margin,
        axes=spanning_axes(values, waits, plan.smoother.wait_scale),
        relations=plan.relations,
    )
    if template:
        # The functions take the wait by its place on the axes, which must then stay as they were.
        earlier = next(iter(template.hazards.values())).index
        index = replace(index, axes=earlier.axes, functions=earlier.functions) if plan.kinds else index
    elif plan.kinds:
        wait_places = index.axes.unit(waits[:, None])[:, -1]
        index = replace(
            index, functions=covariate_functions(terms, plan.kinds, wait_places, recipients.covariate_row)
        )

    indexed = Indexed(terms, values, index, shuffled, plan.kinds, updated=at_risk.waiting.stacked)
    fitted = Estimated({}, {}, indexed)
    bins = {}
    if grafts := found.grafts:  # all three hazards after transplant share them, so they suit failures too
        ends = grafts.working.joined(grafts.failure.take(grafts.failure.event))[0]
        bins[TRANSPLANTED] = cut(ends, tuning.SPLINE_TIME_BINS)
    for rows in at_risk:
        like = template.smoothed[rows.transition] if template else None
        own = plan.smoother.smooth(rows, indexed, like, bins.get(rows.transition))
        fitted.smoothed[rows.transition] = own
        fitted.hazards[rows.transition] = assembled(rows, indexed, own, plan.ageing, found)
    return fitted


def assembled(
    rows: RiskRows, indexed: Indexed, own: Smoothed, ageing: Ageing | None, found: AtRisk
) -> FittedHazard:
    end, access = float(own.bins.edges[-1]), found.access if rows.transition == WAITING else None
    within_follow_up = FittedHazard(
        rows.transition,
        indexed.index,
        edges=np.append(own.bins.edges, 2 * end),
        surface=own.surface,
        tail=Tail(end, elapsed=np.zeros(len(own.bins) + 1)),
        support=replace(supported_times(rows, indexed, own.bins), access=access),
        covariance=own.covariance,
        departures=own.departures,
        levels=own.levels,
        level_error=found.level_errors.get(rows.transition.rate),
    )
    return with_tail(within_follow_up, own, ageing, rows, indexed)
