"""A result as one HTML page, with the sections of every report plugin."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from gridwright.api import Report, Section, hookimpl, over_whole_year, verdict, year_name
from gridwright.v1.result_pb2 import Result
from gridwright.v1.study_pb2 import Study

Source = Callable[[Study, Result], Iterable[Section]]


class HtmlPage(Report):
    """`report.html`."""

    name = "html"

    def write(self, study: Study, result: Result, folder: Path) -> None:
        (folder / "report.html").write_text(self.render(study, result), "utf-8")

    def render(self, study: Study, result: Result, extra: Iterable[Section] = ()) -> str:
        """Return the page."""
        from gridwright_plugins.reports.page import render_page

        sections = list(extra)
        for name, report in self.registry.of_kind("report").items():
            sections += _surviving(name, report(self.registry).sections, study, result)
        years, scenarios = study.horizon.years, len(result.risk.scenarios)
        facts = [verdict(result).capitalize(), f"{years} year{'s' * (years != 1)}"]
        facts += [year_name(result, 1, years)] * bool(result.first_year)
        facts += [f"{scenarios:,} scenarios"] * (scenarios > 1)
        money = result.currency or "money"
        facts.append(f"{money} discounted at {study.horizon.discount_rate * 100:g}%")
        return render_page(result.study, " · ".join(facts), sections)

    def sections(self, study: Study, result: Result) -> Iterator[Section]:
        from gridwright_plugins.reports.sections import (
            assurance,
            bills,
            builds,
            dispatch,
            feeder_map,
            feeders,
            money,
            recommendation,
            risk,
            signal,
            wires,
        )

        study = feeder_map.with_proposed(study, result)
        of_plans = [builds, feeder_map, wires, money, bills, dispatch, risk, feeders, signal]
        of_plans *= result.HasField("objective")
        in_money = over_whole_year(result)
        for module in (recommendation, *of_plans, assurance):
            shown = in_money if module in (money, bills, risk) else result
            yield from _surviving(module.__name__.rpartition(".")[2], module.sections, study, shown)


def _surviving(name: str, source: Source, study: Study, result: Result) -> list[Section]:
    """Return a source's sections. One that fails must not cost the user the other files."""
    try:
        return list(source(study, result))
    except Exception as error:
        return [Section(f"Missing: {name}", [f"This section could not be drawn: {error!r}."], 99)]


@hookimpl
def gridwright_reports() -> list[type[HtmlPage]]:
    return [HtmlPage]
