"""Whether the server is ready, for `/readyz` and the health service."""

from __future__ import annotations

import logging
import math
import threading
import time

from grpc_health.v1 import health, health_pb2

from gridwright_services.logs import log
from gridwright_services.runtime import Runtime
from gridwright_services.store.database import Database
from gridwright_services.store.faults import StoreError

_PROBE_SECONDS = 2.0
_LONGEST_PROBE_SECONDS = 8.0


class Health:
    """Ready means: the store would take a submission, and the server is not draining."""

    def __init__(self, runtime: Runtime, database: Database | None) -> None:
        self._runtime = runtime
        self._database = database
        self._fault: str | None = None
        self._last_probe = -math.inf
        self._refused_bytes = 0
        self._published: bool | None = None
        self._lock = threading.Lock()
        self.servicer = health.HealthServicer()

    def fault(self) -> str | None:
        """Return why the server is not ready, or None if it is."""
        if self._runtime.draining.is_set():
            return "the server is draining"
        if self._database and time.monotonic() > self._last_probe + _LONGEST_PROBE_SECONDS:
            return "the job store does not answer"
        return self._fault

    def probe(self) -> None:
        """Try a write, if one is due or a write has just been refused."""
        if not (database := self._database):
            return
        is_due = time.monotonic() >= self._last_probe + _PROBE_SECONDS
        if not (is_due or database.refused_bytes != self._refused_bytes):
            return
        try:
            self._runtime.jobs.probe()
            self._fault = None
        except StoreError as error:
            if self._fault != error.summary:
                log("store_unreachable", logging.ERROR, error=str(error))
            self._fault = error.summary
        self._last_probe, self._refused_bytes = time.monotonic(), database.refused_bytes
        self.publish()

    def publish(self) -> None:
        """Tell the health service of a change. It would pass on a repeat to every watcher."""
        with self._lock:
            if (is_ready := not (fault := self.fault())) == self._published:
                return
            self._published = is_ready
            log("ready" if is_ready else "not_ready", cause=fault)
            statuses = health_pb2.HealthCheckResponse
            for name in ("", *(service.descriptor.full_name for service in self._runtime.services)):
                self.servicer.set(name, statuses.SERVING if is_ready else statuses.NOT_SERVING)
