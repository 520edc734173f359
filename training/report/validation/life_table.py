"""Observed and predicted life tables of the same patients over the same time at risk.

Who is transplanted, and so leaves the waiting state, depends on the covariates. A group's survival
curve therefore need not match the mean of its members' true curves, and a right model would look
wrong beside it. So the prediction goes through the same life table as the deaths do: in each interval,
deaths and expected deaths are divided by the same time at risk (Ederer's second method). Under a
right model their difference is a martingale, however entry and censoring depend on the covariates.

Where covariates change after a row's start, leaving the list depends on more than the model is given. Then
deaths, expected deaths and time at risk all carry weights, and the same holds on average.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import exprel

from model_store.arrays import Floats, Integers
from training.report.records import FEWEST_PATIENTS
from training.report.validation.comparison import Comparison, Tally, compare, first_rows, mean_weights
from training.report.validation.held_out import HeldOut
from training.report.validation.weights import Weights
from training.rounding import rounded_down
from training.rows.risk_rows import RiskRows


def followed(spells: RiskRows, origin: float, horizon: float) -> tuple[float, float]:
    """The start and length of the part of that span in which enough are at risk; the length may be 0."""
    spells = spells.take(first_rows(spells) & (spells.stop > origin) & (spells.start < origin + horizon))
    if len(spells) < FEWEST_PATIENTS:
        return origin, 0.0
    first = max(origin, -rounded_down(-np.sort(spells.start)[FEWEST_PATIENTS - 1]))
    length = np.sort(spells.stop)[-FEWEST_PATIENTS] - first
    length = horizon if length >= horizon else rounded_down(max(length, 0))
    present = (spells.stop > first) & (spells.start < first + length)
    return first, length if present.sum() >= FEWEST_PATIENTS else 0.0


def restricted_mean(hazards: Floats, widths: Floats) -> tuple[Floats, Floats]:
    """From the hazard accrued in each interval, (n, k): mean time alive, and its slope in each hazard."""
    alive = np.exp(hazards - np.cumsum(hazards, axis=1))
    areas = alive * widths * exprel(-hazards)
    onward = np.cumsum(areas[:, ::-1], axis=1)[:, ::-1]
    return onward[:, 0], onward - areas / 2


@dataclass(frozen=True)
class LifeTable:
    """The spells at risk within a span, cut into intervals at `edges`."""

    spells: RiskRows
    edges: Floats
    expected: Floats  # weighted events, (spells, intervals)
    prediction: Floats  # each spell's restricted mean over the whole span

    @classmethod
    def of(
        cls, spells: RiskRows, model: HeldOut, origin: float, horizon: float, weights: Weights | None = None
    ) -> "LifeTable":
        end = origin + horizon
        spells = spells.take((spells.stop > origin) & (spells.start < end))
        edges = edges_for(spells, origin, end)
        return cls.cut_at(edges, weights.onto(spells, edges) if weights else spells, model)

    @classmethod
    def cut_at(cls, edges: Floats, spells: RiskRows, model: HeldOut) -> "LifeTable":
        """Any weights that the spells have in time are for these edges."""
        ends = np.clip(np.column_stack([spells.start, spells.stop]), edges[0], edges[-1])
        stops = np.column_stack([np.broadcast_to(edges, (len(spells), len(edges))), ends])
        hazard = model.cumulative_hazard(spells, np.full(len(spells), edges[0]), stops)
        whole, at_start, at_stop = hazard[:, :-2], hazard[:, -2:-1], hazard[:, -1:]
        expected = np.diff(np.clip(whole, at_start, at_stop)) * mean_weights(spells)
        return cls(spells, edges, expected, restricted_mean(np.diff(whole), np.diff(edges))[0])

    @property
    def patients_with_event(self) -> int:
        return len(np.unique(self.spells.patient[self.spells.event & (self.spells.stop <= self.edges[-1])]))

    def tally(self, groups: Integers, count: int) -> Tally:
        """`groups` gives each spell's group, below `count`; −1 is none."""
        return Tally.of(self.spells, self.edges, self.expected, groups, count)

    def compare(self, groups: Integers, count: int) -> Comparison:
        return compare([self.tally(groups, count)], np.diff(self.edges), _life)


def _life(hazards: Sequence[Floats], widths: Floats) -> tuple[Floats, Sequence[Floats]]:
    life, lost = restricted_mean(hazards[0], widths)
    return life, [-lost]


def edges_for(spells: RiskRows, origin: float, end: float) -> Floats:
    """Even steps, and finer ones where deaths crowd. Each is a recorded time, as those may be coarse."""
    inside = (spells.stop < end - 1e-9 * end) & (spells.stop > origin)
    recorded, deaths = np.unique(spells.stop[inside]), spells.stop[inside & spells.event]
    steps = np.searchsorted(recorded, np.linspace(origin, end, 11)[1:-1])
    crowded = np.quantile(deaths, np.arange(1, 10) / 10, method="lower") if len(deaths) else deaths
    return np.unique(np.concatenate([[origin, end], recorded[steps[steps < len(recorded)]], crowded]))
