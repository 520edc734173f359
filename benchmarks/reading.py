"""Time reading a large cohort beside polars' own `read_csv`: python -m benchmarks.reading [ROWS].

The target is three times polars' time plus two seconds, for a million rows.
"""

import sys
import tempfile
import time
from collections.abc import Callable
from datetime import date
from functools import partial
from pathlib import Path

import polars as pl

from training.reading import ReadOptions, read_cohort
from training.simulation import simulate

REPEATS = 3


def best_of(run: Callable[[], object]) -> tuple[float, float]:
    """The least wall time and the least CPU time, in seconds."""
    walls, cpus = [], []
    for _ in range(REPEATS):
        wall, cpu = time.perf_counter(), time.process_time()
        run()
        walls.append(time.perf_counter() - wall)
        cpus.append(time.process_time() - cpu)
    return min(walls), min(cpus)


def with_dates(cohort: pl.DataFrame) -> pl.DataFrame:
    listed = pl.lit(date(2000, 1, 1)) + pl.duration(days=pl.int_range(pl.len()) % 5000)
    after = {name: listed + pl.duration(days=(pl.col(name) * 365.25).cast(int)) for name in ("wait", "time")}
    dated = cohort.with_columns(listing_date=listed, transplant_date=after["wait"], last_date=after["time"])
    return dated.drop("time", "wait")


def main(rows: int) -> None:
    cohort = simulate("registry", rows)
    durations = ReadOptions(time_unit="years")
    cases: dict[str, tuple[pl.DataFrame, ReadOptions, dict[str, object]]] = {
        "durations": (cohort, durations, {}),
        "as R writes it": (cohort, durations, {"quote_style": "non_numeric", "null_value": "NA"}),
        "decimal commas": (cohort, durations, {"separator": ";", "decimal_comma": True}),
        "dates, day first": (with_dates(cohort), ReadOptions(layout="dates"), {"date_format": "%d/%m/%Y"}),
    }
    print(f"{rows:,} rows, {cohort.width} columns; seconds, best of {REPEATS}")
    print(f"{'file':18}{'polars':>8}{'ours':>8}{'target':>8}{'polars CPU':>12}{'our CPU':>9}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "cohort.csv")
        for name, (frame, options, style) in cases.items():
            frame.write_csv(path, **style)
            told = {key: style[key] for key in ("separator", "decimal_comma") if key in style}
            peer, peer_cpu = best_of(partial(pl.read_csv, path, null_values="NA", **told))
            ours, our_cpu = best_of(partial(read_cohort, path, options))
            print(f"{name:18}{peer:8.2f}{ours:8.2f}{3 * peer + 2:8.2f}{peer_cpu:12.2f}{our_cpu:9.2f}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000)
