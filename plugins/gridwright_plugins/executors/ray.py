"""Resident actors on the user's Ray cluster."""

from __future__ import annotations

import contextlib
import itertools
import logging
import os
import signal
import socket
import threading
from collections import deque
from typing import Any
from urllib.parse import urlsplit

from gridwright.api import Executor, Host, Lost, PluginError, SolverError, StudyError, hookimpl
from gridwright_plugins.executors import ONE_THREAD

_DIAL_SECONDS = 10.0
_joined: dict[str, str] = {}
"""The head that each address given so far has led to."""


class Ray(Executor):
    """Actors on a Ray cluster that is already running, one CPU and one thread each."""

    name = "ray"

    def __init__(self, workers: int | None, address: str = "") -> None:
        super().__init__(workers, address)
        self._actors: dict[int, Any] = {}
        self._pending: dict[Any, int] = {}
        self._ready: deque[Any] = deque()
        self._serials = itertools.count(1)
        self._last_sent: dict[int, int] = {}

    def start(self, most: int) -> int:
        self._ray = ray = _join(self.address)
        count = min(most, self.workers or int(ray.cluster_resources().get("CPU", 0)))
        if not count:
            raise SolverError(
                f"the Ray cluster at {self.address} has no CPUs; add a node, or give --workers "
                "for its autoscaler to provide"
            )
        self.queued = max(count - int(ray.available_resources().get("CPU", 0)), 0)
        # The second thread only hears interrupts.
        self._actor_class = ray.remote(
            num_cpus=1, max_concurrency=2, runtime_env={"env_vars": ONE_THREAD}
        )(Worker)
        self._actors = {worker: self._actor_class.remote() for worker in range(count)}
        return count

    def share(self, value: bytes) -> Any:
        return self._ray.put(value)

    def send(self, worker: int, method: str, *arguments: Any) -> None:
        serial = self._last_sent[worker] = next(self._serials)
        self._pending[self._actors[worker].run.remote(serial, method, *arguments)] = worker

    def interrupt(self, worker: int) -> None:
        self._actors[worker].interrupt.remote(self._last_sent[worker])

    def receive(self, timeout: float) -> tuple[int, Any] | None:
        ray, waiting = self._ray, [] if self._ready else list(self._pending)
        if waiting and ray.wait(waiting, timeout=timeout)[0]:
            self._ready.extend(ray.wait(waiting, num_returns=len(waiting), timeout=0)[0])
        if not self._ready:
            return None
        worker = self._pending.pop(reply := self._ready.popleft())
        try:
            return worker, ray.get(reply)
        except ray.exceptions.RayError as error:
            ray.kill(self._actors[worker])
            self._actors[worker] = self._actor_class.remote()
            return worker, Lost(_gist(error))

    def close(self) -> None:
        while self._actors:
            self._ray.kill(self._actors.popitem()[1])
        self._pending.clear()
        self._ready.clear()


class Worker:
    """The actor. Calls are numbered, since an interrupt may overtake its call or trail it."""

    def __init__(self) -> None:
        self._running, self._interrupted = 0, -1
        self._host = Host(cancelled=lambda: self._interrupted >= self._running)

    def run(self, serial: int, method: str, *arguments: Any) -> Any:
        """Call a method of the host."""
        self._running = serial
        return getattr(self._host, method)(*arguments)

    def interrupt(self, serial: int) -> None:
        """Cancel the calls up to this one."""
        self._interrupted = max(self._interrupted, serial)


def _join(address: str) -> Any:
    """Connect this process to the cluster, once, and return the `ray` module."""
    if address == "auto":
        address = os.environ.get("RAY_ADDRESS") or address
    if address != "auto" and address not in _joined:
        _dial(address)
    try:
        import ray
    except ImportError:
        raise PluginError("Ray is not installed; run `pip install 'gridwright[ray]'`") from None
    if not ray.is_initialized():
        _connect(ray, address)
        _joined[address] = ray.get_runtime_context().gcs_address
    head = ray.get_runtime_context().gcs_address
    if address not in ("auto", head) and _joined.get(address) != head:
        raise StudyError.at(
            "--ray", f"this process has already joined {head}; give `auto`, or call ray.shutdown()"
        )
    return ray


def _dial(address: str) -> None:
    """Refuse at once what Ray would retry for minutes, or would take as leave to start a cluster."""
    host = port = None
    with contextlib.suppress(ValueError):
        parts = urlsplit(address if address.startswith("ray://") else f"//{address}")
        host, port = (None, None) if parts.path else (parts.hostname, parts.port)
    if not (host and port):
        forms = "HOST:PORT or `auto`"
        raise StudyError.at(
            "--ray", f"{address!r} is no address of a running cluster; give {forms}"
        )
    try:
        socket.create_connection((host, port), _DIAL_SECONDS).close()
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise SolverError(
            f"no Ray cluster answers at {address} ({cause}); start one, or leave out --ray"
        ) from None


def _connect(ray: Any, address: str) -> None:
    handler = signal.getsignal(signal.SIGTERM)
    # Standard output belongs to the result, and no public setting keeps news of a lost node off it.
    ray._private.worker._worker_logs_enabled = False
    try:
        ray.init(address, log_to_driver=False, logging_level=logging.ERROR)
    except Exception as error:
        ray.shutdown()
        raise SolverError(
            f"cannot join the Ray cluster at {address} ({_gist(error)}); run this on one of its "
            "nodes, with the same Ray, Python and token"
        ) from None
    finally:
        if handler is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, handler)


def _gist(error: Exception) -> str:
    """Return the cause from one of Ray's long messages: the start of its last line."""
    lines = str(error).strip().splitlines() or [type(error).__name__]
    return lines[-1].strip().partition(". ")[0].rstrip(".")[:300]


@hookimpl
def gridwright_executors() -> list[type[Ray]]:
    return [Ray]
