"""The planning, job and catalog services as typed methods."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Any

import grpc

from gridwright.delegation import delegating
from gridwright.v1 import job_service_pb2 as jobs
from gridwright.v1 import planning_service_pb2 as planning
from gridwright.v1.analysis_pb2 import Assessment, AssessmentOptions, Frontier, FrontierOptions
from gridwright.v1.job_service_pb2 import Job
from gridwright.v1.job_service_pb2_grpc import JobServiceStub
from gridwright.v1.planning_service_pb2_grpc import PlanningServiceStub
from gridwright.v1.result_pb2 import Progress, Result
from gridwright.v1.study_pb2 import Study
from gridwright_client.abilities import AbilityCalls
from gridwright_client.errors import ServiceError, job_error, violated
from gridwright_client.remote_engine import RemoteEngine
from gridwright_client.submitting import marked


class Client(AbilityCalls):
    """A server's studies and jobs. It is safe to share between threads.

    Every failure is a `ServiceError`. A job is given by its name, `jobs/ID`.
    """

    @cached_property
    def _planning(self) -> Any:
        return PlanningServiceStub(self.channel)

    @cached_property
    def _jobs(self) -> Any:
        return JobServiceStub(self.channel)

    @contextlib.contextmanager
    def as_engine(self) -> Iterator[None]:
        """Have the functions of `gridwright` do their work on this server, for this thread."""
        with delegating(RemoteEngine(self)):
            yield

    def validate(self, study: Study) -> list[str]:
        """Return a study's warnings, or raise an error with all its violations."""
        request = planning.ValidateStudyRequest(study=study, list_violations=True)
        response = self.call(self._planning.ValidateStudy, request)
        if response.field_violations:
            raise violated(response.field_violations)
        return list(response.warnings)

    def solve(self, study: Study, *, progress: Callable[[Progress], None] | None = None) -> Result:
        """Submit a study, wait, and return its whole result. An infeasible study has one too."""
        return self.result(self.wait(self.submit(study).name, progress=progress).name)

    def submit(
        self,
        study: Study,
        *,
        request_id: str | None = None,
        labels: Mapping[str, str] | None = None,
        ttl: float | None = None,
    ) -> Job:
        """Queue a solve. The same `request_id` always gives the same job.

        `list_jobs` finds it by its `labels`, and it is deleted `ttl` seconds after it ends.
        """
        request = planning.SubmitSolveRequest(study=study)
        return self._submit_study(
            self._planning.SubmitSolve, marked(request, request_id, labels, ttl)
        )

    def submit_frontier(
        self,
        study: Study,
        options: FrontierOptions | None = None,
        *,
        request_id: str | None = None,
        labels: Mapping[str, str] | None = None,
        ttl: float | None = None,
    ) -> Job:
        """Queue a cost-risk frontier."""
        request = planning.SubmitFrontierRequest(study=study, options=options)
        return self._submit_study(
            self._planning.SubmitFrontier, marked(request, request_id, labels, ttl)
        )

    def submit_assessment(
        self,
        study: Study,
        options: AssessmentOptions | None = None,
        *,
        request_id: str | None = None,
        labels: Mapping[str, str] | None = None,
        ttl: float | None = None,
    ) -> Job:
        """Queue the assessment of a plan."""
        request = planning.SubmitAssessmentRequest(study=study, options=options)
        return self._submit_study(
            self._planning.SubmitAssessment, marked(request, request_id, labels, ttl)
        )

    def submit_to(self, method: Any, request: Any, request_id: str | None = None) -> Job:
        """Queue a job through any stub's method, under an id that makes retries safe."""
        return self.call(method, marked(request, request_id, None, None))

    def get_job(self, name: str) -> Job:
        """Return a job as it is now."""
        return self.call(self._jobs.GetJob, jobs.GetJobRequest(name=name))

    def list_jobs(
        self,
        *,
        state: Job.State.ValueType = Job.STATE_UNSPECIFIED,
        page_size: int = 0,
        labels: Mapping[str, str] | None = None,
        caller: str = "",
        all_callers: bool = False,
    ) -> Iterator[Job]:
        """Yield the caller's jobs, newest first, fetching pages as they are needed.

        An operator can ask for another `caller`'s, or those of `all_callers`.
        """
        request = jobs.ListJobsRequest(
            state=state, page_size=page_size, labels=labels, caller=caller, all_callers=all_callers
        )
        while True:
            page = self.call(self._jobs.ListJobs, request)
            yield from page.jobs
            if not page.next_page_token:
                return
            request.page_token = page.next_page_token

    def watch(self, name: str, *, timeout: float | None = None) -> Iterator[jobs.WatchJobResponse]:
        """Yield a job's changes until it ends. Across breaks, no report is missed or repeated."""
        request = jobs.WatchJobRequest(name=name)
        for change in self.stream(self._jobs.WatchJob, request, timeout):
            request.cursor = change.cursor
            yield change

    def wait(
        self,
        name: str,
        *,
        progress: Callable[[Progress], None] | None = None,
        timeout: float | None = None,
    ) -> Job:
        """Return a job once it has succeeded or been cancelled. Raise its error if it fails."""
        job = Job()
        for change in self.watch(name, timeout=timeout):
            job = change.job
            if progress:
                for update in change.progress:
                    progress(update)
        if job.state == Job.STATE_FAILED:
            raise job_error(job.error)
        return job

    def cancel(self, name: str) -> Job:
        """Stop a job. A running one ends within 2 s."""
        return self.call(self._jobs.CancelJob, jobs.CancelJobRequest(name=name))

    def delete(self, name: str) -> None:
        """Remove a job that has ended, with its study and result."""
        self.get_job(name)  # So that NOT_FOUND below can only mean that a first try got through.
        try:
            self.call(self._jobs.DeleteJob, jobs.DeleteJobRequest(name=name))
        except ServiceError as error:
            if error.code != grpc.StatusCode.NOT_FOUND:
                raise

    def study(self, name: str) -> Study:
        """Return the study of a solve."""
        return self.call(self._planning.GetStudy, planning.GetStudyRequest(name=name))

    def result(self, name: str, *, series: bool = True) -> Result:
        """Return the result of a solve, with its time series unless `series` is false."""
        result: Result = self.call(self._planning.GetResult, planning.GetResultRequest(name=name))
        for piece in self.series(name) if series else ():
            if piece.HasField("steps"):
                result.steps.CopyFrom(piece.steps)
            elif piece.period_index == len(result.periods):
                result.periods.append(piece.period)
            else:
                result.periods[piece.period_index].traces.extend(piece.period.traces)
        return result

    def series(self, name: str) -> Iterator[planning.StreamSeriesResponse]:
        """Yield a solve's time series piece by piece, resuming after a break."""
        request = planning.StreamSeriesRequest(name=name)
        for piece in self.stream(self._planning.StreamSeries, request, self.timeout):
            request.skip += 1
            yield piece

    def frontier(self, name: str) -> Frontier:
        """Return the result of a frontier job."""
        return self.call(self._planning.GetFrontier, planning.GetFrontierRequest(name=name))

    def assessment(self, name: str) -> Assessment:
        """Return the result of an assessment job."""
        return self.call(self._planning.GetAssessment, planning.GetAssessmentRequest(name=name))

    def _submit_study(self, method: Any, request: Any) -> Job:
        try:
            return self.call(method, request)
        except ServiceError as error:
            if error.is_truncated:
                self.validate(request.study)
            raise
