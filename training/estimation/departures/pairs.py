"""Find the pairs of terms that interact, and the terms whose effect changes with time or with the wait."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from model_store.arrays import Floats
from model_store.hazards.index import CovariateFunctions
from training import tuning
from training.estimation.scoring import HazardFit, Solution, evaluate
from training.estimation.terms import CONSTANT, FUNCTIONS, Departure, Prior
from training.prepare.term_kinds import TermKinds

MOST_CHOSEN = 12


class Pair(NamedTuple):
    """Two of the covariates' functions, or one of them and the line in time."""

    left: int
    right: int
    profile: int = 0

    def term(self, prior: Prior) -> Departure:
        return Departure(self, np.array([self.left]), np.array([self.right]), prior, self.profile)


class Partners:
    """What may be paired in one hazard."""

    def __init__(self, fit: HazardFit, functions: CovariateFunctions, kinds: TermKinds) -> None:
        self._with_time = len(fit.layout.clock.functions) > 1
        self._wait = [functions.wait_line] * bool(fit.layout.wait_basis and fit.layout.wait_basis.size > 1)
        self.lines = [functions.line(term) for term in kinds.common]
        self._owner = {functions.line(term): kinds.owners[term] for term in kinds.common}
        curved = [term for term in functions.curved.tolist() if term in kinds.common]
        self._parabolas = [int(functions.curves_of(term)[1]) for term in curved]
        self._owner |= {p: kinds.owners[t] for p, t in zip(self._parabolas, curved, strict=True)}

    def among(self, lines: Sequence[int]) -> list[Pair]:
        """Each of these lines with the others, with the wait and with time."""
        pairs = [Pair(*two) for two in combinations([*sorted(lines), *self._wait], 2)]
        pairs += [Pair(line, CONSTANT, profile=1) for line in lines if self._with_time]
        return [pair for pair in pairs if self._of_two_covariates(pair)]

    def every(self) -> list[Pair]:
        """Those among all lines, and each parabola with a line."""
        bent = (Pair(parabola, line) for parabola in self._parabolas for line in self.lines)
        return [*self.among(self.lines), *filter(self._of_two_covariates, bent)]

    def _of_two_covariates(self, pair: Pair) -> bool:
        return self._owner[pair.left] != self._owner.get(pair.right)


def shortlist(solution: Solution, candidates: Sequence[Pair]) -> list[Pair]:
    """Those with the largest score, each taken as if nothing else were fitted. One pass serves for all."""
    (fit,) = solution.fits
    profiles, size = fit.layout.clock.functions[:2], len(fit.batches[0].variables[FUNCTIONS])
    score, variance = np.zeros((2, len(profiles), size, size))
    for fitted in fit.fitted(solution.beta):
        functions = fitted.variables[FUNCTIONS]
        for order, profile in enumerate(profiles):
            partners = functions[: 1 if order else size]  # time is paired with single functions only
            score[order, :, : len(partners)] += functions @ (partners * (profile @ fitted.residual)).T
            variance[order, :, : len(partners)] += (
                functions**2 @ (partners**2 * (profile**2 @ fitted.expected)).T
            )
    # One expected death more, so that a product which is large for one patient alone stands no chance.
    squares = score**2 / (variance + 1)
    ranked = sorted(candidates, key=lambda pair: -squares[pair.profile, pair.left, pair.right])
    return ranked[: tuning.SHORTLIST]


def significant(solution: Solution, chances: Mapping[Pair, float]) -> list[Pair]:
    """The pairs that pass the score test, one after another.

    Each test is adjusted for the fitted terms and for the pairs that passed before it. `chances` holds each
    candidate's chance of passing though it has no effect. The information includes the prior's, so a small
    cohort needs more: only an unlikely large effect could show in it.
    """
    if not (shortlisted := list(chances)):
        return []
    (fit,), terms = solution.fits, [pair.term(Prior(pair, tuning.PAIR_SD)) for pair in shortlisted]
    layout = fit.layout.with_terms(terms)
    wider = evaluate([HazardFit.start(layout, fit.batches, template=fit)], solution.beta, free=False)
    new = layout.positions(terms)
    old = np.setdiff1d(np.arange(len(layout)), new)
    curvature = wider.at.information + np.diag(wider.precision())
    gradient = wider.at.score - wider.precision() * wider.parameters()
    explained = np.linalg.solve(curvature[np.ix_(old, old)], curvature[np.ix_(old, new)]).T
    score: Floats = gradient[new] - explained @ gradient[old]
    information = curvature[np.ix_(new, new)] - explained @ curvature[np.ix_(old, new)]

    bars, chosen = ndtri(np.array(list(chances.values())) / 2) ** 2, []
    for _ in range(min(MOST_CHOSEN, len(terms))):
        squares = score**2 / np.maximum(np.diag(information), 1e-6)
        best = int((squares - bars).argmax())
        if squares[best] < bars[best]:
            break
        chosen.append(shortlisted[best])
        share = information[:, best] / information[best, best]
        score, information = score - share * score[best], information - np.outer(share, information[best])
    return chosen
