"""What every backend must do."""

from __future__ import annotations

import contextlib
import ctypes
import io
import os
import sys
import tempfile
import time
from dataclasses import replace
from typing import Any

import numpy as np

from gridwright.algebra.builder import Builder
from gridwright.algebra.program import Label, Program
from gridwright.algebra.solution import Limit, Limits, Solution, Status
from gridwright.errors import SolverError
from gridwright.interfaces.backend import Backend
from gridwright.solving.solver import Solver

_ANY = Label("test")


class BackendKit:
    """Subclass this in a test module, under a name that starts with `Test`, and give `backend`."""

    def backend(self) -> Backend[Any]:
        """Return the backend under test."""
        raise TypeError("a BackendKit subclass must define backend()")

    def _solve(self, program: Program, limits: Limits | None = None) -> Solution:
        return Solver(self.backend()).solve(program, limits or Limits(gap=1e-9))

    def test_leaves_standard_output_to_the_result(self) -> None:
        """This comes first, since a licence banner may be printed only once."""
        # It stays open, since a library imported meanwhile may keep it for its log.
        from_python = io.StringIO()
        with tempfile.TemporaryFile("w+") as printed:
            _flush()
            original = os.dup(1)
            try:
                os.dup2(printed.fileno(), 1)
                with contextlib.redirect_stdout(from_python):
                    self._solve(_three_kinds_of_row())
            finally:
                _flush()
                os.dup2(original, 1)
                os.close(original)
            printed.seek(0)
            text = from_python.getvalue() + printed.read()
        assert not text, f"this would corrupt --json: {text[:200]!r}"

    def test_finds_the_optimum_with_its_bound(self) -> None:
        solution = self._solve(_three_kinds_of_row())
        assert solution.status is Status.OPTIMAL
        np.testing.assert_allclose(np.array(solution.values), [4, 2, 4], atol=1e-5)
        np.testing.assert_allclose([solution.objective, solution.bound], 124, rtol=1e-6)

    def test_a_dual_is_the_cost_of_raising_the_binding_side(self) -> None:
        duals = self._solve(_three_kinds_of_row()).duals
        if self.backend().capabilities.duals:
            np.testing.assert_allclose(np.array(duals), [3, -0.5, -1, 0], atol=1e-5)
        else:
            assert duals is None

    def test_a_range_has_the_dual_of_whichever_side_binds(self) -> None:
        builder = Builder()
        x, y = (builder.variable(_ANY, lower=-100.0) for _ in range(2))
        builder.require(_ANY, (x + y).between(2.0, 9.0))
        builder.require(_ANY, (x - y).between(-7.0, 4.0))
        solution = self._solve(builder.compile(x + 5 * y))
        np.testing.assert_allclose(np.array(solution.values), [3, -1], atol=1e-4)
        if self.backend().capabilities.duals:
            np.testing.assert_allclose(np.array(solution.duals), [3, -2], atol=1e-4)
        else:
            assert solution.duals is None

    def test_reports_infeasible(self) -> None:
        builder = Builder()
        x = builder.variable(_ANY, 3)
        builder.require(_ANY, x + x[np.array([1, 2, 0])] >= 2.0)
        builder.require(_ANY, x.sum() <= 2.5)
        solution = self._solve(builder.compile(x))
        assert (solution.status, solution.values) == (Status.INFEASIBLE, None)

    def test_reports_infeasible_where_presolve_can_tell(self) -> None:
        for integer in {False, self.backend().capabilities.integers}:
            builder = Builder()
            x = builder.variable(_ANY, 2, upper=1.0, integer=integer)
            builder.require(_ANY, x.sum() >= 3.0)
            solution = self._solve(builder.compile(x))
            assert (solution.status, solution.values) == (Status.INFEASIBLE, None)

    def test_reports_infeasible_where_only_fractions_would_do(self) -> None:
        builder = Builder()
        x = builder.variable(_ANY, 3, upper=1.0, integer=True)
        builder.require(_ANY, x + x[np.array([1, 2, 0])] == 1.0)
        if self.backend().capabilities.integers:
            solution = self._solve(builder.compile(x))
            assert (solution.status, solution.values) == (Status.INFEASIBLE, None)
        else:
            self._expect(builder.compile(x), np.inf, is_able=False)

    def test_reports_unbounded(self) -> None:
        builder = Builder()
        x = builder.variable(_ANY, 2)
        builder.require(_ANY, x[0] - x[1] <= 1.0)
        assert self._solve(builder.compile(-x)).status is Status.UNBOUNDED

    def test_takes_integers_or_refuses_them(self) -> None:
        builder = Builder()
        packed = builder.variable(_ANY, 3, upper=1.0, integer=True)
        builder.require(_ANY, (packed * np.array([1, 2, 3])).sum() <= 5.0)
        program = builder.compile(packed * np.array([-6, -10, -12]))
        self._expect(program, -22.0, self.backend().capabilities.integers)

    def test_keeps_to_the_gap_and_never_bounds_above_the_optimum(self) -> None:
        """Many plans lie within a solver's default gap, and a loose gap stops short of the best."""
        program, optimum = _close_knapsack()
        if not self.backend().capabilities.integers:
            self._expect(program, optimum, is_able=False)
            return
        rounding = 2e-6 * abs(optimum)
        for gap in (1e-9, 0.02, 0.3):
            solution = self._solve(program, Limits(gap))
            assert solution.values is not None
            assert solution.bound <= optimum + rounding
            assert -rounding <= solution.objective - optimum <= gap * abs(optimum) + rounding

    def test_takes_a_quadratic_term_or_refuses_it(self) -> None:
        builder = Builder()
        x = builder.variable(_ANY, 2)
        builder.require(_ANY, x.sum() == 3.0)
        program = replace(builder.compile(), quadratic=np.array([2.0, 4.0]))
        self._expect(program, 6.0, self.backend().capabilities.quadratic)

    def test_a_session_follows_changes(self) -> None:
        program, session = _three_kinds_of_row(), self.backend().session()
        higher = program.row_lower + np.array([1, 0, 0, 0])
        dearer = replace(program, cost=program.cost * 2, row_lower=higher)
        objectives = [session(p, Limits()).objective for p in (program, dearer, program)]
        np.testing.assert_allclose(objectives, [124, 154, 124], rtol=1e-6)

    def test_finds_no_plan_in_no_time(self) -> None:
        solution = self._solve(self._hard(), Limits(deadline=time.monotonic()))
        assert (solution.status, solution.limit) == (Status.NO_SOLUTION, Limit.TIME)

    def test_stops_at_the_time_limit(self) -> None:
        """With integers there is time for a plan and a bound, and none for a proof."""
        takes_integers, program = self.backend().capabilities.integers, self._hard()
        for seconds in (0.5, 2.0, 8.0, 32.0):  # A busy machine needs longer for a first plan.
            solution = self._solve(program, Limits(0.0, time.monotonic() + seconds))
            if not takes_integers or (solution.values is not None and solution.bound > -np.inf):
                break
        assert solution.limit is Limit.TIME
        assert solution.status is not Status.OPTIMAL
        if takes_integers:
            assert solution.status is Status.FEASIBLE
            assert program.violation(np.array(solution.values)) < 1e-4
            assert -np.inf < solution.bound < solution.objective

    def test_stops_when_cancelled_and_solves_again(self) -> None:
        program = self._hard()
        soon = time.monotonic() + 0.3
        solution = self._solve(program, Limits(0.0, cancelled=lambda: time.monotonic() > soon))
        assert solution.limit is Limit.CANCELLED
        assert solution.status in (Status.FEASIBLE, Status.NO_SOLUTION)
        assert self._solve(_three_kinds_of_row()).status is Status.OPTIMAL

    def _expect(self, program: Program, objective: float, is_able: bool) -> None:
        try:
            found = self._solve(program).objective
        except SolverError:
            assert not is_able
        else:
            assert is_able
            np.testing.assert_allclose(found, objective, rtol=1e-6)

    def _hard(self) -> Program:
        return _market_split() if self.backend().capabilities.integers else _tangled_rows()


def _flush() -> None:
    sys.stdout.flush()
    if os.name == "posix":
        ctypes.CDLL(None).fflush(None)


def _three_kinds_of_row() -> Program:
    """min 100 + 1.5x + 5y + 2z, worked by hand: (4, 2, 4), with duals 3, −0.5, −1 and 0."""
    builder = Builder()
    x, y, z = (builder.variable(_ANY) for _ in range(3))
    builder.require(_ANY, x + y + z >= 10.0)
    builder.require(_ANY, 3 * x - 2 * y <= 8.0)
    builder.require(_ANY, z - y == 2.0)
    builder.require(_ANY, (x - z).between(-50.0, 50.0))
    return builder.compile(100 + 1.5 * x + 5 * y + 2 * z)


def _close_knapsack() -> tuple[Program, float]:
    """Return a knapsack whose items are all about as good, and its optimum by enumeration."""
    random, size = np.random.default_rng(2), 14
    weights = random.integers(1000, 2000, size)
    worth, room = weights + random.random(size), weights.sum() // 2 + 0.5
    builder = Builder()
    packed = builder.variable(_ANY, size, upper=1.0, integer=True)
    builder.require(_ANY, (packed * weights).sum() <= room)
    choices = np.arange(2**size)[:, None] >> np.arange(size) & 1
    return builder.compile(packed * -worth), -float(
        (choices @ worth)[choices @ weights <= room].max()
    )


def _market_split() -> Program:
    """Any choice is a plan, but proving the best takes an age."""
    weights = np.random.default_rng(1).integers(1, 100, (6, 50))
    builder = Builder()
    chosen = builder.variable(_ANY, 50, upper=1.0, integer=True)
    over, under = builder.variable(_ANY, 6), builder.variable(_ANY, 6)
    for row, line in enumerate(weights):
        builder.require(_ANY, (chosen * line).sum() - over[row] + under[row] == line.sum() // 2)
    return builder.compile(over + under + 1.0)


def _tangled_rows() -> Program:
    """A random sparse program, whose factors fill in."""
    random, size = np.random.default_rng(1), 20_000
    builder = Builder()
    x = builder.variable(_ANY, size)
    terms = (x[random.permutation(size)] * random.lognormal(0, 2, size) for _ in range(6))
    builder.require(_ANY, sum(terms, 0 * x) >= 1.0)
    return builder.compile(x * random.lognormal(0, 2, size))
