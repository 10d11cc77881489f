"""Sends solves and abilities to a server, whichever function or command asks for them."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any, Protocol

from google.protobuf.message import Message

from gridwright.v1.result_pb2 import Progress, Result
from gridwright.v1.study_pb2 import Study

Listener = Callable[[Progress], None]
Audience = Callable[[str, Any], None]
Cancelled = Callable[[], bool]


class Server(Protocol):
    """Answers as the engine would, and raises the same errors."""

    @property
    def stand_ins(self) -> tuple[object, ...]:
        """Sources of the plugins that only the server has, with their names and messages alone."""

    def validate(self, study: Study) -> list[str]:
        """As `Engine.validate`."""

    def solve(self, study: Study, listener: Listener | None, cancelled: Cancelled) -> Result:
        """As `Engine.solve`."""

    def check(self, name: str, request: Message) -> None:
        """As `Caller.check`."""

    def run(
        self,
        name: str,
        request: Message,
        listener: Listener | None,
        audience: Audience | None,
        cancelled: Cancelled | None,
    ) -> Message:
        """As `Caller.run`."""


_SERVER: ContextVar[Server | None] = ContextVar("server", default=None)


def current_server() -> Server | None:
    """Return the server that work goes to, if there is one."""
    return _SERVER.get()


@contextlib.contextmanager
def delegating(server: Server | None) -> Iterator[None]:
    """Send this thread's work to a server, or with None keep it here."""
    token = _SERVER.set(server)
    try:
        yield
    finally:
        _SERVER.reset(token)
