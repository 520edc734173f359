"""The models that a worker answers with: the active one, kept current, and those asked for by name."""

import asyncio
import logging
import time
from collections import OrderedDict

from app.monitoring.logs import crash, log, printable
from app.monitoring.metrics import Metrics
from app.problems import RETRY_SOON, Refusal
from model_store.errors import StoreError
from model_store.model import Model
from model_store.store import Store, UnknownVersionError, saved_at

POLL_SECONDS = 0.25
RETRY_SECONDS = 2.0  # a half-copied version may yet become whole
MAX_PINNED = 4


class Catalog:
    """A request takes a model once and keeps it, so a switch never reaches a request that has begun."""

    def __init__(self, store: Store, metrics: Metrics) -> None:
        self.active: Model | None = None
        self._store, self._metrics = store, metrics
        self._pinned: OrderedDict[str, Model] = OrderedDict()
        self._loading = asyncio.Lock()
        self._failure: tuple[str | None, str] | None = None  # the version and the reason
        self._retry_at = 0.0

    def current(self) -> Model:
        if self.active is None:
            detail = "No model is loaded yet. Train or activate one; the service's log says what is missing."
            raise Refusal(503, "no_model", detail, headers=RETRY_SOON)
        return self.active

    async def pinned(self, version: str) -> Model:
        if (active := self.active) is not None and active.version == version:
            return active
        if version not in self._pinned:
            async with self._loading:  # many callers who ask at once load it once
                if version not in self._pinned:
                    self._pinned[version] = await asyncio.to_thread(self._load_pinned, version)
                    if len(self._pinned) > MAX_PINNED:
                        self._pinned.popitem(last=False)
        self._pinned.move_to_end(version)
        return self._pinned[version]

    def versions(self) -> list[str]:
        try:
            return self._store.versions()
        except StoreError as error:
            log(logging.ERROR, "store_unreadable", reason=printable(error))
            raise Refusal(503, "model_unavailable", "The store can't be read.", headers=RETRY_SOON) from None

    async def watch(self) -> None:
        """Polls, since volumes shared over a network give no notice of a change."""
        while True:
            await asyncio.sleep(POLL_SECONDS)
            await asyncio.to_thread(self.refresh)

    def refresh(self) -> None:
        """Follow the store's pointer. Whatever goes wrong, the model in use stays in use."""
        version, serving = None, self.active.version if self.active else None
        try:
            version = self._store.active() if serving is None else self._store.require_active()
            if version is not None and version != serving:
                if self._failure and self._failure[0] == version and time.monotonic() < self._retry_at:
                    return
                self._switch(self._load(version))
        except Exception as error:
            self._retry_at = time.monotonic() + RETRY_SECONDS
            if self._failure != (failure := (version, str(error))):
                self._failure = failure
                self._metrics.model_stale.set(1)
                self._report(version, error)
        else:
            if self._failure:
                self._failure = None
                self._metrics.model_stale.set(0)

    def _switch(self, model: Model) -> None:
        previous, self.active = self.active, model
        self._metrics.model_workers.labels(model.version).set(1)
        if previous is not None:
            self._metrics.model_workers.labels(previous.version).set(0)
        log(logging.INFO, "model_loaded", model=model.version, previous=previous and previous.version)

    def _load(self, version: str) -> Model:
        model = self._store.load(version)
        self._metrics.describe(model)
        return model

    def _load_pinned(self, version: str) -> Model:
        try:
            return self._load(version)
        except UnknownVersionError:
            raise Refusal(404, "unknown_model", "There is no such version; /v1/models lists them.") from None
        except Exception as error:
            self._report(version if saved_at(version) else None, error)
            detail = "That version can't be loaded. The service's log has the reason."
            raise Refusal(503, "model_unavailable", detail, headers=RETRY_SOON) from None

    def _report(self, version: str | None, error: Exception) -> None:
        self._metrics.load_failures.inc()
        cause = {"reason": printable(error)} if isinstance(error, StoreError) else crash(error)
        log(
            logging.ERROR,
            "model_load_failed",
            model=version,
            serving=self.active and self.active.version,
            **cause,
        )
