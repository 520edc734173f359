"""Cut a state's clock into bins, and total deaths and time at risk in them."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_array

from model_store.arrays import Floats, Integers
from model_store.multistate.sojourn import overlap
from training.rows.risk_rows import RiskRows, WeightsInTime

LAST_AT_RISK = 3  # follow-up counts as ended once fewer patients than this remain
_CHUNK = 8192  # rows
_SLACK = 1 + 1e-9  # keeps tied times in one bin when a change of unit moves their last digits


@dataclass(frozen=True)
class TimeBins:
    """Bins (edges[k], edges[k + 1]], from 0 to the end of well-supported follow-up."""

    edges: Floats
    position: Floats  # of each bin's middle, from 0 to 1, on the scale in which the bins are even
    log_time: Floats  # of each bin's middle

    def __len__(self) -> int:
        return len(self.edges) - 1

    @property
    def middles(self) -> Floats:
        return (self.edges[1:] + self.edges[:-1]) / 2

    def locate(self, times: Floats) -> Integers:
        """Each time's bin; `len(self)` for a time past the last."""
        return np.searchsorted(self.edges[1:], times)

    def totals(self, rows: RiskRows, cell: Integers, cells: int) -> tuple[Floats, Floats]:
        """Weighted events and time at risk, each (bins, cells), of rows that belong to cells."""
        shape, weights = (len(self) + 1, cells), rows.weight

        def total(bins: Integers, values: Floats) -> Floats:
            return (
                np.bincount(bins * cells + cell, values, shape[0] * cells)
                .astype(float, copy=False)
                .reshape(shape)
            )

        def time_until(times: Floats, bins: Integers) -> Floats:
            outlasting = total(bins, weights)[::-1].cumsum(axis=0)[::-1][1:]
            partial = total(bins, weights * (times - self.edges[bins]))[:-1]
            return np.asarray(outlasting * np.diff(self.edges)[:, None] + partial)

        last = self.locate(rows.stop)
        events = total(last, weights * rows.event)[:-1]
        if rows.in_time:
            return events, self._weighted_in_time(rows, rows.in_time, cell, cells)
        exposure = time_until(rows.stop, last)
        if rows.start.any():
            exposure = np.maximum(exposure - time_until(rows.start, self.locate(rows.start)), 0)
        return events, exposure

    def _weighted_in_time(self, rows: RiskRows, weights: WeightsInTime, cell: Integers, cells: int) -> Floats:
        """Time at risk, summed over the pieces in which neither the weights' bin nor this one's changes."""
        edges = np.union1d(self.edges, weights.edges[weights.edges < self.edges[-1]])
        middles = (edges[1:] + edges[:-1]) / 2
        of_weights = np.searchsorted(weights.edges[1:-1], middles)
        to_bins = 1.0 * (self.locate(middles)[:, None] == np.arange(len(self)))
        exposure = np.zeros((cells, len(self)))
        for part in (slice(first, first + _CHUNK) for first in range(0, len(rows), _CHUNK)):
            time = overlap(edges[:-1], edges[1:], rows.start[part], rows.stop[part])
            time *= weights.means[part].take(of_weights, axis=1)
            members = csc_array(
                (np.ones(len(time)), cell[part], np.arange(len(time) + 1)), (cells, len(time))
            )
            exposure += members @ time @ to_bins
        return exposure.T.copy()


def cut(rows: RiskRows, count: int) -> TimeBins:
    """At most `count` bins, even on a blend of the deaths' rank, time and log time.

    Quantiles of the deaths alone would leave one long last bin, in which a mean residual life is
    most sensitive to the hazard. Edges lie halfway between observed times. So times recorded in whole
    days leave no bin in which nobody could have died, and a death is spread to both sides of its time.
    """
    deaths = np.sort(rows.stop[rows.event])
    stops = np.sort(rows.stop)
    longest = np.sort(np.maximum.reduceat(rows.stop, np.flatnonzero(np.diff(rows.patient, prepend=-1))))
    end = max(longest[-min(LAST_AT_RISK, len(longest))], deaths[int(0.8 * len(deaths))])
    early = max(deaths[len(deaths) // 50], 1e-7 * end)

    def position(times: Floats) -> Floats:
        rank = np.searchsorted(deaths, times * _SLACK, side="right") / np.sum(deaths <= end * _SLACK)
        blend: Floats = (
            0.5 * rank + 0.25 * times / end + 0.25 * np.log1p(times / early) / np.log1p(end / early)
        )
        return blend

    candidates = stops[stops <= end]
    targets = np.linspace(0, 1, count + 1)[1:] - 1e-7
    chosen = candidates[np.minimum(np.searchsorted(position(candidates), targets), len(candidates) - 1)]
    chosen = chosen[np.append(chosen[1:] > chosen[:-1] * _SLACK, True)]
    following = stops[np.minimum(np.searchsorted(stops, chosen * _SLACK), len(stops) - 1)]
    edges, along = np.append(0, (chosen + following) / 2 * _SLACK), np.append(0, position(chosen))
    return TimeBins(edges, (along[1:] + along[:-1]) / 2, np.log((edges[1:] + edges[:-1]) / 2 + early))
