"""The four simulation studies of Zhao, Ma, Lin and Li, beside their figures and their comparator.

python -m benchmarks.paper [STUDY ...] [--reps 200] [--images docs/images]
"""

import argparse
import json
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.designs import COHORTS, PAPER_CENSORING, draw, true_indices
from benchmarks.paper_contours import Mesh, plot
from benchmarks.tables import header, replicate, row
from model_store.arrays import Floats
from training.fit import fit
from training.report.comparators import proportional_life
from training.rows.spells import split
from training.settings import FitSettings

PUBLISHED = json.loads(Path(__file__).with_name("paper_figures.json").read_text())["studies"]


class Run(NamedTuple):
    estimates: Floats  # of the free coefficients, index after index
    errors: Floats
    comparator: Floats  # NaN where its equation has no root, or the study has two indices
    lives: Floats  # on the study's mesh
    comparator_lives: Floats


def run(seed: int, name: str, censoring: float) -> Run:
    cohort, d, mesh = draw(name, seed, censoring), true_indices(name), Mesh.of(name)
    model = fit(cohort, FitSettings(indices=d, anchor=("x1", "x2")[:d], pure_index=True))
    free = np.array(
        [(c.estimate, c.standard_error) for c in model.card.coefficients if c.p_value is not None]
    )
    x = cohort.covariates.to_numpy()
    waiting, after = (proportional_life.fit(spells, x[spells.patient]) for spells in split(cohort))
    # The comparator has a β for each state. The waiting state's is the better determined.
    solved = waiting.converged and d == 1
    ratios = waiting.coefficients[1:] / waiting.coefficients[0] if solved else np.full(len(free), np.nan)
    return Run(free[:, 0], free[:, 1], ratios, mesh.ours(model), mesh.comparator(waiting, after))


def report(name: str, censoring: float, runs: list[Run]) -> tuple[object, ...]:
    """Print the table of coefficients, and return its pooled row."""
    beta, d = COHORTS[name].beta, true_indices(name)
    truth = beta[d:].T.ravel()
    misses, errors = np.array([r.estimates for r in runs]) - truth, np.array([r.errors for r in runs])
    other = np.array([r.comparator for r in runs]) - truth
    other = other[~np.isnan(other[:, 0])]
    covered = np.abs(misses) <= 1.959964 * errors
    paper = PUBLISHED[name].get(f"{censoring:g}")
    print(f"\n### {name}, {censoring:.0%} censored")
    header("β", "truth", "bias", "empirical sd", "estimated sd", "coverage", "PM bias", "PM sd")
    names = [f"x{term + 1}" + f", index {j + 1}" * (d > 1) for j in range(d) for term in range(d, len(beta))]
    for k, term in enumerate(names):
        ours = [misses[:, k].mean(), misses[:, k].std(ddof=1), errors[:, k].mean(), covered[:, k].mean()]
        cells = [f"{value:.3f}" for value in ours]
        if paper:
            theirs = [paper["estimate"][k] - truth[k], *(paper[key][k] for key in ("sd", "se", "coverage"))]
            cells = [f"{cell} ({value:.3f})" for cell, value in zip(cells, theirs, strict=True)]
        versus = (
            [f"{other[:, k].mean():.3f}", f"{other[:, k].std(ddof=1):.3f}"] if len(other) > 1 else ["", ""]
        )
        row(term, f"{truth[k]:g}", *cells, *versus)

    def rms(values: Floats) -> str:
        return f"{np.sqrt(np.mean(np.square(values))):.3f}" if len(values) else ""

    solved = f"{len(other)} of {len(runs)}" if d == 1 else ""
    published = rms(np.hypot(paper["sd"], paper["estimate"] - truth)) if paper else ""
    return name, f"{censoring:.0%}", rms(misses), f"{covered.mean():.3f}", published, rms(other), solved


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", help=", ".join(PAPER_CENSORING))
    parser.add_argument("--reps", type=int, default=200)
    parser.add_argument("--images", type=Path, default=Path("docs/images"))
    options = parser.parse_args()
    pooled = []
    for name in options.studies or PAPER_CENSORING:
        surfaces = {}
        for censoring in (0.0, *PAPER_CENSORING[name]):
            runs = replicate(run, range(options.reps), name, censoring)
            pooled.append(report(name, censoring, runs))
            surfaces[f"{censoring:.0%} censored"] = np.median([r.lives for r in runs], axis=0)
            if not censoring:
                comparator = np.median([r.comparator_lives for r in runs], axis=0)
        plot(name, surfaces | {"PM, 0% censored": comparator}, options.images / f"{name}.png")
    header("study", "censored", "RMSE", "coverage", "the paper's RMSE", "PM's RMSE", "PM solved")
    for cells in pooled:
        row(*cells)


if __name__ == "__main__":
    main()
