"""The model, the patients and the process readings that the service's benchmarks share."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import transplant_gain as tg
from training.simulation import simulate

OUTCOMES = ("id", "time", "event", "wait")


@contextmanager
def registry_store() -> Iterator[Path]:
    """A store with a model of the full-size simulated registry."""
    with TemporaryDirectory() as folder:
        store = Path(folder, "models")
        tg.save(tg.fit(simulate("registry"), time_unit="years", horizon=5), store)
        yield store


def varied_queries(count: int) -> list[dict[str, object]]:
    """New patients, each at an alive time of their own."""
    patients = simulate("registry", count, seed=1).drop(OUTCOMES).to_dicts()
    times = np.random.default_rng(1).uniform(0, 5, count).round(3).tolist()
    return [{"patient": patient, "alive_time": time} for patient, time in zip(patients, times, strict=True)]


def peak_mib(pid: int) -> float:
    return int(Path(f"/proc/{pid}/status").read_text().split("VmHWM:")[1].split()[0]) / 1024


def cpu_seconds(pid: int) -> float:
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")
