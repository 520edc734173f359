"""A fitted model. The command line, HTTP, Python and the report all get their numbers here."""

from collections.abc import Iterator, Mapping

import numpy as np

from model_store.answering import answers as warn
from model_store.answering.answers import Answers
from model_store.answering.bands import bounded_bands, critical_value, simultaneous_critical_value
from model_store.answering.residual_life import overlap, residual_life
from model_store.answering.survival import DEFAULT_POINTS, SurvivalCurves, crossings, survival_bands
from model_store.arrays import Floats
from model_store.card import Card, State
from model_store.encoding import Encoding
from model_store.grids import STATES
from model_store.grids.fitted import FittedGrids, Located, Uncertainty
from model_store.queries import Queries, Query, parse_query

_CHUNK = 128  # queries at a time, so that temporaries stay in the processor's cache


class Model:
    def __init__(self, card: Card, arrays: Mapping[str, Floats], version: str | None = None) -> None:
        """Raises ValueError where the arrays don't make a working model with this card."""
        self.card, self.arrays, self.version = card, dict(arrays), version
        self.encoding = Encoding(card.covariates)
        self._bits = np.array(
            [*warn.SPARSE, *warn.EXTRAPOLATED, *[warn.INDEX_OUTSIDE] * card.indices, warn.WAIT_OUTSIDE]
        )
        if not all(np.isfinite(array).all() for array in self.arrays.values()):
            raise ValueError("an array holds a value that is not finite")
        try:
            self._grids = FittedGrids(self.arrays)
            self.answer(Queries.stack([self.parse(**card.example.model_dump())]))
        except (KeyError, IndexError, TypeError, ValueError) as error:
            raise ValueError(f"the arrays don't fit the card ({error!r})") from error

    def parse(
        self,
        patient: object,
        alive_time: object,
        waiting_time: object = None,
        horizon: object = None,
        level: object = None,
    ) -> Query:
        """Check one query's raw values. Raises QueryError."""
        return parse_query(self.card, self.encoding, patient, alive_time, waiting_time, horizon, level)

    def index(self, terms: Floats) -> Floats:
        """Shape (n, d), with mean 0 and variance 1 in training. The first rises with mortality."""
        return self._grids.index(terms)

    def answer(self, queries: Queries) -> Answers:
        count = len(queries.alive_time)
        if count <= _CHUNK:
            return self._answer(queries)[0]
        return Answers.join([self._answer(queries.take(rows))[0] for rows in _chunks(count)])

    def simultaneous(self, queries: Queries, answers: Answers) -> Floats:
        """Limits (n, 2) that hold the gain at all the points of one patient's curve at once."""
        times = np.column_stack([queries.waiting_time, queries.alive_time])
        along = np.unique(times, axis=0, return_index=True)[1]
        correlations = self._answer(queries.take(along))[1].neighbour_correlations()
        critical = simultaneous_critical_value(correlations, float(queries.level[0]))
        estimates, errors = answers.bands[:, 1:, 0].T, answers.bands[:, :, 1].T
        limits = bounded_bands(estimates, errors, queries.horizon, np.array(critical))[0, 2:].T
        pointwise = answers.bands[:, 0, 2:]
        return np.column_stack([np.minimum(limits, pointwise)[:, 0], np.maximum(limits, pointwise)[:, 1]])

    def survival(self, queries: Queries, times: Floats | None = None) -> SurvivalCurves:
        """For one query. By default the times span its horizon; for a lifetime, the longest follow-up."""
        horizon = float(queries.horizon[0])
        span = horizon if np.isfinite(horizon) else self.card.follow_up.longest
        if times is None:
            times = span * np.linspace(0, 1, DEFAULT_POINTS)
        reach = float(times.max(initial=span))
        patient = self._locate(queries)
        (difference, after, waiting), ratio = survival_bands(self._grids, patient, times, queries.level)
        warnings = self.answer(queries._replace(horizon=np.array([max(horizon, reach)]))).warnings(0)
        equal_risk, equal_survival = crossings(self._grids, patient, reach)
        return SurvivalCurves(times, after, waiting, difference, ratio, equal_risk, equal_survival, warnings)

    def cumulative_hazard(
        self, state: State, terms: Floats, start: Floats, stop: Floats, wait: Floats | None = None
    ) -> Floats:
        """On the state's own clock, from `start` (n,) to each `stop` (n, m)."""
        grids, which = self._grids, STATES.index(state)
        waits = np.zeros(len(terms)) if wait is None else wait
        total = np.empty(stop.shape)
        for rows in _chunks(len(terms)):
            hazard = grids.locate(terms[rows], waits[rows], waits[rows]).hazard[which]
            width = overlap(grids.lower[which], grids.upper[which], start[rows, None], stop[rows])
            total[rows] = np.vecdot(width, hazard[:, None])
        return total

    def _locate(self, queries: Queries) -> Located:
        return self._grids.locate(queries.terms, queries.alive_time, queries.waiting_time)

    def _answer(self, queries: Queries) -> tuple[Answers, Uncertainty]:
        grids, horizon = self._grids, queries.horizon
        patients = self._locate(queries)
        # Counted from now, so that a horizon far shorter than the alive time is not rounded away.
        now = patients.start[:, :, None]
        width = np.minimum(grids.upper - now, horizon[:, None]) - np.maximum(grids.lower - now, 0.0)
        life, lived, gradient = residual_life(patients.hazard, width)
        life = np.minimum(life, horizon)
        uncertainty = grids.uncertainty(patients, gradient)
        bands = bounded_bands(life, uncertainty.errors, horizon, critical_value(queries.level))

        tail_share = np.vecdot(lived, grids.in_tail) / (life + 1e-300)
        outside = grids.support.outside(patients.points)
        flags = (
            grids.support.sparse(patients.unit, patients.start),
            tail_share > warn.MOST_FROM_TAIL,
            outside.T,
        )
        bits = np.bitwise_or.reduce(np.concatenate(flags).T * self._bits, axis=1) | queries.bits.astype(
            np.intp
        )
        return Answers(bands.transpose(2, 0, 1), patients.points[:, :-1], bits, tail_share.T), uncertainty


def _chunks(count: int) -> Iterator[slice]:
    return (slice(first, first + _CHUNK) for first in range(0, count, _CHUNK))
