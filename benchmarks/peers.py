"""Accuracy, time and memory beside Cox models, mgcv, LightGBM and a survival forest. mgcv needs Rscript.

python -m benchmarks.peers [COHORT ...] [--reps 8] [--forest-reps 2]
"""

import argparse
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from benchmarks.designs import COHORTS, Questions, draw
from benchmarks.isolated import isolated, peak_mib, timed
from benchmarks.peer_models import PEERS, residual_life, row_features
from benchmarks.tables import header, row
from model_store.arrays import Floats
from training.cohort.cohort import Cohort
from training.fit import fit
from training.screening import prepare
from training.settings import FitSettings

OURS = "transplant-gain"


def gains(method: str, cohort: Cohort, asked: Questions) -> Floats:
    if method == OURS:
        model = fit(cohort, FitSettings())
        return model.answer(asked.queries(model.encoding)).gain.estimate
    screened = prepare(cohort, FitSettings())
    t, w, terms = asked.alive_time, asked.waiting_time, asked.queries(screened.encoding).terms
    waiting, after = (PEERS[method](s, row_features(s, screened.at_listing)) for s in screened.spells)
    with_one = residual_life(after, np.column_stack([terms, w]), t - w, asked.horizon)
    return with_one - residual_life(waiting, terms, t, asked.horizon)


def score(method: str, name: str, reps: int) -> tuple[float, float, float]:
    """RMSE, median seconds to fit and answer, and the peak memory above that of the imports."""
    before, errors, seconds = peak_mib(), [], []
    for seed in range(reps):
        asked = Questions.random(name, seed)
        found, took = timed(gains, method, draw(name, seed), asked)
        errors.append(found - asked.truth[:, 0])
        seconds.append(took)
    return float(np.sqrt(np.mean(np.square(errors)))), float(np.median(seconds)), peak_mib() - before


def _isolated_score(name: str, job: tuple[str, int]) -> tuple[float, float, float]:
    return isolated(score, job[0], name, job[1])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cohorts", nargs="*", help=", ".join(COHORTS))
    parser.add_argument("--reps", type=int, default=8)
    parser.add_argument("--forest-reps", type=int, default=2, help="0 leaves the forest out")
    parser.add_argument("--jobs", type=int, default=1, help="methods at once; timings need 1")
    options = parser.parse_args()
    methods = (OURS, *(name for name in PEERS if options.forest_reps or "forest" not in name))
    header("RMSE (seconds, MiB)", *methods)
    for name in options.cohorts or (name for name in COHORTS if "centres" not in name):
        jobs = [(method, options.forest_reps if "forest" in method else options.reps) for method in methods]
        with ThreadPoolExecutor(options.jobs) as pool:
            scores = list(pool.map(partial(_isolated_score, name), jobs))
        row(name, *(f"{error:.3g} ({seconds:.2g}, {memory:.0f})" for error, seconds, memory in scores))


if __name__ == "__main__":
    main()
