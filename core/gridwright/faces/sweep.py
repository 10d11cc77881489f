"""Sweeps, from Python."""

from __future__ import annotations

import itertools
import json
import math
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gridwright.abilities.calling import Caller
from gridwright.analysis.sweep_cases import add_case, check_count
from gridwright.analysis.sweep_table import sweep_json, sweep_table
from gridwright.errors import StudyError
from gridwright.facade import with_solver
from gridwright.faces.files import AnyPath, StudySource, opened, opened_file, registry_for
from gridwright.frames import notebook_html
from gridwright.registry import Registry
from gridwright.results import write_folder, write_tables
from gridwright.v1 import sweep_pb2 as pb
from gridwright.v1.abilities_pb2 import ReportRequest
from gridwright.v1.result_pb2 import Progress

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Sweep:
    """The plan at each value of some keys. `result` holds everything."""

    result: pb.Sweep = field(repr=False)

    def __repr__(self) -> str:
        return f"<Sweep {self.result.study!r}: {len(self.result.runs):,} runs>"

    @property
    def runs(self) -> pd.DataFrame:
        """A row for each run. Sizes are totals over sites and years, expected over the scenarios."""
        import pandas as pd

        return pd.DataFrame(sweep_table(self.result))

    def _repr_html_(self) -> str:
        return notebook_html(f"{self.result.study}: a sweep", [], {"Runs": self.runs}, [])

    def to_json(self) -> str:
        """Return every run."""
        return sweep_json(self.result)

    def write(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write the table as CSV, JSON and a page. A failure leaves the folder as it was."""
        columns = sweep_table(self.result)
        [page] = Caller().run("report", ReportRequest(sweep=self.result)).files

        def fill(staging: Path) -> None:
            write_tables({"sweep": (list(columns), zip(*columns.values(), strict=True))}, staging)
            (staging / "sweep.json").write_text(self.to_json() + "\n", "utf-8")
            (staging / "sweep.html").write_bytes(page.content)

        return write_folder(folder, fill)


def sweep(
    study: StudySource,
    vary: Mapping[str, Iterable[Any]],
    *,
    gap: float | None = None,
    time_limit: float | None = None,
    backend: str | None = None,
    strategy: str | None = None,
    workers: int | None = None,
    ray: str | None = None,
    progress: Callable[[Progress], None] | None = None,
    cancelled: Callable[[], bool] | None = None,
    registry: Registry | None = None,
) -> Sweep:
    """Solve a study at every combination of values, as in `{"horizon.discount_rate": [0.05, 0.07]}`.

    The keys are those of `--set`. The other arguments are those of `solve`, applied to each solve.
    """
    caller = Caller.of(registry_for(study, registry), workers, ray, progress, cancelled)
    solver = {"gap": gap, "time_limit": time_limit, "backend": backend, "strategy": strategy}
    for name, value in solver.items():
        if value is not None and f"solver.{name}" in vary:
            raise StudyError.at(f"vary.solver.{name}", "this key is given twice; keep one")
    cases = combinations({key: _texts(key, values) for key, values in vary.items()}, "vary")
    if isinstance(study, Mapping) or (
        isinstance(study, str | os.PathLike) and not os.path.isdir(study)
    ):
        return sweep_file(study, {}, cases, solver, caller)
    with opened(study, caller.registry) as (given, _):
        request = pb.SweepRequest(study=with_solver(given, **solver))
    for case in cases:
        request.cases.add(values=_settings(case))
    return Sweep(caller.run("sweep", request))


def combinations(values: Mapping[str, list[str]], path: str) -> list[dict[str, str]]:
    """Return each case's keys and values."""
    check_count(math.prod(map(len, values.values())) if values else 0, path)
    return [dict(zip(values, case, strict=True)) for case in itertools.product(*values.values())]


def sweep_file(
    path: AnyPath | Mapping[str, Any],
    overrides: Mapping[str, str],
    cases: list[dict[str, str]],
    solver: Mapping[str, Any],
    caller: Caller,
) -> Sweep:
    """Sweep a study file. It is read for each case, since a value may change what it reads."""
    request = pb.SweepRequest()
    for case in cases:
        if request.cases and caller.cancelled():
            break
        with opened_file(path, {**overrides, **case}, caller.registry) as read:
            study = with_solver(read, **solver)
            caller.engine.validate(study)
        if not request.cases:
            request.study.CopyFrom(study)
        add_case(request, _settings(case), study)
    request.study.name = study.name
    with opened_file(path, {**overrides, **cases[0]}, caller.registry):  # For its lines.
        found = caller.run("sweep", request)
    return Sweep(found)


def _settings(case: Mapping[str, str]) -> list[pb.Setting]:
    return [pb.Setting(key=key, value=value) for key, value in case.items()]


def _texts(key: str, values: Iterable[Any]) -> list[str]:
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        raise StudyError.at(f"vary.{key}", "this is one value; give a list of them")
    try:
        # NumPy's numbers and arrays become Python's own by `tolist`.
        return [
            value if isinstance(value, str) else json.dumps(value, default=lambda x: x.tolist())
            for value in values
        ]
    except AttributeError:
        remedy = "give numbers, text, lists or dictionaries"
        raise StudyError.at(f"vary.{key}", f"a study cannot hold such a value; {remedy}") from None
