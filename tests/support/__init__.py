"""What tests build studies with."""

import datetime
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest
import yaml

import gridwright

ROOT = Path(__file__).resolve().parents[2]
SHARED = ROOT.parent / "shared"


def shared(relative):
    """Return a path among the public cases and data, or skip the test."""
    path = SHARED / relative
    if not path.exists():
        pytest.skip(f"the public data is not beside the checkout: {relative}")
    return path


def series(values, start="2025-01-06 00:00", step_minutes=60):
    """Return an inline series. The default start is a Monday."""
    return {
        "start": start,
        "step_minutes": step_minutes,
        "values": np.asarray(values, float).tolist(),
    }


def study_keys(data=None, **keys):
    """Return a study's keys: by default one undiscounted year, its series' days counting once each."""
    study = {"horizon": {"years": 1, "discount_rate": 0}}
    data = data or {"flat": np.ones(24)}
    study["series"] = {n: v if isinstance(v, dict) else series(v) for n, v in data.items()}
    first = next(iter(study["series"].values()))
    if "values" in first and "time" not in keys:
        start = datetime.date.fromisoformat(first["start"][:10])
        count = len(first["values"]) * first["step_minutes"] // 1440
        dates = (start + datetime.timedelta(day) for day in range(count))
        study["time"] = {"days": [{"date": str(date), "weight": 1} for date in dates]}
    return study | keys


def write_study(folder, data=None, **keys):
    """Write `study_keys` as a study file."""
    path = Path(folder) / "study.yaml"
    path.write_text(yaml.safe_dump(study_keys(data, **keys), sort_keys=False), "utf-8")
    return path


def make_study(data=None, registry=None, **keys):
    """Return `study_keys` as a loaded study."""
    with tempfile.TemporaryDirectory() as folder:
        return gridwright.load_study(write_study(folder, data, **keys), registry=registry)


def solved(study, **options):
    """Solve to a tight gap, and insist on an optimal, audited plan."""
    plan = gridwright.solve(study, **{"gap": 1e-7} | options)
    assert plan.status == "optimal", (
        plan.status,
        plan.result.audit.violations,
        plan.result.warnings,
    )
    assert plan.result.audit.passed
    return plan


def trace(plan, name, period=0, **owner):
    """Return the one trace of a period with this name and owner."""
    [found] = [
        t
        for t in plan.result.periods[period].traces
        if t.name == name and all(getattr(t, key) == value for key, value in owner.items())
    ]
    return np.array(found.values)


def command(*arguments, **options):
    """Run the command line in its own process."""
    line = [sys.executable, "-m", "gridwright_cli", *map(str, arguments)]
    return subprocess.run(line, capture_output=True, text=True, check=False, **options)
