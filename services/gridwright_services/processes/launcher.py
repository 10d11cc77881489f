"""The server's side of the fork server and of each task's process."""

from __future__ import annotations

import contextlib
import json
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from multiprocessing.connection import Connection

from google.rpc import code_pb2

from gridwright.errors import GridwrightError
from gridwright.v1.job_service_pb2 import Job, JobError
from gridwright.v1.result_pb2 import Progress
from gridwright_services.processes.wire import OUT_OF_MEMORY, Order, Tag
from gridwright_services.settings import MEBIBYTE, Settings

_LEAST_OVERTIME_SECONDS = 2.0
_OVERTIME_SHARE = 0.1
_LAST_WORD_SECONDS = 0.2


@dataclass(frozen=True)
class Ending:
    """How a task ended: with the parts of its result, or with an error."""

    parts: list[bytes] = field(default_factory=list)
    error: JobError | None = None
    crashed: bool = False
    interrupted: bool = False
    """Something outside killed it."""
    summary: Job = field(default_factory=Job)
    """What the task would have its job show."""


class TaskProcess:
    """A running task."""

    def __init__(
        self, line: Connection, desk: Connection, leash: socket.socket, settings: Settings
    ) -> None:
        self._line = line
        self.desk = desk
        """Where a job asks for its checkpoints. Whoever answers there closes it."""
        self._summary = Job()
        self._leash = leash
        self._settings = settings
        self._parts: list[bytes] = []
        self._result_bytes = 0
        self._seconds = self._kill_time = 0.0
        self.progress: list[Progress] = []
        """Of a run of reports that differ only in their figures, the last."""
        self.traceback = ""

    def begin(self, order: Order, messages: Sequence[bytes]) -> None:
        """Say what to do, with a request and whatever is attached to it."""
        self._seconds = order.seconds
        overtime = max(_LEAST_OVERTIME_SECONDS, _OVERTIME_SHARE * order.seconds)
        self._kill_time = time.monotonic() + order.seconds + overtime
        self._send(json.dumps(asdict(replace(order, attached=len(messages) - 1))).encode())
        for message in messages:
            self._send(message)

    @property
    def is_handing_in(self) -> bool:
        """Whether its result has begun to arrive."""
        return bool(self._parts)

    def last_word(self) -> Ending | None:
        """Return the ending if it is already on its way."""
        ending = self.wait(_LAST_WORD_SECONDS)
        while not ending and self.is_handing_in:
            ending = self.wait(_LAST_WORD_SECONDS)
        return ending

    def ask_to_stop(self) -> None:
        """Ask for the best result so far."""
        self._send(b"")

    def wait(self, seconds: float) -> Ending | None:
        """Take in replies for up to `seconds`, and return the ending once there is one."""
        until = time.monotonic() + seconds
        try:
            while (left := until - time.monotonic()) > 0 and self._line.poll(left):
                reply = self._line.recv_bytes()
                if ending := self._take(Tag(reply[:1]), reply[1:]):
                    return ending
        except (EOFError, OSError):
            return self._death()
        if time.monotonic() < self._kill_time:
            return None
        limit = f"the server's time limit of {self._seconds:g} s passed without a result"
        return _failure(code_pb2.DEADLINE_EXCEEDED, f"{limit}; make the study smaller")

    def _send(self, content: bytes) -> None:
        with contextlib.suppress(OSError):  # `wait` reports a dead process.
            self._line.send_bytes(content)

    def _take(self, tag: Tag, content: bytes) -> Ending | None:
        if tag is Tag.PROGRESS:
            update = Progress.FromString(content)
            if self.progress and self.progress[-1].message == update.message:
                self.progress.pop()
            self.progress.append(update)
        elif tag is Tag.TRACEBACK:
            self.traceback = content.decode()
        elif tag is Tag.SUMMARY:
            self._summary = Job.FromString(content)
        elif tag is Tag.PART:
            # The store may have kept the server from reading a result that was ready in time.
            self._kill_time = max(self._kill_time, time.monotonic() + _LEAST_OVERTIME_SECONDS)
            self._parts.append(content)
            self._result_bytes += len(content)
            if self._result_bytes > (most := self._settings.max_result_mb) * MEBIBYTE:
                limit = f"the result is over the server's limit of {most:,} MiB"
                return _failure(code_pb2.RESOURCE_EXHAUSTED, f"{limit}; use representative days")
        elif tag is Tag.DONE:
            return Ending(self._parts, summary=self._summary)
        else:
            return Ending(error=JobError.FromString(content), crashed=tag is Tag.CRASH)
        return None

    def _death(self) -> Ending:
        cause = b""
        with contextlib.suppress(OSError):
            self._leash.settimeout(5)
            cause = self._leash.recv(64)
        if cause == OUT_OF_MEMORY:
            limit = f"it took more than the server's limit of {self._settings.job_memory_mb:,} MiB"
            return _failure(
                code_pb2.RESOURCE_EXHAUSTED, f"{limit} of memory; use representative days"
            )
        code = int(cause or -signal.SIGKILL)
        if -code in (signal.SIGKILL, signal.SIGTERM):
            message = "its process was killed, perhaps because the machine ran out of memory"
            return Ending(error=JobError(code=code_pb2.ABORTED, message=message), interrupted=True)
        how = signal.strsignal(-code) if code < 0 else f"exit code {code}"
        message = f"its process crashed ({how}); try another backend"
        return Ending(error=JobError(code=code_pb2.INTERNAL, message=message), crashed=True)


class Launcher:
    """Starts tasks through the fork server, which it replaces if that dies."""

    _process: subprocess.Popen[bytes]
    _is_ready: bool

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._lock = threading.RLock()
        self._spawn()

    def await_ready(self) -> None:
        """Return once a task can start without delay."""
        with self._lock:
            if self._is_ready and self._process.poll() is not None:
                self._control.close()
                self._spawn()
            if not self._is_ready:
                self._is_ready = True
                if not self._control.recv(1):
                    self._process.wait()
                    raise GridwrightError("the process that starts jobs could not load the engine")

    @contextlib.contextmanager
    def running(self, order: Order, messages: Sequence[bytes]) -> Iterator[TaskProcess]:
        """Yield a task's process. Leaving kills it with every process that it started."""
        (ours, theirs), (leash, collar) = socket.socketpair(), socket.socketpair()
        desk, counter = socket.socketpair()
        with Connection(ours.detach()) as line, leash:
            # If the fork server has just died, the task is seen to be killed.
            with theirs, counter, collar, self._lock, contextlib.suppress(OSError, GridwrightError):
                self.await_ready()
                given = [each.fileno() for each in (theirs, counter, collar)]
                socket.send_fds(self._control, [b"!"], given)
            process = TaskProcess(line, Connection(desk.detach()), leash, self._settings)
            if not order.attempt:
                process.desk.close()
            process.begin(order, messages)
            yield process

    def close(self) -> None:
        """End the fork server and every task."""
        self._control.close()
        if not self._is_ready:
            self._process.kill()
        self._process.wait()

    def _spawn(self) -> None:
        self._control, theirs = socket.socketpair()
        self._is_ready = False
        arguments = map(str, (theirs.fileno(), self._settings.job_memory_mb * MEBIBYTE))
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", f"{__package__}.fork_server", *arguments],
                pass_fds=[theirs.fileno()],
                env={"OPENBLAS_NUM_THREADS": "1", **os.environ},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                process_group=0,
            )


def _failure(code: int, message: str) -> Ending:
    return Ending(error=JobError(code=code, message=message))
