"""The report's sections on outages, other carriers, vehicles and emissions."""

from __future__ import annotations

from collections.abc import Iterator

from gridwright.api import Report, Section, hookimpl
from gridwright.v1.result_pb2 import Result
from gridwright.v1.study_pb2 import Study


class SiteSections(Report):
    """Outages, heat, vehicles and emissions, on the page."""

    name = "site_sections"

    def sections(self, study: Study, result: Result) -> Iterator[Section]:
        from gridwright_plugins.reports.sections import sites

        if result.audit.passed:
            yield from sites.outages(study, result, self.registry)
            yield from sites.carriers(result)
            yield from sites.fleets(result)
            yield from sites.emissions(result)


@hookimpl
def gridwright_reports() -> list[type[SiteSections]]:
    return [SiteSections]
