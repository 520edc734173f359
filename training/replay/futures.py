"""The futures that nobody saw: what a real recipient would have gone through on the list.

Each borrows the rest of a like patient's wait, with its changes, inactivity, removal or death. If that
patient is transplanted in turn, or the extract ends, they borrow again. It is hot-deck imputation, drawn
afresh in each run. Like the model, it assumes that a transplant says no more of health than the record does.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.special import logit

from model_store.arrays import Flags, Floats, Integers
from model_store.policy.cells import is_text
from training.cohort.history import places_in_runs
from training.replay.stretch import Fates, Spells, Stretch

MOST_LANDMARKS = 200_000
NEIGHBOURS = 16  # of whom one is drawn
NEAR = 2.0  # the distance beyond which nobody was like the borrower
# What counts as a distance of 1: in standard deviations of predicted life and of the changing values
# together, in the log of the time since listing, and in years of the calendar.
_LIFE, _VALUES, _WAIT, _ERA = 0.25, 0.4, 0.5, 3.0
_MOST_LOANS = 200  # in a row; whoever is left then stays as they are


class Futures(NamedTuple):
    spells: Spells  # the borrowed ones that are open to offers
    fates: Fates  # everyone's
    far: float  # the share of the loans for which nobody was near


class Lenders:
    """Landmarks along everyone's wait, evenly in time, so that each stands for as much time on the list."""

    def __init__(self, stretch: Stretch, rng: np.random.Generator) -> None:
        self._stretch, waits = stretch, np.maximum(stretch.left - stretch.entry, 0.0)
        step = max(waits.sum() / MOST_LANDMARKS, waits.mean() / 8)
        offset = step * rng.random(len(waits))
        counts = np.ceil((waits - offset) / step).clip(0).astype(np.intp)
        patient = np.repeat(np.arange(len(waits)), counts)
        self._time = (stretch.entry + offset)[patient] + step * places_in_runs(counts)
        self._period = stretch.history.period_at(patient, self._time)
        self._usual_wait = float(np.median(self._time))
        self._levels = {name: np.unique(own) for name, own in stretch.by_period.items()}
        landmarks = replace(stretch.periods.take(self._period), start=self._time)
        points = self._points(landmarks, stretch.history.inactive[self._period])
        spread, values = points.std(axis=0) + 1e-9, len(stretch.changing)
        self._scale = np.array([_WAIT, _ERA, 0.1, _LIFE * spread[3], *(_VALUES * values**0.5 * spread[4:])])
        self._tree = KDTree(points / self._scale)

    def _points(self, states: Spells, inactive: Flags) -> Floats:
        """Time since listing, era, status, predicted life without a transplant, and the changing values."""
        stretch, horizon = self._stretch, self._stretch.model.card.horizon
        (life,) = stretch.model.values(
            stretch.queries(states, states.start, None, horizon, 1.0), ["without_transplant"]
        )
        columns = [
            np.log1p(4 * states.start / self._usual_wait),
            stretch.listed[states.patient] + states.start,
        ]
        columns += [inactive.astype(float), logit(np.clip(life / horizon, 1e-6, 1 - 1e-6))]
        for name, levels in self._levels.items():
            values = stretch.column(states, name)
            plain = not (np.isnan(levels[-1]) or is_text(levels[-1]))
            columns.append(values if plain else np.searchsorted(levels, values).astype(float))
        return np.column_stack(columns)

    def futures(self, rng: np.random.Generator) -> Futures:
        stretch, history = self._stretch, self._stretch.history
        states = stretch.at_end(stretch.organs.recipient)
        resting, last_lender = np.zeros(len(states), bool), states.patient
        end, dies = stretch.fates.end.copy(), stretch.fates.dies.copy()
        parts, distances = [], []
        for _ in range(_MOST_LOANS):
            landmark, distance = self._draw(states, resting, last_lender, rng)
            first, at = self._period[landmark], self._time[landmark]
            lender = history.patient[first]
            counts = stretch.bounds[lender + 1] - first
            whose = np.repeat(np.arange(len(states)), counts)
            period = first[whose] + places_in_runs(counts)
            begins, shift = period == first[whose], (states.start - at)[whose]
            # A value is the borrower's own until the lender's changes.
            sources = states.sources[whose]
            for place, values in enumerate(stretch.by_period.values()):
                moved = ~np.isclose(values[period], values[first[whose]], rtol=0, atol=0, equal_nan=True)
                sources[moved, place] = period[moved]
            start = np.where(begins, states.start[whose], history.start[period] + shift)
            borrowed = Spells(states.patient[whose], sources, start, stretch.periods.stop[period] + shift)
            inactive = np.where(begins, resting[whose], history.inactive[period])
            parts.append(stretch.open_to_offers(borrowed, inactive))
            distances.append(distance)

            last = counts.cumsum() - 1
            end[states.patient], dies[states.patient] = borrowed.stop[last], stretch.dies[lender]
            again = stretch.unseen[lender] & (
                stretch.listed[states.patient] + borrowed.stop[last] < stretch.closing
            )
            states = replace(borrowed, start=borrowed.stop).take(last[again])
            resting, last_lender = inactive[last[again]], lender[again]
            if not len(states):
                break
        end[states.patient] = np.inf
        parts.append(stretch.open_to_offers(replace(states, stop=states.start + np.inf), resting))
        return Futures(Spells.join(parts), Fates(end, dies), float(np.mean(np.concatenate(distances) > NEAR)))

    def _draw(
        self, states: Spells, inactive: Flags, last_lender: Integers, rng: np.random.Generator
    ) -> tuple[Integers, Floats]:
        """A landmark for each, and how far the nearest is. Their own past would only lead back here."""
        count = min(NEIGHBOURS, len(self._time))
        points = self._points(states, inactive) / self._scale
        distance, near = map(np.asarray, self._tree.query(points, range(1, count + 1)))
        lender = self._stretch.history.patient[self._period[near]]
        unfit = (lender == states.patient[:, None]) | (lender == last_lender[:, None])
        lots = rng.random(unfit.shape) + 2 * unfit + (distance > np.maximum(NEAR, 1.5 * distance[:, :1]))
        return near[np.arange(len(near)), lots.argmin(axis=1)], np.where(unfit, np.inf, distance).min(axis=1)
