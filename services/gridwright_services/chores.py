"""What the server does in the background."""

from __future__ import annotations

import contextlib
import logging
import threading
from collections.abc import Callable, Iterator

from gridwright_services.errors import CallError
from gridwright_services.logs import log
from gridwright_services.store.database import Database
from gridwright_services.store.faults import StoreError
from gridwright_services.store.jobs import JobStore


@contextlib.contextmanager
def repeating(chore: Callable[[], None], seconds: float) -> Iterator[None]:
    """Do a chore every so often, on its own thread since the store may keep it waiting."""
    ended = threading.Event()

    def work() -> None:
        while not ended.wait(seconds):
            try:
                chore()
            except StoreError:
                continue  # Readiness reports it.
            except Exception:
                log("chore_error", logging.ERROR, trace=True)

    threading.Thread(target=work, daemon=True).start()
    try:
        yield
    finally:
        ended.set()


def tidy(store: JobStore, database: Database) -> None:
    """Delete the jobs that have expired, and give back the space of all that were deleted."""
    while expired := store.expired():
        for job in expired:
            with contextlib.suppress(CallError):  # Another replica was first.
                store.delete(None, job.id)
                log("job_expired", job=job.id, caller=job.owner)
    database.reclaim()
