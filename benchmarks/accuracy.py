"""The gain's error and its bands' coverage, on cohorts with a known truth.

python -m benchmarks.accuracy [COHORT ...] [--reps 40] [--censored] [--lifetime] [--smoother NAME]
"""

import argparse
from typing import NamedTuple
from unittest import mock

import numpy as np
from scipy.stats import rankdata

from benchmarks.departing import DEPARTING
from benchmarks.designs import COHORTS, PAPER_CENSORING, Questions, draw, latest_wait, true_indices
from benchmarks.tables import header, replicate, row
from model_store.answering.averages import averages
from model_store.answering.ranking import rank
from model_store.arrays import Floats
from model_store.model import Model
from model_store.queries.query import Queries
from training import tuning
from training.fit import fit
from training.settings import FitSettings

CURVES, CURVE_POINTS = 10, 25


class Run(NamedTuple):
    gain: Floats  # (queries, 4)
    truth: Floats
    curves_held: float
    indices: int
    together: dict[str, float]


def held_together(model: Model, queries: Queries, truth: Floats) -> dict[str, float]:
    """How often an interval holds the true rank by gain, and a band the true mean of a fifth of the list."""
    if not model.drawable:
        return {"ranks held": np.nan, "means held": np.nan}
    found, place = rank(model, queries, "gain", intervals=True), rankdata(-truth, "ordinal")
    true_rank, fifth = place[found.order], (5 * (place - 1) // len(place)).astype(np.intp)
    ranks = (found.intervals["rank_lower"] <= true_rank) & (true_rank <= found.intervals["rank_upper"])
    band, true_mean = (
        averages(model, queries, fifth, False)["gain"],
        np.bincount(fifth, truth) / np.bincount(fifth),
    )
    means = (band.lower <= true_mean) & (true_mean <= band.upper)
    return {"ranks held": float(ranks.mean()), "means held": float(means.mean())}


def curves_held(model: Model, name: str, seed: int) -> float:
    """The share of patients whose whole curve of gain against waiting lies in the simultaneous band."""
    design = COHORTS[name]
    patients = design.covariates(np.random.default_rng([seed, 8]), CURVES)
    times = latest_wait(name) * np.linspace(0.03, 1, CURVE_POINTS)
    held = []
    for patient in range(CURVES):
        asked = Questions.about(name, patients[[patient] * CURVE_POINTS], times, times, design.horizon)
        queries = asked.queries(model.encoding)
        lower, upper = model.simultaneous(queries, model.answer(queries)).T
        held.append(np.all((lower <= asked.truth[:, 0]) & (asked.truth[:, 0] <= upper)))
    return float(np.mean(held))


def run(seed: int, name: str, censoring: float, options: argparse.Namespace) -> Run:
    settings = FitSettings(
        smoother=options.smoother,
        indices=true_indices(name) if options.true_d else "auto",
        pure_index=options.pure_index,
        age=options.age,
    )
    with mock.patch.object(tuning, "CLEAR_SLOPE", np.inf if options.flat_tail else tuning.CLEAR_SLOPE):
        model = fit(draw(name, seed, censoring), settings)
    asked = Questions.random(name, seed, options.lifetime)
    queries, truth = asked.queries(model.encoding), asked.truth[:, 0]
    gain, together = np.column_stack(model.answer(queries).gain), held_together(model, queries, truth)
    return Run(gain, truth, curves_held(model, name, seed), model.card.indices, together)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cohorts", nargs="*", help=", ".join(COHORTS))
    parser.add_argument("--reps", type=int, default=40)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--smoother", default=FitSettings().smoother)
    parser.add_argument("--pure-index", action="store_true")
    parser.add_argument("--age", help='"" for none')
    parser.add_argument("--censored", action="store_true", help="at the paper's censoring rates")
    parser.add_argument("--lifetime", action="store_true")
    parser.add_argument("--flat-tail", action="store_true", help="in place of the Gompertz one")
    parser.add_argument("--true-d", action="store_true", help="in place of --indices auto")
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.reps)

    header(
        "cohort",
        "bias",
        "RMSE",
        "coverage",
        "band width",
        "curves held",
        "ranks held",
        "means held",
        "right d",
    )
    for name in options.cohorts or (PAPER_CENSORING if options.censored else COHORTS):
        for censoring in PAPER_CENSORING[name] if options.censored else (0.0,):
            runs = replicate(run, seeds, name, censoring, options)
            estimate, _, lower, upper = np.concatenate([r.gain for r in runs]).T
            truth = np.concatenate([r.truth for r in runs])
            right = np.mean([r.indices == true_indices(name) for r in runs])
            row(
                f"{name}, {censoring:.0%} censored" if censoring else name,
                f"{np.mean(estimate - truth):+.2g}",
                np.sqrt(np.mean((estimate - truth) ** 2)),
                np.mean((lower <= truth) & (truth <= upper)),
                np.mean(upper - lower),
                f"{np.mean([r.curves_held for r in runs]):.2f}",
                *(f"{np.mean([r.together[column] for r in runs]):.2f}" for column in runs[0].together),
                "" if options.true_d or name in DEPARTING else f"{right:.2f}",
            )


if __name__ == "__main__":
    main()
