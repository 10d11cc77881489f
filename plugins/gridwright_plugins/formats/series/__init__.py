"""Series from the files that utilities, markets and simulators export."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from gridwright.api import Format, Issue, StudyError, Zone, hookimpl
from gridwright.v1.series_pb2 import Series
from gridwright.v1.study_pb2 import Study
from gridwright_plugins.formats.content import path_in
from gridwright_plugins.formats.series.reader import Reading, SeriesReader
from gridwright_plugins.formats.series.uses import for_study, note_standard_time

__all__ = ["Reading", "SeriesReader", "read_series"]


def read_series(path: Path | str, spec: Series | None = None) -> Series:
    """Return a file's series in kW, money per kWh or plain numbers, with gaps as NaN.

    `spec` holds the keys that a study would give. Its `scale`, `gaps` and `align` are passed on,
    not applied. Steps are consecutive; `clock_changes` say where the clock moves.
    """
    return SeriesReader().read(Path(path), spec or Series()).converted()


class SeriesFiles(Format):
    """Reads each series' `file`."""

    name = "series"

    def inline(self, study: Study, folder: Path) -> Iterator[Issue]:
        time = study.time
        try:
            reader = SeriesReader(Zone.named(time.time_zone) if time.time_zone else None)
        except StudyError:
            reader = SeriesReader()  # Checking the study reports it.
        undated: list[str] = []
        years = [str(time.year), time.start, *(day.date for day in time.days[:1])]
        for name in sorted(study.series, key=lambda name: (name != time.calendar_series, name)):
            series = study.series[name]
            try:
                if series.file and not reader.has_year(path_in(folder, series.file), series):
                    undated.append(name)
                    continue
            except StudyError:
                pass  # Reading it says why.
            yield from _fill(name, study, reader, folder)
            years.append("" if series.align else series.start)
        known = (int(text[:4]) for text in years if len(text) >= 4 and text[:4].isdecimal())
        reader.year = next((year for year in known if 1900 <= year <= 2200), None)
        for name in undated:
            yield from _fill(name, study, reader, folder)
        if not time.time_zone:
            note_standard_time(study)


def _fill(name: str, study: Study, reader: SeriesReader, folder: Path) -> Iterator[Issue]:
    series = study.series[name]
    if not series.file:
        return
    try:
        reading = reader.read(path_in(folder, series.file), series)
        series.CopyFrom(for_study(reading, name, study))
    except StudyError as error:
        for issue in error.issues:
            yield Issue(f"series.{name}", f"{series.file}: {issue.message}")
        series.ClearField("file")


@hookimpl
def gridwright_formats() -> list[type[SeriesFiles]]:
    return [SeriesFiles]
