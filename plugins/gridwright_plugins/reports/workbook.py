"""A result as an Excel workbook: the plan, its bills and its cash flows."""

from __future__ import annotations

import io
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from gridwright.api import (
    Report,
    account_name,
    comparisons,
    hookimpl,
    over_whole_year,
    recommendation,
    tables,
    verdict,
    whole_year_words,
)
from gridwright.v1.result_pb2 import CostLine, Result
from gridwright.v1.study_pb2 import Study
from gridwright_plugins.reports.sections.benefit_cost import figures

Sheet = tuple[str, Sequence[str], Iterable[Sequence[Any]]]
"""A title, column names and rows."""

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_LONGEST_CELL = 32_767
_MOST_ROWS = 20_000
_NOT_BILLED = (
    *("unserved_energy", "energy_supply", "generation_capacity", "transmission_capacity", "losses"),
    *("carbon", "programme", "incentives_paid", "incentives_received", "retail_revenue"),
)
_OTHER_TABLES = ("technology_values", "capacity_values", "shortfalls", "scenarios")


class Workbook(Report):
    """`report.xlsx`."""

    name = "workbook"

    def write(self, study: Study, result: Result, folder: Path) -> None:
        (folder / "report.xlsx").write_bytes(self.render(result))

    def render(self, result: Result) -> bytes:
        """Return the workbook's bytes."""
        import openpyxl

        book = openpyxl.Workbook(write_only=True)
        for title, header, rows in _sheets(result):
            _add_sheet(book, title, header, list(rows))
        content = io.BytesIO()
        book.save(content)
        return content.getvalue()


def _sheets(result: Result) -> Iterator[Sheet]:
    yield "Summary", ["study", result.study], _summary(result)
    result = over_whole_year(result)
    if result.HasField("objective"):
        header = [
            "year",
            "decision",
            "site",
            "technology",
            "branch",
            "kW",
            "kWh",
            "probability",
            "if",
        ]
        yield "Plan", header, sorted(_plan(result), key=lambda row: row[0])
        bills = [
            c for c in result.costs if not (c.technology or c.branch or c.account in _NOT_BILLED)
        ]
        yield "Bills", *_by_account(bills, ["site", "year"])
        columns, rows = tables(result)["bills"]
        yield "Monthly bills", [column.replace("_", " ") for column in columns], rows
        counted = [line for line in result.costs if not line.outside_objective]
        yield "Cash flows", *_by_account(counted, ["year"])
        yield from _investment(result)
        columns, tests = figures(result)
        yield from [("Benefit-cost", [c.replace("_", " ") for c in columns], tests)] * bool(tests)
    named = tables(result)
    for name in ("costs", *_OTHER_TABLES):
        columns, rows = named[name]
        if len(listed := list(rows)) > (name == "scenarios"):
            yield (
                name.replace("_", " ").capitalize(),
                [c.replace("_", " ") for c in columns],
                listed,
            )


def _summary(result: Result) -> Iterator[Sequence[Any]]:
    yield "status", verdict(result)
    yield from (("recommendation", sentence) for sentence in recommendation(result))
    yield from (("comparison", sentence) for sentence in comparisons(result))
    yield from (("chosen days", sentence) for sentence in whole_year_words(result))
    result = over_whole_year(result)
    if result.HasField("objective"):
        yield "objective, present value", result.objective
        yield "expected cost, present value", result.risk.expected_cost
    explanation = result.explanation
    for name, baseline in (
        ("wires only", explanation.wires_only),
        ("doing nothing", explanation.do_nothing),
    ):
        if baseline.feasible:
            yield f"saving against {name}", baseline.saving
    yield from (("warning", text) for text in (*result.warnings, *explanation.notes))
    yield (
        "money",
        "Costs are positive, and expected over the scenarios. Yearly figures are not discounted.",
    )


def _plan(result: Result) -> Iterator[list[Any]]:
    kinds: dict[str, Any] = {
        "build": result.investments,
        "retire": result.retirements,
        "upgrade": result.upgrades,
        "expand": result.expansions,
    }
    for verb, entries in kinds.items():
        for entry in entries:
            given = [getattr(entry, n, None) for n in ("site", "technology", "branch", "kw", "kwh")]
            node = result.nodes[entry.node]
            yield [entry.year, verb, *given, node.probability, node.known]


def _investment(result: Result) -> Iterator[Sheet]:
    from gridwright.plugins.v1.finance_pb2 import FinanceDetails
    from gridwright_plugins.reports.sections.formats import details_of

    if flows := details_of(result, FinanceDetails).cash_flows:
        accounts = sorted({account for flow in flows for account in flow.accounts})
        compared: list[Any] = ["baseline_cost", "saving", "cumulative_saving", "discounted_saving"]
        rows = [
            [flow.year, *(flow.accounts.get(account, 0.0) for account in accounts), flow.cost]
            + [getattr(flow, name) if flow.HasField(name) else None for name in compared]
            for flow in flows
        ]
        yield (
            "Investment",
            ["years from the start", *map(account_name, [*accounts, "cost", *compared])],
            rows,
        )


def _by_account(lines: Sequence[CostLine], keys: list[str]) -> tuple[list[str], list[list[Any]]]:
    """Return a row for each value of the keys, with a column for each account."""
    accounts = sorted({line.account for line in lines})
    grouped: dict[tuple[Any, ...], list[CostLine]] = defaultdict(list)
    for line in lines:
        grouped[tuple(getattr(line, key) for key in keys)].append(line)
    rows = []
    for key, group in sorted(grouped.items()):
        paid = [
            sum((c.nominal for c in group if c.account == account), 0.0) for account in accounts
        ]
        names = [part or "(the network)" for part in key]
        rows.append([*names, *paid, sum(paid), sum(line.present_value for line in group)])
    return [*keys, *map(account_name, accounts), "total", "present value"], rows


def _add_sheet(book: Any, title: str, header: Sequence[str], rows: list[Sequence[Any]]) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Alignment, Font
    from openpyxl.utils import get_column_letter

    sheet = book.create_sheet(title)
    sheet.freeze_panes = "A2"
    for column, name in enumerate(header):
        texts = [name, *(row[column] for row in rows[:200] if isinstance(row[column], str))]
        width = min(max(14, *(len(text) + 2 for text in texts)), 110)
        sheet.column_dimensions[get_column_letter(column + 1)].width = width

    def cell(value: Any, is_heading: bool = False) -> Any:
        if isinstance(value, str):
            made = WriteOnlyCell(sheet, _NOT_IN_XML.sub("\ufffd", value)[:_LONGEST_CELL] or None)
            made.data_type = "s"  # Or a name that begins with = would be a formula.
            if value.startswith(("=", "+", "-", "@")):
                made.quotePrefix = True
        else:
            made = WriteOnlyCell(sheet, value)
        if isinstance(value, float):
            made.number_format = "#,##0" if abs(value) >= 1000 or not value else "0.0###"
        if is_heading:
            made.font = Font(bold=True)
        if title == "Summary":
            made.alignment = Alignment(horizontal="left", vertical="top", wrap_text=True)
        return made

    sheet.append([cell(name, is_heading=True) for name in header])
    for row in rows[:_MOST_ROWS]:
        sheet.append([cell(value) for value in row])
    if len(rows) > _MOST_ROWS:
        sheet.append([f"And {len(rows) - _MOST_ROWS:,} more rows; the CSV files hold them all."])


@hookimpl
def gridwright_reports() -> list[type[Workbook]]:
    return [Workbook]
