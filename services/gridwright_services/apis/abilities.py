"""The ability service: every installed ability, by its name."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

from google.protobuf.message import DecodeError, Message
from google.rpc import code_pb2

from gridwright.errors import Issue, StudyError
from gridwright.v1 import ability_service_pb2 as pb
from gridwright.v1.abilities_pb2 import ReportRequest
from gridwright.v1.job_service_pb2 import Job
from gridwright_services import abilities
from gridwright_services.errors import CallError
from gridwright_services.rpc import Call
from gridwright_services.runtime import job_id
from gridwright_services.service import JobKind, Service, Task, stored_messages
from gridwright_services.settings import MEBIBYTE

if TYPE_CHECKING:
    from gridwright.engine import Engine

_Asked = pb.RunAbilityRequest | pb.SubmitAbilityRequest


def _inner(asked: _Asked, engine: Engine, stored: tuple[bytes, ...]) -> Message:
    """Return the ability's own request."""
    from gridwright.study.sent_files import named_files

    if not asked.ability:
        raise StudyError.at("ability", "this key is required; the catalog lists the abilities")
    request: Message = abilities.find(asked.ability, engine, "ability").request_type()
    try:
        is_of_its_type = not asked.request.ByteSize() or asked.request.Unpack(request)
    except DecodeError:
        is_of_its_type = False
    if not is_of_its_type:
        raise StudyError.at("request", f"it must be a {request.DESCRIPTOR.full_name} message")
    if not asked.request.type_url:
        asked.request.Pack(request)  # So that its violations find their paths.
    # The engine refuses these too, but a third party's ability might not ask it.
    if named := [path for path, _ in named_files(request)]:
        remedy = "a server reads no file by name; give the data itself"
        raise StudyError(Issue(path, remedy) for path in named)
    if stored and not _fill(request, stored_messages(*stored)):
        cause = f"its result fits no empty field of {request.DESCRIPTOR.name}"
        raise StudyError.at("from_job", f"{cause}; leave it out")
    return request


def _fill(request: Message, messages: Iterable[Message]) -> list[str]:
    """Put each message in the first empty field of its type, and return those fields' names."""
    filled = []
    for message in messages:
        fields: Any = request.DESCRIPTOR.fields
        for field in fields:
            is_of_its_type = field.message_type is message.DESCRIPTOR and not field.is_repeated
            if is_of_its_type and not request.HasField(field.name):
                getattr(request, field.name).CopyFrom(message)
                filled.append(field.name)
                break
    return filled


def _check(asked: _Asked, engine: Engine, *stored: bytes) -> Job:
    request = _inner(asked, engine, stored)
    abilities.check(asked.ability, request, engine)
    title = getattr(getattr(request, "study", None), "name", "")
    return Job(display_name=title if isinstance(title, str) else "")


def _run(asked: _Asked, engine: Engine, *stored: bytes) -> Iterator[Message]:
    response = abilities.run(asked.ability, _inner(asked, engine, stored), engine)
    yield abilities.summary(response, engine)
    whole = pb.RunAbilityResponse()
    whole.response.Pack(response, deterministic=True)
    content = whole.response.value
    for first in range(0, len(content) or 1, 4 * MEBIBYTE):
        whole.response.value = content[first : first + 4 * MEBIBYTE]
        yield whole


def _joined(parts: Iterable[pb.RunAbilityResponse]) -> pb.RunAbilityResponse:
    first, *others = parts
    if others:
        first.response.value = b"".join(part.response.value for part in (first, *others))
    return first


def _recall(_: Message, parts: list[bytes]) -> list[Message]:
    from gridwright.study.packed import unpacked

    response = unpacked(_joined(map(pb.RunAbilityResponse.FromString, parts)).response)
    if response is None:
        return []
    # A response such as the AC check's holds a study and its result.
    return [response, *(value for _, value in response.ListFields() if isinstance(value, Message))]


def _report(asked: pb.StreamReportRequest, engine: Engine, *stored: bytes) -> Iterator[Message]:
    request = ReportRequest()
    if set(_fill(request, stored_messages(*stored))) <= {"study"}:
        remedy = "name a solve, a frontier, an assessment or a sweep"
        raise CallError(code_pb2.FAILED_PRECONDITION, f"{asked.name} has no report; {remedy}")
    made: Any = abilities.run("report", request, engine)
    for file in made.files:
        content = file.content
        for first in range(0, len(content) or 1, MEBIBYTE):
            yield pb.FilePiece(name=file.name, content=content[first : first + MEBIBYTE])


ANSWER = Task("run_ability", pb.RunAbilityRequest, _run)
TRIAL = Task("check_ability", pb.RunAbilityRequest, _check)
ABILITY = JobKind("ability", pb.SubmitAbilityRequest, _run, _check, _recall)
REPORT = Task("report", pb.StreamReportRequest, _report)


class Abilities(Service):
    """Any request in, its response out."""

    name = "abilities"
    descriptor = pb.DESCRIPTOR.services_by_name["AbilityService"]
    tasks = (ANSWER, TRIAL, ABILITY, REPORT)

    def run_ability(self, request: pb.RunAbilityRequest, call: Call) -> pb.RunAbilityResponse:
        messages = [call.content, *self.runtime.stored(call, request.from_job, "from_job")]
        try:
            ending = self.runtime.run(call, TRIAL if request.validate_only else ANSWER, messages)
        except CallError as refusal:
            if request.list_violations and refusal.error.field_violations:
                return pb.RunAbilityResponse(field_violations=refusal.error.field_violations)
            raise
        return _joined(map(pb.RunAbilityResponse.FromString, ending.parts or [b""]))

    def submit_ability(self, request: pb.SubmitAbilityRequest, call: Call) -> Job:
        return self.runtime.submit(call, ABILITY, request)

    def get_ability_response(
        self, request: pb.GetAbilityResponseRequest, call: Call
    ) -> pb.RunAbilityResponse:
        return _joined(self.runtime.parts(call, request.name, ABILITY, pb.RunAbilityResponse))

    def stream_report(self, request: pb.StreamReportRequest, call: Call) -> Iterator[pb.FilePiece]:
        job_id(request.name)
        messages = [call.content, *self.runtime.stored(call, request.name)]
        return map(pb.FilePiece.FromString, self.runtime.run(call, REPORT, messages).parts)


SERVICE = Abilities
