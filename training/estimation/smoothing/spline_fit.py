"""Fit one hazard's spline surface at a fixed index, choosing the scale of the wait by evidence."""

from dataclasses import replace
from functools import cache

import numpy as np

from model_store.arrays import Floats
from training import tuning
from training.estimation.basis import Basis, WaitBasis, spread_knots, typical_wait
from training.estimation.layout import Clock, Layout
from training.estimation.likelihood import Batch, row_batches
from training.estimation.scoring import HazardFit, Solution, maximise
from training.estimation.smoothing.cells import gather
from training.estimation.smoothing.smoother import Indexed
from training.estimation.surface import surface_layout
from training.estimation.terms import WAIT
from training.rows.risk_rows import RiskRows
from training.rows.time_bins import TimeBins
from training.tuning import Texture


class _CellTotals:
    """Events and time at risk in cells of like index and wait, which is all that a surface needs."""

    def __init__(self, rows: RiskRows, indexed: Indexed, bins: TimeBins) -> None:
        cells = gather(indexed.points(rows), indexed.index.axes)
        self.index, self.wait = np.split(cells.points.T.copy(), [indexed.values.shape[1]])
        self.sizes = np.bincount(cells.member).astype(float)
        self.events, self.exposure = bins.totals(rows, cells.member, len(cells))

    def batches(self, layout: Layout) -> list[Batch]:
        variables = {WAIT: layout.wait_basis.values(self.wait[0])} if layout.wait_basis else {}
        return [Batch(self.index, variables, self.events, self.exposure * layout.clock.rate)]

    def solve(self, start: HazardFit) -> Solution:
        return maximise([start], np.eye(len(self.index)), free=False)


def refit_surface(rows: RiskRows, indexed: Indexed, template: HazardFit) -> Solution:
    """With another fit's functions and prior variances."""
    totals = _CellTotals(rows, indexed, template.layout.clock.bins)
    return totals.solve(template.held_for(totals.batches(template.layout)))


def by_row(solution: Solution, rows: RiskRows, indexed: Indexed) -> Solution:
    """A surface that was fitted to cells, on the rows themselves."""
    (fit,) = solution.fits
    return replace(solution, fits=(fit.held_for(row_batches(rows, indexed.values, fit.layout)),))


def fit_surface(rows: RiskRows, indexed: Indexed, bins: TimeBins) -> tuple[Solution, Texture]:
    totals, clock = _CellTotals(rows, indexed, bins), Clock.of(rows, bins)
    own = indexed.values[rows.covariate_row].T

    @cache
    def knots(axis: int, of_first: int) -> Floats:
        return spread_knots(own[axis], tuning.LATER_INDEX_KNOTS if axis else of_first)

    def fit(wait_basis: WaitBasis | None, texture: Texture) -> Solution:
        bases = [
            Basis(knots(axis, texture.index_knots), values, totals.sizes, texture.index_decay, square=True)
            for axis, values in enumerate(totals.index)
        ]
        layout = surface_layout(clock, bases, wait_basis, texture.resolution, texture.guesses)
        return totals.solve(HazardFit.start(layout, totals.batches(layout)))

    texture = _plainest(rows, indexed)
    if not rows.transition.uses_wait:
        return fit(None, texture), texture
    trials = (
        fit(WaitBasis.bent(rows.wait, bend, texture.wait_knots, texture.wait_decay), texture)
        for bend in tuning.WAIT_BENDS
    )
    best = next(trials)
    for trial in trials:
        if trial.evidence() < best.evidence() + tuning.CLEAR_EVIDENCE:
            break
        best = trial
    # In stacked rows one heavily weighted death can pass for a step.
    for _ in range(0 if rows.stacked else tuning.WAIT_STRETCHES):
        trial = fit(_stretched(best.fits[0], rows.wait), tuning.SHARP)
        if trial.evidence() < best.evidence() + tuning.CLEAR_EVIDENCE:
            break
        best, texture = trial, tuning.SHARP
    return best, texture


def _plainest(rows: RiskRows, indexed: Indexed) -> Texture:
    """The texture that is kept, unless the wait turns out to have a step."""
    texture = tuning.FROZEN if rows.stacked else tuning.SMOOTH
    if indexed.updated:
        texture = texture._replace(guesses=tuning.UPDATED._replace(lines=texture.guesses.lines))
    if indexed.index.projection.any(axis=1).sum() == 1:
        texture = texture._replace(index_knots=tuning.LONE_KNOTS, index_decay=tuning.LONE_DECAY)
    return texture


def _stretched(fit: HazardFit, sample: Floats) -> WaitBasis:
    """A scale of wait that gives most of its length to where the fitted hazard changes fast.

    One penalty for the whole axis has to blur a step or else leave noise on the plateaus around it.
    """
    layout, basis = fit.layout, fit.layout.wait_basis
    assert basis is not None
    waits, change = basis.waits, np.zeros(len(basis.waits) - 1)
    index = np.zeros((len(layout.index_bases), len(waits)))
    for first_index in np.linspace(-1.5, 1.5, 5):
        index[:1] = first_index
        features = layout.columns({WAIT: basis.values(waits), **layout.index_variables(index)}, len(waits))
        change += np.diff(layout.combine(fit.coefficients, features).mean(axis=0)) ** 2
    plain = np.diff(np.arcsinh(waits / (tuning.WAIT_BENDS[0] * typical_wait(sample))))
    steep = (np.sqrt(change) / (plain + 1e-300)) ** tuning.STRETCH_POWER * plain
    kept = tuning.UNSTRETCHED_SHARE
    steps = kept * plain / (plain.sum() + 1e-300) + (1 - kept) * steep / (steep.sum() + 1e-300)
    places = np.append(0, steps.cumsum())
    return WaitBasis(sample, waits, places, tuning.SHARP.wait_knots, tuning.SHARP.wait_decay)
