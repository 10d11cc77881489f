"""Calls abilities by name. Python, the command line and the services all come through here."""

from __future__ import annotations

import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from typing import Any

from google.protobuf.message import Message

from gridwright.algebra.solution import Limits
from gridwright.delegation import current_server
from gridwright.engine import Engine
from gridwright.errors import GridwrightError, PluginError, StudyError
from gridwright.interfaces.ability import Call
from gridwright.registry import Registry, default_registry
from gridwright.solving.finished import Finished
from gridwright.solving.host import InterruptedAtLimitError
from gridwright.solving.pool import Pool
from gridwright.solving.run import Resources
from gridwright.study.rules import broken_rules, walk, with_defaults
from gridwright.v1.result_pb2 import Progress, Result
from gridwright.v1.study_pb2 import Study


@dataclass(frozen=True)
class Caller:
    """Runs abilities on an engine, and is the `Call` that they are given."""

    engine: Engine = field(default_factory=Engine)
    audience: Callable[[str, Any], None] | None = None
    """Hears what an ability tells, in place of the engine's listener."""
    started: float = field(default_factory=time.monotonic)

    @classmethod
    def of(
        cls,
        registry: Registry | None = None,
        workers: int | None = None,
        ray: str | None = None,
        progress: Callable[[Progress], None] | None = None,
        cancelled: Callable[[], bool] | None = None,
        audience: Callable[[str, Any], None] | None = None,
    ) -> Caller:
        """Return the caller that the arguments of `solve` describe."""
        plugins, resources = registry or default_registry(), Resources(workers, ray)
        return cls(Engine(plugins, resources, progress, cancelled or Limits.cancelled), audience)

    def run(self, name: str, request: Message) -> Any:
        """Return an ability's response."""
        if server := current_server():
            stop = None if self.engine.cancelled is Limits.cancelled else self.engine.cancelled
            return server.run(name, request, self.engine.listener, self.audience, stop)
        ability = self._ability(name, request)
        try:
            response = ability.run(_within_rules(request), self)
        except InterruptedAtLimitError:
            # Only a server sets a deadline.
            ran_out = "the server's time for a job ran out"
            cause = "it was cancelled" if self.cancelled() else ran_out
            raise GridwrightError(f"the {name} has no result: {cause}") from None
        if not isinstance(response, ability.response_type):
            found = f"the ability {name!r} returned {type(response).__name__}"
            raise PluginError(f"{found}; have it return {ability.response_type.__name__}")
        return response

    def check(self, name: str, request: Message) -> None:
        """Have an ability refuse a bad request without answering it."""
        if server := current_server():
            return server.check(name, request)
        self._ability(name, request).check(_within_rules(request), self)

    def _ability(self, name: str, request: Message) -> Any:
        ability = self.registry.find("ability", name)
        if not isinstance(request, ability.request_type):
            found = f"the request is a {type(request).__name__}"
            wanted = ability.request_type.DESCRIPTOR.full_name
            raise StudyError.at("", f"{found}; give the ability {name!r} a {wanted}")
        return ability()

    @property
    def registry(self) -> Registry:
        return self.engine.registry

    @property
    def limits(self) -> Limits:
        return Limits(deadline=self.engine.deadline, cancelled=self.engine.cancelled)

    def solve(self, study: Study) -> Result:
        finished = Finished(self.engine.resources.checkpoint, "solve")
        if (result := finished.recall(study)) is None:
            result = self.engine.solve(study)
            if not self.limits.reached():
                finished.keep(study, result)
        return result

    def pool(self, tasks: int, heavy: bool = True) -> AbstractContextManager[Pool]:
        return self.engine.resources.pool(self.registry, tasks, heavy)

    def tell(self, message: str, so_far: Message | None = None) -> None:
        if self.audience is not None:
            self.audience(message, so_far)
        elif self.engine.listener is not None:
            self.engine.listener(Progress(seconds=time.monotonic() - self.started, message=message))

    def cancelled(self) -> bool:
        return self.engine.cancelled()


def engine_of(call: Call) -> Engine:
    """Return the engine behind a call, for the core's own abilities."""
    if isinstance(call, Caller):
        return call.engine
    return Engine(call.registry, cancelled=call.cancelled, deadline=call.limits.deadline)


def comparing(call: Call) -> Call:
    """Return a call whose solves are compared with their baselines, and explained no further."""
    if isinstance(call, Caller):
        return replace(call, engine=replace(call.engine, compares_only=True))
    return call


def _within_rules(request: Message) -> Message:
    """Return a request with its defaults, or raise every rule that it breaks.

    The messages of `gridwright.v1` stay as they are. Whatever reads one checks it, and a study
    with its defaults filled in would no longer be the study of its result.
    """
    if _is_checked_by_its_reader(request):
        return request
    settled, set_aside = _copy(request), {}
    for part, path in walk(settled):
        if _is_checked_by_its_reader(part):
            set_aside[f"{path}."] = part, _copy(part)
            part.Clear()
    broken = broken_rules(with_defaults(settled))
    if issues := [issue for issue in broken if not issue.path.startswith(tuple(set_aside))]:
        raise StudyError(issues)
    for part, original in set_aside.values():
        part.CopyFrom(original)
    return settled


def _is_checked_by_its_reader(message: Message) -> bool:
    return message.DESCRIPTOR.file.package == "gridwright.v1"


def _copy(message: Message) -> Message:
    copy = type(message)()
    copy.CopyFrom(message)
    return copy
