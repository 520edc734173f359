"""What the calendar gains and costs, on lists where care changes or does not.

python -m benchmarks.eras [ERA ...] [--reps 20] [--first-seed 0] [--n 20000]
"""

import argparse
import time

import numpy as np

from benchmarks.tables import header, replicate, row
from tests.training.calendar.eras import ERAS, HORIZON, asked
from training.fit import fit
from training.settings import FitSettings


def run(seed: int, name: str, n: int) -> dict[str, float]:
    cohort, found = ERAS[name].cohort(n, seed), {}
    for own, no_calendar in (("", False), ("timeless ", True)):
        began = time.process_time()
        model = fit(cohort, FitSettings(horizon=HORIZON, no_calendar=no_calendar))
        found[f"{own}seconds"] = time.process_time() - began
        queries, truth = asked(model, seed)
        for quantity, band in model.answer(queries).bands.items():
            true = truth[quantity]
            found[f"{own}{quantity} squared"] = np.mean((band.estimate - true) ** 2)
            found[f"{own}{quantity} held"] = np.mean((band.lower <= true) & (true <= band.upper))
        found[f"{own}late"] = "late_reports" in model.warning_codes
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("eras", nargs="*", help=", ".join(ERAS))
    parser.add_argument("--reps", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--n", type=int, default=20_000)
    options = parser.parse_args()

    header(
        "era",
        "gain: RMSE (coverage)",
        "with `--no-calendar`",
        "each life's coverage",
        "called late",
        "time ratio",
    )
    for name in options.eras or ERAS:
        runs = replicate(run, range(options.first_seed, options.first_seed + options.reps), name, options.n)
        mean = {key: np.mean([own[key] for own in runs]) for key in runs[0]}
        row(
            name,
            *(
                f"{mean[f'{own}gain squared'] ** 0.5:.4f} ({mean[f'{own}gain held']:.3f})"
                for own in ("", "timeless ")
            ),
            f"{mean['with_transplant held']:.3f}; {mean['without_transplant held']:.3f}",
            f"{sum(own['late'] for own in runs)} of {len(runs)}",
            f"{mean['seconds'] / mean['timeless seconds']:.2f}",
        )


if __name__ == "__main__":
    main()
