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
    """Return the same investments with the broken blocks run again, if that is within the gap.

    `relaxed` is the answer to this problem with fewer rows, so its bound holds here too.
    """
    point = relaxed.point
    if point is None or not _meets(problem.master, point.master):
        return None
    blocks, objective = [], relaxed.objective
    for number, own in enumerate(point.blocks):
        block = problem.block(number)
        program, links = block.program, len(block.links)
        values = np.concatenate([point.master[block.links], own])
        if not _meets(program, values):
            try:
                held = program.fixing(slice(links), values[:links])
                mended = solver.solve(held, replace(limits, gap=0.0))
            except SolverError:
                return None
            if mended.status is not Status.OPTIMAL or mended.values is None:
                return None
            objective += mended.objective - program.objective(values)
            if relative_gap(objective, relaxed.bound) > limits.gap:
                return None
            values = mended.values
        blocks.append(values[links:])
    return replace(relaxed, point=Point(point.master, blocks), objective=objective)


def _meets(program: Program, values: Array) -> bool:
    activity, size = program.matrix @ values, abs(program.matrix) @ np.abs(values)
    miss = np.maximum(program.row_lower - activity, activity - program.row_upper)
    return bool((miss <= _ROUNDING * np.maximum(size, 1.0)).all())
