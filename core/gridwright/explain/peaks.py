"""The highest flow on each rated branch, from a result's traces."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gridwright.algebra.expression import Array
from gridwright.system.network.ratings import rating_keys
from gridwright.v1.network_pb2 import Branch
from gridwright.v1.result_pb2 import Period, Result
from gridwright.v1.study_pb2 import Study


@dataclass
class Peak:
    """A branch's highest flow in one stage: kW, or kVA where it has only a `rating_kva`."""

    highest: float = -1.0
    """In any scenario."""
    period: int = 0
    """Where the highest falls."""


def rated_branches(study: Study) -> list[Branch]:
    """Return the closed branches that have a limit."""
    closed = (branch for branch in study.network.branches if not branch.open)
    return [b for b in closed if rating_keys(b)]


def traced_branches(study: Study, result: Result) -> list[Branch]:
    """Return the rated branches whose flows a result has. On a large feeder those are few."""
    traced = {trace.branch for period in result.periods[:1] for trace in period.traces}
    return [b for b in rated_branches(study) if b.name in traced or not result.periods]


def is_rated_in_kw(branch: Branch) -> bool:
    """Whether a rated branch's flow is judged in kW, and not in kVA."""
    return rating_keys(branch)[0].endswith("_kw")


def flow_of(branch: Branch, period: Period) -> Array:
    """Return the size of a branch's flow in each step: kW, or kVA where it has only `rating_kva`."""
    traces = {trace.name: trace.values for trace in period.traces if trace.branch == branch.name}
    reactive = None if is_rated_in_kw(branch) else traces.get("flow_kvar")
    return np.hypot(np.array(traces["flow_kw"]), np.array(reactive or 0.0))


def branch_peaks(study: Study, result: Result) -> dict[str, dict[int, Peak]]:
    """Return the peaks of each rated branch, by the first year of each stage."""
    peaks: dict[str, dict[int, Peak]] = {}
    for branch in traced_branches(study, result):
        by_year = peaks[branch.name] = {}
        for number, period in enumerate(result.periods):
            flow, peak = flow_of(branch, period), by_year.setdefault(period.first_year, Peak())
            if flow.max() > peak.highest:
                peak.highest, peak.period = float(flow.max()), number
    return peaks
