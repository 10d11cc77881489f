"""What a solver said, and how to read it from the logs that Pyomo misreads."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Any

OPTIMAL = "optimal"
INFEASIBLE = "infeasible"
NO_OPTIMUM = "infeasibleOrUnbounded"
TIME_LIMIT = "maxTimeLimit"

_NUMBER = r"(-?\d+\.?\d*(?:e[-+]?\d+)?)"


@dataclass(frozen=True)
class Report:
    """How a solve ended."""

    ending: str
    """One of the four above, or else Pyomo's word for it."""
    has_values: bool = False
    bound: float | None = None
    """Of a program with integers, where the solver states one."""
    is_rounded: bool = False
    """The bound was read from a log, and is rounded down to its few digits."""
    is_exhaustive: bool = False
    """The search ran out of nodes, so its plan is optimal at a gap of zero."""
    duals: Mapping[Any, float] = field(default_factory=dict)


def from_glpk_log(report: Report, log: str) -> Report:
    """Pyomo calls an infeasible program `other` or `unbounded`, and reads no bound."""
    bounds = re.findall(rf"^\+ *\d+: .* >= +{_NUMBER}", log, re.MULTILINE)
    report = replace(report, bound=_rounded_down(bounds[-1]) if bounds else None, is_rounded=True)
    if "TIME LIMIT EXCEEDED" in log:
        return replace(report, ending=TIME_LIMIT)
    if "RELATIVE MIP GAP TOLERANCE REACHED" in log:
        return replace(report, ending=OPTIMAL)
    if re.search(r"HAS NO (PRIMAL |INTEGER )?FEASIBLE SOLUTION", log):
        return Report(INFEASIBLE)
    if re.search(r"HAS (NO DUAL FEASIBLE|UNBOUNDED( PRIMAL)?) SOLUTION", log):
        return Report(NO_OPTIMUM)
    return replace(report, is_exhaustive="INTEGER OPTIMAL SOLUTION FOUND" in log)


def from_cbc_log(report: Report, log: str) -> Report:
    """Pyomo's bound may be the plan's own cost, or the first relaxation's, rounded up."""
    stated = re.findall(rf"^Lower bound: +{_NUMBER}", log, re.MULTILINE)
    report = replace(report, bound=_rounded_down(stated[-1]) if stated else None, is_rounded=True)
    if "Result - Stopped on time" in log:
        return replace(report, ending=TIME_LIMIT)
    if report.ending == INFEASIBLE and "infeasible or unbounded" in log:
        return Report(NO_OPTIMUM)
    stopped_at_gap = "Exiting as integer gap" in log or "within gap tolerance" in log
    is_complete = "Result - Optimal solution found" in log and not stopped_at_gap
    return replace(report, is_exhaustive=is_complete)


def _rounded_down(printed: str) -> float:
    """Return the least number that would print like this."""
    number = Decimal(printed)
    return float(number - Decimal("0.5").scaleb(int(number.as_tuple().exponent)))


LOG_READERS = {"glpk": from_glpk_log, "cbc": from_cbc_log}
