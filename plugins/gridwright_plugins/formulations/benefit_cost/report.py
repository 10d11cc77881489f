"""The benefit-cost table as a file, and on the result's page."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from gridwright.api import Report, Section, over_whole_year, write_tables
from gridwright.v1.result_pb2 import Result
from gridwright.v1.study_pb2 import Study
from gridwright_plugins.reports.sections.benefit_cost import figures, sections


class BenefitCostTable(Report):
    """`benefit_cost.csv`, for such studies."""

    name = "benefit_cost"

    def write(self, study: Study, result: Result, folder: Path) -> None:
        header, rows = figures(over_whole_year(result))
        if rows:
            write_tables({self.name: (header, iter(rows))}, folder)

    def sections(self, study: Study, result: Result) -> Iterator[Section]:
        return sections(over_whole_year(result))
