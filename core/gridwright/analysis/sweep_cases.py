"""The study of each case of a sweep."""

from __future__ import annotations

import json
import re
from collections.abc import Sequence

from google.protobuf import json_format

from gridwright.errors import StudyError
from gridwright.registry import Registry
from gridwright.study import document
from gridwright.study.reader import Reader
from gridwright.v1.study_pb2 import Study
from gridwright.v1.sweep_pb2 import Setting, SweepRequest

MOST_CASES = 1_000
_KEYS_OF_READING = frozenset(
    ["file", "column", "unit", "date_order", "stamps", "decimal", "encoding", "sheet", "year"]
) | {"tilt", "azimuth"}


def check_count(count: int, path: str) -> None:
    """Refuse a sweep of no cases, or of too many."""
    if not count:
        raise StudyError.at(path, "there is nothing to sweep; give a key and its values")
    if count > MOST_CASES:
        cause = f"that is past the limit of {MOST_CASES:,} solves"
        raise StudyError.at(path, f"{cause}; use fewer values")


def add_case(request: SweepRequest, values: Sequence[Setting], study: Study) -> None:
    """Add a case with a study of its own, which does not repeat the request's series."""
    case = SweepRequest.Case(values=values, study=study)
    drop_shared_series(case.study, request.study)
    request.cases.append(case)


def drop_shared_series(study: Study, shared: Study) -> None:
    """Empty the series that another study has too."""
    for name in study.series.keys() & shared.series.keys():
        # As bytes, since a gap is NaN and so differs from itself.
        if study.series[name].SerializeToString() == shared.series[name].SerializeToString():
            study.series[name].Clear()


def with_shared_series(light: Study, shared: Study) -> Study:
    """Return a study with its empty series taken from another."""
    study = Study()
    study.CopyFrom(light)
    for name in study.series.keys() & shared.series.keys():
        if not study.series[name].ListFields():
            study.series[name].CopyFrom(shared.series[name])
    return study


def study_of(request: SweepRequest, case: SweepRequest.Case, registry: Registry) -> Study:
    """Return the study that a case solves."""
    if not case.HasField("study"):
        return _with_values(request.study, case.values, registry)
    return with_shared_series(case.study, request.study)


def _with_values(study: Study, values: Sequence[Setting], registry: Registry) -> Study:
    """Return a study with values put in, by way of the keys that its file would have."""
    untouched = set(study.series)
    for setting in values:
        match [key for key in re.split(r"[.\[\]]", setting.key) if key]:
            case ["series", _, key] if key in _KEYS_OF_READING:
                cause = "this key says how to read a file, and the study's files are already read"
                raise StudyError.at(setting.key, f"{cause}; sweep the study's file instead")
            case ["series", name, *_]:
                untouched.discard(name)
            case ["series"]:
                untouched.clear()
    light = Study()
    light.CopyFrom(study)
    for name in untouched:  # Their values would take far longer to parse than all the rest.
        del light.series[name]
    try:
        keys = json_format.MessageToDict(light, preserving_proto_field_name=True)
    except (TypeError, json_format.Error) as error:
        cause = f"it holds options that cannot be read ({error})"
        raise StudyError.at("", f"{cause}; install the plugin that they are for") from None
    for site in keys.get("sites", ()):
        for technology in site.get("technologies", ()):
            technology.update(technology.pop("options", {}))  # A file has them side by side.
    root, _ = document.parse(json.dumps(keys, ensure_ascii=False))
    for setting in values:
        root = document.override(root, setting.key, setting.value)
    changed, reader = Study(), Reader(registry)
    reader.read(root, changed)
    if reader.issues:
        raise StudyError(reader.issues)
    for name in untouched:
        changed.series[name].CopyFrom(study.series[name])
    return changed
