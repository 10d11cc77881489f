"""The rounds of column generation, and the choices of integers that they are run under."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gridwright.api import Array, Program, Run, Solution, Solver, SolverError, Status, relative_gap
from gridwright.plugins.v1.dantzig_wolfe_pb2 import DantzigWolfe as Options
from gridwright_plugins.strategies.dantzig_wolfe.lagrangian import Lagrangian
from gridwright_plugins.strategies.dantzig_wolfe.pieces import Outline
from gridwright_plugins.strategies.dantzig_wolfe.pricer import Answer
from gridwright_plugins.strategies.dantzig_wolfe.restricted import Restricted
from gridwright_plugins.strategies.pricing.bracket import Bracket, VerdictError
from gridwright_plugins.strategies.pricing.limits import Portable, finished
from gridwright_plugins.strategies.pricing.nearest import SHORTAGE, nearest_plan

Ask = Callable[[Sequence[Array], float, Sequence[Array | None]], list[Answer]]
"""Has every block answer its prices, as `Pricer.price` does."""

_ROUND_UP_EVERY = 5
_FRUITLESS_CHOICES = 30
_FEASIBLE = 1e-7


class Generation:
    """The state between rounds. Integers are first relaxed, and then held at one choice at a time."""

    def __init__(
        self,
        master: Program,
        outlines: Sequence[Outline],
        options: Options,
        run: Run,
        solver: Solver,
        ask: Ask,
        bracket: Bracket,
    ) -> None:
        self._master, self._options, self._run = master, options, run
        self._ask, self._bracket = ask, bracket
        self._solver, self._auxiliary = solver, run.auxiliary_solver()
        self.restricted = Restricted(master, outlines)
        self._lagrangian = Lagrangian(master, outlines)
        self._linked = np.unique(np.concatenate([outline.block.links for outline in outlines]))
        self._integers = np.flatnonzero(master.integer & master.has_integers)
        self._choices = np.empty((0, len(self._integers)))
        """Those tried so far. The last is held now."""
        self._fruitless = 0
        self._mark = math.inf
        self._prices = np.empty(0)
        """The last round's, if its master was of the same kind."""
        self._worth = 1.0
        self.round = 0
        self.is_over = False

    def advance(self) -> None:
        """Do one round."""
        restricted, bracket = self.restricted, self._bracket
        if not self.round:
            nothing = restricted.by_block(np.zeros(restricted.row_count))
            answers = self._ask(nothing, 1.0, [None] * len(nothing))
            self._lagrangian.learn(answers, 1.0)
            restricted.admit([answer.proposals for answer in answers], None, 1.0, 0.0)
        solution, worth = self._solve_master()
        assert solution.values is not None
        point, held = restricted.point(solution.values)
        is_relaxed = len(self._integers) > 0 and not len(self._choices)
        if worth and not is_relaxed:
            bracket.offer(point, solution.objective)
        elif worth and self.round % _ROUND_UP_EVERY == 0:
            self._try(self._rounded_up(point.master))
        max_age = self._options.max_age
        if worth and not restricted.age(solution.values, solution.objective, max_age):
            # Once the cost stands still, old prices only hold the bound back.
            self._prices = np.empty(0)
        admitted = self._generate(solution, worth, held)
        self.round += 1

        least = self._least(self._held(self._lagrangian.program()).relaxed()).bound
        if not len(self._choices):
            self._prove(least)
        best = min(bracket.objective, solution.objective if worth else math.inf)
        close = max(bracket.wanted / 2, 1e-3 if is_relaxed else 0.0)
        if not admitted or least == math.inf or relative_gap(best, least) <= close:
            self._choose(self._rounded_up(point.master) if is_relaxed and worth else None)

    def arrays(self) -> dict[str, Any]:
        """Return it for a checkpoint."""
        return (
            self.restricted.arrays()
            | self._lagrangian.arrays()
            | {
                "counts": [self.round, self._fruitless],
                "figures": [self._worth, self._mark],
                "prices": self._prices,
                "choices": self._choices,
            }
        )

    def restore(self, saved: Mapping[str, Any]) -> None:
        """Take what `arrays` returned."""
        self.restricted.restore(saved)
        self._lagrangian.restore(saved)
        self.round, self._fruitless = saved["counts"].tolist()
        self._worth, self._mark = saved["figures"].tolist()
        self._prices, self._choices = saved["prices"], saved["choices"]

    def _solve_master(self) -> tuple[Solution, float]:
        """Return its optimum and 1; or, until it is feasible, its least violation and 0."""
        program = self._held(self.restricted.program())
        if self._worth and (solution := self._optimum(program)):
            return solution, 1.0
        violation = self._solve(self.restricted.elastic(program))
        if violation.values is None:
            raise VerdictError(Status.INFEASIBLE)
        if violation.objective < _FEASIBLE and (solution := self._optimum(program)):
            return solution, 1.0
        return violation, 0.0

    def _optimum(self, program: Program) -> Solution | None:
        solution = self._solve(program)
        if solution.status is Status.UNBOUNDED:
            raise VerdictError(Status.UNBOUNDED)
        return None if solution.values is None else solution

    def _generate(self, solution: Solution, worth: float, held: Sequence[Array]) -> int:
        """Ask for proposals at smoothed prices, and at the master's own if those bring none."""
        duals, share = solution.duals, self._options.smoothing
        if duals is None:
            raise SolverError(f"{solution.solver} gave no prices; use the backend `auto`")
        tries = [duals]
        if share and worth and self._worth and len(self._prices):
            tries.insert(0, share * self._prices + (1 - share) * duals)
        self._worth = worth
        least = 1e-10 * abs(solution.objective) if worth else 1e-9
        for self._prices in tries:
            fits = held if worth else [None] * len(held)
            answers = self._ask(self.restricted.by_block(self._prices), worth, fits)
            self._lagrangian.learn(answers, worth)
            offers = [answer.proposals for answer in answers]
            if admitted := self.restricted.admit(offers, duals, worth, least):
                break
        return admitted

    def _choose(self, choice: Array | None) -> None:
        """Hold the integers at this choice; or else where the bound leaves the most room."""
        if not len(self._integers):
            self.is_over = True
            return
        bracket, best = self._bracket, self._least(self._lagrangian.program())
        self._prove(best.bound, best.word_of)
        if choice is None and best.values is not None:
            choice = best.values[self._integers].round()
        gained = bracket.gap < 0.99 * self._mark
        self._fruitless, self._mark = (
            (0, bracket.gap) if gained else (self._fruitless + 1, self._mark)
        )
        is_new = choice is not None and not (self._choices == choice).all(axis=1).any()
        self.is_over = not is_new or self._fruitless > _FRUITLESS_CHOICES
        if choice is not None and is_new:
            self._choices, self._worth = np.vstack([self._choices, choice]), 1.0

    def _rounded_up(self, relaxed: Array) -> Array:
        """Return the nearest integers that give every block at least what it has now."""
        limits = Portable.of(self._run.limits)
        found = nearest_plan(self._master, self._linked, relaxed, self._auxiliary, limits, SHORTAGE)
        values = finished(found).values
        if values is None:
            raise VerdictError(Status.INFEASIBLE)
        return values[self._integers].round()

    def _try(self, choice: Array) -> None:
        solution = self._optimum(self.restricted.program().fixing(self._integers, choice))
        if solution and solution.values is not None:
            self._bracket.offer(self.restricted.point(solution.values)[0], solution.objective)

    def _prove(self, bound: float, word_of: str = "") -> None:
        if bound < math.inf:
            self._bracket.prove(bound, word_of)
        elif self._bracket.point is None:
            raise VerdictError(Status.INFEASIBLE)

    def _least(self, relaxation: Program) -> Solution:
        found = finished(self._auxiliary.solve(relaxation, Portable.of(self._run.limits)))
        return replace(found, bound=math.inf) if found.status is Status.INFEASIBLE else found

    def _held(self, program: Program) -> Program:
        return program.fixing(self._integers, self._choices[-1]) if len(self._choices) else program

    def _solve(self, program: Program) -> Solution:
        return finished(
            self._run.credit(self._solver.solve(program, Portable.of(self._run.limits)))
        )
