"""Lower bounds that hold however inexact a solver's duals are, after Neumaier and Shcherbina.

For any prices y on the rows, cost·x = y·(Ax) + (cost − Aᵀy)·x. Each term of the right side is then
bounded by a row's side or a column's bound, so no tolerance of the solver enters.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from gridwright.algebra.expression import Array
from gridwright.algebra.program import Program

_ROUNDING = 8 * float(np.finfo(float).eps)
_NOISE_OF_TERMS, _NOISE_OF_TURNOVER = 1e-6, 1e-7
"""A reduced cost below this share of its own terms, or of all the money, is a solver's noise."""
_REACH = 10.0
"""Noise times an absent bound would prove nothing, so it is charged over this many times the
column's size. Any larger reduced cost is charged all the way to the bound."""


def safe_bound(program: Program, duals: Array, near: Array | None = None) -> float:
    """Return the least objective that these duals prove, or minus infinity. Integers are relaxed.

    `near` is where the solver ended, which gives the sizes of the columns.
    """
    if not np.isfinite(duals).all() or (near is not None and not np.isfinite(near).all()):
        return -math.inf
    near = np.clip(0.0 if near is None else near, program.lower, program.upper)
    sides = np.where(duals > 0, program.row_lower, program.row_upper)
    duals = np.where(np.isinf(sides), 0.0, duals)
    of_rows = duals * np.where(duals == 0, 0.0, sides)

    reduced = program.cost - duals @ program.matrix
    terms = np.abs(program.cost) + np.abs(duals) @ abs(program.matrix)
    sizes, error = np.abs(near) + program.typical, np.abs(reduced)
    is_noise = error <= _NOISE_OF_TERMS * terms
    is_noise |= error * sizes <= _NOISE_OF_TURNOVER * turnover(program, near)
    reach = np.where(is_noise, _REACH * sizes, np.inf)
    lower, upper = np.maximum(program.lower, near - reach), np.minimum(program.upper, near + reach)
    worst = np.where(reduced > 0, lower, np.where(reduced < 0, upper, 0.0))
    if (curvature := program.quadratic) is not None:
        curved = curvature > 0
        lowest = -reduced[curved] / curvature[curved]
        worst[curved] = np.clip(lowest, program.lower[curved], program.upper[curved])
        reduced = reduced + np.where(curved, 0.5 * curvature * np.where(curved, worst, 0.0), 0.0)
    if np.isinf(worst).any():
        return -math.inf
    rounding = _ROUNDING * (np.abs(of_rows).sum() + terms @ np.abs(worst))
    return float(program.offset + of_rows.sum() + reduced @ worst - rounding)


def turnover(program: Program, values: Array) -> float:
    """Return the money that a solution moves, beside which an error in its objective is judged."""
    priced = program.cost != 0
    cheapest = np.abs(program.cost * program.typical)[priced].min(initial=np.inf)
    return float(np.abs(program.cost) @ np.abs(values) + (cheapest if priced.any() else 1.0))


def proves_infeasible(program: Program, duals: Array, near: Array | None = None) -> bool:
    """Whether these duals combine the rows into one that no values can meet (Farkas)."""
    return safe_bound(without_objective(program), duals, near) > 0


def without_objective(program: Program) -> Program:
    """Return a program whose every feasible point is optimal."""
    return replace(program, cost=np.zeros(program.column_count), offset=0.0, quadratic=None)


def least_violation(program: Program) -> Program:
    """Return what minimises the sum by which a scaled program's rows are missed.

    It always has an optimum. If that is above zero, its duals prove the program infeasible.
    """
    identity = sparse.identity(program.row_count, format="csc")
    short, over = (np.isfinite(side) for side in (program.row_lower, program.row_upper))
    slack = sparse.hstack([identity[:, short], -identity[:, over]])
    ones = np.ones(slack.shape[1])
    return without_objective(program).with_columns(ones, 0 * ones, np.inf * ones, ones, slack)
