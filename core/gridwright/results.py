"""A result as tables, as JSON and as files."""

from __future__ import annotations

import csv
import operator
import os
import shutil
import tempfile
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from google.protobuf import json_format
from google.protobuf.message import DecodeError, Message

from gridwright.errors import Issue, StudyError, unknown
from gridwright.explain.words import account_name, comparisons, recommendation, verdict
from gridwright.frames import notebook_html
from gridwright.registry import Registry, default_registry
from gridwright.study.packed import without_unknown
from gridwright.study.years import Dated, year_number
from gridwright.v1 import bill_pb2, explanation_pb2, plan_pb2, result_pb2
from gridwright.v1.result_pb2 import Result
from gridwright.v1.study_pb2 import Study

if TYPE_CHECKING:
    import pandas as pd

Table = tuple[list[str], Iterator[Sequence[Any]]]
"""Column names, and rows."""


class _UnknownTableError(StudyError, KeyError):
    """It is still the `KeyError` that programs may catch."""


def to_json(message: Message, indent: int | None = 2) -> str:
    """Return a message as JSON with snake_case names. Only absent values are left out.

    So is, with a warning, what is packed in a type that this process does not know.
    """
    try:
        return _as_json(message, indent)
    except (TypeError, DecodeError, json_format.Error):
        readable, notes = without_unknown(message)
    for note in notes:
        warnings.warn(note, stacklevel=2)
    if isinstance(readable, Result):
        readable.warnings.extend(notes)
    return _as_json(readable, indent)


def _as_json(message: Message, indent: int | None) -> str:
    return json_format.MessageToJson(
        message,
        preserving_proto_field_name=True,
        always_print_fields_with_no_presence=True,
        indent=indent,
        ensure_ascii=False,
        sort_keys=True,  # A map has no order of its own, and equal results should print alike.
    )


def without_series(result: Result) -> Result:
    """Return a copy of a result without its time series."""
    given = {
        f.name: value for f, value in result.ListFields() if f.name not in ("steps", "periods")
    }
    return Result(**given)


def tables(result: Result) -> dict[str, Table]:
    """Return a result's tables by name."""
    explanation = result.explanation
    named = {
        "investments": _listing(result.investments, plan_pb2.Investment),
        "upgrades": _listing(result.upgrades, plan_pb2.Upgrade),
        "expansions": _listing(result.expansions, plan_pb2.Expansion),
        "retirements": _listing(result.retirements, plan_pb2.Retirement),
        "costs": _listing(result.costs, result_pb2.CostLine),
        "scenarios": _listing(result.risk.scenarios, result_pb2.ScenarioCost),
        "bills": _listing(result.bills, bill_pb2.Bill),
        "technology_values": _technology_values(result),
        "capacity_values": _listing(explanation.capacity_values, explanation_pb2.CapacityValue),
        "shortfalls": _listing(explanation.shortfalls, explanation_pb2.Shortfall),
        "dispatch": _dispatch(result),
    } | _labelled_traces(result)
    if (whole := result.whole_year).HasField("objective"):
        named["whole_year_costs"] = _listing(whole.costs, result_pb2.CostLine)
        named["whole_year_bills"] = _listing(whole.bills, bill_pb2.Bill)
    return {name: with_calendar_years(result, table) for name, table in named.items()}


def with_calendar_years(dated: Dated, table: Table) -> Table:
    """Return a table with `calendar_year` added last, if it has a `year` and the study a calendar."""
    columns, rows = table
    if not dated.first_year or "year" not in columns:
        return table
    year = columns.index("year")
    return [*columns, "calendar_year"], ([*row, year_number(dated, row[year])] for row in rows)


def _labelled_traces(result: Result) -> dict[str, Table]:
    if not any(period.labelled_traces for period in result.periods):
        return {}
    owner = ["branch", "site", "technology", "name"]
    owner_of = operator.attrgetter(*owner)
    rows = (
        (number, period.first_year, period.last_year, period.node, *owner_of(trace), label, value)
        for number, period in enumerate(result.periods)
        for trace in period.labelled_traces
        for label, value in zip(trace.labels, trace.values, strict=True)
    )
    columns = ["period", "first_year", "last_year", "node", *owner, "label", "value"]
    return {"labelled_traces": (columns, rows)}


def _listing(entries: Sequence[Any], entry_type: type[Message]) -> Table:
    fields = [f.name for f in entry_type.DESCRIPTOR.fields if f.message_type is None]
    sizes = sorted({name for entry in entries for name in getattr(entry, "sizes", ())})
    rows = (
        [*(getattr(entry, name) for name in fields), *(entry.sizes.get(name) for name in sizes)]
        for entry in entries
    )
    return fields + sizes, rows


def _technology_values(result: Result) -> Table:
    values = result.explanation.technology_values
    streams = sorted({stream.name for value in values for stream in value.streams})

    def rows() -> Iterator[Sequence[Any]]:
        for value in values:
            earned = {stream.name: stream.present_value for stream in value.streams}
            yield value.site, value.technology, value.cost, *(earned.get(n, 0.0) for n in streams)

    return ["site", "technology", "cost", *streams], rows()


def _dispatch(result: Result) -> Table:
    def heading(trace: result_pb2.Trace) -> str:
        return ".".join(filter(None, (trace.branch, trace.site, trace.technology, trace.name)))

    names = list(dict.fromkeys(heading(t) for period in result.periods for t in period.traces))

    def rows() -> Iterator[Sequence[Any]]:
        absent = [None] * len(result.steps.times)
        for number, period in enumerate(result.periods):
            traces = {heading(trace): trace.values for trace in period.traces}
            columns = (traces.get(name, absent) for name in names)
            for values in zip(result.steps.times, result.steps.weights, *columns, strict=True):
                yield number, period.first_year, period.last_year, period.node, *values

    return ["period", "first_year", "last_year", "node", "time", "weight", *names], rows()


@dataclass(frozen=True, eq=False)
class Plan:
    """A solved study. Its tables are pandas frames; `result` holds everything."""

    study: Study = field(repr=False)
    result: Result = field(repr=False)
    registry: Registry = field(default_factory=default_registry, repr=False)

    def __repr__(self) -> str:
        return f"<Plan {self.result.study!r}: {self.status}, objective {self.objective}>"

    def _repr_html_(self) -> str:
        result, title = self.result, f"{self.result.study}: {verdict(self.result)}"
        if self.objective is None:
            return notebook_html(title, recommendation(result), {}, result.warnings)
        built = self.investments.filter(["site", "technology", "year", "node", "kw", "kwh"])
        built["year"] = [year_number(result, year) for year in built["year"]]
        if len(result.risk.scenarios) == 1:
            built = built.drop(columns="node")
        costs = self.costs.query("not outside_objective") if result.costs else self.costs
        by_account = costs.groupby("account", as_index=False)["present_value"].sum()
        by_account["account"] = by_account["account"].map(account_name)
        gap = f", proven within {result.gap:.3%} of the best" * result.HasField("gap")
        total = f"The objective is {result.objective:,.0f} {result.currency}".rstrip() + f"{gap}."
        sentences = [*recommendation(result), *comparisons(result), total]
        shown = {"Build": built, "Cost": by_account.sort_values("present_value", ascending=False)}
        return notebook_html(title, sentences, shown, result.warnings)

    @property
    def status(self) -> str:
        """`optimal`, `feasible`, `infeasible`, `unbounded`, `no_solution` or `rejected`."""
        return result_pb2.Status.Name(self.result.status).removeprefix("STATUS_").lower()

    @property
    def objective(self) -> float | None:
        """Money at present value; None without a plan."""
        return self.result.objective if self.result.HasField("objective") else None

    @property
    def whole_year(self) -> result_pb2.WholeYear | None:
        """With `choose_days`: the plan's cost and savings over every step. `objective` is the days'."""
        return self.result.whole_year if self.result.HasField("whole_year") else None

    @property
    def bound(self) -> float | None:
        """The proven bound on the objective, if there is one."""
        return self.result.bound if self.result.HasField("bound") else None

    @property
    def gap(self) -> float | None:
        """(objective − bound) / |objective|, if there are both."""
        return self.result.gap if self.result.HasField("gap") else None

    @property
    def investments(self) -> pd.DataFrame:
        """What to build, where and when."""
        return self.table("investments")

    @property
    def upgrades(self) -> pd.DataFrame:
        """Which branches to upgrade, and when."""
        return self.table("upgrades")

    @property
    def costs(self) -> pd.DataFrame:
        """Expected costs by account, year and owner."""
        return self.table("costs")

    @property
    def bills(self) -> pd.DataFrame:
        """Each meter's monthly bills, in the first year of each stage."""
        return self.table("bills")

    @property
    def dispatch(self) -> pd.DataFrame:
        """Every trace, with a row for each step of each period."""
        return self.table("dispatch").astype({"time": "datetime64[s]"})

    def table(self, name: str) -> pd.DataFrame:
        """Return one of the above, or any other table that `write` saves as CSV, by its name."""
        import pandas as pd

        if name not in (named := tables(self.result)):
            raise _UnknownTableError([Issue("", unknown("table", name, named))])
        columns, rows = named[name]
        return pd.DataFrame(list(rows), columns=columns)

    def to_json(self) -> str:
        """Return the result without its time series."""
        return to_json(without_series(self.result))

    def write(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Have every report write its files into a folder. A failure leaves the folder as it was."""

        def fill(staging: Path) -> None:
            for report in self.registry.of_kind("report").values():
                report(self.registry).write(self.study, self.result, staging)

        return write_folder(folder, fill)


def write_folder(folder: str | os.PathLike[str], fill: Callable[[Path], None]) -> list[Path]:
    """Move the files that `fill` writes into a folder, once they are all complete."""
    target = Path(folder)
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        home = target if target.exists() else target.parent
        scratch = Path(tempfile.mkdtemp(prefix=".gridwright-", dir=home))
        try:
            return _write_through(scratch / "files", target, fill)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
    except OSError as error:
        cause = f"cannot write there: {error.strerror}"
        raise StudyError.at(str(target), f"{cause}; choose another folder") from None


def _write_through(staging: Path, target: Path, fill: Callable[[Path], None]) -> list[Path]:
    staging.mkdir()
    fill(staging)
    names = sorted(path.name for path in staging.iterdir())
    if target.exists():
        for name in names:
            (staging / name).replace(target / name)
    else:
        staging.rename(target)
    return [target / name for name in names]


def write_tables(named: Mapping[str, Table], folder: Path) -> None:
    """Write a CSV file for each table."""
    for name, (columns, rows) in named.items():
        with (folder / f"{name}.csv").open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file)
            writer.writerow(map(_as_cell, columns))
            writer.writerows(rows if name == "dispatch" else (map(_as_cell, r) for r in rows))


def _as_cell(value: Any) -> Any:
    """Return a value that a spreadsheet will not run as a formula."""
    is_risky = isinstance(value, str) and value.lstrip(" ")[:1] in tuple("=+-@\t\r\n")
    return f"'{value}" if is_risky else value
