"""Projection onto a program's feasible set, which is also how a relaxed plan is made whole."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from gridwright.api import Array, Indices, Limits, Program, Solution, Solver

SHORTAGE = 1e3
"""Less capacity than a relaxed plan has counts this many times as far as as much more."""


def picking(columns: Indices, width: int) -> sparse.csr_array:
    """Return the matrix whose rows each pick one of these columns."""
    count = len(columns)
    return sparse.csr_array((np.ones(count), columns, np.arange(count + 1)), (count, width))


def nearest(
    program: Program, columns: Indices, target: Array, weights: Array, below: float = 1.0
) -> Program:
    """Return the program that minimises Σ weight × |column − target| / typical instead.

    A distance below the target counts `below` times. There is one more row for each of these
    columns, whose dual is the slope in the target.
    """
    count, typical = len(columns), program.typical[columns]
    free = replace(program, cost=np.zeros(program.column_count), offset=0.0)
    held = free.with_rows(picking(columns, program.column_count), target, target)
    own = picking(program.row_count + np.arange(count), held.row_count).T
    return held.with_columns(
        np.concatenate([below * weights / typical, weights / typical]),
        np.zeros(2 * count),
        np.full(2 * count, np.inf),
        np.tile(typical, 2),
        sparse.hstack([own, -own]),
    )


def nearest_plan(
    master: Program,
    linked: Indices,
    relaxed: Array,
    solver: Solver,
    limits: Limits,
    shortage: float,
) -> Solution:
    """Return the plan with whole integers whose `linked` columns are nearest a relaxed plan's."""
    # Rows with free columns only measure cost, and would slow this down.
    relevant = np.flatnonzero(abs(master.matrix) @ np.isinf(master.lower) == 0)
    rules = master.part(relevant, np.arange(master.column_count))
    program = nearest(rules, linked, relaxed[linked], np.ones(len(linked)), shortage)
    # Of two plans that are equally near, take the one with fewer builds to pay for.
    priciest = np.abs(master.cost * master.typical).max(initial=0.0) or 1.0
    program.cost[: master.column_count] = 1e-4 * master.cost.clip(0) * master.integer / priciest
    return solver.solve(program, replace(limits, gap=1e-3))
