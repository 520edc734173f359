"""Choose the number of indices."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr

from model_store.arrays import Floats, Integers
from model_store.card import IndexCandidate
from training.estimation.index.search import add_index, blocks_for, with_room_for, without_index
from training.estimation.likelihood import Fitted, derivatives
from training.estimation.scoring import Solution, maximise
from training.spells import Spells

MOST_INDICES = 3
MOST_PATIENTS = 60_000  # that the cross-validation uses; a larger cohort is sampled
CLEAR_GAIN = 1.0  # standard errors by which one more index has to win
VIC_CONSTANTS = (-0.5, 0.5)


@dataclass
class _Fold:
    solution: Solution
    held_out: Sequence[Spells]

    def grow(self, x: Floats) -> Floats:
        """Add an index, with no start from the held-out patients, and return each one's log-likelihood."""
        self.solution = fit = add_index(self.solution, tolerance=1.0, steps=8)
        scores = np.zeros(len(x))
        for state, spells, blocks in zip(
            fit.states, self.held_out, blocks_for(fit, self.held_out, x), strict=True
        ):
            rows = [Fitted(state.surface, state.coefficients, fit.beta, b).log_likelihood() for b in blocks]
            if rows:
                counted = state.surface.clock.bins.locate(spells.stop) < len(state.surface.clock.bins)
                scores[spells.patient] += np.concatenate(rows) + spells.death * counted * np.log(
                    state.surface.clock.rate
                )
        return scores


def choose(
    first: Solution, states: Sequence[Spells], x: Floats, shuffled: Integers, progress: Callable[[str], None]
) -> tuple[Solution, tuple[IndexCandidate, ...]]:
    """Add indices to the one-index fit `first` while the held-out likelihood clearly rises.

    `shuffled` is each patient's place in a random order.
    """
    count = 5 if len(x) < 10_000 else 3
    fold_of = np.where(shuffled < MOST_PATIENTS, shuffled % count, -1)
    folds = []
    for fold in range(count):
        training = [s.take((fold_of[s.patient] != fold) & (fold_of[s.patient] >= 0)) for s in states]
        if min(spells.deaths for spells in training) < 2:
            return first, ()
        folds.append(_Fold(without_index(training, x), [s.take(fold_of[s.patient] == fold) for s in states]))

    chosen = solution = first
    best, scored = None, []
    for indices in range(1, min(MOST_INDICES, x.shape[1]) + 1):
        progress(f"Cross-validating {indices} {'index' if indices == 1 else 'indices'}")
        scores = np.sum([fold.grow(x) for fold in folds], axis=0)[fold_of >= 0]
        wins = (
            best is None or (scores - best).sum() > CLEAR_GAIN * np.sqrt(len(scores)) * (scores - best).std()
        )
        if indices > 1:
            solution = add_index(solution) if wins else add_index(solution, tolerance=1.0, steps=8)
        scored.append((indices, vic(solution, len(x)), float(scores.sum())))
        if not wins:
            break
        chosen, best = solution, scores
    d = chosen.beta.shape[1]
    return chosen, tuple(
        IndexCandidate(indices=k, vic=v, cv_log_likelihood=c, chosen=k == d) for k, v, c in scored
    )


def vic(solution: Solution, patients: int) -> float:
    """The validated information criterion (Ma and Zhang 2015), on whitened covariates.

    Write β = [I; b; B₂]. For any constant c, G = [I; B₂ − c·b, c] has one more column and spans β.
    So if these indices suffice, the efficient score U is still near zero at G.
    VIC = mean over c of ‖U(G)‖² / n + terms × indices × log n.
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
            derivatives(s.surface, s.coefficients, basis, s.blocks, True).score[len(s.surface) :]
            for s in wider.states
        )
        # basis = G A, with A its anchor rows, so the score at G is the score at `basis` times Aᵀ.
        at_anchored = np.reshape(score, (d + 1, terms)).T @ basis[order[: d + 1]].T
        sizes.append(np.sum(at_anchored[order[d + 1 :]] ** 2) / patients)
    return float(np.mean(sizes)) + penalty
