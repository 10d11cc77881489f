"""A study's `feeder`: its OpenDSS model, and its growth and candidate sites by rule."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from gridwright.api import Format, Issue, StudyError, hookimpl, with_feeder_rules
from gridwright.v1.study_pb2 import Study


class UtilityFeeder(Format):
    """Runs the OpenDSS script that `feeder.opendss` names, and writes the feeder's rules out."""

    name = "utility_feeder"  # Formats run in the order of their names, and this needs the series.

    def inline(self, study: Study, folder: Path) -> Iterator[Issue]:
        rules = study.feeder
        if rules.opendss:
            from gridwright_plugins.feeders.study_file import add_model

            try:
                add_model(study, folder)
            except StudyError as error:
                yield from error.issues
                # Whatever else rests on the model would only fail for want of it.
                yield Issue("sites", "the feeder's model could not be read, so there are none")
                study.ClearField("feeder")
                study.ClearField("network")
                return
            for key in ("opendss", "profile", "solar_profile", "cure_existing_violations"):
                rules.ClearField(key)
        if study.HasField("feeder"):
            try:
                study.CopyFrom(with_feeder_rules(study))
            except StudyError:
                return  # Checking the study reports it.


@hookimpl
def gridwright_formats() -> list[type[UtilityFeeder]]:
    return [UtilityFeeder]
