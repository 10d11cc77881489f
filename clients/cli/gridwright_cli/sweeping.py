"""The values of a sweep, and its plans as a table."""

from __future__ import annotations

import itertools
import json
import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path
from typing import Any

from gridwright.api import Chart, Listing, Marks, Part, Section, StudyError, recommendation
from gridwright.results import Plan, write_folder, write_tables
from gridwright_cli.summary import table
from gridwright_plugins.reports.page import render_page

MOST_RUNS = 1_000
_NUMBER = r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?)\s*"
_TOKEN = re.compile(r""""[^"]*"|'[^']*'|.""", re.DOTALL)


def combinations(
    vary: Sequence[str], taken: Sequence[str], flags: Mapping[str, Any]
) -> list[dict[str, str]]:
    """Return each run's keys and values. A key that `--set` or a flag also gives is refused."""
    given = {override.partition("=")[0] for override in taken}
    given |= {f"solver.{name}" for name, value in flags.items() if value is not None}
    values: dict[str, list[str]] = {}
    for text in vary:
        key, _, listed = text.partition("=")
        if not key or not listed.strip():
            example = "horizon.discount_rate=0.05,0.07"
            raise StudyError.at(
                "--vary", f"expected KEY.PATH=VALUES, as in {example}, not {text!r}"
            )
        if key in values or key in given:
            raise StudyError.at(f"--vary {key}", "this key is given twice; keep one")
        values[key] = _range(key, listed) or _split(key, listed)
    if math.prod(map(len, values.values())) > MOST_RUNS:
        raise _too_many()
    return [dict(zip(values, run, strict=True)) for run in itertools.product(*values.values())]


def _too_many() -> StudyError:
    return StudyError.at(
        "--vary", f"that is past the limit of {MOST_RUNS:,} solves; use fewer values"
    )


def _range(key: str, text: str) -> list[str]:
    if not (match := re.fullmatch(":".join([_NUMBER] * 3), text)):
        return []
    first, last, step = map(Decimal, match.groups())
    if not step or (last - first) / step < 0:
        raise StudyError.at(f"--vary {key}", f"steps of {step} never lead from {first} to {last}")
    if (count := (last - first) / step) >= MOST_RUNS:
        raise _too_many()
    return [f"{(first + n * step).normalize():f}" for n in range(int(count) + 1)]


def _split(key: str, text: str) -> list[str]:
    """Split at the commas outside brackets and quotes."""
    values, depth = [""], 0
    for token in _TOKEN.findall(text):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if token == "," and not depth:
            values.append("")
        else:
            values[-1] += token
    if not all(value.strip() for value in values):
        raise StudyError.at(
            f"--vary {key}", "one of the values is empty; write null to clear a key"
        )
    return [value.strip() for value in values]


@dataclass
class Sweep:
    """A row for each run. Sizes are totals over sites and years, expected over the scenarios."""

    study: str
    runs: list[dict[str, Any]] = field(default_factory=list)

    @property
    def has_plan(self) -> bool:
        """Whether any run found one."""
        return any(run["status"] in ("optimal", "feasible") for run in self.runs)

    def add(self, values: Mapping[str, str], plan: Plan) -> None:
        """Record a run."""
        result, explanation = plan.result, plan.result.explanation
        sizes: dict[str, float] = defaultdict(float)
        for built in result.investments:
            added_kw, added_kwh = built.kw - built.replaces_kw, built.kwh - built.replaces_kwh
            for unit, amount in (("kW", added_kw), ("kWh", added_kwh)):
                if amount:
                    sizes[f"{built.technology} {unit}"] += (
                        result.nodes[built.node].probability * amount
                    )
        for added in result.expansions:
            sizes[f"{added.branch} kW added"] += result.nodes[added.node].probability * added.kw
        latest_first = sorted(result.upgrades, key=lambda entry: -entry.year)
        baselines = {"wires_only": explanation.wires_only, "do_nothing": explanation.do_nothing}
        self.runs.append(
            {
                "values": dict(values),
                "status": plan.status,
                "objective": plan.objective,
                "gap": plan.gap,
                "savings": {name: b.saving for name, b in baselines.items() if b.feasible},
                "sizes": dict(sizes),
                "upgrade_years": {entry.branch: entry.year for entry in latest_first},
                "recommendation": " ".join(recommendation(result)),
                "warnings": list(result.warnings),
            }
        )

    def add_failure(self, values: Mapping[str, str], cause: str) -> None:
        """Record a run whose solver failed."""
        nothing: dict[str, Any] = {
            "objective": None,
            "gap": None,
            "savings": {},
            "sizes": {},
            "upgrade_years": {},
        }
        words = {"recommendation": cause, "warnings": []}
        self.runs.append({"values": dict(values), "status": "failed", **nothing, **words})

    def to_json(self) -> str:
        """Return every run."""
        return json.dumps({"study": self.study, "runs": self.runs}, indent=2, ensure_ascii=False)

    def summary(self) -> str:
        """Return the table, then why any run has no plan, then the warnings."""
        listing = self._listing()
        shown = table(listing.header, listing.rows, listing.text_columns)
        return "\n\n".join([f"{self.study}: {len(self.runs):,} runs", shown, *self._remarks()])

    def write(self, folder: Path) -> Path:
        """Write the table as CSV, JSON and a page, and return the page's path."""
        columns = self._columns()
        parts: list[Part] = [self._listing(), *self._charts(), *self._remarks()]
        page = render_page(self.study, "A sweep", [Section("The plan at each value", parts)])

        def fill(staging: Path) -> None:
            write_tables({"sweep": (list(columns), zip(*columns.values(), strict=True))}, staging)
            (staging / "sweep.json").write_text(self.to_json() + "\n", "utf-8")
            (staging / "sweep.html").write_text(page, "utf-8")

        write_folder(folder, fill)
        return folder / "sweep.html"

    def _names(self, group: str) -> list[str]:
        return list(dict.fromkeys(name for run in self.runs for name in run[group]))

    def _columns(self) -> dict[str, list[Any]]:
        runs = self.runs
        columns = {
            key: [_typed(run["values"][key]) for run in runs] for key in self._names("values")
        }
        columns |= {name: [run[name] for run in runs] for name in ("status", "objective")}
        for name in self._names("savings")[:1]:
            title = f"saving on {name.replace('_', ' ').replace('do ', 'doing ')}"
            columns[title] = [run["savings"].get(name) for run in runs]
        for name in sorted(self._names("sizes")):
            columns[name] = [
                r["sizes"].get(name, None if r["objective"] is None else 0.0) for r in runs
            ]
        for name in self._names("upgrade_years"):
            columns[f"{name} upgrade year"] = [run["upgrade_years"].get(name) for run in runs]
        return columns

    def _listing(self) -> Listing:
        columns, keys = self._columns(), self._names("values")
        rows = [
            [*run["values"].values(), *map(_shown, row[len(keys) :])]
            for run, row in zip(self.runs, zip(*columns.values(), strict=True), strict=True)
        ]
        return Listing(list(columns), rows, len(keys) + 1)

    def _charts(self) -> Iterator[Chart]:
        columns, keys = self._columns(), self._names("values")
        if len(keys) != 1 or not self.has_plan or any(isinstance(x, str) for x in columns[keys[0]]):
            return
        order = sorted(range(len(self.runs)), key=columns[keys[0]].__getitem__)

        def lines(names: list[str]) -> list[Marks]:
            x = [columns[keys[0]][n] for n in order]
            ys = [
                [math.nan if columns[name][n] is None else columns[name][n] for n in order]
                for name in names
            ]
            marks = [Marks(name, x, y) for name, y in zip(names, ys, strict=True)]
            return marks + [Marks("", x, y, "points", colour=place) for place, y in enumerate(ys)]

        yield Chart(
            "Cost", keys[0], "Money at present value", lines(["objective"]), from_zero=False
        )
        if built := [name for name in sorted(self._names("sizes")) if not name.endswith("kWh")]:
            yield Chart("What is built", keys[0], "Capacity, kW", lines(built))

    def _remarks(self) -> Iterator[str]:
        for run in self.runs:
            if run["status"] not in ("optimal", "feasible"):
                yield f"At {', '.join(run['values'].values())}: {run['recommendation']}"
        yield from (f"Warning: {warning}" for warning in self._names("warnings"))


def _typed(value: str) -> float | str:
    return float(value) if re.fullmatch(_NUMBER, value) else value


def _shown(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:,.1f}"
    return "-" if value is None else str(value)
