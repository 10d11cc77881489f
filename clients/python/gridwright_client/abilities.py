"""The catalog and ability services as typed methods."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

from google.protobuf import descriptor_pool, message_factory
from google.protobuf.message import Message

from gridwright.errors import GridwrightError, StudyError
from gridwright.v1 import ability_service_pb2 as pb
from gridwright.v1.ability_service_pb2_grpc import AbilityServiceStub
from gridwright.v1.catalog_service_pb2 import Catalog, GetCatalogRequest
from gridwright.v1.catalog_service_pb2_grpc import CatalogServiceStub
from gridwright.v1.job_service_pb2 import Job
from gridwright.v1.study_files_pb2 import ReadStudyRequest
from gridwright.v1.study_pb2 import Study
from gridwright_client import server_plugins
from gridwright_client.connection import File
from gridwright_client.errors import ServiceError, violated
from gridwright_client.markets import MarketCalls
from gridwright_client.submitting import marked


class AbilityCalls(MarketCalls):
    """The part of `Client` that runs any ability by its name."""

    @cached_property
    def _abilities(self) -> Any:
        return AbilityServiceStub(self.channel)

    def catalog(self) -> Catalog:
        """Return the server's plugins, their schemas and its limits."""
        return self.call(CatalogServiceStub(self.channel).GetCatalog, GetCatalogRequest())

    def load_schemas(self) -> dict[str, type[Message]]:
        """Return the classes of the server's plugins' messages, by full name.

        From then on, this process can also print and write the results that hold them.
        """
        return server_plugins.load_schemas(self.catalog())

    def run(self, ability: str, request: Message | None = None, *, from_job: str = "") -> Any:
        """Return an ability's response, if that takes under 300 s.

        The study and result of the job `from_job` fill the request's empty fields of those types.
        """
        return self._response(self._ask(ability, request, from_job, validate_only=False))

    def submit_ability(
        self,
        ability: str,
        request: Message | None = None,
        *,
        from_job: str = "",
        request_id: str | None = None,
        labels: Mapping[str, str] | None = None,
        ttl: float | None = None,
    ) -> Job:
        """Queue an ability. The arguments are those of `run` and `submit`."""
        asked = _packed(pb.SubmitAbilityRequest(ability=ability, from_job=from_job), request)
        try:
            return self.call(self._abilities.SubmitAbility, marked(asked, request_id, labels, ttl))
        except ServiceError as error:
            if error.violations:  # An error's metadata holds only a part of them.
                self._ask(ability, request, from_job, validate_only=True)
            raise

    def response(self, name: str) -> Any:
        """Return the response of an ability's job."""
        asked = pb.GetAbilityResponseRequest(name=name)
        return self._response(self.call(self._abilities.GetAbilityResponse, asked))

    def read_study(self, path: File, overrides: Mapping[str, Any] | None = None) -> Study:
        """Have the server read a study file, with the files that it names, which are sent too."""
        request = ReadStudyRequest(list_files=True)
        request.study_file.name, request.study_file.content = os.fspath(path), _content(Path(path))
        for key, value in (overrides or {}).items():
            text = value if isinstance(value, str) else json.dumps(value)
            request.overrides.add(key=key, value=text)
        # The server says which files it needs, but gets only those that the study spells out.
        texts = [request.study_file.content.replace(b"\0", b"").decode(errors="replace")]
        texts += [setting.value for setting in request.overrides]
        for name in self.run("read_study", request).paths:
            file = Path(path).parent / name.strip().replace("\\", "/")
            if any(_is_spelt_in(name, text) for text in texts) and file.is_file():
                request.files.add(name=name, content=_content(file))
        request.list_files = False
        return self.run("read_study", request).study

    def report(self, name: str, out: File | None = None) -> dict[str, bytes]:
        """Return a job's `report.html`, with `report.xlsx` for a solve, and write them in `out`."""
        files: dict[str, bytearray] = {}

        def afresh(request: Message, **settings: Any) -> Any:
            files.clear()  # A stream that broke starts again.
            return self._abilities.StreamReport(request, **settings)

        for piece in self.stream(afresh, pb.StreamReportRequest(name=name), self.timeout):
            files.setdefault(os.path.basename(piece.name), bytearray()).extend(piece.content)
        try:
            for file, content in files.items() if out is not None else ():
                Path(out or "").mkdir(parents=True, exist_ok=True)
                Path(out or "", file).write_bytes(content)
        except OSError as error:
            cause = f"cannot write there: {error.strerror}"
            raise StudyError.at(str(out), f"{cause}; choose another folder") from None
        return {file: bytes(content) for file, content in files.items()}

    def _ask(
        self, ability: str, request: Message | None, from_job: str, validate_only: bool
    ) -> pb.RunAbilityResponse:
        asked = pb.RunAbilityRequest(
            ability=ability, from_job=from_job, validate_only=validate_only, list_violations=True
        )
        answer: pb.RunAbilityResponse = self.call(
            self._abilities.RunAbility, _packed(asked, request)
        )
        if answer.field_violations:
            raise violated(answer.field_violations)
        return answer

    def _response(self, answer: pb.RunAbilityResponse) -> Message:
        name = answer.response.TypeName()
        try:
            kind = descriptor_pool.Default().FindMessageTypeByName(name)
        except KeyError:
            if not (found := self.load_schemas().get(name)):
                cause = f"the server's {name} does not fit this version"
                raise GridwrightError(f"{cause}; install the server's") from None
            return found.FromString(answer.response.value)
        return message_factory.GetMessageClass(kind).FromString(answer.response.value)


def _packed(asked: Any, request: Message | None) -> Any:
    if request is not None:
        asked.request.Pack(request, deterministic=True)
    return asked


def _is_spelt_in(name: str, text: str) -> bool:
    """Compare the ASCII alone, which every encoding and way of quoting leaves as it is."""
    return _skeleton(name) in _skeleton(text)


def _skeleton(text: str) -> str:
    return "".join(letter for letter in text if "!" <= letter <= "~" and letter not in "\\'")


def _content(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise StudyError.at(
            str(path), f"cannot read it: {error.strerror}; check the path"
        ) from None
