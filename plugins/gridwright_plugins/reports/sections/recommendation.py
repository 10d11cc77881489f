"""What to do and what it saves, or why there is no plan."""

from __future__ import annotations

from collections.abc import Iterator

from gridwright.api import (
    Chart,
    Figures,
    Listing,
    Marks,
    Part,
    Section,
    comparisons,
    over_whole_year,
    recommendation,
    whole_year_words,
)
from gridwright.v1.explanation_pb2 import Shortfall
from gridwright.v1.result_pb2 import Result
from gridwright.v1.study_pb2 import Study
from gridwright_plugins.reports.sections.formats import headline, number, year_ticks

_MOST_CHARTED = 3


def sections(study: Study, result: Result) -> Iterator[Section]:
    """Yield the recommendation, and the detail of any limit that cannot be met."""
    parts: list[Part] = [*recommendation(result)]
    if result.audit.passed:
        parts += [Figures(dict(_figures(over_whole_year(result)))), *comparisons(result)]
        parts += whole_year_words(result)
    yield Section("Recommendation", parts, 0)
    said = " ".join(recommendation(result))
    cautions = [text for text in (*result.warnings, *result.explanation.notes) if text not in said]
    yield Section("Before you rely on it", cautions, 3)
    shortfalls = result.explanation.shortfalls[:_MOST_CHARTED]
    yield Section("Where it falls short", [p for s in shortfalls for p in _shortfall(result, s)], 5)


def _figures(result: Result) -> Iterator[tuple[str, str]]:
    explanation = result.explanation
    baselines = {"wires only": explanation.wires_only, "doing nothing": explanation.do_nothing}
    for name, baseline in baselines.items():
        if baseline.feasible:
            word = "Saving against" if baseline.saving >= 0 else "Extra cost over"
            yield f"{word} {name}", headline(abs(baseline.saving))
            break
    longest = max(explanation.deferrals, key=lambda deferral: deferral.years, default=None)
    if longest and longest.years > 0:
        years = f"{longest.years:.3g}{'' if longest.planned_year else '+'}"
        caption = "Upgrade deferred by" if len(explanation.deferrals) == 1 else "Longest deferral"
        yield caption, f"{years} year{'s' * (years != '1')}"
    if len(result.risk.scenarios) > 1:
        yield "Expected cost", headline(result.risk.expected_cost)
        yield (
            f"Mean of the worst {(1 - result.risk.confidence) * 100:g}%",
            headline(result.risk.cvar),
        )
    else:
        yield f"Cost at present value, {result.currency}".rstrip(", "), headline(result.objective)
    if result.HasField("gap"):
        days = "On the modelled days, proven" if result.HasField("whole_year") else "Proven optimal"
        yield f"{days} within", f"{max(result.gap, 1e-4):.2%}"


def _shortfall(result: Result, shortfall: Shortfall) -> Iterator[Part]:
    owner = shortfall.branch or shortfall.technology or shortfall.site
    name, unit = f"{shortfall.limit} of {owner}" if owner else shortfall.limit, shortfall.unit
    label = f"Shortfall, {unit or 'in the unit of the limit'}"
    if len(shortfall.stages) > 1:
        years, amounts = zip(*((s.last_year, s.amount) for s in shortfall.stages), strict=True)
        yield Chart(
            f"By year: {name}",
            "Year",
            label,
            [Marks("", years, amounts, "bars", colour=4)],
            year_ticks(result, years[-1]),
        )
    rows = [[step.time, number(step.value)] for step in shortfall.steps]
    yield Listing(["Step", label], rows, title=f"The worst steps: {name}")
