"""Shares one replica's threads, processes, memory and time among its callers.

A caller that is alone may use nearly all of each. One that asks for more than its share waits, so
that a flood slows only its own sender.
"""

from __future__ import annotations

import contextlib
import math
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from google.rpc import code_pb2

from gridwright_services.errors import CallError
from gridwright_services.settings import MEBIBYTE, Settings

THREADS = 4_096
_CROWDED = THREADS * 3 // 4
_CALLS_WHEN_CROWDED = 16
_CALLS_BESIDE_STREAMS = 1_024
_UPLOADS = 2
_WORKING_CALLS = 2
"""Of one caller at once. Shares of time alone would not hold on a machine that is short of it."""
_HELD_REQUESTS = 4
"""A caller's open calls may hold this many requests of the largest size."""
_LARGE_BYTES = 16 * MEBIBYTE
_LARGE_BYTES_A_SECOND = 2 * MEBIBYTE
"""gRPC holds up every call while it copies a request, so in company large ones must be rare."""
_LOST_UPLOAD_SECONDS = 1.0
_SHARE_ALONE, _SHARE_IN_COMPANY = 0.6, 0.15
"""Of the server's own process, which has one core's worth of Python."""
_COMPANY_SECONDS = 60.0
_BURST_SECONDS = 1.0
_LEAST_COST_SECONDS = 0.0004
"""What gRPC's own threads spend on a message, which ours cannot measure."""
_TICK_SECONDS = 0.5


@dataclass
class _Account:
    calls: int = 0
    streams: int = 0
    uploads: int = 0
    held_bytes: int = 0
    next_upload: float = -math.inf
    processes: int = 0
    wanted_processes: int = 0
    last_process: float = -math.inf
    paid_until: float = -math.inf
    line: threading.Lock = field(default_factory=threading.Lock)
    working: threading.Semaphore = field(
        default_factory=lambda: threading.Semaphore(_WORKING_CALLS)
    )
    upload_line: threading.Lock = field(default_factory=threading.Lock)
    process_line: threading.Lock = field(default_factory=threading.Lock)


class Quotas:
    """Each caller's use of this replica. Those who fail to authenticate are the one caller ''."""

    def __init__(self, settings: Settings) -> None:
        self._most_streams = settings.caller_streams
        self._most_bytes = _HELD_REQUESTS * settings.max_request_mb * MEBIBYTE
        self._most_processes = max(2, settings.jobs)
        self._is_shared = bool(settings.tokens or settings.client_ca)
        self._accounts: dict[str, _Account] = {}
        self._calls = self._processes = 0
        self._last_caller, self._last_call, self._company_until = "", -math.inf, -math.inf
        self._changed = threading.Condition()

    @contextlib.contextmanager
    def calling(self, caller: str) -> Iterator[None]:
        """Count a call, which holds a thread."""
        with self._changed:
            account, now = self._accounts.setdefault(caller, _Account()), time.monotonic()
            if caller != self._last_caller:
                self._company_until = self._last_call + _COMPANY_SECONDS
            self._last_caller, self._last_call = caller, now
            is_crowded = self._calls >= _CROWDED
            most = _CALLS_WHEN_CROWDED if is_crowded else self._most_streams + _CALLS_BESIDE_STREAMS
            if account.calls >= most:
                raise _busy(f"you have {account.calls:,} calls open")
            account.calls += 1
            self._calls += 1
        try:
            yield
        finally:
            with self._changed:
                account.calls -= 1
                self._calls -= 1

    def pace(self, caller: str, is_active: Callable[[], bool]) -> None:
        """Return once the caller has waited off the time that it has been charged."""
        if self._is_shared:
            account = self._accounts[caller]
            with account.line:
                while (debt := account.paid_until - time.monotonic()) > 0 and is_active():
                    time.sleep(min(debt, _TICK_SECONDS))
                self.charge(caller, _LEAST_COST_SECONDS)

    def begin_work(self, caller: str) -> None:
        """Wait until fewer of the caller's calls are at work, and count this one."""
        if self._is_shared:
            self._accounts[caller].working.acquire()

    def end_work(self, caller: str) -> None:
        """Make room for another of the caller's calls."""
        if self._is_shared:
            self._accounts[caller].working.release()

    def charge(self, caller: str, seconds: float) -> None:
        """Record processor time that was spent for a caller."""
        with self._changed:
            account, now = self._accounts[caller], time.monotonic()
            share = _SHARE_IN_COMPANY if now < self._company_until else _SHARE_ALONE
            account.paid_until = max(account.paid_until, now - _BURST_SECONDS) + seconds / share

    @contextlib.contextmanager
    def received(
        self, caller: str, read: Callable[[], bytes], require_wanted: Callable[[], None]
    ) -> Iterator[bytes]:
        """Yield a request that may be large, reading it once the caller has memory to spare."""
        account = self._accounts[caller]
        most = _UPLOADS if self._is_shared else _CALLS_BESIDE_STREAMS
        with account.upload_line, self._changed:
            while (
                account.uploads >= most
                or account.held_bytes >= self._most_bytes
                or time.monotonic() < min(account.next_upload, self._company_until)
            ):
                require_wanted()
                self._changed.wait(_TICK_SECONDS)
            account.uploads += 1
        content, pause = b"", _LOST_UPLOAD_SECONDS
        try:
            content = read()
            pause = max(0, len(content) - _LARGE_BYTES) / _LARGE_BYTES_A_SECOND
        finally:
            with self._changed:
                account.uploads -= 1
                if (now := time.monotonic()) < self._company_until:
                    account.next_upload = max(account.next_upload, now) + pause
                account.held_bytes += len(content)
                self._changed.notify_all()
        try:
            yield content
        finally:
            with self._changed:
                account.held_bytes -= len(content)
                self._changed.notify_all()

    @contextlib.contextmanager
    def streaming(self, caller: str) -> Iterator[None]:
        """Count a call as a slow one. They are limited, so that status calls find a thread."""
        with self._changed:
            if (account := self._accounts[caller]).streams >= self._most_streams:
                raise _busy(f"you have {account.streams:,} streams and checks open, your quota")
            account.streams += 1
        try:
            yield
        finally:
            with self._changed:
                account.streams -= 1

    @contextlib.contextmanager
    def computing(self, caller: str, require_wanted: Callable[[], None]) -> Iterator[bool]:
        """Wait for the caller's turn at a process. Yield whether it is the only one that it wants."""
        account = self._accounts[caller]
        with self._changed:
            account.wanted_processes += 1
        try:
            # One call of each caller stands at the door, so that few need waking.
            with account.process_line, self._changed:
                while not self._is_turn_of(account):
                    require_wanted()
                    self._changed.wait(_TICK_SECONDS)
                account.processes += 1
                account.last_process = time.monotonic()
                self._processes += 1
                self._changed.notify_all()
            try:
                yield account.wanted_processes == 1
            finally:
                with self._changed:
                    account.processes -= 1
                    self._processes -= 1
        finally:
            with self._changed:
                account.wanted_processes -= 1
                self._changed.notify_all()

    def _is_turn_of(self, account: _Account) -> bool:
        """A caller with no process may go beyond the limit, so it need not wait for slow ones."""
        if self._processes >= self._most_processes * (1 if account.processes else 4):
            return False
        waiting = (a for a in self._accounts.values() if a.wanted_processes > a.processes)
        return account is min(waiting, key=lambda a: (a.processes, a.last_process))


def _busy(cause: str) -> CallError:
    return CallError(code_pb2.UNAVAILABLE, f"{cause}; close some, or try again")
