"""The time and memory of `policies compare`, beside a plain loop over the organs.

    python -m benchmarks.policies [--runs 20] [--rounds 3] [--times 10]

The programme, its four policies and the loop are in the `tools` of TRANSPLANT_GAIN_SHARED. The command's
time is all of it, from starting Python to writing the page. The loop's is allocation alone, with the true
paths and gains given. Memory is the largest peak of any of the command's processes. Linux only.
"""

import argparse
import os
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from statistics import mean, median
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.isolated import isolated, timed
from benchmarks.service.common import peak_mib
from benchmarks.tables import header, row
from tests.app.live import COMMAND

TOOLS = Path(os.environ.get("TRANSPLANT_GAIN_SHARED") or sys.exit("Set TRANSPLANT_GAIN_SHARED."), "tools")
POLICIES = sorted(TOOLS.glob("policies/*.toml"))
LARGER_RUNS = 8  # fewer, so each bears more of the setting out and of the checks
sys.path.append(str(TOOLS))

from programme import ACCEPT, FORMULAS, KIDNEYS, Run, allocate, dates  # noqa: E402
from score import list_options  # noqa: E402


def plain_loop() -> float:
    """Seconds a run, over the four policies."""
    run = Run(KIDNEYS, 0)
    spells, organs = run.spells(run.open_paths), run.open_organs
    allocate(spells, organs.head(10), run.best, run.rng)  # works out the true gains
    return mean(timed(allocate, spells, organs, own, run.rng)[1] for own in (*FORMULAS.values(), run.best))


def trained(folder: str, size: float) -> tuple[list[str], int]:
    """The command that replays a programme of this size, and its number of organs."""
    run, cohort, store = Run(KIDNEYS, 0, size), f"{folder}/{size}.csv", ["--store", f"{folder}/{size}"]
    run.records.to_csv(cohort, index=False)
    reading = list_options(run.rates, run.records, ("listed", "removed"))
    reading += ["--listing-date", "listed", "--removed", "removed"]
    subprocess.run([*COMMAND, "train", cohort, *store, *reading], check=True, capture_output=True)
    replay = ["--from", dates(np.array([KIDNEYS.window]))[0], "--accept", ACCEPT, "--out", f"{folder}/p.html"]
    return [*COMMAND, "policies", "compare", cohort, *map(str, POLICIES), *store, *replay], len(
        run.open_organs
    )


def measured(command: list[str], runs: int) -> tuple[float, float]:
    """Seconds for a run of one policy, and MiB."""
    started, peak = time.perf_counter(), 0.0
    with subprocess.Popen(
        [*command, "--runs", str(runs)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    ) as process:
        while process.poll() is None:
            with suppress(OSError, IndexError):  # one has just ended
                lists = Path(f"/proc/{process.pid}/task").glob("*/children")
                family = [process.pid, *(int(pid) for own in lists for pid in own.read_text().split())]
                peak = max(peak, *map(peak_mib, family))
            time.sleep(0.1)
    if process.returncode:
        sys.exit(f"The replay ended with status {process.returncode}.")
    return (time.perf_counter() - started) / (runs * len(POLICIES)), peak


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--runs", type=int, default=20)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--times", type=float, default=10, help="The larger programme's size; 0 for none.")
    options = parser.parse_args()

    header("", "organs", "seconds a run", "ratio to the row above", "MiB")
    with TemporaryDirectory() as folder:
        command, organs = isolated(trained, folder, 1)
        rounds = [(isolated(plain_loop), *measured(command, options.runs)) for _ in range(options.rounds)]
        loop, ours, peak = map(median, zip(*rounds, strict=True))
        row("plain loop", f"{organs:,}", loop, "", "")
        row("`policies compare`", f"{organs:,}", ours, ours / loop, f"{peak:,.0f}")
        if options.times:
            command, organs = isolated(trained, folder, options.times)
            larger, peak = measured(command, LARGER_RUNS)
            row(f"{options.times:g} times the list", f"{organs:,}", larger, larger / ours, f"{peak:,.0f}")
    print("Targets: a ratio of at most 0.5; for ten times the list, at most 30, and 4,096 MiB.")


if __name__ == "__main__":
    main()
