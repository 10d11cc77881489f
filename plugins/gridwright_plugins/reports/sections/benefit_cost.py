"""Each line under each benefit-cost test, for a page, a file or a terminal."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from gridwright.api import Listing, Section
from gridwright.plugins.v1.benefit_cost_pb2 import BenefitCost, BenefitCostDetails
from gridwright.v1.result_pb2 import Result
from gridwright_plugins.reports.sections.formats import details_of, number


def figures(result: Result) -> tuple[list[str], list[list[Any]]]:
    """Return the table's header and rows. A ratio without costs is None."""
    tests = details_of(result, BenefitCostDetails).tests
    lines = zip(*(test.lines for test in tests), strict=True)
    rows: list[list[Any]] = [[row[0].name, *(line.present_value for line in row)] for row in lines]
    for key in ("benefits", "costs", "net_benefit") if tests else ():
        rows.append([key.replace("_", " "), *(getattr(test, key) for test in tests)])
    rows += [["ratio", *(t.ratio if t.HasField("ratio") else None for t in tests)]] * bool(tests)
    return ["line", *(_name(test.test) for test in tests)], rows


def sections(result: Result) -> Iterator[Section]:
    """Yield the table, where the study has one."""
    details, (header, rows) = details_of(result, BenefitCostDetails), figures(result)
    if not rows:
        return
    *money, ratios = rows
    cells = [[name, *(number(x) if x else "-" for x in amounts)] for name, *amounts in money]
    cells.append(["ratio", *("-" if x is None else f"{x:.2f}" for x in ratios[1:])])
    header = [
        f"{result.currency} at present value".strip(),
        *(h.replace("_", " ") for h in header[1:]),
    ]
    opening = (
        f"The plan against wires only; it was chosen by the {_words(details.optimised)} test. A "
        "benefit is positive and a cost negative. A transfer cancels where a test holds both its sides."
    )
    rates = [
        f"The {_words(test.test)} test is discounted at {test.discount_rate * 100:g}%."
        for test in details.tests
        if test.discount_rate != details.tests[0].discount_rate
    ]
    yield Section(
        "Benefit-cost tests", [opening, Listing(header, cells), *rates, *details.notes], 12
    )


def _name(test: BenefitCost.Test.ValueType) -> str:
    return BenefitCost.Test.Name(test).removeprefix("TEST_").lower()


def _words(test: BenefitCost.Test.ValueType) -> str:
    return _name(test).replace("_", " ")
