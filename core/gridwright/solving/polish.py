"""Turns an interior or unfinished dispatch into an optimal vertex, with the investments held."""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np

from gridwright.algebra.problem import Point, Problem
from gridwright.algebra.proof import turnover
from gridwright.algebra.solution import Limits
from gridwright.errors import SolverError
from gridwright.solving.solver import Solver

_MOST_COLUMNS = 30_000
"""In a block. Simplex on a larger one costs more than the whole solve did."""
_MOST_COLUMNS_IN_ALL = 150_000
_SECONDS = 20.0
_ROUNDING = 1e-7


def polish(problem: Problem, point: Point, simplex: Solver) -> Point:
    """Return the point with each block of modest size solved again. None gets worse."""
    sizes = [len(own) for own in point.blocks]
    if not point.interior or max(sizes) > _MOST_COLUMNS or sum(sizes) > _MOST_COLUMNS_IN_ALL:
        return point
    limits = Limits(gap=0.0, deadline=time.monotonic() + _SECONDS)
    blocks = list(point.blocks)
    for number, own in enumerate(point.blocks):
        block = problem.block(number)
        values = np.concatenate([point.master[block.links], own])
        held = block.program.integer | (np.arange(len(values)) < len(block.links))
        try:
            solution = simplex.solve(block.program.fixing(held, values[held]).relaxed(), limits)
        except SolverError:
            continue
        allowed = block.program.objective(values) + _ROUNDING * turnover(block.program, values)
        if solution.values is not None and solution.objective <= allowed:
            blocks[number] = solution.values[len(block.links) :]
    return replace(point, blocks=blocks, interior=False)
