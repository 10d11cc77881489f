"""Generated years as abilities."""

from __future__ import annotations

import numpy as np

from gridwright.errors import StudyError
from gridwright.hookspecs import hookimpl
from gridwright.interfaces.ability import Ability, Call
from gridwright.interfaces.plugin import Plugin
from gridwright.study.calendar import format_stamp
from gridwright.study.generated import with_generated_years
from gridwright.system.context import Context
from gridwright.v1.abilities_pb2 import DrawnYears, GenerateRequest
from gridwright.v1.scenario_service_pb2 import GenerateYearsRequest, GenerateYearsResponse
from gridwright.v1.study_pb2 import Study


class GenerateYears(Ability[GenerateYearsRequest, GenerateYearsResponse]):
    """Years drawn from a history, as series and factors to put in a study."""

    name = "generate_years"
    request_type = GenerateYearsRequest
    response_type = GenerateYearsResponse

    def run(self, request: GenerateYearsRequest, call: Call) -> GenerateYearsResponse:
        if not request.generated:
            raise StudyError.at("generated", "this key is required; add it")
        asked = Study(series=request.series, time=request.time, generated=request.generated)
        study = with_generated_years(asked, call.registry)
        years = {name: year for name, year in study.series.items() if name not in request.series}
        return GenerateYearsResponse(series=years, factors=study.uncertainty.factors)


class Generate(Ability[GenerateRequest, DrawnYears]):
    """The years that a study draws, and how far they range."""

    name = "generate"
    request_type = GenerateRequest
    response_type = DrawnYears

    def run(self, request: GenerateRequest, call: Call) -> DrawnYears:
        study = request.study
        if not study.generated:
            raise StudyError.at("generated", "the study draws no years; add this key")
        series = Context(study, call.registry).series
        drawn = DrawnYears(times=map(format_stamp, series.calendar.stamps))
        counts = {name: spec.count for spec in study.generated for name in spec.series}
        for name, count in counts.items():
            years = [f"{name}#{number + 1}" for number in range(count)]
            for figure, measure in (("mean", np.mean), ("peak", np.max)):
                own, *others = (float(measure(series.values[each])) for each in (name, *years))
                drawn.ranges.add(
                    series=name, figure=figure, own=own, lowest=min(others), highest=max(others)
                )
            for year in years:
                drawn.years.add(name=year, values=series.values[year].tolist())
        return drawn


@hookimpl
def gridwright_abilities() -> list[type[Plugin]]:
    return [GenerateYears, Generate]
