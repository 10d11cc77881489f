"""HiGHS, through highspy."""

from __future__ import annotations

import math
import os
from collections.abc import Callable
from typing import Any

import numpy as np

from gridwright.api import (
    Array,
    Backend,
    Capabilities,
    Limit,
    Limits,
    Program,
    Session,
    Solution,
    SolverError,
    Status,
    hookimpl,
    isolated,
)
from gridwright.plugins.v1.backends_pb2 import Highs as Options
from gridwright_plugins.backends.verdicts import unbounded_or_infeasible

Solve = Callable[[Program, Limits], Solution]

_QUICK_ROWS = 3_000
"""Up to here a solve is too short to be worth a process of its own."""
_SIMPLEX_ROWS = 20_000
_MOST_PIVOTS_A_ROW = 0.2
_AT_BOUND = 1e-7
_GRACE_SECONDS = 1.0
_FEASIBLE = 2
_DEVEX = 1
_PRIMAL_OR_DUAL = 0
_FEW_INTEGERS = 600
_SLOW_TO_START = (
    "mip_heuristic_run_feasibility_jump",
    "mip_heuristic_run_rins",
    "mip_heuristic_run_rens",
    "mip_heuristic_run_root_reduced_cost",
    "mip_allow_restart",
)
"""On a small program these take longer than the search that they would shorten."""
_USUAL = {
    "primal_feasibility_tolerance": 1e-7,
    "dual_feasibility_tolerance": 1e-7,
    "mip_feasibility_tolerance": 1e-6,
    "mip_abs_gap": 1e-9,
}
_CAREFUL = _USUAL | {
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-10,
    "mip_feasibility_tolerance": 1e-8,
}


class Highs(Backend[Options]):
    """HiGHS: simplex, the HiPO interior-point method, and branch and cut."""

    name = "highs"
    options_type = Options
    capabilities = Capabilities(integers=True, warm_start=True)
    packages = ("highspy",)

    def solve(self, program: Program, limits: Limits) -> Solution:
        import highspy  # noqa: F401  # Once here, instead of in every forked process.

        by_size = "simplex" if program.row_count <= _SIMPLEX_ROWS else "hipo"
        named = Options.Algorithm.Name(self.options.algorithm).removeprefix("ALGORITHM_").lower()
        algorithm = named if self.options.algorithm else by_size

        def work(pass_on: Callable[[Solution], None]) -> Solution:
            instance = _Instance(program, algorithm)
            if program.has_integers:
                instance.watch(limits, pass_on)
            return instance.run(limits)

        if program.row_count <= _QUICK_ROWS and algorithm == "simplex":
            return work(lambda best: limits.on_bounds(best.objective, best.bound))
        return isolated(self.name, work, limits, _GRACE_SECONDS)

    def session(self, interior: Solve | None = None) -> Session:
        """With `interior`, a large program starts from that solver's answer instead of from nothing.

        It does so again whenever a basis proves too far away.
        """
        instances: list[_Instance] = []

        def solve(program: Program, limits: Limits, basis: object = None) -> Solution:
            start = interior if program.row_count > _SIMPLEX_ROWS else None
            if not instances and basis is not None:
                instances.append(_Instance(program, "simplex"))
            if instances:
                instances[0].update(program, basis, _MOST_PIVOTS_A_ROW if start else math.inf)
                try:
                    return instances[0].run(limits, keep_basis=True)
                except SolverError:
                    instances.clear()  # A stale basis is the usual cause, so start afresh.
            near = start(program, limits) if start else None
            if near is not None and near.values is None:
                return near
            instances.append(_Instance(program, "simplex", near.values if near else None))
            return instances[0].run(limits, keep_basis=True)

        return solve


class _Instance:
    """One program inside HiGHS."""

    def __init__(self, program: Program, algorithm: str, near: Array | None = None) -> None:
        import highspy

        # The bare class prints no banner, where `highspy.Highs` does.
        self._highs: Any = highspy._core._Highs()
        self._program = program
        self._name = "highs mip" if program.has_integers else f"highs {algorithm}"
        self._basis: object = None
        # Left at 0, each worker's HiGHS would take half of the machine's cores.
        self._set(output_flag=False, threads=int(os.environ.get("GRIDWRIGHT_WORKER") == "1"))
        if not program.has_integers:
            self._set(solver=algorithm)
        elif program.row_count <= _QUICK_ROWS and program.integer.sum() <= _FEW_INTEGERS:
            self._set(**dict.fromkeys(_SLOW_TO_START, False))
        matrix = program.matrix
        status = self._highs.passModel(
            program.column_count,
            program.row_count,
            matrix.nnz,
            int(highspy.MatrixFormat.kRowwise),
            int(highspy.ObjSense.kMinimize),
            program.offset,
            program.cost,
            program.lower,
            program.upper,
            program.row_lower,
            program.row_upper,
            matrix.indptr.astype(np.int32),
            matrix.indices.astype(np.int32),
            matrix.data,
            (program.integer & program.has_integers).astype(np.int32),
        )
        if status.name == "kError":
            raise SolverError("HiGHS refused the program; look for extreme numbers in the study")
        if near is not None:
            start = highspy.HighsSolution()
            for bound in (program.lower, program.upper):
                near = np.where(np.abs(near - bound) < _AT_BOUND, bound, near)
            start.col_value, start.row_value, start.value_valid = near, matrix @ near, True
            self._highs.setSolution(start)
            self._warm_up()

    def update(self, program: Program, basis: object, pivots_a_row: float) -> None:
        """Take another program's costs and bounds, and start from `basis` or the last one."""
        old, highs = self._program, self._highs

        def changed(*names: str) -> Any:
            pairs = [(getattr(old, name), getattr(program, name)) for name in names]
            differs = np.any([before != after for before, after in pairs], axis=0)
            where = np.flatnonzero(differs).astype(np.int32)
            return (len(where), where, *(after[where] for _, after in pairs))

        highs.changeColsCost(*changed("cost"))
        highs.changeColsBounds(*changed("lower", "upper"))
        highs.changeRowsBounds(*changed("row_lower", "row_upper"))
        highs.changeObjectiveOffset(program.offset)
        self._program = program
        if basis is not None and basis is not self._basis:
            highs.setBasis(basis)
        self._set(
            simplex_iteration_limit=int(min(pivots_a_row * (1 + program.row_count), 2**31 - 1))
        )
        self._warm_up()

    def _warm_up(self) -> None:
        # Steepest-edge weights take longer to rebuild for a basis than a warm solve takes.
        self._set(simplex_dual_edge_weight_strategy=_DEVEX, simplex_strategy=_PRIMAL_OR_DUAL)

    def watch(self, limits: Limits, pass_on: Callable[[Solution], None]) -> None:
        """Pass on each better plan and bound, and stop when cancelled."""
        import highspy

        kinds = highspy.cb.HighsCallbackType
        told = [math.inf, -math.inf]
        name = self._name  # HiGHS keeps the callback, so one that held `self` would never be freed.

        def hear(kind: int, _message: str, out: Any, into: Any, _data: Any) -> None:
            values = None
            if kind == int(kinds.kCallbackMipImprovingSolution):
                values, told[0] = np.array(out.mip_solution), out.objective_function_value
            else:
                into.user_interrupt = limits.cancelled()
            if values is not None or out.mip_dual_bound > told[1] + 1e-4 * abs(out.mip_dual_bound):
                told[1] = out.mip_dual_bound
                pass_on(Solution(Status.FEASIBLE, values, told[0], told[1], solver=name))

        self._highs.setCallback(hear, None)
        self._highs.startCallback(kinds.kCallbackMipImprovingSolution)
        self._highs.startCallback(kinds.kCallbackMipInterrupt)

    def run(self, limits: Limits, keep_basis: bool = False) -> Solution:
        """Solve it, or raise `SolverError`."""
        highs = self._highs
        self._set(time_limit=highs.getRunTime() + limits.seconds_left, mip_rel_gap=limits.gap)
        self._set(**(_CAREFUL if limits.careful else _USUAL))
        self._basis = None
        highs.run()
        if highs.getModelStatus().name == "kSolveError" and self._program.has_integers:
            # Undoing its presolve has left the plan just outside a row.
            self._set(presolve="off")
            highs.clearSolver()
            highs.run()
        ending = highs.getModelStatus().name
        if ending == "kUnboundedOrInfeasible":
            return unbounded_or_infeasible(
                self._program, lambda free: _Instance(free, "simplex").run(limits), self._name
            )
        if ending == "kInfeasible" and keep_basis:
            return Solution(Status.INFEASIBLE, duals=self._ray(), solver=self._name)
        if ending in ("kInfeasible", "kUnbounded"):
            return Solution(Status[ending[1:].upper()], solver=self._name)
        limit = {"kTimeLimit": Limit.TIME, "kInterrupt": Limit.CANCELLED}.get(ending)
        if ending != "kOptimal" and limit is None:
            raise SolverError(f"{self._name} ended with {ending[1:]}")
        status = Status.FEASIBLE if limit else Status.OPTIMAL
        objective, found = highs.getObjectiveValue(), highs.getSolution()
        if self._program.has_integers:
            info = highs.getInfo()
            bound = info.mip_dual_bound
            if info.primal_solution_status != _FEASIBLE:
                return Solution(Status.NO_SOLUTION, bound=bound, limit=limit, solver=self._name)
            values = np.array(found.col_value)
            return Solution(status, values, objective, bound, limit=limit, solver=self._name)
        if limit:
            return Solution(Status.NO_SOLUTION, limit=limit, solver=self._name)
        values, duals = np.array(found.col_value), np.array(found.row_dual)
        basis = self._basis = highs.getBasis() if keep_basis else None
        return Solution(status, values, objective, objective, duals, solver=self._name, basis=basis)

    def _ray(self) -> Array | None:
        """Return the duals that prove the last program infeasible, if simplex has them."""
        _, has_ray, ray = self._highs.getDualRay()
        return np.array(ray) if has_ray else None

    def _set(self, **options: Any) -> None:
        for name, value in options.items():
            if self._highs.setOptionValue(name, value).name == "kError":
                raise SolverError(f"HiGHS refused the option {name}={value}")


@hookimpl
def gridwright_backends() -> list[type[Highs]]:
    return [Highs]
