"""Keeps a progress display from falling silent in a long step."""

from __future__ import annotations

import os
import time
from collections.abc import Callable

from gridwright.v1.result_pb2 import Progress

QUIET_SECONDS = 5.0


class Heartbeat:
    """Stands between a solve and its listener, and repeats the last news when there is none.

    Whatever waits on a solver keeps asking whether it is cancelled, so that question is the clock,
    and the listener is never called from another thread.
    """

    def __init__(
        self, listener: Callable[[Progress], None], cancelled: Callable[[], bool], started: float
    ) -> None:
        self._listener, self._cancelled, self._started = listener, cancelled, started
        self._last, self._heard_at = Progress(message="Building the model"), started
        self._process = os.getpid()

    def hear(self, update: Progress) -> None:
        """Pass an update on."""
        self._last, self._heard_at = update, time.monotonic()
        self._listener(update)

    def cancelled(self) -> bool:
        """Whether the solve is cancelled. A solver's own process asks too, and must not speak."""
        now = time.monotonic()
        if now > self._heard_at + QUIET_SECONDS and os.getpid() == self._process:
            again = Progress()
            again.CopyFrom(self._last)
            again.seconds, again.message, self._heard_at = now - self._started, "Still working", now
            self._listener(again)
        return self._cancelled()
