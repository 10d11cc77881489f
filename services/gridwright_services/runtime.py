"""What services do their work with."""

from __future__ import annotations

import logging
import re
import threading
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from google.protobuf.message import Message
from google.rpc import code_pb2

from gridwright.errors import StudyError
from gridwright.v1.catalog_service_pb2 import Catalog, GetCatalogRequest
from gridwright.v1.job_service_pb2 import Job
from gridwright_services.changes import Changes
from gridwright_services.errors import CallError
from gridwright_services.logs import log
from gridwright_services.metrics import Metrics
from gridwright_services.processes.launcher import Ending, Launcher
from gridwright_services.processes.wire import Order, Step
from gridwright_services.quotas import Quotas
from gridwright_services.rpc import Call
from gridwright_services.service import INSTALLED, JobKind, Request, Service, Task
from gridwright_services.settings import DAY, LONGEST_KEEP_DAYS, MEBIBYTE, Settings
from gridwright_services.store import labels
from gridwright_services.store.database import Database, Row
from gridwright_services.store.jobs import JobStore, Submission
from gridwright_services.store.schema import requests, results

Output = TypeVar("Output", bound=Message)

_LONGEST_COMPUTE_SECONDS = 300.0
_TICK_SECONDS = 0.2


class Runtime:
    """Computes answers, accepts jobs and fetches what they made."""

    def __init__(
        self,
        settings: Settings,
        services: Sequence[type[Service]],
        launcher: Launcher,
        database: Database | None,
    ) -> None:
        self.settings = settings
        self.services = services
        self.launcher = launcher
        storage = settings.caller_storage_mb and settings.caller_storage_mb * MEBIBYTE
        limits = (settings.max_queued, settings.caller_queued, storage, settings.keep_seconds)
        self._jobs = JobStore(database, *limits) if database else None
        self.metrics = Metrics(self._jobs)
        self.quotas = Quotas(settings)
        self.changes = Changes()
        self.draining = threading.Event()
        self.stopping = threading.Event()
        self._installed: Catalog | None = None

    @property
    def jobs(self) -> JobStore:
        """The store, which exists if any service has a `JobKind`."""
        assert self._jobs is not None
        return self._jobs

    def installed(self, call: Call) -> Catalog:
        """Return the plugins and their schemas."""
        if self._installed is None:
            self._installed = self.compute(call, INSTALLED, GetCatalogRequest(), Catalog)
        return self._installed

    def compute(
        self, call: Call, task: Task[Request], request: Request, output_type: type[Output]
    ) -> Output:
        """Return a task's result while the caller waits."""
        return output_type.FromString(self.run(call, task, [request.SerializeToString()]).parts[0])

    def run(
        self, call: Call, task: Task[Any], messages: Sequence[bytes], step: Step = Step.RUN
    ) -> Ending:
        """Take one step of a task while the caller waits. Its request is the first message."""
        seconds = min(_LONGEST_COMPUTE_SECONDS, self.settings.job_seconds)
        call.rest()
        with (
            self.quotas.streaming(call.caller),
            self.quotas.computing(call.caller, lambda: self.require_wanted(call)) as is_modest,
        ):
            self.require_wanted(call)
            order = Order(task.name, seconds, step, workers=1, is_urgent=is_modest)
            with self.launcher.running(order, messages) as process:
                while not (ending := process.wait(_TICK_SECONDS)):
                    self.require_wanted(call)
        if process.traceback:
            log("call_error", logging.ERROR, task=task.name, traceback=process.traceback)
        if ending.interrupted:
            raise CallError(code_pb2.UNAVAILABLE, "the call's process was killed; try again")
        if ending.error:
            raise CallError.of(ending.error)
        return ending

    def submit(self, call: Call, kind: JobKind[Request], request: Request, title: str = "") -> Job:
        """Check the call's request and queue its job, or return the job that its id already made."""
        submission = _submission(call, kind, request, title)
        if self.draining.is_set():
            raise _stopping()
        if not (job := self.jobs.preview(submission)):
            attached = self.stored(call, getattr(request, "from_job", ""), "from_job")
            checked = self.run(call, kind, [call.content, *attached], Step.CHECK).summary
            title = title or checked.display_name
            job = self.jobs.add(replace(submission, attached=attached, title=title))
            log(
                "job_accepted",
                job=job.id,
                kind=job.kind,
                caller=call.caller,
                bytes=job.stored_bytes,
            )
            self.changes.arrivals.set()
        if not self._is_same(call, kind, job, submission):
            message = f"this request_id made jobs/{job.id} from another request; use a new id"
            raise CallError(code_pb2.ALREADY_EXISTS, message)
        return self.jobs.shown([job])[0]

    def stored(self, call: Call, name: str, field: str = "name") -> list[bytes]:
        """Return a job's kind, request and result, for `stored_messages` to read in a task."""
        if not name:
            return []
        job = self._with_result(self.jobs.get(call.caller, job_id(name, field)))
        request = self.jobs.message(requests, job)
        return [job.kind.encode(), request, *self.jobs.messages(results, job)]

    def request(self, call: Call, name: str, kind: JobKind[Request]) -> Request:
        """Return the request that made one of the caller's jobs."""
        job = self._of_kind(call, name, kind)
        return kind.request_type.FromString(self.jobs.message(requests, job))

    def result(
        self, call: Call, name: str, kind: JobKind[Any], output_type: type[Output]
    ) -> Output:
        """Return the result of one of the caller's jobs."""
        return next(self.parts(call, name, kind, output_type))

    def parts(
        self, call: Call, name: str, kind: JobKind[Any], part_type: type[Output], first: int = 0
    ) -> Iterator[Output]:
        """Yield what a job gave, holding one part at a time."""
        job = self._with_result(self._of_kind(call, name, kind))
        for position in range(first, job.parts):
            yield part_type.FromString(self.jobs.message(results, job, position))

    def require_wanted(self, call: Call) -> None:
        """End a slow call if its caller has left or the server is about to."""
        call.require_active()
        if self.stopping.is_set():
            raise _stopping()

    def _is_same(self, call: Call, kind: JobKind[Any], job: Row, submission: Submission) -> bool:
        if job.kind != kind.name or job.digest == submission.digest:
            return job.kind == kind.name
        # Equal messages need not be equal bytes, and only a task can look inside plugins' options.
        both = [submission.content, self.jobs.message(requests, job)]
        return bool(self.run(call, kind, both, Step.COMPARE).parts)

    def _of_kind(self, call: Call, name: str, kind: JobKind[Any]) -> Row:
        job = self.jobs.get(call.caller, job_id(name))
        if job.kind != kind.name:
            message = f"{name} is of the kind {job.kind}, not {kind.name}; use that kind's method"
            raise CallError(code_pb2.FAILED_PRECONDITION, message)
        return job

    def _with_result(self, job: Row) -> Row:
        if not job.parts:
            why = self.jobs.shown([job])[0].error.message if job.ended else "watch it until it ends"
            found = f"jobs/{job.id} has no result: its state is {job.state}"
            raise CallError(code_pb2.FAILED_PRECONDITION, f"{found}; {why}" if why else found)
        return job


def job_id(name: str, field: str = "name") -> str:
    """Return the ID of `jobs/ID`."""
    if not (found := re.fullmatch(r"jobs/([A-Za-z0-9_-]{1,64})", name)):
        raise StudyError.at(field, "must be a job's name, of the form jobs/ID")
    return found[1]


def _submission(call: Call, kind: JobKind[Any], request: Any, title: str) -> Submission:
    if not re.fullmatch(r"[!-~]{0,128}", request.request_id):
        raise StudyError.at("request_id", "use up to 128 visible ASCII characters, as in a UUID")
    ttl = request.ttl.seconds + request.ttl.nanos / 1e9 if request.HasField("ttl") else None
    if ttl is not None and not 0 < ttl <= LONGEST_KEEP_DAYS * DAY:
        raise StudyError.at("ttl", "must be above 0 and at most 100 years; or leave it out")
    return Submission(
        call.caller,
        request.request_id,
        kind.name,
        title,
        call.content,
        labels=labels.as_text(request.labels),
        ttl=ttl,
        ability=getattr(request, "ability", ""),
    )


def _stopping() -> CallError:
    return CallError(code_pb2.UNAVAILABLE, "this server is shutting down; try again")
