"""A log hazard's design: its functions of time, its terms, and the places of their coefficients."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np

from model_store.arrays import Floats, Integers
from training import tuning
from training.estimation.basis import Basis, WaitBasis
from training.estimation.terms import Term, TimeTerm, Variables, index_name
from training.rows.risk_rows import RiskRows
from training.rows.time_bins import TimeBins


@dataclass(frozen=True)
class Clock:
    bins: TimeBins
    rate: float  # events per unit of time at risk; the terms add up to the log of the hazard over this
    events: float
    functions: Floats  # (functions, bins), in the order of Basis
    time: Floats  # (bins,): standardised time and log time, which make Gompertz and Weibull hazards cheap
    log_time: Floats

    @classmethod
    def of(cls, rows: RiskRows, bins: TimeBins) -> "Clock":
        events, exposure = (total[:, 0] for total in bins.totals(rows, np.zeros(len(rows), np.intp), 1))
        share = (events + 0.5) / (events + 0.5).sum()

        def standardised(values: Floats) -> Floats:
            centred: Floats = values - values @ share
            return centred / float(np.sqrt(centred**2 @ share + 1e-12))

        knots = np.linspace(bins.position[0], bins.position[-1], min(len(bins), tuning.TIME_KNOTS))
        return cls(
            bins,
            rate=float(events.sum() / exposure.sum()),
            events=float(events.sum()),
            functions=Basis(knots, bins.position, share).values(bins.position),
            time=standardised(bins.middles / bins.edges[-1]),
            log_time=standardised(bins.log_time),
        )


def stack(sizes: Iterable[int]) -> list[slice]:
    """The places of parts of these sizes, laid end to end."""
    return [slice(*ends) for ends in pairwise(accumulate(sizes, initial=0))]


class Layout:
    """log(hazard / clock.rate) = Σ coefficient × function of time × column.

    The baseline's coefficients come first. The rest belong to the features, which are the terms' columns.
    Those of one profile lie together, so that each sum over time bins is made once for all of them.
    """

    def __init__(
        self,
        clock: Clock,
        index_bases: Sequence[Basis],
        wait_basis: WaitBasis | None,
        time_terms: Sequence[TimeTerm],
        terms: Sequence[Term],
    ) -> None:
        self.clock, self.index_bases, self.wait_basis = clock, index_bases, wait_basis
        self.time_terms, self.terms = time_terms, sorted(terms, key=lambda term: term.profile)
        self.time_functions = np.vstack([term.functions for term in time_terms])  # (baseline, bins)

        every: list[TimeTerm | Term] = [*time_terms, *self.terms]
        sizes = [term.size for term in every]
        self.places = {term.name: place for term, place in zip(every, stack(sizes), strict=True)}
        self.baseline, self.features = stack([len(self.time_functions), sum(t.size for t in self.terms)])
        self._feature_rows = stack(term.size for term in self.terms)

        numbers: dict[Hashable, int] = {}
        self.group = np.repeat([numbers.setdefault(t.prior.group, len(numbers)) for t in every], sizes)
        self.guess = np.repeat([term.prior.guess**2 for term in every], sizes)  # at each prior variance
        self.estimated = np.repeat([term.prior.estimated for term in every], sizes)
        families: dict[str | None, int] = {None: 0}
        self.family = np.repeat([families.setdefault(t.prior.family, len(families)) for t in every], sizes)

        orders = np.array([term.profile for term in self.terms for _ in range(term.size)], np.intp)
        used, self.profile, counts = np.unique(orders, return_inverse=True, return_counts=True)
        self.profiles = clock.functions[used]  # (profiles, bins); `profile` gives each feature's row
        self.by_profile = stack(counts)  # each profile's features
        self._members = self.profile == np.arange(len(used))[:, None]

    def __len__(self) -> int:
        return len(self.group)

    def with_terms(self, terms: Sequence[Term]) -> "Layout":
        return Layout(self.clock, self.index_bases, self.wait_basis, self.time_terms, [*self.terms, *terms])

    def positions(self, terms: Iterable[Term]) -> Integers:
        """Of these terms' coefficients."""
        places = (self.places[term.name] for term in terms)
        return np.array([k for place in places for k in range(place.start, place.stop)], np.intp)

    def index_variables(self, index: Floats) -> dict[str, Floats]:
        """The functions of each index, at `index` (d, n)."""
        return {index_name(axis): basis.values(index[axis]) for axis, basis in enumerate(self.index_bases)}

    def columns(self, variables: Variables, rows: int) -> Floats:
        """The features, shape (features, rows)."""
        features = np.empty((len(self.profile), rows))
        for term, place in zip(self.terms, self._feature_rows, strict=True):
            features[place] = term.columns(variables)
        return features

    def slopes(self, variables: Variables, index: Floats, axis: int) -> Floats:
        """The features' derivatives along one index, shape (features, rows)."""
        derivatives = self.index_bases[axis].slopes(index[axis])
        slopes = np.zeros((len(self.profile), index.shape[1]))
        for term, place in zip(self.terms, self._feature_rows, strict=True):
            if (own := term.slopes(variables, index_name(axis), derivatives)) is not None:
                slopes[place] = own
        return slopes

    def combine(self, coefficients: Floats, features: Floats) -> Floats:
        """The features' sum in each bin, shape (bins, rows); the baseline is not in it."""
        total: Floats = self.profiles.T @ ((self._members * coefficients[self.features]) @ features)
        return total
