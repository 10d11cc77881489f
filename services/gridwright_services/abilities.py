"""The one way from a task to an ability, which keeps local-only abilities off the server."""

from __future__ import annotations

from typing import TYPE_CHECKING

from google.protobuf.message import Message

from gridwright.errors import StudyError

if TYPE_CHECKING:
    from gridwright.abilities.calling import Caller
    from gridwright.engine import Engine


def run(name: str, request: Message, engine: Engine) -> Message:
    """Return an ability's response."""
    return _caller(name, engine).run(name, request)


def check(name: str, request: Message, engine: Engine) -> None:
    """Refuse a request that is not worth queueing."""
    _caller(name, engine).check(name, request)


def _caller(name: str, engine: Engine) -> Caller:
    from gridwright.abilities.calling import Caller

    if engine.registry.find("ability", name).local_only:
        raise StudyError.at("", f"no server offers {name!r}; run it on your own machine")
    return Caller(engine)
