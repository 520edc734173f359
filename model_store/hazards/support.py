"""Where the training cohort has something to say about one hazard, and who was hardly ever transplanted."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from model_store.arrays import Flags, Floats, Integers
from model_store.hazards.axes import Tables, strides


@dataclass(frozen=True)
class Access:
    """A rough rate of transplant, inactive time included: its log is a sum of one curve for each term.

    It serves for warnings alone. Beyond a term's range, its curve keeps the value at the edge.
    """

    lowest: Floats  # (terms + 1,): the last is for the time since listing
    span: Floats
    log_rates: Floats  # (terms + 1, nodes): at even nodes along each span, over `usual`
    usual: float  # transplants per unit of waiting time, in the whole cohort

    @cached_property
    def _tables(self) -> Tables:
        return Tables(self.log_rates[:, :, None])

    def rate(self, terms: Floats, wait: Floats) -> Floats:
        places = (np.concatenate((terms, wait[:, None]), axis=1) - self.lowest) / self.span
        parts = self._tables.at(np.minimum(np.maximum(places, 0.0), 1.0))
        rate: Floats = self.usual * np.exp(np.minimum(parts.sum(axis=0)[:, 0], 50.0))
        return rate


@dataclass(frozen=True)
class Reach:
    """How long patients were followed, along those few terms for which some values were followed far less."""

    terms: Integers
    values: Floats  # (terms, nodes), rising
    times: Floats  # (terms, nodes): on the hazard's clock

    def of(self, terms: Floats) -> Floats:
        curves = zip(self.terms, self.values, self.times, strict=True)
        shortest: Floats = np.min([np.interp(terms[:, term], *curve) for term, *curve in curves], axis=0)
        return shortest


FEWEST_COMPARABLE = 10  # patients at risk with a like index and wait


@dataclass(frozen=True)
class Support:
    """At each node of a lattice over the indices and the wait, the times with enough patients at risk."""

    first: Floats
    last: Floats
    access: Access | None = None  # in the waiting state, where covariates change
    reach: Reach | None = None

    @cached_property
    def _lattice(self) -> tuple[Floats, Integers]:
        shape = np.array(self.first.shape)
        return shape - 1.0, strides(shape)

    def sparse(self, place: Floats, now: Floats) -> Flags:
        """For places (n, axes) and times on the hazard's clock (n,)."""
        last_nodes, steps = self._lattice
        node = (place * last_nodes + 0.5).astype(np.intp) @ steps
        return (now < self.first.take(node)) | (now > self.last.take(node))
