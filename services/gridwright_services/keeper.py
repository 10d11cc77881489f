"""Carries a running job's checkpoints to the store and back."""

from __future__ import annotations

import contextlib
import logging
import threading
from collections.abc import Iterator
from multiprocessing.connection import Connection

from gridwright_services.logs import log
from gridwright_services.processes.wire import Errand
from gridwright_services.store.database import Row
from gridwright_services.store.faults import StoreError
from gridwright_services.store.leases import Leases

_LARGEST_BYTES = 512 << 20
"""Both databases refuse a value of about twice this."""
_RETRY_SECONDS = 0.5


class Keeper:
    """Answers a task's `StoreShelf`, on a thread of its own so that no lease waits for it."""

    def __init__(self, leases: Leases, lease: Row, most_bytes: int) -> None:
        self._leases = leases
        self._lease = lease
        self._most_bytes = most_bytes
        self._sizes: dict[str, int] = {}
        """Of this attempt's checkpoints, oldest first."""
        self._unsaved: dict[str, bytes | None] = {}
        """What the store has yet to take. None is to be removed."""
        self._is_failing = False
        self.has_resumed = False
        self.ended = threading.Event()

    def serve(self, desk: Connection) -> None:
        """Run errands until the task has gone."""
        with desk, contextlib.suppress(EOFError, OSError):
            while not self.ended.is_set():
                if not desk.poll(_RETRY_SECONDS):
                    self._save()
                    continue
                asked = desk.recv_bytes()
                errand, name = Errand(asked[:1]), asked[1:].decode()
                if errand is Errand.READ:
                    desk.send_bytes(self._read(name))
                else:
                    self._keep(name, desk.recv_bytes())
                    desk.send_bytes(b"")

    def _read(self, name: str) -> bytes:
        while not self.ended.is_set():
            try:
                content = self._leases.saved(self._lease, name)
            except StoreError:
                self.ended.wait(_RETRY_SECONDS)
                continue
            if content and not self.has_resumed:
                self.has_resumed = True
                log("job_resumed", job=self._lease.id, attempt=self._lease.attempts)
            return content or b""
        return b""

    def _keep(self, name: str, content: bytes) -> None:
        if len(content) > min(self._most_bytes, _LARGEST_BYTES):
            self._warn(f"it has {len(content):,} bytes, which is too many")
            return
        self._sizes.pop(name, None)
        self._sizes[name], self._unsaved[name] = len(content), content
        while sum(self._sizes.values()) > self._most_bytes:
            oldest = next(iter(self._sizes))
            del self._sizes[oldest]
            self._unsaved[oldest] = None
        self._save()

    def _save(self) -> None:
        try:
            for name, content in list(self._unsaved.items()):
                self._leases.save(self._lease, name, content)
                del self._unsaved[name]
                self._is_failing = False
        except StoreError as error:
            self._warn(str(error))

    def _warn(self, cause: str) -> None:
        if not self._is_failing:
            log("checkpoint_not_saved", logging.WARNING, job=self._lease.id, error=cause)
        self._is_failing = True


@contextlib.contextmanager
def keeping(desk: Connection, leases: Leases, lease: Row, most_bytes: int) -> Iterator[Keeper]:
    """Keep an attempt's checkpoints, up to `most_bytes` in all, and close `desk` afterwards."""
    keeper = Keeper(leases, lease, most_bytes)
    threading.Thread(target=keeper.serve, args=(desk,), daemon=True).start()
    try:
        yield keeper
    finally:
        keeper.ended.set()
