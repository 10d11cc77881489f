"""Hands programs to a backend scaled and reduced, and checks what comes back in their own units."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from gridwright.algebra.presolve import cheapest_in_box, reduce
from gridwright.algebra.program import Program
from gridwright.algebra.proof import least_violation, proves_infeasible, safe_bound, turnover
from gridwright.algebra.scaling import Scaled, scale
from gridwright.algebra.solution import Limits, Solution, Status
from gridwright.errors import SolverError
from gridwright.interfaces.backend import Backend, Session
from gridwright.solving.integers import Solve, solve_with_integers

_FINEST_PROOF = 1e-7
"""As a share of the objective: no solver's duals are asked to be better."""
_MOST_SCALED_COST, _MODEST_COST = 1e7, 10.0


class Solver:
    """A backend with the core's preparation and proofs around it. It pickles, for workers.

    A linear program's bound is recomputed from its duals, and solved again with more care if that
    leaves a gap. Where there are no duals, `Solution.word_of` names the solver.
    """

    def __init__(self, backend: Backend[Any]) -> None:
        self.backend = backend
        self.name = backend.name
        self.capabilities = backend.capabilities

    def solve(
        self, program: Program, limits: Limits | None = None, *, branch: Solve | None = None
    ) -> Solution:
        """Solve a program, or raise `SolverError`. `branch` replaces the backend's branch and cut."""
        limits = limits or Limits()
        if program.has_integers and program.sos1 is None:
            return solve_with_integers(program, limits, branch or self._once, self.solve)
        return self._proven(program, limits, self._once(program, limits))

    def session(self) -> Session:
        """Return a warm solver for scaled linear programs that share one matrix."""
        warm = self.backend.session()

        def solve(program: Program, limits: Limits, basis: object = None) -> Solution:
            found = _checked(program, warm(program, limits, basis))
            if found.status is Status.INFEASIBLE:
                proof = (
                    found.duals
                    if found.duals is not None and proves_infeasible(program, found.duals)
                    else None
                )
                return replace(self._infeasible(program, limits, found), duals=proof)
            return replace(self._proven(program, limits, found), basis=found.basis)

        return solve

    def _proven(self, program: Program, limits: Limits, found: Solution) -> Solution:
        if _is_settled(program, limits, found):
            return found
        assert found.values is not None
        sizes = np.maximum(program.typical, np.abs(found.values))
        usual = turnover(program, found.values) / max(int(np.count_nonzero(program.cost)), 1)
        try:
            careful = replace(limits, careful=True)
            again = self._once(replace(program, typical=sizes), careful, usual)
        except SolverError:
            return found
        if again.status is not Status.OPTIMAL:
            return replace(found, limit=again.limit) if again.limit else found
        # Whoever makes a cut needs the bound and the duals to belong together.
        return min(again, found, key=lambda each: abs(each.objective - each.bound))

    def _once(self, program: Program, limits: Limits, money: float = math.inf) -> Solution:
        """Solve it with the objective in units of no more than `money`."""
        if limit := limits.reached():
            return Solution(Status.NO_SOLUTION, limit=limit)
        scaled = scale(program)
        if money < scaled.money:
            largest = np.abs(scaled.program.cost).max(initial=0.0) * scaled.money
            scaled = scaled.in_units_of(max(money, largest / _MOST_SCALED_COST))
        reduced = reduce(scaled.program)
        if reduced is None:
            return Solution(Status.INFEASIBLE)
        left = reduced.program
        self._refuse_if_unable(left)
        if left.row_count or left.quadratic is not None:
            solution = self._by_backend(left, limits, scaled.money)
            if solution.status is Status.INFEASIBLE:
                return self._infeasible(left, limits, solution)
        else:
            solution = _solve_box(left)
        if program.has_integers and solution.duals is not None:
            # Presolve left no integer to branch on. What it rounded is no part of the duals.
            solution = replace(_checked(left, solution), duals=None)
            restored = scaled.restore(reduced.restore(solution))
            return replace(_checked(program, restored), word_of="")
        return _checked(program, scaled.restore(reduced.restore(solution)))

    def _by_backend(self, program: Program, limits: Limits, money: float) -> Solution:
        """Solve a scaled program. Where the solver fails, large costs are the usual cause."""

        def attempt(unit: float) -> Solution:
            ones = np.ones(program.column_count), np.ones(program.row_count)
            damped = Scaled(program, *ones, 1.0).in_units_of(unit)
            in_money = replace(
                limits,
                on_bounds=lambda *bounds: limits.on_bounds(*(b * unit * money for b in bounds)),
                cutoff=limits.cutoff / (unit * money),
            )
            return damped.restore(self.backend.solve(damped.program, in_money))

        try:
            return attempt(1.0)
        except SolverError:
            if (largest := float(np.abs(program.cost).max(initial=0.0))) <= _MODEST_COST:
                raise
            return attempt(largest / _MODEST_COST)

    def _infeasible(self, program: Program, limits: Limits, claim: Solution) -> Solution:
        """Return a solver's verdict on a scaled program, once duals prove it."""
        verdict = replace(claim, duals=None, bound=-math.inf)
        if claim.duals is not None and proves_infeasible(program, claim.duals):
            return verdict
        if program.has_integers or not self.capabilities.duals or limits.cutoff == -math.inf:
            return _vouched(verdict)
        elastic = least_violation(program)
        miss = self.backend.solve(elastic, replace(limits, cutoff=math.inf, careful=True))
        if miss.limit:
            return Solution(Status.NO_SOLUTION, limit=miss.limit)
        if miss.duals is not None and safe_bound(elastic, miss.duals, miss.values) > 0:
            return verdict
        raise SolverError(f"{claim.solver or self.name} calls a program infeasible, without proof")

    def _refuse_if_unable(self, program: Program) -> None:
        if program.sos1 is not None and not self.capabilities.sos1:
            raise SolverError(
                f"the {self.name} backend takes no special ordered sets; use `ortools`"
            )
        if program.has_integers and not self.capabilities.integers:
            raise SolverError(f"the {self.name} backend takes no integers; use `auto` or `highs`")
        if program.quadratic is not None and not self.capabilities.quadratic:
            raise SolverError(f"the {self.name} backend takes no quadratic term; use `auto`")


def _checked(program: Program, found: Solution) -> Solution:
    """Return a solution inside its bounds, with the bound that its duals prove."""
    if found.values is None:
        return _vouched(found) if math.isfinite(found.bound) else replace(found, bound=-math.inf)
    if not np.isfinite(found.values).all():
        raise SolverError(f"{found.solver or 'the solver'} returned values that are not numbers")
    values = np.clip(found.values, program.lower, program.upper)
    found = replace(found, values=values, objective=program.objective(values))
    if found.duals is None:
        return _vouched(found)
    return replace(found, bound=safe_bound(program, found.duals, values))


def _vouched(found: Solution) -> Solution:
    bound = found.bound if math.isfinite(found.bound) else -math.inf
    return replace(found, bound=bound, word_of=found.solver or "the solver")


def _is_settled(program: Program, limits: Limits, found: Solution) -> bool:
    """Whether more care could add nothing: the proof has closed, or there is none to be had."""
    if found.values is None or found.duals is None or found.limit or program.quadratic is not None:
        return True
    money = max(abs(found.objective), 1e-2 * turnover(program, found.values))
    miss = found.objective - found.bound
    return -_FINEST_PROOF * money <= miss <= max(limits.gap / 10, _FINEST_PROOF) * money


def _solve_box(program: Program) -> Solution:
    values = cheapest_in_box(program.cost, program.lower, program.upper)
    if np.isinf(values).any():
        return Solution(Status.UNBOUNDED)
    objective = program.objective(values)
    return Solution(Status.OPTIMAL, values, objective, objective, np.empty(0))
