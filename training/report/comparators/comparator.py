"""What the comparators share: their covariates, sums over risk sets, and the form of their predictions."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from model_store.arrays import Floats
from model_store.errors import InputError
from model_store.multistate.transitions import Transition
from training.prepare.term_kinds import Whitening, whiten
from training.rows.risk_rows import RiskRows

RIDGE = 1e-4  # in deaths' worth of information: it only keeps a category without deaths finite
_CELLS = 2_000_000  # patients × times held at once


def relative_risk(predictor: Floats) -> Floats:
    """exp, kept far enough from overflow that sums and products of it stay finite."""
    return np.exp(np.clip(predictor, -50, 50))


def with_wait(x: Floats, wait: Floats | float, transition: Transition) -> Floats:
    return np.column_stack([x, np.broadcast_to(wait, len(x))]) if transition.uses_wait else x


def whitened_covariates(spells: RiskRows, x: Floats) -> tuple[Floats, Whitening]:
    """`x` and, where the transition uses it, the wait."""
    if len(x) != len(spells):
        raise ValueError("x needs one row for each spell: pass x[spells.covariate_row]")
    if not spells.events:
        raise InputError(f"There are no deaths in the {spells.transition.name} state.")
    covariates = with_wait(x, spells.wait, spells.transition)
    whitening = whiten(covariates)
    return whitening.apply(covariates), whitening


@dataclass(frozen=True)
class Comparator(ABC):
    """A fitted model of one state. All times are on that state's own clock.

    `x` has shape (n, terms); `start`, `horizon` and `wait` are numbers or have shape (n,). `wait` counts
    only where the transition uses it.
    """

    transition: Transition
    coefficients: Floats  # one a term, then the wait's after transplant
    standard_errors: Floats
    converged: bool
    centre: Floats
    times: Floats  # where the baseline changes

    def cumulative_hazard(
        self, x: Floats, start: Floats | float, stop: Floats, wait: Floats | float = 0.0
    ) -> Floats:
        """The hazard accumulated from `start` to each `stop`, of shape (m,) or (n, m). Gives (n, m)."""
        predictor = self._predictor(x, wait)
        starts = np.broadcast_to(start, len(x))
        stops = np.broadcast_to(stop, (len(x), stop.shape[-1]))
        return np.concatenate([self._hazard(predictor[i], starts[i], stops[i]) for i in self._chunks(len(x))])

    def survival(self, x: Floats, start: Floats | float, stop: Floats, wait: Floats | float = 0.0) -> Floats:
        """The chance of being alive at each `stop`, given alive at `start`. Shapes as above."""
        return np.exp(-self.cumulative_hazard(x, start, stop, wait))

    def residual_life(
        self, x: Floats, start: Floats | float, horizon: Floats | float, wait: Floats | float = 0.0
    ) -> Floats:
        """Mean time alive within `horizon` (which may be inf) after `start`, shape (n,)."""
        predictor = self._predictor(x, wait)
        starts, spans = np.broadcast_to(start, len(x)), np.broadcast_to(horizon, len(x))
        return np.concatenate([self._life(predictor[i], starts[i], spans[i]) for i in self._chunks(len(x))])

    def _predictor(self, x: Floats, wait: Floats | float) -> Floats:
        return (with_wait(x, wait, self.transition) - self.centre) @ self.coefficients

    def _chunks(self, rows: int) -> list[slice]:
        size = max(_CELLS // len(self.times), 1)
        return [slice(first, first + size) for first in range(0, max(rows, 1), size)]

    @abstractmethod
    def _hazard(self, predictor: Floats, start: Floats, stop: Floats) -> Floats: ...

    @abstractmethod
    def _life(self, predictor: Floats, start: Floats, horizon: Floats) -> Floats: ...


class RiskSets:
    """Who is at risk (start < time ≤ stop) at each of some sorted times, which include every death's."""

    def __init__(self, spells: RiskRows, times: Floats) -> None:
        self._first = np.searchsorted(times, spells.start, "right")
        self._past_last = np.searchsorted(times, spells.stop, "right")
        self.dead = np.flatnonzero(spells.event)
        self.death_time = self._past_last[self.dead] - 1  # as positions in `times`
        self.deaths = np.bincount(self.death_time, minlength=len(times))
        count = len(spells)
        places = (np.concatenate([self._past_last, self._first]), np.tile(np.arange(count), 2))
        self._changes = csr_array((np.repeat([1.0, -1.0], count), places), (len(times) + 1, count))
        self._dying = csr_array((np.ones(len(self.dead)), (self.death_time, self.dead)), (len(times), count))

    def at_risk(self, values: Floats) -> Floats:
        """At each time, the sum of the spells' values over those at risk."""
        # Summed from the last time backwards, so that small late risk sets carry no rounding error.
        changes = np.asarray(self._changes @ values)
        return np.cumsum(changes[:0:-1], axis=0)[::-1]

    def dying(self, values: Floats) -> Floats:
        """At each time, the sum of the spells' values over those who die then."""
        return np.asarray(self._dying @ values)

    def while_at_risk(self, values: Floats) -> Floats:
        """For each spell, the sum of the times' values over the times at which it is at risk."""
        running = np.concatenate([np.zeros((1, *values.shape[1:])), np.cumsum(values, axis=0)])
        sums: Floats = running[self._past_last] - running[self._first]
        return sums
