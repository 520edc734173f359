"""Prometheus metrics. With PROMETHEUS_MULTIPROC_DIR set, any worker reports the sum of all of them."""

import os
from bisect import bisect_left
from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import UTC, datetime, time
from pathlib import Path

import numpy as np
from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    disable_created_metrics,
    generate_latest,
    multiprocess,
)
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from model_store.arrays import Floats
from model_store.model import Model
from model_store.store import saved_at

FOLDER_VARIABLE = "PROMETHEUS_MULTIPROC_DIR"
METRICS_MEDIA_TYPE = "text/plain; version=0.0.4; charset=utf-8"

_SECONDS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30)


class Metrics:
    def __init__(self) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]  # several workers could not give them
        self._registry = registry = CollectorRegistry()

        def counter(name: str, meaning: str, *labels: str) -> Counter:
            return Counter(f"transplant_gain_{name}", meaning, labels, registry=registry)

        self._requests = counter("requests", "Requests, by outcome.", "route", "method", "status")
        self._errors = counter("errors", "Requests refused or failed, by problem code.", "code")
        self._bad_entries = counter(
            "entry_errors", "Entries of a batch or ranking that were refused.", "code"
        )
        self._warnings = counter("warnings", "Answers that carried a warning.", "code")
        self._served = counter(
            "index_served", "Patients answered, by bin of the index.", "model", "index", "up_to"
        )
        self.load_failures = counter("model_load_failures", "Attempts to load a model version that failed.")
        self._duration = Histogram(
            "transplant_gain_request_duration_seconds",
            "Time from a request's headers to the end of its reply.",
            ["route"],
            buckets=_SECONDS,
            registry=registry,
        )
        self._training = Gauge(
            "transplant_gain_index_training_share",
            "Share of the training cohort in each bin of the index.",
            ["model", "index", "up_to"],
            multiprocess_mode="max",
            registry=registry,
        )
        self.model_workers = Gauge(
            "transplant_gain_model_workers",
            "Workers that answer with this version unless another is asked for.",
            ["model"],
            multiprocess_mode="livesum",
            registry=registry,
        )
        self.model_stale = Gauge(
            "transplant_gain_model_stale",
            "1 while a worker can't load the store's active version.",
            multiprocess_mode="livemax",
            registry=registry,
        )
        self.policies_stale = Gauge(
            "transplant_gain_policies_stale",
            "1 while a policy's file can't be used, and any earlier version of it is in force.",
            multiprocess_mode="livemax",
            registry=registry,
        )
        self.keys_stale = Gauge(
            "transplant_gain_keys_stale",
            "1 while the API key file can't be used, and the keys that it last held are in force.",
            multiprocess_mode="livemax",
            registry=registry,
        )
        # Looking a series up by its labels costs more than counting in it.
        self._series: dict[tuple[str, str, int], tuple[Counter, Histogram]] = {}
        self._bins: dict[str | None, list[tuple[list[float], list[Counter]]]] = {}

    def request(self, route: str, method: str, status: int, code: str | None, seconds: float) -> None:
        key = (route, method, status)
        if key not in self._series:
            self._series[key] = self._requests.labels(*key), self._duration.labels(route)
        count, duration = self._series[key]
        count.inc()
        duration.observe(seconds)
        if code is not None:
            self._errors.labels(code).inc()

    def describe(self, model: Model) -> None:
        """Publish a model's training distribution, and start counting served patients in the same bins."""
        bins = []
        for number, distribution in enumerate(model.card.index_distributions, 1):
            cumulative = dict(zip(distribution.edges, distribution.shares, strict=True))
            edges = list(cumulative)  # a discrete index repeats edges
            labels = [(model.version, number, edge) for edge in (*map(repr, edges), "+Inf")]
            for label, share in zip(labels, np.diff([0, *cumulative.values(), 1]), strict=True):
                self._training.labels(*label).set(share)
            bins.append((edges, [self._served.labels(*label) for label in labels]))
        self._bins[model.version] = bins

    def answers(
        self, model: Model, index: Floats, warnings: Mapping[str, int], bad_entries: Mapping[str, int]
    ) -> None:
        """Count one reply's warnings and refused entries, and its patients' indices, of shape (n, d)."""
        for code, count in warnings.items():
            self._warnings.labels(code).inc(count)
        for code, count in bad_entries.items():
            self._bad_entries.labels(code).inc(count)
        for axis, (edges, counters) in enumerate(self._bins[model.version]):
            if len(index) == 1:
                counters[bisect_left(edges, index.item(axis))].inc()
            elif len(index):
                counts = np.bincount(np.searchsorted(edges, index[:, axis]), minlength=len(counters))
                for series, count in zip(counters, counts.tolist(), strict=True):
                    series.inc(count)

    def exposition(self, active: Model | None) -> bytes:
        registry = CollectorRegistry()
        if folder := os.environ.get(FOLDER_VARIABLE):
            _forget_dead_workers(folder)
            multiprocess.MultiProcessCollector(registry, folder)  # type: ignore[no-untyped-call]
        else:
            registry.register(self._registry)
        if active is not None:
            registry.register(_Age(active))
        return generate_latest(registry)


class _Age(Collector):
    """A model's age changes with the clock, so the worker that is asked works it out afresh."""

    def __init__(self, model: Model) -> None:
        self._version, as_of = model.version or "", model.card.as_of
        self._starts = {
            "trained": saved_at(self._version),
            "as_of": datetime.combine(as_of, time(), UTC) if as_of else None,
        }

    def collect(self) -> Iterator[GaugeMetricFamily]:
        ages = GaugeMetricFamily(
            "transplant_gain_model_age_seconds",
            "Time since the model in service was trained, and since the day whose care it describes.",
            labels=["model", "since"],
        )
        for since, start in self._starts.items():
            if start:
                ages.add_metric([self._version, since], (datetime.now(UTC) - start).total_seconds())
        yield ages


def _forget_dead_workers(folder: str) -> None:
    """A dead worker's counts stay, but not its state. `uvicorn app.main:app` has no hook for its exit."""
    if os.name != "posix":  # where a signal would end the process
        return
    for file in Path(folder).glob("gauge_live*.db"):
        pid = int(file.stem.rpartition("_")[2])
        try:
            os.kill(pid, 0)
        except OSError:
            with suppress(FileNotFoundError):  # another worker was quicker
                multiprocess.mark_process_dead(pid, folder)  # type: ignore[no-untyped-call]
