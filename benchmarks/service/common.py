"""The model, the patients and the process readings that the service's benchmarks share."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl

import transplant_gain as tg
from training.simulation import LISTS, list_named, simulate

OUTCOMES = ("id", "time", "event", "wait")


@contextmanager
def registry_store() -> Iterator[Path]:
    """A store with a model of the full-size simulated registry."""
    with TemporaryDirectory() as folder:
        store = Path(folder, "models")
        tg.save(tg.fit(simulate("registry"), time_unit="years", horizon=5), store)
        yield store


@contextmanager
def kidney_store(plain: bool = True) -> Iterator[Path]:
    """A store with a model of the full-size simulated kidney list, with a donor and offers."""
    kidney = list_named("kidney", plain)
    with TemporaryDirectory() as folder:
        store = Path(folder, "models")
        tg.save(tg.fit(kidney.sample(), **kidney.options, horizon=kidney.horizon, offers=True), store)
        yield store


def varied_offers(count: int) -> list[dict[str, object]]:
    """New patients of the kidney list, each with the organ that came and the time at which it did."""
    kidney = LISTS["kidney"]
    queries = kidney.queries(1, count)
    return queries.select(
        "alive_time", patient=pl.struct(kidney.covariates), donor=pl.struct(kidney.donor)
    ).to_dicts()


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
