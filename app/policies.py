"""The policies in force, which follow their folder without a restart.

As with keys, a file that can't be used stops the service from starting, and later leaves its last good
version in force. Where there are several workers, their supervisor keeps the good versions in a folder of its
own, and they follow that one. So a worker that starts late has the same policies as the others.
"""

import logging
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from app.monitoring.logs import log, printable
from model_store.card import Card
from model_store.errors import InputError, StoreError
from model_store.policy.file import Policy, parse_policy, read_bytes
from model_store.policy.rule import Rule
from model_store.store import Store

POLL_SECONDS = 0.5
MOST_POLICIES = 200
_STALE = "stale"  # a file in the supervisor's folder

Contents = dict[str, bytes | str]  # by file name; text is the reason why it can't be read


class Policies:
    """Without a folder there are none. Without a store, the folder is a supervisor's, and is trusted."""

    def __init__(self, folder: Path | None, store: Store | None) -> None:
        self._folder, self._store = folder, store
        self.current: Mapping[str, Policy] = {}
        self._good: dict[str, bytes] = {}
        self.stale = False  # some file can't be used
        self._last_seen = self._settled = self._read()
        if faults := self._adopt(self._settled):
            raise InputError("\n".join(faults))

    def refresh(self) -> None:
        seen = self._read()
        # A file that is being rewritten may end early and still be valid, so it must read the same twice.
        steady, self._last_seen = seen == self._last_seen, seen
        if steady and seen != self._settled:
            self._settled = seen
            for fault in self._adopt(seen):
                log(logging.ERROR, "policy_load_failed", reason=printable(fault))
            if self._store:
                self.announce()

    def announce(self) -> None:
        log(
            logging.INFO,
            "policies_loaded",
            policies={printable(n): p.sha256 for n, p in self.current.items()},
        )

    def mirror(self, folder: Path) -> None:
        """Keep what is in force there, for workers to follow."""
        folder.mkdir(exist_ok=True)
        wanted = self._good | ({_STALE: b""} if self.stale else {})
        for name, content in wanted.items():
            if not (folder / name).exists() or (folder / name).read_bytes() != content:
                (folder / ".new").write_bytes(content)
                (folder / ".new").replace(folder / name)
        for path in folder.iterdir():
            if path.name not in wanted:
                path.unlink()

    def _read(self) -> Contents:
        if self._folder is None:
            return {}
        try:
            paths = [path for path in sorted(self._folder.iterdir()) if not path.name.startswith(".")]
        except OSError as error:
            return {"": f"The folder of policies {self._folder} can't be read: {error.strerror}."}
        found: Contents = {_STALE: b""} if not self._store and self._folder / _STALE in paths else {}
        if len(paths := [path for path in paths if path.suffix == ".toml"]) > MOST_POLICIES:
            return {"": f"The folder {self._folder} holds over {MOST_POLICIES} policies."}
        for path in paths:
            try:
                found[path.name] = read_bytes(path) if path.is_file() else f"The policy {path} is no file."
            except InputError as error:
                found[path.name] = str(error)
        return found

    def _adopt(self, seen: Contents) -> list[str]:
        """Gives the faults. A file that is gone withdraws its policy, but not if the whole folder is."""
        good, faults = dict(self._good) if "" in seen else {}, []
        card = self._card() if seen else None
        for name, content in seen.items():
            try:
                if isinstance(content, str):
                    raise InputError(content)
                if name != _STALE:
                    policy = parse_policy(content, str(Path(self._folder or "", name)))
                    if card and content != self._good.get(name):
                        Rule(policy, card).refuse_slips()
                    good[name] = content
            except InputError as error:
                faults.append(str(error))
                good |= {name: self._good[name]} if name in self._good else {}
        policies = (parse_policy(content, name) for name, content in good.items())  # callers see no path
        self._good, self.current = good, {policy.name: policy for policy in policies}
        self.stale = bool(faults) or _STALE in seen
        return faults

    def _card(self) -> Card | None:
        """The active model's. Without one, a policy's names are checked only as it is asked for."""
        with suppress(StoreError):
            return self._store.load().card if self._store else None
        return None


@contextmanager
def following_policies(policies: Policies, then: Callable[[], None]) -> Iterator[None]:
    """Keep them current, in a thread of their own."""
    stop = threading.Event()

    def follow() -> None:
        while not stop.wait(POLL_SECONDS):
            policies.refresh()
            try:
                then()
            except OSError as error:
                log(logging.ERROR, "policy_load_failed", reason=f"They can't be passed on: {error.strerror}.")

    threading.Thread(target=follow, name="policies", daemon=True).start()
    try:
        yield
    finally:
        stop.set()
