"""Accuracy where grafts fail, with follow-up that goes on after a failure and that stops at it.

python -m benchmarks.grafts [--reps 20] [--first-seed 0] [--n 15000]
"""

import argparse
import time

import numpy as np

from benchmarks.tables import header, replicate, row
from tests.training.grafts.lists import RATIO, asked, cut_at_failure, fitted, sample

QUANTITIES = ("with_transplant", "gain", "graft_time", "quality_gain")


def run(seed: int, n: int) -> dict[str, dict[str, float]]:
    whole = sample(n, seed)
    cut, found = cut_at_failure(whole), {}
    for name, table, ratio in (
        ("followed on", whole, None),
        ("followed on, without the option", whole.drop("failed"), None),
        ("cut, with the true ratio", cut, RATIO),
        ("cut, with the guess", cut, None),
        ("cut, without the option", cut.drop("failed"), None),
    ):
        began = time.process_time()
        model = fitted(table, after_failure_ratio=ratio)
        found[name] = own = {"seconds": time.process_time() - began}
        queries, truth = asked(model, seed)
        bands = model.answer(queries).bands
        own["bias"] = np.mean(bands["with_transplant"].estimate - truth["with_transplant"])
        for quantity in truth.keys() & bands:
            band, true = bands[quantity], truth[quantity]
            own[quantity] = np.mean((band.estimate - true) ** 2)
            own[f"{quantity} held"] = np.mean((band.lower <= true) & (true <= band.upper))
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--reps", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--n", type=int, default=15_000)
    options = parser.parse_args()

    runs = replicate(run, range(options.first_seed, options.first_seed + options.reps), options.n)
    header("after a failure", "bias of life", *(f"`{name}`" for name in QUANTITIES), "seconds")
    for name, first in runs[0].items():
        mean = {key: np.mean([own[name][key] for own in runs]) for key in first}
        cells = (f"{mean[q] ** 0.5:.4f} ({mean[f'{q} held']:.3f})" if q in mean else "" for q in QUANTITIES)
        row(name, f"{mean['bias']:+.4f}", *cells, mean["seconds"])


if __name__ == "__main__":
    main()
