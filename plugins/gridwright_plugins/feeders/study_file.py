"""An imported feeder as the text of a study file."""

from __future__ import annotations

import textwrap
from pathlib import Path

import numpy as np
import yaml

from gridwright.api import StudyError
from gridwright.plugins.v1.feeder_abilities_pb2 import ImportOpendssRequest, ImportOpendssResponse
from gridwright.v1.series_pb2 import Series
from gridwright_plugins.feeders.imported import ImportedFeeder, Profile
from gridwright_plugins.formats.content import in_file
from gridwright_plugins.formats.series import SeriesReader

_PREFACE = "Imported from OpenDSS. Add a horizon, tariffs and the technologies to consider."


def imported_study(request: ImportOpendssRequest) -> ImportOpendssResponse:
    """Run the script, and return its study with the notes as comments at the top."""
    if request.column and not request.HasField("profile"):
        raise StudyError.at("column", "it picks a column of `profile`; give that too")
    profile = _profile(request) if request.HasField("profile") else None
    feeder = ImportedFeeder(Path(request.master), profile)
    notes = list(feeder.notes())
    comments = [line for note in (_PREFACE, *notes) for line in textwrap.wrap(note, 98)]
    keys = yaml.safe_dump(feeder.keys(), sort_keys=False, default_flow_style=None, width=200)
    return ImportOpendssResponse(
        study_yaml="".join(f"# {line}\n" for line in comments) + keys,
        notes=notes,
        branches=len(feeder.study.network.branches),
        sites=len(feeder.study.sites),
    )


def _profile(request: ImportOpendssRequest) -> Profile:
    file, column = request.profile, request.column
    with in_file(file.name):
        values = np.array(SeriesReader().read(file.content, Series(column=column)).series.values)
    if not np.isfinite(values).all() or values.max(initial=0.0) <= 0:
        raise StudyError.at(file.name, "a profile needs a positive peak and no gaps; correct it")
    keys = {"file": request.profile_path or file.name} | ({"column": column} if column else {})
    return Profile(keys, values.min(), values.max())
