"""Reads a study from its file and its files, given as bytes."""

from __future__ import annotations

import tempfile
from dataclasses import replace
from pathlib import Path

from gridwright.abilities.calling import engine_of
from gridwright.errors import StudyError
from gridwright.hookspecs import hookimpl
from gridwright.interfaces.ability import Ability, Call
from gridwright.interfaces.plugin import Plugin
from gridwright.study.load import inlined, parse_study
from gridwright.study.sent_files import SentFiles, named_files, refuse_programs
from gridwright.v1.study_files_pb2 import ReadStudyRequest, ReadStudyResponse


class ReadStudy(Ability[ReadStudyRequest, ReadStudyResponse]):
    """The study that a study file and its meter files and tariffs describe."""

    name = "read_study"
    request_type = ReadStudyRequest
    response_type = ReadStudyResponse

    def check(self, request: ReadStudyRequest, call: Call) -> None:
        if not request.HasField("study_file"):
            raise StudyError.at("study_file", "this key is required; add it")

    def run(self, request: ReadStudyRequest, call: Call) -> ReadStudyResponse:
        self.check(request, call)
        request.study_file.name = name = request.study_file.name or "study.yaml"
        overrides = {setting.key: setting.value for setting in request.overrides}
        source = parse_study(name, request.study_file.content, overrides, call.registry)
        with replace(source, issues=()).located():
            refuse_programs(source.study)
        paths = sorted({file for _, file in named_files(source.study)})
        if request.list_files:
            return ReadStudyResponse(paths=paths)
        # Formats read from a folder, so they are given one that holds nothing else.
        with tempfile.TemporaryDirectory() as scratch:
            sent = SentFiles(Path(scratch), request.files)
            source = replace(source, issues=(*source.issues, *sent.lay_out(source.study)))
            source = inlined(source, sent.folder, call.registry)
        with replace(source, issues=tuple(map(sent.as_written, source.issues))).located():
            warnings = engine_of(call).validate(source.study)
        return ReadStudyResponse(study=source.study, warnings=warnings, paths=paths)


@hookimpl
def gridwright_abilities() -> list[type[Plugin]]:
    return [ReadStudy]
