"""Sort the covariates' terms: which are dropped, which are in the index, and how each may depart from it."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.linalg import solve_triangular

from model_store.arrays import Floats, Integers
from model_store.multistate.transitions import Transition
from model_store.queries.encoding import Encoding
from training.prepare.covariates import RARE_BELOW


@dataclass(frozen=True)
class Whitening:
    """whitened = (terms − mean) @ matrix. A dropped term's row of `matrix` is zero."""

    mean: Floats
    spread: Floats
    matrix: Floats  # (terms, kept)
    kept: list[int]
    constant: list[int]
    collinear: list[int]

    def apply(self, terms: Floats) -> Floats:
        return (terms - self.mean) @ self.matrix


def whiten(terms: Floats, left_out: Collection[int] = ()) -> Whitening:
    """Of two collinear terms, the earlier one stays."""
    mean = terms.mean(axis=0)
    centred = terms - mean
    covariance = centred.T @ centred / len(terms)
    spread = np.sqrt(np.diag(covariance))
    varies = spread > 1e-10 * np.abs(mean)
    root = np.zeros_like(covariance)  # Cholesky factor of the kept terms' correlations
    kept: list[int] = []
    collinear: list[int] = []
    for term in (term for term in np.flatnonzero(varies).tolist() if term not in left_out):
        size = len(kept)
        correlation = covariance[kept, term] / spread[kept] / spread[term]
        explained = solve_triangular(root[:size, :size], correlation, lower=True) if size else correlation
        left = 1 - explained @ explained
        if left < 1e-8:
            collinear.append(term)
        else:
            root[size, : size + 1] = np.append(explained, np.sqrt(left))
            kept.append(term)
    matrix = np.zeros((terms.shape[1], len(kept)))
    matrix[kept] = np.linalg.inv(root[: len(kept), : len(kept)]).T / spread[kept, None]
    return Whitening(mean, spread, matrix, kept, np.flatnonzero(~varies).tolist(), collinear)


@dataclass(frozen=True)
class TermKinds:
    """Terms are given by their positions. A constant or collinear one is of no kind."""

    owners: list[str]  # each term's covariate
    common: list[int]  # each has a straight effect, and may have curves and enter pairs
    rare: list[int]  # few patients differ in them, so each has only a straight effect
    level_counts: dict[int, int]  # those that number the many levels of a category
    of_donor: Collection[int] = field(default=())  # the other common ones are in the index

    def with_donor(self, donor: "TermKinds") -> "TermKinds":
        own = {*donor.common, *donor.rare, *donor.level_counts}
        common, rare = self.common + donor.common, self.rare + donor.rare
        return TermKinds(self.owners, common, rare, self.level_counts | donor.level_counts, own)

    def of(self, transition: Transition) -> "TermKinds":
        """Those that a hazard may use."""
        if transition.uses_donor:
            return self
        common, rare = ([t for t in kind if t not in self.of_donor] for kind in (self.common, self.rare))
        levels = {term: count for term, count in self.level_counts.items() if term not in self.of_donor}
        return replace(self, common=common, rare=rare, level_counts=levels)

    def __bool__(self) -> bool:
        return bool(self.common or self.rare or self.level_counts)


def sort_terms(
    encoding: Encoding, terms: Floats, among: Sequence[int], rare: Collection[int]
) -> tuple[TermKinds, Whitening]:
    """The kinds of some of the terms, and the whitening of the common ones."""
    levels = {term: count for term, count in encoding.level_counts.items() if term in among}
    own_rare = [term for term in rare if term in among]
    others = set(range(terms.shape[1])) - set(among)
    whitening = whiten(terms, {*others, *levels, *own_rare})
    whitening = replace(whitening, constant=[term for term in whitening.constant if term in among])
    return TermKinds(encoding.owners, whitening.kept, own_rare, levels), whitening


def rare_terms(encoding: Encoding, terms: Floats, patient: Integers, among: Sequence[int]) -> list[int]:
    """Those in which a few patients differ from all the others. A patient's rows of `terms` lie together."""
    firsts = np.flatnonzero(np.diff(patient, prepend=-1))
    usual = np.median(terms[firsts[: 3 * RARE_BELOW]], axis=0)
    differing = np.logical_or.reduceat(terms != usual, firsts).sum(axis=0)
    few = min(RARE_BELOW, len(firsts) / 4)
    return [term for term in among if 0 < differing[term] < few and term not in encoding.level_counts]
