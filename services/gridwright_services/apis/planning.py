"""The planning service: checks, solves and assesses studies."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

from google.protobuf.message import Message

from gridwright.v1 import planning_service_pb2 as pb
from gridwright.v1.abilities_pb2 import AssessRequest, FrontierRequest
from gridwright.v1.analysis_pb2 import Assessment, Frontier
from gridwright.v1.job_service_pb2 import Job
from gridwright.v1.result_pb2 import Period, Progress, Result
from gridwright.v1.study_pb2 import Study
from gridwright_services import abilities
from gridwright_services.errors import CallError, require_not_negative
from gridwright_services.rpc import Call
from gridwright_services.service import JobKind, Service, Task

if TYPE_CHECKING:
    from gridwright.engine import Engine

_VALUES_IN_A_PIECE = 131_072


def _validate(request: pb.ValidateStudyRequest, engine: Engine) -> pb.ValidateStudyResponse:
    return pb.ValidateStudyResponse(warnings=engine.validate(request.study))


def _check(request: pb.SubmitSolveRequest, engine: Engine) -> None:
    from gridwright.system.context import Context

    Context(request.study, engine.registry)


def _solve(request: pb.SubmitSolveRequest, engine: Engine) -> Iterator[Message]:
    from gridwright.results import without_series

    result = engine.solve(request.study)
    if engine.listener:
        # A linear program reports no bounds on its way, so a watcher would never see any.
        figures = {
            f.name: v for f, v in result.ListFields() if f.name in ("objective", "bound", "gap")
        }
        engine.listener(Progress(seconds=result.method.seconds, message="Finished", **figures))
    yield abilities.summary(result, engine)
    yield without_series(result)
    if result.HasField("steps"):
        yield pb.StreamSeriesResponse(steps=result.steps)
    # Names take room too, which counts where the steps are few.
    traces_in_a_piece = max(1, _VALUES_IN_A_PIECE // (len(result.steps.times) + 32))
    for index, period in enumerate(result.periods):
        header = {f.name: value for f, value in period.ListFields() if f.name != "traces"}
        for first in range(0, len(period.traces) or 1, traces_in_a_piece):
            piece = Period(**header, traces=period.traces[first : first + traces_in_a_piece])
            yield pb.StreamSeriesResponse(period=piece, period_index=index)


def _recall(request: pb.SubmitSolveRequest, parts: list[bytes]) -> list[Message]:
    result = Result.FromString(parts[0])
    for piece in map(pb.StreamSeriesResponse.FromString, parts[1:]):
        if piece.HasField("steps"):
            result.steps.CopyFrom(piece.steps)
        elif piece.period_index == len(result.periods):
            result.periods.append(piece.period)
        else:
            result.periods[piece.period_index].traces.extend(piece.period.traces)
    return [request.study, result]


def _analysis(
    kind: str,
    submitted: type[Message],
    ability: str,
    asked: Callable[..., Message],
    answer: type[Message],
) -> JobKind[Any]:
    """Return the kind of job that hands a study and its options to an ability."""

    def check(job: Any, engine: Engine) -> None:
        abilities.check(ability, asked(study=job.study, options=job.options), engine)

    def run(job: Any, engine: Engine) -> list[Message]:
        result = abilities.run(ability, asked(study=job.study, options=job.options), engine)
        return [abilities.summary(result, engine), result]

    def recall(job: Any, parts: list[bytes]) -> list[Message]:
        return [job.study, answer.FromString(parts[0])]

    return JobKind(kind, submitted, run, check, recall)


VALIDATE = Task("validate", pb.ValidateStudyRequest, _validate)
SOLVE = JobKind("solve", pb.SubmitSolveRequest, _solve, _check, _recall)
FRONTIER = _analysis("frontier", pb.SubmitFrontierRequest, "frontier", FrontierRequest, Frontier)
ASSESSMENT = _analysis(
    "assessment", pb.SubmitAssessmentRequest, "assess", AssessRequest, Assessment
)


class Planning(Service):
    """Studies in, plans out."""

    name = "planning"
    descriptor = pb.DESCRIPTOR.services_by_name["PlanningService"]
    tasks = (VALIDATE, SOLVE, FRONTIER, ASSESSMENT)

    def validate_study(
        self, request: pb.ValidateStudyRequest, call: Call
    ) -> pb.ValidateStudyResponse:
        try:
            [answer] = self.runtime.run(call, VALIDATE, [call.content]).parts
        except CallError as refusal:
            if request.list_violations and refusal.error.field_violations:
                return pb.ValidateStudyResponse(field_violations=refusal.error.field_violations)
            raise
        return pb.ValidateStudyResponse.FromString(answer)

    def submit_solve(self, request: pb.SubmitSolveRequest, call: Call) -> Job:
        return self.runtime.submit(call, SOLVE, request, request.study.name)

    def get_study(self, request: pb.GetStudyRequest, call: Call) -> Study:
        return self.runtime.request(call, request.name, SOLVE).study

    def get_result(self, request: pb.GetResultRequest, call: Call) -> Result:
        return self.runtime.result(call, request.name, SOLVE, Result)

    def stream_series(
        self, request: pb.StreamSeriesRequest, call: Call
    ) -> Iterator[pb.StreamSeriesResponse]:
        require_not_negative("skip", request.skip)
        piece = pb.StreamSeriesResponse
        return self.runtime.parts(call, request.name, SOLVE, piece, 1 + request.skip)

    def submit_frontier(self, request: pb.SubmitFrontierRequest, call: Call) -> Job:
        return self.runtime.submit(call, FRONTIER, request, request.study.name)

    def get_frontier(self, request: pb.GetFrontierRequest, call: Call) -> Frontier:
        return self.runtime.result(call, request.name, FRONTIER, Frontier)

    def submit_assessment(self, request: pb.SubmitAssessmentRequest, call: Call) -> Job:
        return self.runtime.submit(call, ASSESSMENT, request, request.study.name)

    def get_assessment(self, request: pb.GetAssessmentRequest, call: Call) -> Assessment:
        return self.runtime.result(call, request.name, ASSESSMENT, Assessment)


SERVICE = Planning
