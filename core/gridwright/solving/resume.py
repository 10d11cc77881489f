"""Mends a relaxation's optimum once rows have been added, without a new search."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gridwright.algebra.expression import Array
from gridwright.algebra.problem import Outcome, Point, Problem
from gridwright.algebra.program import Program
from gridwright.algebra.solution import Limits, Status, relative_gap
from gridwright.errors import SolverError
from gridwright.solving.solver import Solver

_ROUNDING = 1e-6


def resume(problem: Problem, relaxed: Outcome, solver: Solver, limits: Limits) -> Outcome | None:
    """Return the same plan, mended where it breaks the new rows, if that is within the gap.

    `relaxed` is the answer to this problem with fewer rows, so its bound holds here too.
    """
    if (point := relaxed.point) is None:
        return None
    master = _mended_master(problem, point.master, solver, limits)
    if master is None:
        return None
    blocks = []
    objective = relaxed.objective + float(problem.master.cost @ (master - point.master))
    for number, own in enumerate(point.blocks):
        block = problem.block(number)
        program, links = block.program, len(block.links)
        objective -= program.objective(np.concatenate([point.master[block.links], own]))
        values: Array | None = np.concatenate([master[block.links], own])
        if values is not None and not _meets(program, values):
            values = _optimum(program.fixing(slice(links), values[:links]), solver, limits)
        if values is None:
            return None
        objective += program.objective(values)
        if relative_gap(objective, relaxed.bound) > limits.gap:
            return None
        blocks.append(values[links:])
    return replace(relaxed, point=Point(master, blocks), objective=objective)


def _mended_master(problem: Problem, values: Array, solver: Solver, limits: Limits) -> Array | None:
    """Return the master's values, with more yes-or-no decisions taken if its new rows need them."""
    master = problem.master
    if _meets(master, values):
        return values
    whole = np.round(values)
    lower = np.where(master.integer, np.maximum(master.lower, whole), values)
    upper = np.where(master.integer, master.upper, values)
    return _optimum(replace(master, lower=lower, upper=upper), solver, limits)


def _optimum(program: Program, solver: Solver, limits: Limits) -> Array | None:
    try:
        found = solver.solve(program, replace(limits, gap=0.0))
    except SolverError:
        return None
    return found.values if found.status is Status.OPTIMAL else None


def _meets(program: Program, values: Array) -> bool:
    activity, size = program.matrix @ values, abs(program.matrix) @ np.abs(values)
    miss = np.maximum(program.row_lower - activity, activity - program.row_upper)
    return bool((miss <= _ROUNDING * np.maximum(size, 1.0)).all())
