"""The JSON Schema of a study file as an ability."""

from __future__ import annotations

import json

from google.protobuf.empty_pb2 import Empty

from gridwright.hookspecs import hookimpl
from gridwright.interfaces.ability import Ability, Call
from gridwright.interfaces.plugin import Plugin
from gridwright.v1.files_pb2 import File, Files


class DescribeStudies(Ability[Empty, Files]):
    """The JSON Schema of a study file, with the keys of the installed plugins."""

    name = "schema"
    request_type = Empty
    response_type = Files
    _yields_name = True

    def run(self, request: Empty, call: Call) -> Files:
        from gridwright.study.json_schema import study_schema

        text = json.dumps(study_schema(call.registry), indent=1, ensure_ascii=False) + "\n"
        return Files(files=[File(name="study.schema.json", content=text.encode())])


@hookimpl
def gridwright_abilities() -> list[type[Plugin]]:
    return [DescribeStudies]
