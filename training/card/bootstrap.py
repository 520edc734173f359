"""Check a model's analytic standard errors against a nonparametric bootstrap.

Each resample refits any weights and period effects, β and both hazards, but keeps the original's number of
indices and its smoothing. Choosing those afresh would mistake a resample's repeated patients for fine
structure, and overstate the spread by half or more.
"""

from dataclasses import dataclass, replace

import numpy as np
from threadpoolctl import threadpool_limits

from model_store.arrays import Floats, Integers
from model_store.card import BootstrapCheck
from model_store.errors import InputError, worded
from model_store.model import Model
from model_store.multistate.transitions import DEATH_AFTER_FAILURE
from model_store.queries.query import Queries
from training.cohort.cohort import Cohort
from training.estimation.grafts import estimate_grafts
from training.estimation.hazards import Estimated, Plan, estimate_hazards
from training.estimation.index.estimate import IndexEstimate
from training.estimation.index.found import FoundIndex
from training.estimation.index.search import held_on
from training.estimation.scoring import maximise
from training.prepare.covariates import period_terms, tame
from training.rows.spells import split
from training.screening import Screened
from training.selection.at_risk import at_risk
from training.settings import FitSettings
from training.workers import in_processes, usable_cores

PATIENTS_ASKED = 200


@dataclass(frozen=True)
class Original:
    """The fit to the whole cohort."""

    model: Model
    cohort: Cohort
    screened: Screened
    found: FoundIndex
    plan: Plan
    estimated: Estimated
    settings: FitSettings


def compare(original: Original, order: Integers) -> tuple[BootstrapCheck, ...]:
    """Ask every refit about the same recipients, each at their own wait.

    `order` lists the patients in a random order that owes nothing to the file's. A resample with
    no deaths in a state is left out, and the number that remain is recorded.
    """
    model, cohort, settings = original.model, original.cohort, original.settings
    asked = order[cohort.transplanted[order]][:PATIENTS_ASKED]
    terms = original.screened.at_listing
    if (history := cohort.history) is not None:
        last = np.append(np.diff(history.patient) > 0, True)
        terms = tame(model.encoding, period_terms(model.encoding, history.only(last), terms))
    queries = Queries.of(terms[asked], cohort.wait[asked], cohort.wait[asked], model.card.horizon)
    streams = np.random.SeedSequence(settings.seed).spawn(settings.bootstrap)
    jobs = min(settings.jobs or usable_cores(), len(streams))
    shares = np.array_split(np.arange(len(streams)), jobs)  # one task each, as the cohort is slow to send
    tasks = ((original, order, queries, [streams[number] for number in share]) for share in shares)
    draws = np.array([result for some in in_processes(_resamples, tasks, jobs) for result in some])
    if len(draws) < 2:
        raise InputError(
            worded("Too few resamples could be fitted for {--bootstrap}; leave it out, or raise it.")
        )

    coefficient_errors = [coefficient.standard_error for coefficient in model.card.coefficients]
    bands = model.answer(queries).bands
    analytic = np.append([band.standard_error for band in bands.values()], coefficient_errors)
    groups = np.append(np.repeat([*bands], len(asked)), ["coefficients"] * len(coefficient_errors))
    spread, checks = draws.std(axis=0, ddof=1), []
    for quantity in (*bands, "coefficients"):
        if (own := (groups == quantity) & (spread > 0) & (analytic > 0)).any():
            lower, median, upper = np.quantile(analytic[own] / spread[own], [0.25, 0.5, 0.75])
            ratios = {"median_ratio": median, "lower_quartile": lower, "upper_quartile": upper}
            checks.append(BootstrapCheck(quantity=quantity, replications=len(draws), **ratios))
    return tuple(checks)


def _resamples(
    original: Original, order: Integers, queries: Queries, streams: list[np.random.SeedSequence]
) -> list[Floats]:
    with threadpool_limits(1):
        results = [_resample(original, order, queries, stream) for stream in streams]
    return [result for result in results if result is not None]


def _resample(
    original: Original, order: Integers, queries: Queries, stream: np.random.SeedSequence
) -> Floats | None:
    """The estimates for each query, then the coefficients in the card's order."""
    rows = np.random.default_rng(stream).choice(order, len(order))
    cohort, screened = original.cohort.take(rows), original.screened
    spells = split(cohort)
    if not all(own.events for own in spells):
        return None
    try:
        terms, periods = screened.at_listing[rows], screened.dated.periods
        found, _ = at_risk(cohort, spells, screened.encoding, terms, np.arange(len(rows)), periods=periods)
    except InputError:
        return None
    whitening, start = screened.whitening, original.found.solution
    held = held_on(start, found.rows, whitening.apply(found.terms))
    estimate = IndexEstimate.of(maximise(held, start.beta, free=start.moves > 0), whitening)
    signs = np.sign(np.diag(np.linalg.lstsq(original.model.index.projection, estimate.projection)[0]))
    estimate = replace(estimate, projection=estimate.projection * signs)
    refit = estimate_hazards(found, estimate, original.plan, rows, original.estimated)
    if found.grafts:
        if DEATH_AFTER_FAILURE in original.estimated.hazards and not found.grafts.failed.events:
            return None
        ratio = original.settings.after_failure_ratio
        refit = estimate_grafts(found, refit, original.plan.ageing, ratio, original.estimated)
    answers = Model(original.model.card.model_copy(update={"offers": False}), refit.hazards).answer(queries)
    estimates = [band.estimate for band in answers.bands.values()]
    return np.append(estimates, estimate.anchored(original.found.anchors)[0][whitening.kept].T)
