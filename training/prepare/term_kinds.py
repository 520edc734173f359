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
    relations: Floats  # as `Index.relations`, for each of those

    def apply(self, terms: Floats) -> Floats:
        return (terms - self.mean) @ self.matrix


def whiten(terms: Floats, left_out: Collection[int] = (), precedence: Sequence[int] = ()) -> Whitening:
    """Of collinear terms, those stay that come first in `precedence` or, by default, among the terms."""
    mean = terms.mean(axis=0)
    centred = terms - mean
    covariance = centred.T @ centred / len(terms)
    spread = np.sqrt(np.diag(covariance))
    varies = spread > 1e-10 * np.abs(mean)
    usable = [term for term in np.flatnonzero(varies).tolist() if term not in left_out]
    kept, root = _independent(covariance, usable)
    if precedence and len(kept) < len(usable):
        chosen, _ = _independent(covariance, [term for term in precedence if term in usable])
        kept, root = _independent(covariance, sorted(chosen))
    collinear = [term for term in usable if term not in kept]
    matrix = np.zeros((terms.shape[1], len(kept)))
    matrix[kept] = np.linalg.inv(root).T / spread[kept, None]
    surprise = (np.eye(len(mean)) - matrix @ matrix.T @ covariance)[:, collinear] / spread[collinear]
    relations = np.vstack([surprise, -mean @ surprise])
    return Whitening(mean, spread, matrix, kept, np.flatnonzero(~varies).tolist(), collinear, relations)


def _independent(covariance: Floats, candidates: Sequence[int]) -> tuple[list[int], Floats]:
    """Those that no earlier ones determine, and the Cholesky factor of their correlations."""
    spread, root, kept = np.sqrt(np.diag(covariance)), np.zeros_like(covariance), list[int]()
    for term in candidates:
        size = len(kept)
        correlation = covariance[kept, term] / spread[kept] / spread[term]
        explained = solve_triangular(root[:size, :size], correlation, lower=True) if size else correlation
        if (left := 1 - explained @ explained) >= 1e-8:
            root[size, : size + 1] = np.append(explained, np.sqrt(left))
            kept.append(term)
    return kept, root[: len(kept), : len(kept)]


@dataclass(frozen=True)
class TermKinds:
    """Terms are given by their positions. A constant or collinear one is of no kind."""

    owners: list[str]  # each term's covariate
    common: list[int]  # each has a straight effect, and may have curves and enter pairs
    rare: list[int]  # few patients differ in them, so each has only a straight effect
    level_counts: dict[int, int]  # those that number the many levels of a category
    of_donor: Collection[int] = field(default=())  # the other common ones are in the index
    at_once: bool = False  # many are transplanted with no wait, and may differ from those who wait a day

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
        return replace(self, common=common, rare=rare, level_counts=levels, at_once=False)

    def __bool__(self) -> bool:
        return bool(self.common or self.rare or self.level_counts or self.at_once)


def sort_terms(
    encoding: Encoding, terms: Floats, among: Sequence[int], rare: Collection[int]
) -> tuple[TermKinds, Whitening]:
    """The kinds of some of the terms, and the whitening of the common ones."""
    levels = {term: count for term, count in encoding.level_counts.items() if term in among}
    own_rare = [term for term in rare if term in among]
    others = set(range(terms.shape[1])) - set(among)
    # What the user named comes before the indicator of a gap, and the order of the options decides nothing.
    precedence = sorted(
        among, key=lambda t: (encoding.terms[t].endswith(" (missing)"), encoding.terms[t].casefold())
    )
    whitening = whiten(terms, {*others, *levels, *own_rare}, precedence)
    whitening = replace(whitening, constant=[term for term in whitening.constant if term in among])
    return TermKinds(encoding.owners, whitening.kept, own_rare, levels), whitening


def rare_terms(encoding: Encoding, terms: Floats, patient: Integers, among: Sequence[int]) -> list[int]:
    """Those in which a few patients differ from all the others. A patient's rows of `terms` lie together."""
    firsts = np.flatnonzero(np.diff(patient, prepend=-1))
    usual = np.median(terms[firsts[: 3 * RARE_BELOW]], axis=0)
    differing = np.logical_or.reduceat(terms != usual, firsts).sum(axis=0)
    few = min(RARE_BELOW, len(firsts) / 4)
    return [term for term in among if 0 < differing[term] < few and term not in encoding.level_counts]
