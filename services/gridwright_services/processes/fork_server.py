"""Imports the engine once, then forks a process group for each task and polices it.

It has no threads and opens no gRPC channel, so forking is safe. For each task the server sends three
sockets. The line and the desk go to the task. The leash stays here: when the server lets go of it,
the group is killed, and when the task ends, the cause is written to it.
"""

from __future__ import annotations

import contextlib
import ctypes
import gc
import importlib
import os
import secrets
import shutil
import signal
import socket
import sys
import tempfile
import time
from collections import defaultdict
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import NoReturn

import psutil

from gridwright.registry import default_registry
from gridwright.solving.isolation import die_with_parent
from gridwright_services.processes import child
from gridwright_services.processes.wire import OUT_OF_MEMORY

_PRELOADED = ("highspy", "piqp")
_TICK_SECONDS = 0.1
_PR_SET_CHILD_SUBREAPER = 36


class _ForkServer:
    def __init__(self, control: socket.socket, memory_limit: int) -> None:
        self._control = control
        self._memory_limit = memory_limit
        self._leashes: dict[int, socket.socket] = {}
        folder = os.environ.get("TMPDIR") or "/tmp"
        self._scratch = os.path.join(folder, f"gridwright-{secrets.token_hex(6)}")

    def run(self) -> None:
        """Serve until the server hangs up or dies, and leave no process behind."""
        next_census = 0.0
        try:
            self._control.send(b"!")
            while True:
                ready = wait([self._control, *self._leashes.values()], _TICK_SECONDS)
                for group in [g for g, leash in self._leashes.items() if leash in ready]:
                    self._end(group)
                if self._control in ready:
                    word, sockets, _, _ = socket.recv_fds(self._control, 1, 3)
                    if not word:
                        return
                    self._fork(*sockets)
                self._reap()
                if self._leashes and time.monotonic() >= next_census:
                    self._end_the_oversized()
                    next_census = time.monotonic() + _TICK_SECONDS
        finally:
            for group in list(self._leashes):
                self._end(group)

    def _fork(self, line: int, desk: int, leash: int) -> None:
        if not (group := os.fork()):
            os.close(leash)
            self._become_task(line, desk)
        os.close(line)
        os.close(desk)
        # Both sides set it, so the group exists whichever runs first.
        with contextlib.suppress(OSError):
            os.setpgid(group, group)
        self._leashes[group] = socket.socket(fileno=leash)

    def _become_task(self, line: int, desk: int) -> NoReturn:
        code = 1
        try:
            os.setpgid(0, 0)
            die_with_parent()
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
            for inherited in (self._control, *self._leashes.values()):
                inherited.close()
            os.dup2(1, 2)  # The server's log is for JSON alone.
            with contextlib.suppress(OSError):
                os.mkdir(scratch := self._scratch_of(os.getpid()), 0o700)
                tempfile.tempdir = scratch
            # The server must be the last that the kernel kills for memory.
            with contextlib.suppress(OSError):
                Path("/proc/self/oom_score_adj").write_text("1000")
            child.serve(Connection(line), Connection(desk))
            code = 0
        finally:
            os._exit(code)

    def _reap(self) -> None:
        with contextlib.suppress(ChildProcessError):
            while (ended := os.waitpid(-1, os.WNOHANG))[0]:
                if ended[0] in self._leashes:
                    self._end(ended[0], b"%d" % os.waitstatus_to_exitcode(ended[1]))

    def _end_the_oversized(self) -> None:
        groups = defaultdict(list)
        for pid in psutil.pids():
            with contextlib.suppress(OSError):
                groups[os.getpgid(pid)].append(pid)
        for group in list(self._leashes):
            # Resident size is quick to read, but counts pages that forks share once for each.
            if all(_memory(groups[group], exact) > self._memory_limit for exact in (False, True)):
                self._end(group, OUT_OF_MEMORY)

    def _end(self, group: int, cause: bytes = b"") -> None:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(group, signal.SIGKILL)
        with self._leashes.pop(group) as leash, contextlib.suppress(OSError):
            leash.send(cause)
        shutil.rmtree(self._scratch_of(group), ignore_errors=True)

    def _scratch_of(self, group: int) -> str:
        """Return the folder for a task's files, which it cannot remove itself if it is killed."""
        return f"{self._scratch}-{group}"


def _memory(pids: list[int], exact: bool) -> int:
    total = 0
    for pid in pids:
        with contextlib.suppress(psutil.Error):
            process = psutil.Process(pid)
            usage = process.memory_full_info() if exact else process.memory_info()
            total += getattr(usage, "pss", usage.rss)
    return total


def main(control: int, memory_limit: int) -> None:
    """Serve the server at the other end of the socket `control`."""
    # A signal to all of the service's processes must leave the server free to drain.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    if sys.platform == "linux":
        # In a container no init process collects the solvers that a killed task leaves.
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1)
    default_registry()
    for module in _PRELOADED:
        with contextlib.suppress(ImportError):
            importlib.import_module(module)
    gc.freeze()  # Else each task's first collection would copy every shared page.
    with contextlib.suppress(ConnectionError):
        _ForkServer(socket.socket(fileno=control), memory_limit).run()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
