"""A job's checkpoints, as its own process sees them."""

from __future__ import annotations

import threading
from dataclasses import dataclass, field, replace
from multiprocessing.connection import Connection
from typing import Any

from gridwright.solving.checkpoint import Shelf
from gridwright_services.processes.wire import Errand

_PATIENCE_SECONDS = 2.0
_SLOWEST_BYTES_A_SECOND = 10e6


@dataclass
class _Desk:
    line: Connection
    has_past: bool
    """Whether there was an earlier attempt."""
    prefix: str
    lock: threading.Lock = field(default_factory=threading.Lock)
    written: set[str] = field(default_factory=set)
    is_owed_receipt: bool = False
    has_resumed: bool = False


@dataclass(frozen=True)
class StoreShelf(Shelf):
    """Waits for the store to take each checkpoint, so that a kill costs at most the next round.

    While the store does not answer, the solve goes on without checkpoints.
    """

    desk: _Desk
    name: str = ""

    @classmethod
    def at(cls, line: Connection, attempt: int, versions: str) -> StoreShelf:
        """Return the shelf of an attempt. What other `versions` of the code wrote is not read."""
        return cls(_Desk(line, attempt > 1, versions))

    @property
    def has_resumed(self) -> bool:
        return self.desk.has_resumed

    def with_name(self, name: str) -> StoreShelf:
        return replace(self, name=name)

    def read(self, key: str) -> bytes | None:
        desk, name = self.desk, self._name_of(key)
        # A problem that one attempt solves twice starts afresh, as it would without a server.
        if not desk.has_past or name in desk.written:
            return None
        with desk.lock:
            self._take_receipt(None)
            desk.line.send_bytes(Errand.READ + name.encode())
            content = desk.line.recv_bytes()
        desk.has_resumed |= bool(content)
        return content or None

    def write(self, key: str, content: bytes) -> None:
        desk, name = self.desk, self._name_of(key)
        desk.written.add(name)
        with desk.lock:
            if self._take_receipt(0):
                desk.line.send_bytes(Errand.WRITE + name.encode())
                desk.line.send_bytes(content)
                desk.is_owed_receipt = True
                self._take_receipt(_PATIENCE_SECONDS + len(content) / _SLOWEST_BYTES_A_SECOND)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(None), ()  # A worker has no line to the server.

    def _name_of(self, key: str) -> str:
        return f"{self.desk.prefix}{self.name} {key}"

    def _take_receipt(self, seconds: float | None) -> bool:
        """Return whether the last write has been answered."""
        if self.desk.is_owed_receipt and self.desk.line.poll(seconds):
            self.desk.line.recv_bytes()
            self.desk.is_owed_receipt = False
        return not self.desk.is_owed_receipt
