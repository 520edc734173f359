"""Search for a cohort's indices, and keep only what is small: the search's data are the largest in memory."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from model_store.arrays import Floats, Integers
from model_store.card import IndexCandidate, Notice
from model_store.errors import worded
from training import tuning
from training.estimation.index import dimension
from training.estimation.index.estimate import IndexEstimate
from training.estimation.index.search import add_index, try_index, without_index
from training.estimation.scoring import Solution
from training.prepare.term_kinds import Whitening
from training.rows.risk_rows import RiskRows


class Search(NamedTuple):
    at_risk: Sequence[RiskRows]
    terms: Floats
    whitening: Whitening
    patients: int
    anchors: Sequence[int]  # those that the user named


@dataclass(frozen=True)
class FoundIndex:
    estimate: IndexEstimate
    solution: Solution  # without its data
    anchors: list[int]
    gained: float  # log-likelihood, over the fit with no index
    candidates: tuple[IndexCandidate, ...] = ()
    evidence_for_another: float = 0.0  # what one more index adds to the log marginal likelihood, if tried

    @property
    def indices(self) -> int:
        return int(self.solution.beta.shape[1])


def find_indices(search: Search, wanted: int, try_another: bool) -> FoundIndex:
    """Fewer than `wanted` where there are fewer terms."""
    solution = without_index(search.at_risk, search.whitening.apply(search.terms))
    without = solution.at.log_likelihood
    for _ in range(min(wanted, len(search.whitening.kept))):
        solution = add_index(solution)
    found = _found(search, solution, without)
    if try_another:
        wider = try_index(solution, tuning.SCREENING_STEPS)
        candidates = (dimension.lone_candidate(solution, search.patients),)
        return replace(
            found, candidates=candidates, evidence_for_another=wider.evidence() - solution.evidence()
        )
    return found


def choose_indices(search: Search, shuffled: Integers, progress: Callable[[str], None]) -> FoundIndex:
    """As many as cross-validation calls for."""
    x = search.whitening.apply(search.terms)
    start = without_index(search.at_risk, x)
    progress("Fitting the index")
    solution, candidates = dimension.choose(add_index(start), search.at_risk, x, shuffled, progress)
    return replace(_found(search, solution, start.at.log_likelihood), candidates=candidates)


def _found(search: Search, solution: Solution, without: float) -> FoundIndex:
    whitening, indices = search.whitening, solution.beta.shape[1]
    estimate = IndexEstimate.of(solution, whitening, clustered=any(rows.stacked for rows in search.at_risk))
    anchors = (
        estimate.best_anchors(whitening.kept, whitening.spread, search.anchors[:indices]) if indices else []
    )
    held = replace(solution, fits=tuple(fit.held_for(()) for fit in solution.fits))
    return FoundIndex(estimate, held, anchors, gained=solution.at.log_likelihood - without)


WIDEST_SOUND_TURN = 0.4  # radians
FEWEST_VALUES = 20  # distinct values of the first index
WEAKEST_ANCHOR = 3.0  # standard errors


def cautions(fit: FoundIndex, index: Floats, named: int) -> list[Notice]:
    """`index` is (patients, d), and `named` the number of anchors that the user gave."""
    estimate, solution, anchors = fit.estimate, fit.solution, fit.anchors
    found = {}
    if estimate.root.shape[1]:  # otherwise the index is the terms themselves, and nothing was estimated
        values = len(np.unique(index[:, 0].round(8)))
        if values < FEWEST_VALUES:
            found["discrete_index"] = (
                f"The index takes only {values} values, too few to identify the coefficients. "
                "Rely on the answers, not on the coefficient table."
            )
        by_chance = tuning.CHANCE_GAIN + tuning.CHANCE_GAIN_PER_TERM * len(solution.beta)
        if estimate.widest_turn > WIDEST_SOUND_TURN or fit.gained < by_chance:
            found["weak_index"] = (
                "The covariates say little about mortality, so the coefficients are poorly determined "
                "and differences between patients may be noise."
            )
        elif estimate.anchor_strength(anchors) < WEAKEST_ANCHOR:
            found["weak_anchor"] = worded(
                "An anchor's own effect is uncertain, which makes the coefficients and their intervals "
                "unstable. Answers are not affected. Another {--anchor} may do better."
            )
        if not solution.converged:
            found["not_converged"] = (
                "The search for the index did not settle, as happens when many terms say little. "
                "It may have fitted noise, and the bands may then be too narrow. Use fewer covariates."
            )
    if named > len(anchors):
        found["unused_anchor"] = worded(
            "{--anchor} names {} terms, but only {} could be used: one an index.", named, len(anchors)
        )
    return [Notice(code=code, message=message) for code, message in found.items()]
