"""Reading series as an ability."""

from __future__ import annotations

from gridwright.api import Ability, Call, StudyError, Zone, broken_rules, hookimpl
from gridwright.v1.files_pb2 import ReadSeriesRequest, ReadSeriesResponse
from gridwright.v1.series_pb2 import Series
from gridwright_plugins.formats.content import in_file
from gridwright_plugins.formats.series import SeriesReader


class ReadSeries(Ability[ReadSeriesRequest, ReadSeriesResponse]):
    """The series in a file of meter readings, prices or solar output."""

    name = "read_series"
    request_type = ReadSeriesRequest
    response_type = ReadSeriesResponse

    def check(self, request: ReadSeriesRequest, call: Call) -> None:
        if not request.HasField("file"):
            raise StudyError.at("file", "this key is required; add it")
        # A file may have longer steps than a study's series, which `step_minutes` then describes.
        issues = [
            issue
            for position, keys in enumerate(request.series)
            for issue in broken_rules(keys, f"series[{position}]")
            if not (issue.path.endswith(".step_minutes") and 1 <= keys.step_minutes <= 1440)
        ]
        if issues:
            raise StudyError(issues)

    def run(self, request: ReadSeriesRequest, call: Call) -> ReadSeriesResponse:
        self.check(request, call)
        zone = Zone.named(request.time_zone, "time_zone") if request.time_zone else None
        reader, content = SeriesReader(zone), request.file.content
        with in_file(request.file.name):
            readings = [reader.read(content, keys) for keys in request.series or [Series()]]
            found = [each.series if request.keep_unit else each.converted() for each in readings]
        for series, reading in zip(found, readings, strict=True):
            series.notes.extend(filter(None, [reading.doubts.standard_time]))
            if len(reading.doubts.absent_steps):
                series.notes.append("the hour that the clocks repeat is given only once")
            if request.keep_unit and reading.unit_doubt:
                series.notes.append(f"{reading.unit_doubt}; set `unit`, such as kWh or kW")
        return ReadSeriesResponse(series=found, columns=readings[0].columns)


@hookimpl
def gridwright_abilities() -> list[type[ReadSeries]]:
    return [ReadSeries]
