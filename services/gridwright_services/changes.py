"""Wakes those who wait for a job."""

from __future__ import annotations

import contextlib
import threading
from collections import defaultdict, deque
from collections.abc import Callable, Iterator

from gridwright_services.store.faults import StoreError
from gridwright_services.store.jobs import JobStore
from gridwright_services.store.schema import QUEUED


class Watcher:
    """One call that follows one job.

    A caller's watchers wake one after another. Hundreds at once would fight every other call for
    the interpreter.
    """

    def __init__(self, line: deque[Watcher], lock: threading.Lock) -> None:
        self._line = line
        self._lock = lock
        self._is_first = threading.Event()
        self._has_news = self._is_waiting = False

    def alert(self) -> None:
        """Have it look at its job again."""
        with self._lock:
            if self._is_waiting and not self._has_news:
                self._join_line()
            self._has_news = True

    def wait(self, take_turn: Callable[[], None]) -> None:
        """Return once there has been an alert since the last return, and `take_turn` has too."""
        with self._lock:
            self._is_waiting = True
            if self._has_news:
                self._join_line()
        self._is_first.wait()
        try:
            take_turn()
        finally:
            with self._lock:
                self._has_news = self._is_waiting = False
                self._is_first.clear()
                self._line.popleft()
                if self._line:
                    self._line[0]._is_first.set()

    def _join_line(self) -> None:
        self._line.append(self)
        if len(self._line) == 1:
            self._is_first.set()


class Changes:
    """The watchers of each job."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._watchers: dict[str, set[Watcher]] = {}
        self._lines: dict[str, deque[Watcher]] = defaultdict(deque)
        self._seen: dict[str, object] = {}
        self.arrivals = threading.Event()
        """Set when this replica queues a job, to wake the idle runners."""

    @contextlib.contextmanager
    def following(self, job: str, caller: str) -> Iterator[Watcher]:
        """Yield a watcher that each announcement of a job alerts."""
        with self._lock:
            watcher = Watcher(self._lines[caller], self._lock)
            self._watchers.setdefault(job, set()).add(watcher)
        try:
            yield watcher
        finally:
            with self._lock:
                self._watchers[job].remove(watcher)
                if not self._watchers[job]:
                    del self._watchers[job]

    def announce(self, *jobs: str) -> None:
        """Say that something has been written to the store."""
        with self._lock:
            watchers = [watcher for job in jobs for watcher in self._watchers.get(job, ())]
        for watcher in watchers:
            watcher.alert()

    def watched(self) -> list[str]:
        """Return the jobs that someone waits for."""
        with self._lock:
            return list(self._watchers)

    def poll(self, store: JobStore) -> None:
        """Announce what other replicas have changed, with one look for all the watchers."""
        if not (watched := self.watched()):
            return
        seen: dict[str, object] = {}
        with contextlib.suppress(StoreError):  # The watchers then learn of it for themselves.
            rows = store.glance(watched)
            queue = store.standings() if any(row.state == QUEUED for row in rows) else None
            seen = {row.id: (row, queue if row.state == QUEUED else None) for row in rows}
        self.announce(*(job for job in watched if seen.get(job, ()) != self._seen.get(job)))
        self._seen = seen
