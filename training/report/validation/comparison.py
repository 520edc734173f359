"""From groups' observed and expected events to an observed and a predicted figure, with its errors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array, csr_array

from model_store.arrays import Flags, Floats, Integers
from model_store.multistate.sojourn import overlap
from training.rows.risk_rows import RiskRows

Summary = Callable[[Sequence[Floats], Floats], tuple[Floats, Sequence[Floats]]]
"""From each transition's hazard in each interval, (groups, k), and their widths: a figure, and its slopes."""


class Comparison(NamedTuple):
    """One entry a group. Lives are restricted means."""

    patients: Floats
    predicted: Floats
    observed: Floats
    covariance: Floats  # (groups, groups), of `observed`
    deaths: Floats  # with weights or repeats, the Poisson count that would be as precise
    expected: Floats  # on the same scale

    @property
    def variance(self) -> Floats:
        return self.covariance.diagonal()

    def minus(self, other: "Comparison") -> "Comparison":
        """The difference between two states, whose deaths are uncorrelated."""
        total = Comparison(*(mine + theirs for mine, theirs in zip(self, other, strict=True)))
        return total._replace(
            predicted=self.predicted - other.predicted, observed=self.observed - other.observed
        )


def mean_weights(spells: RiskRows) -> Floats:
    """In each interval."""
    return spells.in_time.means.astype(float) if spells.in_time else spells.weight[:, None]


@dataclass(frozen=True)
class Tally:
    """One transition's weighted totals. Arrays are (groups, intervals), unless they say otherwise."""

    spells: RiskRows
    groups: Integers  # (spells,)
    residuals: Floats  # (spells, intervals): events less those expected
    events: Floats
    expected: Floats
    exposure: Floats
    noise: Floats  # the variance of `events`, if spells were independent
    predicted_noise: Floats  # likewise, if the model were right
    scale: Floats  # from events to the hazard over the interval
    predicted_hazard: Floats

    @classmethod
    def of(cls, spells: RiskRows, edges: Floats, expected: Floats, groups: Integers, count: int) -> "Tally":
        """`expected` has each spell's weighted events. `groups` are below `count`; −1 is none."""
        widths, weights, stop = np.diff(edges), mean_weights(spells), spells.stop[:, None]
        events = (spells.weight * spells.event)[:, None] * ((edges[:-1] < stop) & (stop <= edges[1:]))

        kept = np.flatnonzero(groups >= 0)
        members = csc_array((np.ones(len(kept)), (groups[kept], kept)), (count, len(groups)))

        def total(cells: Floats) -> Floats:
            return np.asarray(members @ cells)

        exposure = total(weights * overlap(edges[:-1], edges[1:], spells.start, spells.stop))
        seen = exposure > 0
        scale = np.divide(widths, exposure, out=np.zeros_like(exposure), where=seen)
        predicted_hazard = total(expected) * scale
        for row in np.flatnonzero(seen.any(axis=1) & ~seen.all(axis=1)):
            # Where nobody of a group is at risk, both tables carry on at the predicted rate nearby.
            known = np.flatnonzero(seen[row])
            rates = np.interp(np.arange(len(widths)), known, (predicted_hazard[row] / widths)[known])
            predicted_hazard[row] = rates * widths
        return cls(
            spells,
            groups,
            residuals=events - expected,
            events=total(events),
            expected=total(expected),
            exposure=exposure,
            noise=total(events**2),
            predicted_noise=total(weights * expected),
            scale=scale,
            predicted_hazard=predicted_hazard,
        )

    @property
    def observed_hazard(self) -> Floats:
        return np.where(self.exposure > 0, self.events * self.scale, self.predicted_hazard)


def compare(tallies: Sequence[Tally], widths: Floats, summary: Summary) -> Comparison:
    """The first tally holds every patient."""
    count = len(tallies[0].events)
    predicted, predicted_slopes = summary([tally.predicted_hazard for tally in tallies], widths)
    observed, slopes = summary([tally.observed_hazard for tally in tallies], widths)
    variance, if_right, influences = np.zeros(count), np.zeros(count), []
    for tally, slope, predicted_slope in zip(tallies, slopes, predicted_slopes, strict=True):
        # A group that is lucky in its deaths must not seem certain as well. So one more is spread over
        # its time at risk, and the variance is never less than the expected deaths would give.
        spare = tally.exposure / np.maximum(tally.exposure.sum(axis=1, keepdims=True), 1e-300)
        variance += ((slope * tally.scale) ** 2 * (tally.noise + spare)).sum(axis=1)
        if_right += ((predicted_slope * tally.scale) ** 2 * tally.predicted_noise).sum(axis=1)
        influences.append(np.vecdot(tally.residuals, (predicted_slope * tally.scale)[tally.groups]))
    error = np.sqrt(np.maximum(variance, if_right))
    deaths, expected = _as_poisson(
        [tally for tally in tallies if tally.spells.transition.event != "transplant"]
    )
    return Comparison(
        patients=patients_in(tallies[0].spells, tallies[0].groups, count),
        predicted=predicted,
        observed=observed,
        covariance=np.outer(error, error) * _design_effects(tallies, influences),
        deaths=deaths,
        expected=expected,
    )


def _as_poisson(tallies: Sequence[Tally]) -> tuple[Floats, Floats]:
    """Each group's events and expected events, divided by how far weights and repeats overdisperse them."""
    events, expected, noise, predicted_noise = np.sum(
        [(t.events, t.expected, t.noise, t.predicted_noise) for t in tallies], axis=(0, 3)
    )
    weight = np.maximum(noise / np.maximum(events, 1e-300), predicted_noise / np.maximum(expected, 1e-300))
    repeats = _design_effects(tallies, [tally.residuals.sum(axis=1) for tally in tallies]).diagonal()
    dispersion = np.maximum(weight * repeats, 1)
    return events / dispersion, expected / dispersion


def _design_effects(tallies: Sequence[Tally], residuals: Sequence[Floats]) -> Floats:
    patient = np.concatenate([tally.spells.patient for tally in tallies])
    groups = np.concatenate([tally.groups for tally in tallies])
    return design_effects(patient, np.concatenate(residuals), groups, len(tallies[0].events))


def first_rows(rows: RiskRows) -> Flags:
    """Each patient's first, which is also their longest."""
    first: Flags = np.diff(rows.patient, prepend=-1) != 0
    return first


def patients_in(rows: RiskRows, groups: Integers, count: int) -> Floats:
    """How many patients have a row in each group. A row's group is below `count`; −1 is none."""
    pairs = np.unique((rows.patient * count + groups)[groups >= 0])
    return np.bincount(pairs % max(count, 1), minlength=count).astype(float)


def design_effects(patient: Integers, residuals: Floats, groups: Integers, count: int) -> Floats:
    """The covariance of the groups' total residuals, in units of the errors that independent rows would give.

    It is the sandwich clustered by patient over the plain one. With one row a patient, that is the identity.
    """
    rows_of_each = np.bincount(patient)
    if rows_of_each.max(initial=0) <= 1:
        return np.eye(count)
    kept = groups >= 0
    totals = csr_array((residuals[kept], (patient[kept], groups[kept])), (len(rows_of_each), count))
    apart = np.sqrt(np.maximum(np.bincount(groups[kept], residuals[kept] ** 2, count), 1e-100))
    effects: Floats = (totals.T @ totals).toarray() / np.outer(apart, apart)
    np.fill_diagonal(effects, np.maximum(effects.diagonal(), 1))
    return effects
