"""Does the ranking hold? The observed gain of the recipients in each fifth of predicted gain.

It is the idea of the rank-weighted average treatment effect (Yadlowsky and others 2025). A fifth's recipients
give its life with a transplant. Its waiting patients give that without: weighted by their rate of transplant,
so that they resemble those recipients, and then by the inverse probability of staying on the list. No fitted
hazard of death enters what is observed.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from model_store.arrays import Floats, Integers
from model_store.model import Model
from model_store.multistate.sojourn import overlap
from model_store.multistate.transitions import WAITING
from training.report.description.policy import TOP, Ranking
from training.report.grouping import large_enough
from training.report.numbers import interval
from training.report.population import Population
from training.report.records import RankedGroup, RankingCheck
from training.report.validation.comparison import first_rows, mean_weights
from training.report.validation.held_out import Predictions, gains
from training.report.validation.life_table import edges_for, followed, restricted_mean
from training.report.validation.sample import ValidationSample
from training.report.validation.weights import Weights
from training.rounding import rounded
from training.rows.risk_rows import RiskRows

FIFTHS = 5
_STEPS = np.linspace(0, 1, 25) ** 2  # of the horizon, for a predicted life


def ranking_check(
    sample: ValidationSample, predictions: Predictions, halves: Sequence[Model]
) -> RankingCheck | None:
    """`halves` are models of two halves of the training cohort, or none."""
    cohort, after = sample.population.cohort, sample.transplanted
    # Only those who were seen waiting have a rate of transplant, by which others can resemble them.
    recipients, waiting = after.take(after.wait > cohort.entry[after.patient]), sample.decisions
    # Recipients arise at the rate of transplant, and decision times at the grid's own pace.
    likeness = sample.transplant.at(waiting.covariate_row, waiting.wait) / sample.grid.pace(waiting.wait)
    waiting, likeness = waiting.take(likeness > 0), likeness[likeness > 0]
    horizon = min(followed(rows, 0.0, sample.model.card.horizon)[1] for rows in (recipients, waiting))
    if not horizon:
        return None
    of_recipients, of_waiting = _fifths(sample, predictions, recipients, waiting)
    if not (count := int(of_recipients.max()) + 1) > 1:
        return None

    edges = edges_for(waiting, 0.0, horizon)
    stayed = Weights.against(sample.transplant, sample.removal).onto(waiting, edges)
    size = count, len(cohort)
    with_one = _life(
        recipients, np.ones(len(recipients)), of_recipients, edges_for(recipients, 0.0, horizon), size
    )
    without = _life(stayed, likeness, of_waiting, edges, size)
    observed, influence = with_one[0] - without[0], with_one[1] - without[1]
    covariance = (influence @ influence.T).toarray() + np.diag(with_one[2] + without[2])

    sizes, ends = np.bincount(of_recipients), np.eye(count)[-1] - np.eye(count)[0]
    predicted = np.bincount(of_recipients, _predicted(sample, predictions, recipients, horizon)) / sizes
    stability, shared = _agreement(halves, sample.population)
    return RankingCheck(
        groups=tuple(
            RankedGroup(
                recipients=sizes[g],
                predicted=rounded(predicted[g]),
                observed=interval(observed[g], covariance[g, g], -horizon, horizon),
            )
            for g in range(count)
        ),
        top_minus_bottom=interval(float(ends @ observed), float(ends @ covariance @ ends)),
        horizon=horizon,
        stability=stability,
        top_fifth_shared=shared,
    )


def _fifths(
    sample: ValidationSample, predictions: Predictions, recipients: RiskRows, waiting: RiskRows
) -> list[Integers]:
    """By the gain of a typical organ at each row's own time, cut at each fold's recipients' fifths."""
    patient, period, time = (
        np.append(getattr(recipients, name), getattr(waiting, name))
        for name in ("patient", "covariate_row", "wait")
    )
    received, codes = np.arange(len(time)) < len(recipients), np.zeros(len(time), np.intp)
    for fold, model in enumerate(predictions.models):
        if received[own := np.flatnonzero(predictions.folds[patient] == fold)].any():
            gain = np.round(gains(model, sample.terms[period[own]], time[own]) / model.card.horizon, 10)
            codes[own] = np.searchsorted(
                np.quantile(gain[received[own]], np.arange(1, FIFTHS) / FIFTHS), gain
            )
    # A waiting patient may be in several fifths, and counts towards the size of the first.
    arms = np.flatnonzero(received), len(recipients) + np.flatnonzero(first_rows(waiting))
    return np.split(large_enough(codes, arms), [len(recipients)])


def _life(
    rows: RiskRows, likeness: Floats, groups: Integers, edges: Floats, size: tuple[int, int]
) -> tuple[Floats, csr_array, Floats]:
    """Each group's restricted mean by a weighted life table, and each patient's influence on it.

    Last comes the variance that one more death would add, so that a group with none does not seem certain.
    """
    count, stop, widths = size[0], rows.stop[:, None], np.diff(edges)
    exposure = likeness[:, None] * mean_weights(rows) * overlap(edges[:-1], edges[1:], rows.start, rows.stop)
    deaths = (likeness * rows.weight * rows.event)[:, None] * ((edges[:-1] < stop) & (stop <= edges[1:]))
    members = csr_array((np.ones(len(rows)), (groups, np.arange(len(rows)))), (count, len(rows)))
    at_risk, died = np.asarray(members @ exposure), np.asarray(members @ deaths)
    # Where nobody of a group is left, it has the rate of all the groups.
    pooled = died.sum(axis=0) / np.maximum(at_risk.sum(axis=0), 1e-300)
    rate = np.divide(died, at_risk, out=np.tile(pooled, (count, 1)), where=at_risk > 0)
    life, lost = restricted_mean(rate * widths, widths)
    by_death = np.divide(lost * widths, at_risk, out=np.zeros_like(rate), where=at_risk > 0)
    influence = -np.vecdot(deaths - exposure * rate[groups], by_death[groups])
    weight = likeness[:, None] * mean_weights(rows)
    spare = np.vecdot(np.asarray(members @ (exposure * weight**2)), by_death**2) / at_risk.sum(axis=1)
    return life, csr_array((influence, (groups, rows.patient)), size), spare


def _predicted(
    sample: ValidationSample, predictions: Predictions, recipients: RiskRows, horizon: float
) -> Floats:
    """Each recipient's gain from their own organ, under the care of their own days."""
    transition, steps = sample.model.hazards[WAITING].transition, horizon * _STEPS
    now = transition.now(recipients.wait, recipients.wait)
    had_none = replace(recipients, transition=transition, wait=recipients.wait - now)
    with_one, without = (
        restricted_mean(
            np.diff(model.cumulative_hazard(rows, start, start[:, None] + steps)), np.diff(steps)
        )[0]
        for model, rows, start in (
            (predictions.transplanted, recipients, 0 * now),
            (predictions.waiting, had_none, now),
        )
    )
    return with_one - without


def _agreement(halves: Sequence[Model], population: Population) -> tuple[float | None, float | None]:
    """Of the two models' rankings at the offer time: their correlation, and the top fifth shared."""
    rankings = [Ranking.by(gains(model, population.terms.copy(), population.offer_time)) for model in halves]
    if len(rankings) < 2 or not all(np.ptp(own.place) for own in rankings):
        return None, None
    one, other = rankings
    shared = np.minimum(one.top, other.top).mean() / TOP
    return round(float(np.corrcoef(one.place, other.place)[0, 1]), 3), round(float(shared), 3)
