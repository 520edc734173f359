"""Whether the report's ranking check finds the rankings that there are, and no others.

python -m benchmarks.ranking_check [COHORT ...] [--reps 50] [--first-seed 0]
"""

import argparse
from collections.abc import Callable
from unittest import mock

import numpy as np
import polars as pl

from benchmarks.designs import COHORTS
from benchmarks.tables import header, replicate, row
from model_store.arrays import Floats, Integers
from tests.training.report.cohorts import HELPS_THE_OLD, TO_THE_YOUNG
from training.cohort.cohort import Cohort
from training.fit import fit
from training.reading import ReadOptions, read_cohort
from training.report.population import Population
from training.report.provenance import provenance
from training.report.validation import held_out, ranking_check, refits
from training.report.validation.sample import ValidationSample
from training.settings import FitSettings

DESIGNS = {
    "to-the-young": TO_THE_YOUNG,
    "helps-the-old": HELPS_THE_OLD,
    "small-thresholds": COHORTS["small-thresholds"],
}


def checked(
    cohort: Cohort, horizon: float, true_gains: Callable[[Integers], Floats]
) -> tuple[bool, float, float]:
    """Whether it claims a ranking, the share of intervals that hold the truth, and top less bottom."""
    model = fit(cohort, FitSettings(horizon=horizon))
    sample = ValidationSample(model, Population.of(model, provenance(model, cohort, None, None).cohort))
    folds = held_out.assign_folds(cohort, sample.shuffled)
    models = [refits.refit(model, cohort.take(np.flatnonzero(folds != k))) for k in np.unique(folds)]
    with mock.patch.object(ranking_check, "_life", wraps=ranking_check._life) as watched:
        check = ranking_check.ranking_check(sample, held_out.Predictions.of(models, folds, sample), ())
    recipients, _, fifth, *_ = watched.call_args_list[0].args
    truth = np.bincount(fifth, true_gains(recipients.patient)) / np.bincount(fifth)
    held = [
        own.observed.lower <= true <= own.observed.upper
        for own, true in zip(check.groups, truth, strict=True)
    ]
    return check.holds, float(np.mean(held)), check.top_minus_bottom.estimate


def run(seed: int, name: str) -> tuple[bool, float, float]:
    design = DESIGNS[name]
    frame = design.sample(seed=seed)

    def true_gains(patients: Integers) -> Floats:
        own: pl.DataFrame = frame[patients]
        return np.subtract(*design.truth(own, own["wait"], own["wait"], design.horizon))

    return checked(read_cohort(frame, ReadOptions(time_unit="years")), design.horizon, true_gains)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cohorts", nargs="*", help=", ".join(DESIGNS))
    parser.add_argument("--reps", type=int, default=50)
    parser.add_argument("--first-seed", type=int, default=0)
    options = parser.parse_args()

    header("cohort", "rankings claimed", "fifths' true gains held", "top less bottom")
    for name in options.cohorts or DESIGNS:
        seeds = range(options.first_seed, options.first_seed + options.reps)
        claimed, held, difference = np.transpose(replicate(run, seeds, name))
        row(name, f"{claimed.sum():.0f} of {len(claimed)}", held.mean(), f"{difference.mean():+.3f}")


if __name__ == "__main__":
    main()
