"""The base class of abilities."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, ClassVar, Generic, Protocol, TypeVar

from google.protobuf.message import Message

from gridwright.interfaces.plugin import Plugin
from gridwright.registry import Registry
from gridwright.v1.result_pb2 import Result
from gridwright.v1.study_pb2 import Study

Request = TypeVar("Request", bound=Message)
Response = TypeVar("Response", bound=Message)


class Call(Protocol):
    """What an ability's caller lends it: plugins, solves on the caller's workers, and an audience."""

    @property
    def registry(self) -> Registry:
        """The installed plugins."""

    def solve(self, study: Study) -> Result:
        """Solve a study, audit the plan and explain it."""

    def tell(self, message: str) -> None:
        """Say what is being done."""

    def cancelled(self) -> bool:
        """Whether the caller wants what there is so far."""


class Ability(Plugin, ABC, Generic[Request, Response]):
    """A function from a request message to a response message.

    It reads no file, writes none and prints nothing, so that Python, the command line and a server
    can each offer it as it is.
    """

    request_type: ClassVar[type[Message]]
    response_type: ClassVar[type[Message]]

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        # The catalog describes every plugin by its options, and an ability's are its request.
        cls.options_type = getattr(cls, "request_type", cls.options_type)

    @abstractmethod
    def run(self, request: Request, call: Call) -> Response:
        """Answer a request, or raise `StudyError` with paths into it."""
