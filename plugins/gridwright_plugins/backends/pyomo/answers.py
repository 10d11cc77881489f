"""Turns a solver's report into a solution that claims no more than the solver did."""

from __future__ import annotations

import math

import numpy as np

from gridwright.api import Array, Limit, Limits, Program, Solution, SolverError, Status
from gridwright_plugins.backends.pyomo import reports
from gridwright_plugins.backends.pyomo.interfaces import run
from gridwright_plugins.backends.pyomo.model import PyomoModel
from gridwright_plugins.backends.pyomo.solvers import profile_of
from gridwright_plugins.backends.verdicts import unbounded_or_infeasible

_SOLVER_INFINITY = 1e19
"""Solvers write "no bound" as 1e20 or more, of either sign."""
_TOLERANCE = 1e-4


def solve_with(solver: str, program: Program, limits: Limits) -> Solution:
    """Solve a program in this process."""
    model = PyomoModel(program)
    wants_duals = profile_of(solver).capabilities.duals and not program.has_integers
    report = run(solver, model.model, limits, wants_duals)
    if report.ending in (reports.INFEASIBLE, reports.NO_OPTIMUM) and not limits.seconds_left:
        # CBC says "infeasible" when its time runs out in preprocessing.
        return Solution(Status.NO_SOLUTION, limit=Limit.TIME)
    if report.ending == reports.INFEASIBLE:
        return Solution(Status.INFEASIBLE)
    if report.ending == reports.NO_OPTIMUM:
        return unbounded_or_infeasible(program, lambda free: solve_with(solver, free, limits), "")
    values = model.values() if report.has_values else None
    if report.ending == reports.TIME_LIMIT:
        return _unfinished(program, values, _stated_bound(report))
    if report.ending != reports.OPTIMAL:
        raise SolverError(f"it ended with `{report.ending}`")
    if values is None or not _is_plan(program, values):
        raise SolverError("it claimed an optimum, but gave no values that meet the constraints")
    objective = program.objective(values)
    if program.has_integers:
        return Solution(Status.OPTIMAL, values, objective, _bound(report, objective, limits.gap))
    duals = model.duals(report.duals) if wants_duals else None
    return Solution(Status.OPTIMAL, values, objective, objective, duals)


def _unfinished(program: Program, values: Array | None, bound: float) -> Solution:
    if not program.has_integers:
        return Solution(Status.NO_SOLUTION, limit=Limit.TIME)
    if values is None or not _is_plan(program, values):
        return Solution(Status.NO_SOLUTION, bound=bound, limit=Limit.TIME)
    return Solution(Status.FEASIBLE, values, program.objective(values), bound, limit=Limit.TIME)


def _is_plan(program: Program, values: Array) -> bool:
    if not np.isfinite(values).all():
        return False
    fractions = np.abs(values - np.round(values))[program.integer & program.has_integers]
    allowed = _TOLERANCE * np.abs(values).max(initial=1.0)
    return bool(fractions.max(initial=0.0) <= _TOLERANCE and program.violation(values) <= allowed)


def _stated_bound(report: reports.Report) -> float:
    stated = report.bound
    return float(stated) if stated is not None and abs(stated) < _SOLVER_INFINITY else -math.inf


def _bound(report: reports.Report, objective: float, gap: float) -> float:
    """Return the bound stated with an optimum, or the one that its gap implies if that is higher.

    Solvers divide the gap by the objective or by the bound, so the weaker reading is taken.
    """
    if report.is_exhaustive:
        return objective
    stated = _stated_bound(report)
    if gap >= 1 or (math.isfinite(stated) and not report.is_rounded):
        return stated
    return max(stated, min(objective * (1 - gap), objective / (1 - gap)))
