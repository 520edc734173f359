"""Choose the number of indices."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr

from model_store.arrays import Floats, Integers
from model_store.card import IndexCandidate
from training import tuning
from training.estimation.index.search import add_index, held_on, try_index, with_room_for, without_index
from training.estimation.likelihood import derivatives
from training.estimation.scoring import Solution, maximise
from training.rows.risk_rows import RiskRows

MOST_INDICES = 3
MOST_PATIENTS = 60_000  # that the cross-validation uses; a larger cohort is sampled
VIC_CONSTANTS = (-0.5, 0.5)


@dataclass
class _Fold:
    solution: Solution
    held_out: Sequence[RiskRows]

    def grow(self, x: Floats, patients: int) -> Floats:
        """Add an index, with no start from the held-out patients, and return each one's log-likelihood."""
        self.solution = try_index(self.solution)
        scores = np.zeros(patients)
        for fit, rows in zip(held_on(self.solution, self.held_out, x), self.held_out, strict=True):
            if len(rows):
                clock = fit.layout.clock
                by_row = np.concatenate(
                    [fitted.log_likelihood() for fitted in fit.fitted(self.solution.beta)]
                )
                counted = rows.event & (clock.bins.locate(rows.stop) < len(clock.bins))
                scores += np.bincount(
                    rows.patient, by_row + counted * rows.weight * np.log(clock.rate), patients
                )
        return scores


def choose(
    first: Solution,
    at_risk: Sequence[RiskRows],
    x: Floats,
    shuffled: Integers,
    progress: Callable[[str], None],
) -> tuple[Solution, tuple[IndexCandidate, ...]]:
    """Add indices to the one-index fit `first` while the held-out likelihood clearly rises.

    `shuffled` is each patient's place in a random order.
    """
    count = 5 if len(shuffled) < 10_000 else 3
    fold_of = np.where(shuffled < MOST_PATIENTS, shuffled % count, -1)
    folds = []
    for fold in range(count):
        training = [s.take((fold_of[s.patient] != fold) & (fold_of[s.patient] >= 0)) for s in at_risk]
        if min(rows.events for rows in training) < 2:
            return first, ()
        folds.append(_Fold(without_index(training, x), [s.take(fold_of[s.patient] == fold) for s in at_risk]))

    chosen = solution = first
    best, scored = None, []
    for indices in range(1, min(MOST_INDICES, x.shape[1]) + 1):
        progress(f"Cross-validating {indices} {'index' if indices == 1 else 'indices'}")
        scores = np.sum([fold.grow(x, len(shuffled)) for fold in folds], axis=0)[fold_of >= 0]
        wins = (
            best is None
            or (scores - best).sum() > tuning.CLEAR_GAIN * np.sqrt(len(scores)) * (scores - best).std()
        )
        if indices > 1:
            solution = add_index(solution) if wins else try_index(solution)
        scored.append((indices, vic(solution, len(shuffled)), float(scores.sum())))
        if not wins:
            break
        chosen, best = solution, scores
    d = chosen.beta.shape[1]
    return chosen, tuple(
        IndexCandidate(indices=k, vic=v, cv_log_likelihood=c, chosen=k == d) for k, v, c in scored
    )


def lone_candidate(solution: Solution, patients: int) -> IndexCandidate:
    """The scores of a fit that has no rival. Akaike's correction stands in for cross-validation."""
    rates = sum(fit.layout.clock.events * np.log(fit.layout.clock.rate) for fit in solution.fits)
    held_out = solution.at.log_likelihood + rates - solution.freedom().sum()
    return IndexCandidate(
        indices=solution.beta.shape[1], vic=vic(solution, patients), cv_log_likelihood=held_out, chosen=True
    )


def vic(solution: Solution, patients: int) -> float:
    """The validated information criterion (Ma and Zhang 2015), on whitened covariates.

    Write β = [I; b; B₂]. For any constant c, G = [I; B₂ − c·b, c] has one more column and spans β.
    So if these indices suffice, the efficient score U is still near zero at G.
    VIC = mean over c of ‖U(G)‖² / n + terms × indices × log n.

    U is not standardised, and is small beside the penalty. So this decides nothing, and is shown to nobody;
    it is worked out because the card's field is public.
    """
    terms, d = solution.beta.shape
    penalty = float(terms * d * np.log(patients))
    if terms <= d + 1:
        return penalty  # G has no free entries
    order = qr(solution.beta.T, pivoting=True)[2]
    sizes = []
    for constant in VIC_CONSTANTS:
        extra = np.zeros(terms)
        extra[order[d]], extra[order[d + 1 :]] = 1.0, constant
        basis = qr(np.column_stack([solution.beta, extra]), mode="economic")[0]
        basis[:, :d] = solution.beta
        wider = maximise(with_room_for(solution, d + 1), basis, free=False, tolerance=5, steps=3)
        score = sum(
            derivatives(fit.layout, fit.coefficients, basis, fit.batches, True).score[len(fit.layout) :]
            for fit in wider.fits
        )
        # basis = G A, with A its anchor rows, so the score at G is the score at `basis` times Aᵀ.
        at_anchored = np.reshape(score, (d + 1, terms)).T @ basis[order[: d + 1]].T
        sizes.append(np.sum(at_anchored[order[d + 1 :]] ** 2) / patients)
    return float(np.mean(sizes)) + penalty
