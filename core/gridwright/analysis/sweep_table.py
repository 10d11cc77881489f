"""A sweep as a table and as JSON."""

from __future__ import annotations

import json
import re
from typing import Any

from gridwright.study.years import year_number
from gridwright.v1.result_pb2 import Status
from gridwright.v1.sweep_pb2 import Sweep

_NUMBER = re.compile(r"\s*[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?\s*")


def sweep_table(sweep: Sweep) -> dict[str, list[Any]]:
    """Return a sweep's columns by title: the keys varied, then status, cost, saving and sizes."""
    runs = [_plain(run) for run in sweep.runs]

    def names(group: str) -> list[str]:
        return list(dict.fromkeys(name for run in runs for name in run[group]))

    columns: dict[str, list[Any]] = {
        key: [_typed(run["values"][key]) for run in runs] for key in names("values")
    }
    columns |= {name: [run[name] for run in runs] for name in ("status", "objective")}
    if any("whole_year_objective" in run for run in runs):
        columns["over the whole year"] = [run.get("whole_year_objective") for run in runs]
    for name in names("savings")[:1]:
        title = f"saving on {name.replace('_', ' ').replace('do ', 'doing ')}"
        columns[title] = [run["savings"].get(name) for run in runs]
    for name in sorted(names("sizes")):
        columns[name] = [
            r["sizes"].get(name, None if r["objective"] is None else 0.0) for r in runs
        ]
    for name in names("upgrade_years"):
        years = (run["upgrade_years"].get(name) for run in runs)
        columns[f"{name} upgrade year"] = [year and year_number(sweep, year) for year in years]
    return columns


def sweep_json(sweep: Sweep) -> str:
    """Return every run, with named figures as objects and absent ones as null."""
    runs = [_plain(run) for run in sweep.runs]
    notes = {"notes": list(sweep.notes)} if sweep.notes else {}
    return json.dumps({"study": sweep.study, "runs": runs, **notes}, indent=2, ensure_ascii=False)


def _plain(run: Sweep.Run) -> dict[str, Any]:
    status = Status.Name(run.status).removeprefix("STATUS_").lower()
    is_replayed = run.HasField("whole_year_objective")
    return {
        "values": {setting.key: setting.value for setting in run.values},
        "status": status if run.status else "failed",
        "objective": run.objective if run.HasField("objective") else None,
        "gap": run.gap if run.HasField("gap") else None,
        "savings": {saving.name: saving.value for saving in run.savings},
        "sizes": {size.name: size.value for size in run.sizes},
        "upgrade_years": {upgrade.branch: upgrade.year for upgrade in run.upgrade_years},
        "recommendation": run.recommendation,
        "warnings": list(run.warnings),
    } | ({"whole_year_objective": run.whole_year_objective} if is_replayed else {})


def _typed(value: str) -> float | str:
    return float(value) if _NUMBER.fullmatch(value) else value
