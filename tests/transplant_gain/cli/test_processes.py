"""A worker that is killed costs no model, and a command that is stopped leaves no process and no file."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import transplant_gain as tg
from training.simulation import simulate

pytestmark = pytest.mark.skipif(not Path("/proc/self/stat").exists(), reason="reads processes from /proc")
COMMAND = [sys.executable, "-c", "from transplant_gain.cli import main; main()"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """With a cohort whose arrays are past the size at which joblib would put them in a file."""
    folder = tmp_path_factory.mktemp("processes")
    simulate("registry", 12_000).write_csv(folder / "cohort.csv")
    tg.save(tg.fit(folder / "cohort.csv", time_unit="years", indices=1), folder / "models")
    return folder


def in_group(process):
    """The command lines of the live processes that it started, by their ids."""
    found = {}
    for entry in Path("/proc").glob("[0-9]*"):
        try:
            state, _, group = (entry / "stat").read_text().rpartition(")")[2].split()[:3]
            if int(group) == process.pid != int(entry.name) and state != "Z":
                found[int(entry.name)] = (entry / "cmdline").read_text()
        except OSError:
            continue
    return found


def until(condition):
    deadline = time.monotonic() + 90
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


def started(folder, scratch, *words):
    """The command and its two workers, once those have the cohort."""
    places = {"TMPDIR": str(scratch), "JOBLIB_TEMP_FOLDER": str(scratch)}
    process = subprocess.Popen(
        [*COMMAND, *words, "cohort.csv", "--jobs", "2"],
        cwd=folder,
        env=os.environ | places,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
    )

    def at_work():
        workers = [pid for pid, line in in_group(process).items() if "LokyProcess" in line]
        busy = len(workers) == 2 and all("polars" in Path(f"/proc/{pid}/maps").read_text() for pid in workers)
        return busy and workers

    return process, until(at_work)


def test_a_killed_worker_costs_the_bootstrap_and_not_the_model(folder, tmp_path):
    options = "--time-unit years --indices 1 --bootstrap 400 --store resampled"
    process, workers = started(folder, tmp_path, "train", *options.split())
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]
    os.kill(workers[0], signal.SIGKILL)
    printed, _ = process.communicate(timeout=60)
    assert (process.returncode, "Traceback" in printed) == (0, False)
    assert "lack of memory. Use fewer with --jobs" in printed
    card = tg.load(folder / "resampled").card
    assert (card["bootstrap"], card["warnings"][-1]["code"], "jobs" in card["settings"]) == (
        [],
        "bootstrap_lost",
        False,
    )
    until(lambda: not in_group(process))


@pytest.mark.parametrize(
    ("whom", "sent", "status"),
    [("worker", signal.SIGKILL, 1), ("report", signal.SIGTERM, 143), ("report", signal.SIGKILL, -9)],
)
def test_a_report_that_is_stopped_leaves_no_worker(folder, tmp_path, whom, sent, status):
    process, workers = started(folder, tmp_path, "report")
    os.kill(workers[0] if whom == "worker" else process.pid, sent)
    printed, _ = process.communicate(timeout=60)  # which also waits for every process that holds the pipe
    assert (process.returncode, "Traceback" in printed) == (status, False)
    assert ("Error: A worker process was killed" in printed) == (whom == "worker")
    assert not (folder / "report.html").exists()
    until(lambda: not in_group(process))


@pytest.mark.parametrize("command", [[], ["train"], ["models", "compare"]], ids=" ".join)
def test_no_switch_looks_as_if_it_took_a_value(command):
    printed = subprocess.check_output([*COMMAND, *command, "--help"], text=True)
    assert "--help" in printed
    assert "bool" not in printed.casefold()
