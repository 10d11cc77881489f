"""Takes jobs from the queue and sees each through one attempt."""

from __future__ import annotations

import contextlib
import logging
import math
import threading
import time
from collections.abc import Callable

from google.rpc import code_pb2

from gridwright_services.keeper import keeping
from gridwright_services.logs import log
from gridwright_services.processes.launcher import Ending, TaskProcess
from gridwright_services.processes.wire import Order
from gridwright_services.runtime import Runtime
from gridwright_services.settings import MEBIBYTE
from gridwright_services.store.database import Row
from gridwright_services.store.faults import FullStoreError, StoreError
from gridwright_services.store.leases import Leases
from gridwright_services.store.schema import RUNNING, requests

_TICK_SECONDS = 0.2
_IDLE_SECONDS = 0.25
_CANCEL_GRACE_SECONDS = 1.2
"""For handing in the best plan so far, short enough that the cores are free within 2 s."""
_MOST_UNSAVED_REPORTS = 1_000


class Runner:
    """A thread for each job that may run at once."""

    def __init__(self, runtime: Runtime, leases: Leases) -> None:
        self._runtime = runtime
        self._leases = leases
        self._held: set[str] = set()
        self._abandon = threading.Event()
        self._threads = [
            threading.Thread(target=self._work, daemon=True) for _ in range(runtime.settings.jobs)
        ]
        for thread in self._threads:
            thread.start()

    def drain(self, is_out_of_time: Callable[[], bool]) -> None:
        """Once the runtime is draining: let running jobs end, then queue those that have not."""
        self._runtime.changes.arrivals.set()
        for thread in self._threads:
            while thread.is_alive() and not is_out_of_time():
                thread.join(_TICK_SECONDS)
        self._abandon.set()
        for thread in self._threads:
            thread.join(self._leases.seconds)

    def _work(self) -> None:
        arrivals = self._runtime.changes.arrivals
        while not self._runtime.draining.is_set():
            arrivals.clear()
            try:
                self._runtime.launcher.await_ready()
                if (job := self._leases.claim(self._held.copy())) is None:
                    arrivals.wait(_IDLE_SECONDS)
                    continue
                self._held.add(job.id)
                try:
                    self._record(job, self._attempt(job) if job.state == RUNNING else job)
                finally:
                    self._held.discard(job.id)
            except Exception as error:  # Its lease runs out, so the job is tried again.
                is_expected = isinstance(error, StoreError)
                log("runner_error", logging.ERROR, error=str(error), trace=not is_expected)
                self._runtime.draining.wait(1)

    def _attempt(self, lease: Row) -> Row | None:
        """Return the job after the attempt, or None if another replica has taken it."""
        runtime, settings = self._runtime, self._runtime.settings
        log("job_started", job=lease.id, kind=lease.kind, attempt=lease.attempts)
        runtime.changes.announce(lease.id)
        place = {"workers": settings.workers, "ray": settings.ray, "attempt": lease.attempts}
        order = Order(lease.kind, settings.job_seconds, **place)
        with (
            runtime.launcher.running(order, runtime.jobs.messages(requests, lease)) as process,
            keeping(process.desk, self._leases, lease, settings.max_result_mb * MEBIBYTE) as keeper,
        ):
            ending = self._supervise(lease, process)
        if ending and ending.error:
            cause = {"error": ending.error.message, "traceback": process.traceback or None}
            log("attempt_failed", logging.WARNING, job=lease.id, attempt=lease.attempts, **cause)
        pause = _TICK_SECONDS
        while True:
            try:
                return self._hand_in(lease, process, ending, keeper.has_resumed)
            except StoreError as error:  # A result is worth waiting for the store.
                log("store_unreachable", logging.ERROR, job=lease.id, error=str(error))
                with contextlib.suppress(StoreError):
                    if (job := self._leases.renew(lease, [])) and job.cancel_requested:
                        ending = None if isinstance(error, FullStoreError) else ending
                if self._abandon.wait(pause):
                    raise
                pause = min(2 * pause, self._leases.seconds / 4)

    def _supervise(self, lease: Row, process: TaskProcess) -> Ending | None:
        """Return how the process ended, or None if it must be killed."""
        renew_time, kill_time = time.monotonic() + self._leases.seconds / 4, math.inf
        turn_time = time.monotonic() + 1.0
        while not (ending := process.wait(min(_TICK_SECONDS, kill_time - time.monotonic()))):
            now = time.monotonic()
            if self._abandon.is_set() or now >= kill_time:
                return None
            try:
                if process.progress or now >= renew_time:
                    job = self._renew(lease, process)
                    renew_time = now + self._leases.seconds / 4
                else:
                    job = self._leases.look(lease)
                if job and now >= turn_time and not (process.is_handing_in or job.cancel_requested):
                    turn_time = now + 1.0
                    if self._leases.is_anothers_turn(lease, self._runtime.settings.turn_seconds):
                        log("job_made_way", job=lease.id, attempt=lease.attempts)
                        return None
            except StoreError:
                del process.progress[:-_MOST_UNSAVED_REPORTS]
                continue  # Solving on does no harm: a job ends only once.
            if job is None:
                # It may have finished while the store kept this thread waiting.
                return process.last_word()
            if job.cancel_requested and kill_time == math.inf:
                process.ask_to_stop()
                kill_time = now + _CANCEL_GRACE_SECONDS
        return ending

    def _renew(self, lease: Row, process: TaskProcess) -> Row | None:
        try:
            job = self._leases.renew(lease, _progress(process))
        except FullStoreError:
            del process.progress[:-_MOST_UNSAVED_REPORTS]
            return self._leases.renew(lease, [])  # It must still be held, and hear of a cancel.
        process.progress.clear()
        self._runtime.changes.announce(lease.id)
        return job

    def _hand_in(
        self, lease: Row, process: TaskProcess, ending: Ending | None, has_resumed: bool
    ) -> Row | None:
        if ending is None:
            return self._leases.give_back(lease, None)
        if has_resumed and ending.error and ending.error.code == code_pb2.INTERNAL:
            # The fault may be in a checkpoint, and the job must not fail for that.
            return self._leases.give_back(lease, ending.error, crashed=True, afresh=True)
        if ending.crashed or ending.interrupted:
            return self._leases.give_back(lease, ending.error, ending.crashed)
        status, is_whole = ending.summary.result_status, not ending.error
        reports = _progress(process)
        return self._leases.finish(lease, reports, ending.parts, ending.error, status, is_whole)

    def _record(self, lease: Row, job: Row | None) -> None:
        self._runtime.changes.announce(lease.id)
        metrics, about = self._runtime.metrics, {"job": lease.id, "attempt": lease.attempts}
        if job is None:
            log("lease_lost", logging.WARNING, **about)
        elif job.ended is None:
            log("job_requeued", **about)
        else:
            log("job_ended", **about, state=job.state, seconds=round(job.ended - job.started, 3))
            metrics.job_wait.labels(job.kind).observe(job.started - job.created)
            metrics.job_seconds.labels(job.kind).observe(job.ended - job.started)
        metrics.attempts.labels(lease.kind, job.state if job else "lost").inc()


def _progress(process: TaskProcess) -> list[bytes]:
    return [update.SerializeToString() for update in process.progress]
