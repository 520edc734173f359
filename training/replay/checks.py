"""Two checks that need no truth: a replay of the list's own practice, and whether its gains can be ranked."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from model_store.arrays import Floats
from model_store.errors import InputError
from model_store.model import Model
from training.cohort.cohort import Cohort
from training.cohort.dates import after, known_on
from training.estimation.additive import AdditiveHazard
from training.prepare.covariates import design_matrix, period_terms, tame
from training.replay.outcomes import Accounts, Tally, Transplants
from training.replay.records import Likeness
from training.replay.stretch import Stretch
from training.report.population import Population
from training.report.records import RankingCheck
from training.report.validation.held_out import Predictions, assign_folds
from training.report.validation.ranking_check import ranking_check
from training.report.validation.refits import refit
from training.report.validation.sample import ValidationSample
from training.rounding import rounded
from training.rows.grafts import FollowUp, cut_at_failure
from training.rows.spells import history_of
from training.selection.rates import transplant_rate

MOST_CHECKED = 50_000  # patients, for the ranking
_BEYOND_CHANCE = 3.0  # standard errors
_TOLERANCE = 0.1  # of a count or a mean wait, and of a standard deviation among the recipients


def as_modelled(model: Model, cohort: Cohort) -> Cohort:
    """Without its attributes."""
    card, history = model.card, cohort.history
    if history is not None:
        history = replace(history, values=history.values.select(c.name for c in card.covariates if c.updated))
    return replace(
        cohort,
        covariates=cohort.covariates.select(c.name for c in card.covariates),
        donor=cohort.donor.select(c.name for c in card.donor_covariates),
        history=history,
    )


def rate_of_transplant(stretch: Stretch) -> tuple[AdditiveHazard | None, float]:
    """Among the active within the stretch, unless too few were transplanted; and the crude rate."""
    cohort, encoding = as_modelled(stretch.model, stretch.cohort), stretch.model.encoding
    cohort = after(known_on(cohort, stretch.last_day), stretch.first_day - 1)
    cohort = cohort.take(np.flatnonzero(cohort.left_list > cohort.entry))
    years = np.sum(stretch.spells.stop - stretch.spells.start)
    usual = len(stretch.organs.time) / max(years * stretch.per_year, 1e-300)
    if not len(cohort):
        return None, usual
    terms = tame(encoding, period_terms(encoding, history_of(cohort), design_matrix(encoding, cohort)))
    return transplant_rate(cohort, encoding, terms)[1], usual


def likenesses(
    accounts: Accounts, real: tuple[Tally, Transplants], replayed: Sequence[tuple[Tally, Transplants]]
) -> Iterator[Likeness]:
    if not replayed:
        return
    deaths = real[0].totals["deaths_waiting"]
    again = float(np.mean([tally.totals["deaths_waiting"] for tally, _ in replayed]))
    off = abs(again - deaths) > max(_TOLERANCE / 2 * deaths, _BEYOND_CHANCE * deaths**0.5)
    yield Likeness(figure="Deaths on the list", happened=deaths, replayed=rounded(again), off=off)
    theirs, others = (
        _of_recipients(accounts, real[1]),
        [_of_recipients(accounts, made) for _, made in replayed],
    )
    for figure, values in theirs.items():
        again = float(np.mean(np.concatenate([own[figure] for own in others])))
        allowed = values.std() * max(_TOLERANCE, _BEYOND_CHANCE * (2 / len(values)) ** 0.5)
        off = bool(abs(again - values.mean()) > allowed + 1e-9)
        yield Likeness(figure=figure, happened=rounded(values.mean()), replayed=rounded(again), off=off)


def _of_recipients(accounts: Accounts, made: Transplants) -> dict[str, Floats]:
    stretch, card = accounts.stretch, accounts.stretch.model.card
    queries = stretch.queries(made.spells, made.waited, None, card.horizon, accounts.weight)
    (life,) = stretch.model.values(queries, ["without_transplant"])
    found = {
        "Recipients' mean wait (years)": made.waited,
        "Their predicted years alive without a transplant": life / stretch.per_year,
    }
    if card.age:
        ages = stretch.terms(made.spells)[:, stretch.model.encoding.first_term[card.age]]
        found["Their mean age at listing"] = ages
    return found


def checked_ranking(model: Model, cohort: Cohort, seed: int) -> RankingCheck | None:
    """The report's check, with each half of the cohort ranked by a model of the other."""
    cohort = as_modelled(model, cohort)
    cohort = cohort if model.card.decision_times else replace(cohort, history=None)
    if len(cohort) > MOST_CHECKED:
        cohort = cohort.take(np.sort(np.random.default_rng(seed).permutation(len(cohort))[:MOST_CHECKED]))
    stops = FollowUp.of(cohort).stops
    plain = model.card.model_copy(
        update={"offers": False, "settings": model.card.settings | {"offers": False}}
    )
    model = replace(model, card=plain)
    with threadpool_limits(1):
        try:
            sample = ValidationSample(
                model, Population.of(model, cut_at_failure(cohort) if stops else cohort), stops
            )
        except InputError:
            return None
        folds = assign_folds(cohort, sample.shuffled, 2)
        halves = [refit(model, cohort.take(np.flatnonzero(folds != fold))) for fold in range(2)]
        if len(fitted := [own for own in halves if isinstance(own, Model)]) < 2:
            return None
        return ranking_check(sample, Predictions.of(fitted, folds, sample), fitted)
