"""A server in the place of the engine, with the engine's answers and errors."""

from __future__ import annotations

import contextlib
import re
import threading
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING

import grpc
from google.protobuf.message import Message

from gridwright.delegation import Audience, Cancelled, Listener
from gridwright.errors import GridwrightError, Issue, StudyError
from gridwright.v1 import result_pb2 as pb
from gridwright.v1.job_service_pb2 import FieldViolation, Job
from gridwright.v1.study_pb2 import Study
from gridwright_client import server_plugins
from gridwright_client.errors import ServiceError

if TYPE_CHECKING:
    from gridwright_client.client import Client

_RESTART_SECONDS = 300.0


class RemoteEngine:
    """A `gridwright.delegation.Server`. It outlasts restarts while it waits for a job."""

    def __init__(self, client: Client, on_job: Callable[[Job], None] = lambda _: None) -> None:
        self.client = client
        self._on_job = on_job
        self.wants_series = True
        self.is_used = False

    @cached_property
    def stand_ins(self) -> tuple[object, ...]:
        try:
            catalog = self.client.catalog()
        except ServiceError as error:
            if error.code != grpc.StatusCode.UNIMPLEMENTED:
                raise
            return ()
        return tuple(server_plugins.stand_ins(catalog, server_plugins.load_schemas(catalog)))

    def validate(self, study: Study) -> list[str]:
        with self._asking():
            return self.client.validate(study)

    def solve(self, study: Study, listener: Listener | None, cancelled: Cancelled) -> pb.Result:
        from gridwright.engine import FORMAT_VERSION

        with self._asking():
            job = self.follow(self._announced(self.client.submit(study)), listener, cancelled)
            if job.has_result:
                return self.client.result(job.name, series=self.wants_series)
        return pb.Result(
            format_version=FORMAT_VERSION,
            study=study.name,
            status=pb.STATUS_NO_SOLUTION,
            limit=pb.LIMIT_CANCELLED,
        )

    def check(self, name: str, request: Message) -> None:
        with self._asking():
            self.client._ask(name, request, "", validate_only=True)

    def run(
        self,
        name: str,
        request: Message,
        listener: Listener | None,
        audience: Audience | None,
        cancelled: Cancelled | None,
    ) -> Message:
        """Work that someone follows or may stop is a job. The rest need not wait in the queue."""
        from gridwright.registry import default_registry

        ability = default_registry().find("ability", name)
        if getattr(ability, "local_only", False):
            cause = f"no server offers {name!r}, whose request names a file or holds a program"
            raise StudyError.at("", f"{cause}; run it without --server")

        def pass_on(update: pb.Progress) -> None:
            if audience and update.HasField("so_far"):
                audience(update.message, ability.response_type.FromString(update.so_far))
            elif listener:
                listener(update)

        with self._asking():
            try:
                if not (listener or audience or cancelled):
                    return self.client.run(name, request)
            except ServiceError as error:
                if error.code != grpc.StatusCode.DEADLINE_EXCEEDED:
                    raise
            submitted = self._announced(self.client.submit_ability(name, request))
            if not self.follow(submitted, pass_on, cancelled).has_result:
                raise GridwrightError(f"the {name} has no result: it was cancelled")
            return self.client.response(submitted)

    def follow(self, name: str, listener: Listener | None, cancelled: Cancelled | None) -> Job:
        """Return a job once it has ended, cancelling it if asked."""
        ended = threading.Event()

        def cancel_when_asked() -> None:
            while cancelled and not ended.wait(0.05):
                if cancelled():
                    with contextlib.suppress(GridwrightError):
                        self.client.cancel(name)
                        return

        self.client.retry_seconds = max(self.client.retry_seconds, _RESTART_SECONDS)
        threading.Thread(target=cancel_when_asked, daemon=True).start()
        try:
            return self.client.wait(name, progress=listener)
        except KeyboardInterrupt:
            if cancelled:
                with contextlib.suppress(GridwrightError):
                    self.client.cancel(name)
            raise
        finally:
            ended.set()

    def _announced(self, job: Job) -> str:
        self._on_job(job)
        return job.name

    def _asking(self) -> contextlib.AbstractContextManager[None]:
        self.is_used = True
        return as_bad_input()


@contextlib.contextmanager
def as_bad_input() -> Iterator[None]:
    """Turn a server's violations back into the engine's issues."""
    try:
        yield
    except ServiceError as error:
        if not error.violations:
            raise
        raise StudyError(map(_issue, error.violations)) from None


def _issue(violation: FieldViolation) -> Issue:
    key, file, line = violation.key, violation.file, violation.line
    if not (key or file):  # An error's metadata has only the field.
        key = re.sub(r"^(request(\.|$))?(study(\.|$))?", "", violation.field)
        key = re.sub(r"(technologies\[\d+\])\.options\.", r"\1.", key)
    place = f"{Issue(key, '', file, line)}: "
    return Issue(key, violation.description.removeprefix(place), file, line)
