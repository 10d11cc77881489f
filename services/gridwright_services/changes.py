"""Wakes those who wait for a job."""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Iterator

from gridwright_services.store.faults import StoreError
from gridwright_services.store.jobs import JobStore
from gridwright_services.store.schema import QUEUED

QUEUE = "the queue"
"""The topic of new jobs. Every other topic is a job's id."""


class Changes:
    """Events by topic."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._events: dict[str, set[threading.Event]] = {}
        self._seen: dict[str, object] = {}

    @contextlib.contextmanager
    def following(self, topic: str) -> Iterator[threading.Event]:
        """Yield an event that each announcement sets. Clear it before looking at the store."""
        event = threading.Event()
        with self._lock:
            self._events.setdefault(topic, set()).add(event)
        try:
            yield event
        finally:
            with self._lock:
                self._events[topic].remove(event)
                if not self._events[topic]:
                    del self._events[topic]

    def announce(self, *topics: str) -> None:
        """Say that something has been written to the store."""
        with self._lock:
            events = [event for topic in topics for event in self._events.get(topic, ())]
        for event in events:
            if not event.is_set():
                event.set()

    def watched(self) -> list[str]:
        """Return the jobs that someone waits for."""
        with self._lock:
            return [topic for topic in self._events if topic != QUEUE]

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
