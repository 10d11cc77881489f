"""Keeps a solver's executable, and its files, from outliving a solve that is cut short."""

from __future__ import annotations

import contextlib
import os
import subprocess
from collections.abc import Iterator


@contextlib.contextmanager
def ending_its_executables(folder: str, caller: int) -> Iterator[None]:
    """In a process forked from `caller`, end whatever it starts if it is killed.

    Pyomo's files go to `folder`, which the caller removes.
    """
    from pyomo.common.tempfiles import TempfileManager

    if os.getpid() == caller:
        yield
        return
    TempfileManager.tempdir = folder
    os.setpgid(0, 0)
    # The pipe closes when this process dies, and the shell then kills the group made above.
    guard = ["/bin/sh", "-c", f"read line; kill -s KILL -- -{os.getpid()}"]
    with subprocess.Popen(guard, stdin=subprocess.PIPE) as shell:
        try:
            yield
        finally:
            shell.kill()
            shell.wait()
