"""PIQP, a Cholesky interior-point method. It is by far the quickest on sizing problems."""

from __future__ import annotations

import os
from dataclasses import replace
from typing import Any

import numpy as np
from google.protobuf.empty_pb2 import Empty
from scipy import sparse

from gridwright.api import (
    Array,
    Backend,
    Capabilities,
    Limits,
    Program,
    Scaled,
    Solution,
    SolverError,
    Status,
    hookimpl,
    isolated,
    least_violation,
    safe_bound,
)

_MOST_VIOLATION = 1e-6
_NEARLY_ZERO = 1e-8
_DAMPING = 100.0
_HASTY, _CAREFUL, _NEVER = 1e-3, 1e-6, 1e-14
"""How readily it takes a program to have no optimum."""
_FAR = 1e4
"""In typical sizes."""
_ROOM = 1e-7
_SHORT_ROWS = 100_000


class Piqp(Backend[Empty]):
    """PIQP: an interior-point method for linear and quadratic programs."""

    name = "piqp"
    capabilities = Capabilities(quadratic=True)
    packages = ("piqp",)

    def solve(self, program: Program, limits: Limits) -> Solution:
        import piqp  # noqa: F401  # Once here, instead of in every forked process.

        try:
            # It holds the GIL, has no time limit and can crash, so it gets a process of its own. A
            # worker is such a process already, and need not be stopped within a short solve.
            if os.environ.get("GRIDWRIGHT_WORKER") == "1" and program.row_count <= _SHORT_ROWS:
                return _solve(program, limits)
            return isolated(self.name, lambda _: _solve(program, limits), limits)
        except SolverError as error:
            if program.quadratic is not None:
                raise
            highs = self.registry.find("backend", "highs")
            found: Solution = highs(highs.options_type(), self.registry).solve(program, limits)
            return replace(found, notes=(f"Fell back to {found.solver}: {error}.",))


def _solve(program: Program, limits: Limits) -> Solution:
    """It fails where a program has far limits, large duals or no interior; each has its remedy."""
    near, cutoff = _without_far_limits(program), limits.cutoff
    attempt = _attempt(near, _HASTY if cutoff < np.inf else _CAREFUL, limits.careful)
    if near is not program and not _fits(program, attempt.values) and attempt.bound < cutoff:
        attempt = _attempt(program, _CAREFUL)
    if attempt.status is Status.OPTIMAL or attempt.bound >= cutoff:
        return attempt
    # Its own verdicts are heuristic, so each is proved by a program that always has an optimum.
    miss = _attempt(least_violation(near))
    if miss.bound > _MOST_VIOLATION:
        return Solution(Status.INFEASIBLE, duals=miss.duals, solver=Piqp.name)
    if miss.status is Status.OPTIMAL and _attempt(_steepest_ray(program)).objective < -1e-5:
        return Solution(Status.UNBOUNDED, solver=Piqp.name)
    ones = np.ones(program.column_count), np.ones(program.row_count)
    for base, room, damping in (
        (near, 0.0, _DAMPING),
        (near, _ROOM, 1.0),
        (program, _ROOM, _DAMPING),
    ):
        damped = Scaled(_widened(base, room), *ones, 1.0).in_units_of(damping)
        if (again := _attempt(damped.program)).status is Status.OPTIMAL and _fits(
            program, again.values
        ):
            return damped.restore(again)
    raise SolverError("piqp did not converge")


def _without_far_limits(program: Program) -> Program:
    """Return the relaxation without the limits that mean "no limit", or the program if it has none."""
    lowers, uppers = (program.lower, program.row_lower), (program.upper, program.row_upper)
    if not any((np.isfinite(ends) & (np.abs(ends) > _FAR)).any() for ends in lowers + uppers):
        return program
    is_fixed = program.lower == program.upper, program.row_lower == program.row_upper
    lower, row_lower = (
        np.where((x < -_FAR) & ~held, -np.inf, x) for x, held in zip(lowers, is_fixed, strict=True)
    )
    upper, row_upper = (
        np.where((x > _FAR) & ~held, np.inf, x) for x, held in zip(uppers, is_fixed, strict=True)
    )
    return replace(program, lower=lower, upper=upper, row_lower=row_lower, row_upper=row_upper)


def _widened(program: Program, room: float) -> Program:
    """Return the relaxation in which every row has an interior, as IPOPT makes one."""
    return replace(program, row_lower=program.row_lower - room, row_upper=program.row_upper + room)


def _fits(program: Program, values: Array | None) -> bool:
    if values is None:
        return False
    return program.violation(values) <= _MOST_VIOLATION * max(1.0, 1e-2 * np.abs(values).max())


def _attempt(
    program: Program, certificate_tolerance: float = _NEVER, is_careful: bool = False
) -> Solution:
    """Return the optimum, or else whatever bound the last duals prove."""
    import piqp

    equal = program.row_lower == program.row_upper
    size = program.column_count
    curvature = np.zeros(size) if program.quadratic is None else program.quadratic
    solver: Any = piqp.SparseSolver()
    solver.settings.max_iter = 200 if certificate_tolerance == _HASTY else 400
    solver.settings.eps_primal_inf = certificate_tolerance
    solver.settings.eps_dual_inf = min(certificate_tolerance, _CAREFUL)
    if is_careful:
        solver.settings.eps_abs, solver.settings.eps_rel = 1e-10, 1e-11
        solver.settings.eps_duality_gap_abs, solver.settings.eps_duality_gap_rel = 1e-10, 1e-11
    solver.setup(
        sparse.diags(curvature, format="csc"),
        program.cost,
        sparse.csc_matrix(program.matrix[equal]),
        program.row_lower[equal],
        sparse.csc_matrix(program.matrix[~equal]),
        program.row_lower[~equal],
        program.row_upper[~equal],
        program.lower,
        program.upper,
    )
    is_solved = solver.solve() == piqp.PIQP_SOLVED
    found = solver.result
    values, duals = np.array(found.x), np.empty(program.row_count)
    duals[equal], duals[~equal] = -found.y, found.z_l - found.z_u
    if not is_solved:
        # On an infeasible program the duals run off along a ray, and so prove a high bound.
        proven = safe_bound(program, duals, values)
        return Solution(Status.NO_SOLUTION, bound=proven, solver=Piqp.name)
    for bound in (program.lower, program.upper):
        values = np.where(np.abs(values - bound) < _NEARLY_ZERO, bound, values)
    values = np.clip(values, program.lower, program.upper)
    if not _fits(program, values):
        return Solution(Status.NO_SOLUTION, solver=Piqp.name)
    objective = program.objective(values)
    least = min(found.info.dual_obj + program.offset, objective)
    return Solution(
        Status.OPTIMAL, values, objective, least, duals, interior=True, solver=Piqp.name
    )


def _steepest_ray(program: Program) -> Program:
    flat = np.ones(program.column_count) if program.quadratic is None else program.quadratic == 0
    return replace(
        program,
        offset=0.0,
        quadratic=None,
        lower=-1.0 * np.isinf(program.lower) * flat,
        upper=1.0 * np.isinf(program.upper) * flat,
        row_lower=np.where(np.isinf(program.row_lower), -np.inf, 0.0),
        row_upper=np.where(np.isinf(program.row_upper), np.inf, 0.0),
    )


@hookimpl
def gridwright_backends() -> list[type[Piqp]]:
    return [Piqp]
