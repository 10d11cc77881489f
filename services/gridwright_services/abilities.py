"""The one way from a task to an ability, which keeps local-only abilities off the server."""

from __future__ import annotations

import time
from typing import TYPE_CHECKING, Any

from google.protobuf.message import Message

from gridwright.errors import StudyError
from gridwright.v1.job_service_pb2 import Job
from gridwright.v1.result_pb2 import STATUS_UNSPECIFIED, Progress, Result, Status
from gridwright.v1.study_pb2 import Study

if TYPE_CHECKING:
    from gridwright.abilities.calling import Caller
    from gridwright.engine import Engine

_LARGEST_SO_FAR_BYTES = 64 << 10
_RESUMED = "The job was interrupted, and resumed from its checkpoint."


def find(name: str, engine: Engine, path: str = "") -> Any:
    """Return the class of an ability that may be served."""
    ability = engine.registry.find("ability", name, path)
    if ability.local_only:
        cause = f"no server offers {name!r}, whose request names a file or holds a program"
        raise StudyError.at(path, f"{cause}; run it on your own machine")
    return ability


def run(name: str, request: Message, engine: Engine) -> Message:
    """Return an ability's response."""
    return _caller(name, engine).run(name, request)


def check(name: str, request: Message, engine: Engine) -> None:
    """Refuse a request that is not worth queueing."""
    _caller(name, engine).check(name, request)


def summary(result: Any, engine: Engine) -> Job:
    """Return what a job shows of its result, and note in that result if the job resumed."""
    noted = result.method if isinstance(result, Result) else result
    lists = [f.name for f in noted.DESCRIPTOR.fields if f.is_repeated and f.type == f.TYPE_STRING]
    place = next((name for name in ("notes", "warnings") if name in lists), None)
    if place and getattr(engine.resources.checkpoint, "has_resumed", False):
        getattr(noted, place).append(_RESUMED)
    field = result.DESCRIPTOR.fields_by_name.get("status")
    has_status = (
        field is not None and field.enum_type is Status.DESCRIPTOR and not field.is_repeated
    )
    return Job(result_status=result.status if has_status else STATUS_UNSPECIFIED)


def _caller(name: str, engine: Engine) -> Caller:
    from gridwright.abilities.calling import Caller

    find(name, engine)
    started = time.monotonic()

    def pass_on(message: str, so_far: Message | None) -> None:
        if engine.listener:
            seconds = time.monotonic() - started
            engine.listener(Progress(seconds=seconds, message=message, so_far=_light(so_far)))

    return Caller(engine, pass_on)


def _light(so_far: Message | None) -> bytes:
    if so_far is None:
        return b""
    heavy = (Study.DESCRIPTOR, Result.DESCRIPTOR)
    kept = {f.name: value for f, value in so_far.ListFields() if f.message_type not in heavy}
    content = type(so_far)(**kept).SerializeToString()
    return content if len(content) <= _LARGEST_SO_FAR_BYTES else b""
