"""Why one patient's gain differs from a reference patient's: a part for each covariate.

The parts are Shapley values against one baseline (Sundararajan and Najmi 2020, International Conference on
Machine Learning). The players are the covariates in which the two patients differ. A coalition is a mixture
of the two, with the patient's values of its members and the reference's values of the rest.
"""

from dataclasses import dataclass
from functools import partial, reduce

import numpy as np

from model_store.answering.answers import DIFFERENCES, quantities
from model_store.answering.shapley import MOST_EXACT, exact_split, sampled_split
from model_store.answering.warnings import Caution, Warnings
from model_store.arrays import Flags, Floats
from model_store.errors import QueryError
from model_store.model import Model
from model_store.multistate.course import GRAFT
from model_store.queries.query import Queries, Query
from model_store.uncertainty.bands import Band, critical_value
from model_store.uncertainty.estimates import Estimate

MOST_UNUSUAL = 0.1  # of the mixtures' weight, beyond which a split gets a warning
_WITH_ERRORS = 512  # mixtures, which are enough for a standard error
_REFERENCE_FIELDS = {"patient": "reference", "donor": "reference_donor"}


@dataclass(frozen=True)
class Explanation:
    """Times are in the query's unit."""

    totals: dict[str, Band]  # the patient's gain and any graft time and weighted gain, each of one entry
    references: dict[str, float]  # the reference's estimates of those
    covariates: tuple[str, ...]  # all of the model's: the patient's, then the donor's
    contributions: dict[str, Floats]  # to those and to both lives, with an entry for each covariate
    limits: dict[str, Floats]  # likewise: `gain_lower` and its kin, unless the smoother is a kernel
    exact: bool
    sampling_error: float  # the largest standard error of any contribution; 0 if they are exact
    warnings: Warnings  # the query's own, then the split's
    reference_warnings: Warnings  # those of the reference, at the query's times

    @property
    def gain(self) -> Band:
        return self.totals["gain"]

    @property
    def reference_gain(self) -> float:
        return self.references["gain"]


def parse_reference(model: Model, patient: object = None, donor: object = None) -> Query:
    """Check a reference's raw values. By default it is the card's example, with the typical organ.

    Raises QueryError, about the fields `reference` and `reference_donor`.
    """
    example = model.card.example
    if patient is None:
        patient, donor = example.patient, example.donor if donor is None else donor
    try:
        return model.parse(patient, example.alive_time, donor=donor)
    except QueryError as error:
        renamed = []
        for problem in error.problems:
            whose, dot, covariate = problem.field.partition(".")
            renamed.append(problem._replace(field=_REFERENCE_FIELDS[whose] + dot + covariate))
        raise QueryError(renamed) from None


def explain(model: Model, query: Query, reference: Query | None = None) -> Explanation:
    """Only the covariates of `reference` count: it is taken at the query's times, horizon and unit."""
    reference = reference or parse_reference(model)
    reference = query._replace(terms=reference.terms, bits=reference.bits, doubts=reference.doubts)
    answers = model.answer(Queries.stack([query, reference]))
    names = quantities(offers=False, grafts=bool(model.card.grafts))
    full, empty = np.column_stack([answers.bands[name].estimate for name in names])

    mixtures = _Mixtures(model, query, reference)
    players = len(mixtures.differing)
    exact = players <= MOST_EXACT
    split = (exact_split if exact else sampled_split)(players, mixtures.worth, empty, full)
    contributions = np.zeros((len(model.encoding.parts), len(names)))
    contributions[mixtures.differing] = split.values
    parts = dict(zip(names, contributions.T, strict=True))

    limits, totals = dict[str, Floats](), ["gain", *answers.grafts]
    for name in totals if model.drawable else ():
        reach = np.zeros(len(contributions))
        reach[mixtures.differing] = critical_value(np.array(query.level)) * mixtures.standard_errors(name)
        limits |= {f"{name}_lower": parts[name] - reach, f"{name}_upper": parts[name] + reach}

    unusual = float(split.weights @ mixtures.unusual)
    return Explanation(
        totals={name: answers.bands[name].take(slice(1)) for name in totals},
        references={name: answers.bands[name].estimate.item(1) for name in totals},
        covariates=tuple(part.covariate.name for part in model.encoding.parts),
        contributions=parts,
        limits=limits,
        exact=exact,
        sampling_error=float(split.standard_errors.max(initial=0.0)),
        warnings=answers.warnings(0) + ([_unusual_mixtures(unusual)] if unusual > MOST_UNUSUAL else []),
        reference_warnings=answers.warnings(1),
    )


class _Mixtures:
    """Patients between the query's and the reference. All of a covariate's terms change together."""

    def __init__(self, model: Model, query: Query, reference: Query) -> None:
        self._model, self._scale = model, query.scale
        self._asked = Queries.stack([query]).in_model_unit()
        self._own, self._other = np.array(query.terms), np.array(reference.terms)
        owners = np.repeat(np.arange(len(model.encoding.parts)), [len(p.names) for p in model.encoding.parts])
        self._changing = np.flatnonzero(self._own != self._other)
        # The covariates that differ, and the one among those to which each changing term belongs.
        self.differing, self._player = np.unique(owners[self._changing], return_inverse=True)
        self.unusual: Flags = np.zeros(0, bool)  # of each mixture so far: the cohort has few or none like it

    def worth(self, coalitions: Flags) -> Floats:
        """Each mixture's `quantities`, without their bands."""
        grafts, weight = bool(self._model.card.grafts), self._asked.dialysis_weight
        found = np.empty((len(coalitions), len(quantities(False, grafts))))
        for rows, queries in self._queries(coalitions).chunks():
            transplant, never = both = self._model.courses(queries, queries.horizon, errors=False)
            outside = never.rates.patients.outside[:, :-1].any(axis=1)  # but for the wait, which all share
            self.unusual = np.concatenate([self.unusual, outside | transplant.sparse() | never.sparse()])
            after, waiting = (course.time(queries.horizon).value for course in both)
            columns = [after - waiting, after, waiting]
            if grafts:
                graft = transplant.time(queries.horizon, GRAFT).value
                columns += [graft, weight * (after - waiting) + (1 - weight) * graft]
            found[rows] = np.column_stack(columns)
        return found * self._scale

    def standard_errors(self, name: str) -> Floats:
        """Of the contributions to a quantity. They are sums of its values, so their loadings split alike."""

        def loadings(coalitions: Flags) -> Floats:
            parts = self._model.estimates(self._queries(coalitions), DIFFERENCES.get(name, [name]))
            return np.hstack([*reduce(Estimate.minus, (part.estimate for part in parts)).loadings.values()])

        players = len(self.differing)
        empty, full = loadings(np.array([[False] * players, [True] * players], bool))
        split = exact_split if 2**players <= _WITH_ERRORS else partial(sampled_split, coalitions=_WITH_ERRORS)
        errors: Floats = np.linalg.norm(split(players, loadings, empty, full).values, axis=1) * self._scale
        return errors

    def _queries(self, coalitions: Flags) -> Queries:
        from_patient = np.zeros((len(coalitions), len(self._own)), bool)
        from_patient[:, self._changing] = coalitions[:, self._player]
        terms, asked = np.where(from_patient, self._own, self._other), self._asked
        return Queries.of(
            terms, asked.alive_time, asked.waiting_time, asked.horizon, dialysis_weight=asked.dialysis_weight
        )


def _unusual_mixtures(share: float) -> Caution:
    message = (
        "The contributions compare mixtures of this patient's and the reference's values, and the training "
        f"cohort has few or no patients like {share:.0%} of those. Their sum is not affected."
    )
    return {"code": "unusual_mixtures", "message": message, "fields": []}
