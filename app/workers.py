"""Several worker processes on one port: their supervisor, and what they share."""

import logging
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from uvicorn.config import STARTUP_FAILURE
from uvicorn.supervisors import Multiprocess

from app.guards.keys import ConfiguredKeys, Relay, following
from app.monitoring.logs import log
from app.monitoring.metrics import FOLDER_VARIABLE
from app.policies import Policies, following_policies


class Supervisor(Multiprocess):
    def run(self) -> None:
        super().run()
        if any(worker.exitcode == STARTUP_FAILURE for worker in self.processes):
            sys.exit(1)

    def keep_subprocess_alive(self) -> None:
        watched = list(self.processes)
        super().keep_subprocess_alive()
        for worker in watched:
            # Ctrl+C reaches the workers too, and one that has stopped for it has not died.
            if worker not in self.processes or worker.exitcode == STARTUP_FAILURE:
                log(logging.ERROR, "worker_died", pid=worker.pid, exit_code=worker.exitcode)

    def terminate_all(self) -> None:
        # While this process holds the port, new callers would be queued for workers that take no more.
        for listener in self.sockets:
            listener.close()
        super().terminate_all()


@contextmanager
def shared_state(keys: ConfiguredKeys, policies: Policies | None) -> Iterator[tuple[Path, Path | None]]:
    """A fresh, private folder for the workers' counts, keys and policies. Yields where the last two are."""
    previous = os.environ.get(FOLDER_VARIABLE)
    with ExitStack() as stack:
        folder = stack.enter_context(TemporaryDirectory(prefix="transplant-gain-", dir=previous or None))
        os.environ[FOLDER_VARIABLE] = folder  # workers are new processes, and read it as they start
        if previous is None:
            stack.callback(os.environ.pop, FOLDER_VARIABLE)
        else:
            stack.callback(os.environ.update, {FOLDER_VARIABLE: previous})
        relay = Relay(Path(folder, "keys.json"), keys.current)
        stack.enter_context(following(keys, relay.send))
        mirror = Path(folder, "policies")
        if policies:
            policies.mirror(mirror)
            stack.enter_context(following_policies(policies, lambda: policies.mirror(mirror)))
        yield relay.path, mirror if policies else None
