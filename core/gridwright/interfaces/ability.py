"""The base class of abilities."""

from __future__ import annotations

from abc import ABC, abstractmethod
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Protocol, TypeVar

from google.protobuf.message import Message

from gridwright.algebra.solution import Limits
from gridwright.interfaces.plugin import Plugin
from gridwright.registry import Registry
from gridwright.v1.result_pb2 import Result
from gridwright.v1.study_pb2 import Study

if TYPE_CHECKING:
    from gridwright.solving.pool import Pool

Request = TypeVar("Request", bound=Message)
Response = TypeVar("Response", bound=Message)


class Call(Protocol):
    """What an ability's caller lends it: plugins, solves on the caller's workers, and an audience."""

    @property
    def registry(self) -> Registry:
        """The installed plugins."""

    @property
    def limits(self) -> Limits:
        """The caller's deadline and cancel signal, for a solver or a pool."""

    def solve(self, study: Study) -> Result:
        """Solve a study, audit the plan and explain it."""

    def pool(self, tasks: int, heavy: bool = True) -> AbstractContextManager[Pool]:
        """Lend workers for up to `tasks` calls at once. Work that is not `heavy` may stay here."""

    def tell(self, message: str, so_far: Message | None = None) -> None:
        """Say what is being done. `so_far` is the response as it stands, for a caller to show."""

    def cancelled(self) -> bool:
        """Whether the caller wants what there is so far."""


class Ability(Plugin, ABC, Generic[Request, Response]):
    """A function from a request message to a response message.

    It reads no file, writes none and prints nothing, so that Python, the command line and a server
    can each offer it as it is. Files travel as `gridwright.v1.File` messages.
    """

    request_type: ClassVar[type[Message]]
    response_type: ClassVar[type[Message]]
    local_only: ClassVar[bool] = False
    """Set it where a request names a file or holds a program. No server then offers the ability."""

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        # The catalog describes every plugin by its options, and an ability's are its request.
        cls.options_type = getattr(cls, "request_type", cls.options_type)

    def check(self, request: Request, call: Call) -> None:
        """Refuse a bad request quickly, before it is queued. `run` must not rely on this."""

    @abstractmethod
    def run(self, request: Request, call: Call) -> Response:
        """Answer a request, or raise `StudyError` with paths into it or into its `study`."""
