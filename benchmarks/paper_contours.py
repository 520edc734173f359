"""Contours of the true residual lives and of their estimates' errors, as in the paper's figures."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import polars as pl
from matplotlib.figure import Figure

from benchmarks.designs import COHORTS, latest_wait
from model_store.arrays import Floats
from model_store.model import Model
from model_store.queries.query import Queries
from training.report.comparators.comparator import Comparator

SIDE = 15
INDICES = (-1.2, 0.0, 1.2)  # of the panels after transplant, in standard deviations


@dataclass(frozen=True)
class Mesh:
    """Panels of SIDE × SIDE points: m_N over time and index, then m_T over time and wait at each index."""

    horizon: float
    times: Floats  # (panels, SIDE, SIDE), on the state's own clock
    heights: Floats  # the same shape: the index, or the wait
    x: Floats  # (points, covariates)
    waits: Floats  # (points,)

    @staticmethod
    @cache
    def of(name: str) -> "Mesh":
        design, latest = COHORTS[name], latest_wait(name)
        direction = design.beta.sum(axis=1) / np.linalg.norm(design.beta.sum(axis=1))
        along, up = np.meshgrid(np.linspace(0, 1, SIDE), np.linspace(0, 1, SIDE))
        times = np.array([latest * along] + [0.3 * latest * along] * len(INDICES))
        heights = np.array([4 * up - 2] + [latest * (0.03 + 0.97 * up)] * len(INDICES))
        index = np.array([heights[0], *(np.full_like(up, value) for value in INDICES)])
        waits = np.concatenate([0 * heights[:1], heights[1:]])
        return Mesh(design.horizon, times, heights, np.outer(index, direction), waits.ravel())

    def _panels(self, after: Floats, waiting: Floats) -> Floats:
        return np.concatenate([waiting[: SIDE**2], after[SIDE**2 :]]).reshape(self.times.shape)

    def truth(self, name: str) -> Floats:
        patients = pl.DataFrame({f"x{j + 1}": column for j, column in enumerate(self.x.T)})
        return self._panels(
            *COHORTS[name].truth(patients, self.times.ravel() + self.waits, self.waits, self.horizon)
        )

    def ours(self, model: Model) -> Floats:
        queries = Queries.of(self.x, self.times.ravel() + self.waits, self.waits, self.horizon)
        answers = model.answer(queries)
        return self._panels(answers.with_transplant.estimate, answers.without_transplant.estimate)

    def comparator(self, waiting: Comparator, after: Comparator) -> Floats:
        asked = (self.x, self.times.ravel(), self.horizon)
        return self._panels(after.residual_life(*asked, self.waits), waiting.residual_life(*asked))


def plot(name: str, estimates: dict[str, Floats], path: Path) -> None:
    mesh = Mesh.of(name)
    truth = mesh.truth(name)
    figure = Figure(figsize=(2.3 * (len(estimates) + 1) + 1.4, 8.4), layout="constrained")
    figure.suptitle(f"{name}: mean residual life within {mesh.horizon:g}, and the median estimate's error")
    for panel, axes in enumerate(figure.subplots(len(truth), len(estimates) + 1, sharey="row")):
        place = (mesh.times[panel], mesh.heights[panel])
        figure.colorbar(axes[0].contourf(*place, truth[panel], cmap="viridis"), ax=axes[0])
        errors = [surface[panel] - truth[panel] for surface in estimates.values()]
        reach = np.abs(errors).max()
        for axis, error in zip(axes[1:], errors, strict=True):
            shading = axis.contourf(*place, error, np.linspace(-reach, reach, 16), cmap="RdBu_r")
        figure.colorbar(shading, ax=axes[1:], ticks=[-reach, 0, reach], format="%.2g")
        axes[0].set_ylabel(
            f"$m_T$ at index {INDICES[panel - 1]:g} sd\nwait" if panel else "$m_N$\nindex (sd)"
        )
        for axis, title in zip(axes, ["truth", *estimates], strict=True):
            axis.set_xlabel("time since transplant" if panel else "time since listing")
            axis.set_title("" if panel else title)
    figure.savefig(path, dpi=85)
