"""A frontier, alternatives or an assessment as pandas frames, as JSON and as files."""

from __future__ import annotations

import math
import os
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from gridwright.frames import notebook_html
from gridwright.results import Table, to_json, write_folder, write_tables
from gridwright.system.fixed import DECISIONS
from gridwright.v1 import alternatives_pb2, result_pb2
from gridwright.v1 import analysis_pb2 as pb
from gridwright.v1.plan_pb2 import FixedPlan

if TYPE_CHECKING:
    import pandas as pd


class _Output(ABC):
    result: Any
    _stem: ClassVar[str]

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.result.study!r}: {self.status}>"

    def _repr_html_(self) -> str:
        title = f"{self.result.study}: {type(self).__name__.lower()}, {self.status}"
        first = next(iter(self._tables()))
        shown = {first.capitalize(): self.table(first)}
        return notebook_html(title, [], shown, getattr(self.result, "warnings", []))

    @property
    def status(self) -> str:
        """As `Plan.status`, for all its solves together."""
        return _word(self.result.status)

    def table(self, name: str) -> pd.DataFrame:
        """Return one of its tables."""
        import pandas as pd

        columns, rows = self._tables()[name]
        return pd.DataFrame(list(rows), columns=columns)

    def to_json(self) -> str:
        """Return the whole result."""
        return to_json(self.result)

    def write(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write its JSON and a CSV file for each table. A failure leaves the folder as it was."""

        def fill(staging: Path) -> None:
            (staging / f"{self._stem}.json").write_text(self.to_json() + "\n", "utf-8")
            write_tables({f"{self._stem}_{n}": t for n, t in self._tables().items()}, staging)

        return write_folder(folder, fill)

    @abstractmethod
    def _tables(self) -> dict[str, Table]: ...


@dataclass(frozen=True, eq=False, repr=False)
class Frontier(_Output):
    """The least expected cost at each level of risk. `result` holds everything."""

    result: pb.Frontier = field()
    _stem = "frontier"

    @property
    def points(self) -> pd.DataFrame:
        """Cost and risk, from the cheapest plan to the safest."""
        return self.table("points")

    @property
    def decisions(self) -> pd.DataFrame:
        """What each point builds, retires, upgrades and expands."""
        return self.table("decisions")

    def _tables(self) -> dict[str, Table]:
        names = ["cvar_limit", "expected_cost", "var", "cvar", "gap"]
        points = list(enumerate(self.result.points, start=1))
        rows = ([n, _word(point.status), *_given(point, names)] for n, point in points)
        return {
            "points": (["point", "status", *names], rows),
            "decisions": _decisions("point", [(n, point.plan) for n, point in points]),
        }


@dataclass(frozen=True, eq=False, repr=False)
class Alternatives(_Output):
    """How far each decision can move at nearly the least cost. `result` holds everything."""

    result: alternatives_pb2.Alternatives = field()
    _stem = "alternatives"

    @property
    def ranges(self) -> pd.DataFrame:
        """Each decision's least, best and most, with the proven bound and the cost at each end."""
        return self.table("ranges")

    @property
    def decisions(self) -> pd.DataFrame:
        """What the best plan and the plan at each end build, retire, upgrade and expand."""
        return self.table("decisions")

    def _tables(self) -> dict[str, Table]:
        names = ["technology", "site", "branch", "option", "unit"]
        rows, plans = [], [("best", self.result.best_plan)]
        for each in self.result.ranges:
            keys, ends = [getattr(each, name) for name in names], (each.least, each.most)
            most = math.inf if _word(each.most.status) == "unbounded" else each.most.amount
            proofs = (x for e in ends for x in (*_given(e, ["bound"]), e.cost, _word(e.status)))
            rows.append([*keys, each.least.amount, each.best, most, *proofs])
            for word, end in zip(("least", "most"), ends, strict=True):
                plans.append((" ".join(filter(None, [word, *keys])), end.plan))
        proven = [f"{end}_{x}" for end in ("least", "most") for x in ("bound", "cost", "status")]
        return {
            "ranges": ([*names, "least", "best", "most", *proven], iter(rows)),
            "decisions": _decisions("plan", plans),
        }


@dataclass(frozen=True, eq=False, repr=False)
class Assessment(_Output):
    """How a fixed plan holds up. `result` holds everything."""

    result: pb.Assessment = field()
    _stem = "assessment"

    @property
    def figures(self) -> pd.DataFrame:
        """Cost, reliability and the values of information by name, each with its interval."""
        return self.table("figures").set_index("figure")

    @property
    def futures(self) -> pd.DataFrame:
        """The plan's cost and lost load in each future."""
        return self.table("futures")

    @property
    def sweep(self) -> pd.DataFrame:
        """The figures of each protection level."""
        return self.table("sweep")

    @property
    def recommended_protection(self) -> float | None:
        """The level with the lowest expected cost, lost load included; None without a sweep."""
        return _given(self.result, ["recommended_protection"])[0]

    def _tables(self) -> dict[str, Table]:
        result = self.result
        parts = [part for part in _given(result, ["performance", "information"]) if part]
        figures = (row for part in parts for row in _figures(part))
        names = ["cost", "unserved_kwh", "loss_of_load_hours"]
        futures = (
            [f.name, f.probability, _word(f.status), *_given(f, names)] for f in result.futures
        )
        return {
            "figures": (["figure", "value", "low", "high"], figures),
            "futures": (["name", "probability", "status", *names], futures),
            "sweep": _sweep(result.sweep),
            "sweep_decisions": _decisions(
                "protection", [(x.protection, x.plan) for x in result.sweep]
            ),
        }


def _word(status: result_pb2.Status.ValueType) -> str:
    return result_pb2.Status.Name(status).removeprefix("STATUS_").lower()


def _given(message: Any, names: Sequence[str]) -> list[Any]:
    return [getattr(message, name) if message.HasField(name) else None for name in names]


def _figures(message: Any) -> Iterator[list[Any]]:
    for described in message.DESCRIPTOR.fields:
        name, figure = described.name, getattr(message, described.name)
        if described.has_presence and not message.HasField(name):
            yield [name, None, None, None]
        elif isinstance(figure, pb.Estimate):
            yield [name, figure.value, *_given(figure, ["low", "high"])]
        else:
            yield [name, figure, None, None]


def _sweep(levels: Sequence[pb.ProtectionLevel]) -> Table:
    names = [described.name for described in pb.Performance.DESCRIPTOR.fields]

    def row(level: pb.ProtectionLevel) -> list[Any]:
        extra = level.extra_cost.value if level.HasField("extra_cost") else None
        is_known = level.HasField("performance")
        figures = (figure[1] if is_known else None for figure in _figures(level.performance))
        bounds = _given(level.extra_cost, ["low", "high"])
        return [level.protection, _word(level.status), extra, *bounds, *figures]

    extras = ["extra_cost", "extra_cost_low", "extra_cost_high"]
    return ["protection", "status", *extras, *names], map(row, levels)


def _decisions(heading: str, plans: Sequence[tuple[Any, FixedPlan]]) -> Table:
    names = ["site", "technology", "branch", "year", "node", "kw", "kwh"]
    rows = (
        [key, kind.removesuffix("s"), *(getattr(entry, name, None) for name in names)]
        for key, plan in plans
        for kind in DECISIONS
        for entry in getattr(plan, kind)
    )
    return [heading, "decision", *names], rows
