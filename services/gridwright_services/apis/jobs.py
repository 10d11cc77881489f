"""The job service: follows, cancels and deletes jobs of every kind."""

from __future__ import annotations

import base64
import struct
import zlib
from collections.abc import Iterator

from google.protobuf.empty_pb2 import Empty
from google.rpc import code_pb2

from gridwright.errors import StudyError
from gridwright.v1 import job_service_pb2 as pb
from gridwright.v1.result_pb2 import Progress
from gridwright_services.errors import CallError, require_not_negative
from gridwright_services.logs import log
from gridwright_services.rpc import Call
from gridwright_services.runtime import job_id
from gridwright_services.service import Service

_PAGE_SIZE = 50
_LARGEST_PAGE = 1_000
_PAGE_TOKEN = struct.Struct(">qB")
_MOST_REPORTS = 1_000
_MOST_REPORT_BYTES = 2 << 20


class Jobs(Service):
    """The caller's own jobs, and for an operator everyone's."""

    name = "jobs"
    descriptor = pb.DESCRIPTOR.services_by_name["JobService"]

    def get_job(self, request: pb.GetJobRequest, call: Call) -> pb.Job:
        store = self.runtime.jobs
        return store.shown([store.get(self._reach(call), job_id(request.name))])[0]

    def list_jobs(self, request: pb.ListJobsRequest, call: Call) -> pb.ListJobsResponse:
        require_not_negative("page_size", request.page_size)
        if request.state not in pb.Job.State.values():
            raise StudyError.at("state", f"{request.state} is not a value of State")
        if request.caller and request.all_callers:
            raise StudyError.at("caller", "it narrows what `all_callers` widens; give one of them")
        if not request.caller.isprintable():
            raise StudyError.at("caller", "a caller's name has only printable characters")
        owner = None if request.all_callers else request.caller or call.caller
        if self._reach(call) not in (None, owner):
            message = "only an operator can list another caller's jobs; see the server's --operator"
            raise CallError(code_pb2.PERMISSION_DENIED, message)
        size = min(request.page_size or _PAGE_SIZE, _LARGEST_PAGE)
        state = pb.Job.State.Name(request.state).removeprefix("STATE_").lower()
        rows = self.runtime.jobs.page(
            owner, state if request.state else None, _page_start(request), size + 1, request.labels
        )
        page = pb.ListJobsResponse(jobs=self.runtime.jobs.shown(rows[:size]))
        if len(rows) > size:
            token = _PAGE_TOKEN.pack(rows[size - 1].number, _filters(request))
            page.next_page_token = base64.urlsafe_b64encode(token).decode()
        return page

    def watch_job(self, request: pb.WatchJobRequest, call: Call) -> Iterator[pb.WatchJobResponse]:
        require_not_negative("cursor", request.cursor)
        runtime, watched = self.runtime, job_id(request.name)
        cursor, last = request.cursor, None
        with runtime.changes.following(watched, call.caller) as watcher:
            call.on_end(watcher.alert)
            while True:
                row = runtime.jobs.get(self._reach(call), watched)
                [job] = runtime.jobs.shown([row])
                while cursor < row.reports or job != last:
                    end = min(row.reports, cursor + _MOST_REPORTS)
                    reports = runtime.jobs.reports(row, cursor, end)
                    while len(reports) > 1 and sum(map(len, reports)) > _MOST_REPORT_BYTES:
                        reports, end = reports[:-1], end - 1
                    progress = map(Progress.FromString, reports)
                    yield pb.WatchJobResponse(job=job, progress=progress, cursor=end)
                    cursor, last = end, job
                if row.ended is not None:
                    return
                runtime.require_wanted(call)
                call.rest()
                watcher.wait(call.take_turn)

    def cancel_job(self, request: pb.CancelJobRequest, call: Call) -> pb.Job:
        job = self.runtime.jobs.cancel(self._reach(call), job_id(request.name))
        log("cancel_requested", job=job.id, caller=call.caller, state=job.state)
        self.runtime.changes.announce(job.id)
        return self.runtime.jobs.shown([job])[0]

    def delete_job(self, request: pb.DeleteJobRequest, call: Call) -> Empty:
        self.runtime.jobs.delete(self._reach(call), job_id(request.name))
        log("job_deleted", job=job_id(request.name), caller=call.caller)
        return Empty()

    def _reach(self, call: Call) -> str | None:
        """Return whose jobs a call may touch: None for anyone's."""
        return None if call.caller in self.runtime.settings.operators else call.caller


def _filters(request: pb.ListJobsRequest) -> int:
    """Return a byte that tells most sets of filters apart. With a state alone, it is that state."""
    others = pb.ListJobsRequest(
        labels=request.labels, caller=request.caller, all_callers=request.all_callers
    )
    return (request.state + zlib.crc32(others.SerializeToString(deterministic=True))) % 256


def _page_start(request: pb.ListJobsRequest) -> int | None:
    if not request.page_token:
        return None
    try:
        number, filters = _PAGE_TOKEN.unpack(base64.urlsafe_b64decode(request.page_token))
    except (ValueError, struct.error):
        number = filters = None
    if filters != _filters(request):
        raise StudyError.at("page_token", "pass the last page's token, with the same filters")
    return number


SERVICE = Jobs
