"""Time and peak memory of training on a marker that changes every day: python -m benchmarks.daily_marker.

The patients and their waits are the simulated registry's. The target is 4 GiB.
"""

import tempfile
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.isolated import isolated, peak_mib, timed
from training.cohort.history import places_in_runs
from training.fit import fit
from training.reading import ReadOptions, read_cohort
from training.settings import FitSettings
from training.simulation import simulate


def write_files(cohort: Path, history: Path) -> int:
    rng, rows = np.random.default_rng(0), 0
    patients = simulate("registry").with_columns(pl.col("time", "wait") * 365.25)
    patients.write_csv(cohort)
    with history.open("wb") as file:
        for some in patients.iter_slices(2000):
            days = some.select(pl.coalesce("wait", "time").ceil().cast(pl.Int64)).to_series().to_numpy()
            walk = rng.normal(0, 0.05, days.sum()).cumsum()
            walk += np.repeat(rng.normal(10, 1, len(days)) - walk[days.cumsum() - days], days)
            visits = {
                "id": some["id"].to_numpy().repeat(days),
                "time": places_in_runs(days),
                "marker": walk.round(3),
            }
            pl.DataFrame(visits).write_csv(file, include_header=not rows)
            rows += days.sum()
    return rows


def train(cohort: Path, history: Path) -> dict[str, tuple[float, float]]:
    read, reading = timed(
        read_cohort, cohort, ReadOptions(time_unit="days", history=history, updated="marker")
    )
    found = {"reading": (reading, peak_mib())}
    return found | {"fitting": (timed(fit, read, FitSettings(horizon=1826))[1], peak_mib())}


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        paths = Path(folder, "cohort.csv"), Path(folder, "history.csv")
        print(f"{write_files(*paths):,} rows of history", flush=True)
        for stage, (seconds, peak) in isolated(train, *paths).items():
            print(f"{stage}: {seconds:.0f} s, and a peak so far of {peak:,.0f} MiB")


if __name__ == "__main__":
    main()
