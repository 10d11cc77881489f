"""What a bilevel solve has proven so far, and the steps that prove more."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from gridwright.algebra.expression import Array
from gridwright.algebra.program import Program
from gridwright.algebra.solution import Limit, Limits, Solution, Status, relative_gap
from gridwright.bilevel.bounds import with_forced_integers
from gridwright.bilevel.game import Bilevel
from gridwright.bilevel.kkt import KktForm
from gridwright.bilevel.level import Level
from gridwright.bilevel.relaxation import relax
from gridwright.bilevel.response import (
    Response,
    as_response,
    recover_prices,
    respond,
    worst_case,
)
from gridwright.bilevel.solvers import AnySolver
from gridwright.errors import SolverError

_SHARE_OF_TIME = 0.75
"""Of the time left, what branching may take; the rest turns its plan into a verified one."""


class Search:
    """Keeps the best point at which every follower was verified, and the best proven bound."""

    def __init__(
        self,
        game: Bilevel,
        solver: AnySolver,
        limits: Limits,
        solve_leader: Callable[[Program, Limits], Solution],
    ) -> None:
        self.game, self.limits = game, limits
        self._solver, self._solve_leader = solver, solve_leader
        self.levels = [Level(game.program, follower) for follower in game.followers]
        self.values: Array | None = None
        self.objective, self.bound = math.inf, -math.inf
        self.verdict: Status | None = None
        """Set where it is proven that there is no optimum."""
        self.limit: Limit | None = None
        self.notes: list[str] = []
        self.solvers: dict[str, None] = {}
        self._worst: list[Solution] = []

    @property
    def is_closed(self) -> bool:
        gap = relative_gap(self.objective, self.bound)
        return self.verdict is not None or gap <= max(self.limits.gap, 1e-8)

    @property
    def sets_only_prices(self) -> bool:
        """Whether the leader acts on followers only by prices, each free within its own limits."""
        program = self.game.program
        prices = np.concatenate(
            [np.empty(0, int), *(np.unique(f.terms.price) for f in self.levels)]
        )
        in_rows = np.bincount(program.matrix.indices, minlength=program.column_count) > 0
        is_tied = in_rows | program.integer | (program.cost != 0)
        is_tied |= np.isinf(program.lower) | np.isinf(program.upper)
        return not (
            self.game.exclusive
            or is_tied[prices].any()
            or len(np.unique(prices)) < len(prices)
            or any(
                level.coupling.nnz
                or level.follower.shadow_products
                or (level.terms.follower == 0).any()
                or (level.own.lower[level.terms.amount] < 0).any()
                for level in self.levels
            )
        )

    def solve_worst_cases(self) -> None:
        """Find what each follower can get whatever the leader does."""
        for level in self.levels:
            program = worst_case(level)
            found = Solution(Status.NO_SOLUTION) if program is None else self._solve(program)
            self._worst.append(found)
            if found.status is Status.UNBOUNDED:
                self.verdict = Status.INFEASIBLE
                self.notes.append(f"The cost of {level.name} falls without limit at any price.")

    def by_payment_bound(self) -> None:
        """Solve the relaxation, then find prices for its plan."""
        program, priced, ceilings = self.game.program, [], []
        for level, worst, fallback in zip(self.levels, self._worst, self._fallbacks(), strict=True):
            if fallback and not _has_choice(level):
                program = fallback.impose(program)
            else:
                priced.append(level)
                ceilings.append(worst.objective)
        for level in priced:
            program = program.fixing(level.terms.price, program.lower[level.terms.price])
        found = self._lead(relax(program, priced, ceilings).program)
        self._take_bound(found)
        if found.values is not None:
            self._settle(found.values[: program.column_count])
        elif found.status is Status.UNBOUNDED and all(fallbacks := self._fallbacks()):
            unpriced = self._lead(_held_to(self.game.program, fallbacks))
            self.verdict = Status.UNBOUNDED if unpriced.status is Status.UNBOUNDED else None

    def by_kkt(self, solver: AnySolver, limits: Limits, tightened: bool) -> None:
        """Solve the KKT form."""
        form = KktForm(
            self.game,
            self.levels,
            [worst.objective for worst in self._worst],
            self._solver,
            limits,
            use_sos1=solver.capabilities.sos1,
            tightened=tightened,
            cutoff=self.objective,
        )
        kind = "special ordered sets" if solver.capabilities.sos1 else "big-M rows"
        self.notes.append(f"The KKT form has {form.pairs:,} complementarity conditions, as {kind}.")
        found = self._credit(solver.solve(form.program, self._for_branching(limits)))
        has_duals = any(level.follower.shadow_products for level in self.levels)
        if form.assumed:
            self.notes.append(
                f"{form.assumed:,} limits in the KKT form could not be derived and were assumed, so "
                "it proves no bound. Limit every variable, or use a backend with SOS1 (ortools)."
            )
            sees_every_cost = not has_duals and all(f.terms.follower.all() for f in self.levels)
            if sees_every_cost and math.isinf(self.bound):
                self._take_bound(self._lead(form.relaxation.program))
            self.limit = found.limit or self.limit
        else:
            self._take_bound(found)
        if found.status is Status.UNBOUNDED and form.is_exact:
            self.verdict = Status.UNBOUNDED
        if found.values is None:
            return
        exact = self._solve(_with_choices_of(form.program, found.values))
        found = found if exact.values is None else exact
        assert found.values is not None
        values = found.values[: self.game.program.column_count]
        responses = [respond(level, values, self._solve) for level in self.levels]
        self._offer(values, responses, found.objective if has_duals else None)
        if not self.is_closed and self.sets_only_prices:
            self._settle(values)

    def _settle(self, values: Array) -> None:
        """Price a plan; where that is not enough, let the leader plan again around the prices."""
        recovered, fallbacks = self._price(values), self._fallbacks()
        if self.is_closed or not all(fallbacks):
            return
        plain = [
            _without_rent(r, f, values) for r, f in zip(recovered, fallbacks, strict=True) if f
        ]
        program = self.game.program
        held = program.fixing(program.integer, np.round(values[program.integer])).relaxed()
        attempts = [(held, plain)]
        if all(recovered) and plain != recovered:
            attempts.append((held, [response for response in recovered if response]))
        if program.has_integers:
            attempts.append((program, plain))
        for choices, responses in attempts:
            if self.is_closed:
                return
            if (plan := self._lead(_held_to(choices, responses)).values) is not None:
                self._offer(plan, responses)
                if not self.is_closed:
                    self._price(plan)

    def _price(self, values: Array) -> list[Response | None]:
        responses = [
            recover_prices(level, values, self._solve) if _has_choice(level) else fallback
            for level, fallback in zip(self.levels, self._fallbacks(), strict=True)
        ]
        self._offer(values, responses)
        return responses

    def _offer(
        self, values: Array, responses: Sequence[Response | None], objective: float | None = None
    ) -> None:
        """Keep a point at the responses' prices, if no follower could do better and it is cheapest."""
        values = values.copy()
        for response in responses:
            if response is None or not response.is_matched_by(values):
                return
            values[response.level.terms.price] = response.prices
        if objective is None:
            payments = sum(level.payment(values) for level in self.levels)
            objective = self.game.program.objective(values) + payments
        if objective < self.objective:
            self.values, self.objective = values, objective
            self.limits.on_bounds(objective, min(self.bound, objective))

    def _fallbacks(self) -> list[Response | None]:
        return [
            as_response(level, level.slope_range(level.terms)[1] / level.terms.follower, worst)
            for level, worst in zip(self.levels, self._worst, strict=True)
        ]

    def _take_bound(self, found: Solution) -> None:
        self.limit = found.limit
        if found.status is Status.INFEASIBLE and self.values is None:
            self.verdict = Status.INFEASIBLE
        # A bound above a verified plan is a solver's error, and proves nothing.
        elif found.bound <= self.objective + 1e-6 * abs(self.objective):
            self.bound = max(self.bound, found.bound)
            self.limits.on_bounds(self.objective, min(self.bound, self.objective))

    def _lead(self, program: Program) -> Solution:
        if not program.has_integers:
            return self._credit(self._solve_leader(program, self.limits))
        limits = self._for_branching(self.limits)
        return self._credit(self._solve_leader(with_forced_integers(program), limits))

    def _for_branching(self, limits: Limits) -> Limits:
        spare = (1 - _SHARE_OF_TIME) * limits.seconds_left if math.isfinite(limits.deadline) else 0
        return Limits(limits.gap / 2, limits.deadline - min(spare, 15.0), limits.cancelled)

    def _solve(self, program: Program) -> Solution:
        try:
            return self._credit(self._solver.solve(program, self.limits))
        except SolverError as error:
            self.notes.append(f"A step of the bilevel search failed: {error}.")
            return Solution(Status.NO_SOLUTION)

    def _credit(self, solution: Solution) -> Solution:
        self.solvers.update(dict.fromkeys(filter(None, solution.solver.split(", "))))
        self.notes += solution.notes
        return solution


def _held_to(program: Program, responses: Sequence[Response | None]) -> Program:
    for response in filter(None, responses):
        program = response.impose(program)
    return program


def _has_choice(level: Level) -> bool:
    least, most = level.slope_range(level.terms)
    return bool((least < most).any())


def _without_rent(recovered: Response | None, fallback: Response, values: Array) -> Response:
    """Return prices that leave a follower no better off than its worst case, if it is only paid."""
    if recovered is not None:
        is_fair = recovered.cost >= fallback.cost - fallback.tolerance
        if (is_fair and recovered.is_matched_by(values)) or (
            fallback.level.terms.follower > 0
        ).any():
            return recovered
    return fallback if (fallback.level.terms.follower > 0).any() else fallback.at_marginal_prices()


def _with_choices_of(program: Program, values: Array) -> Program:
    """Hold every either-or as it was settled: a tolerance times a big M is real slack."""
    held = program.fixing(program.integer, np.round(values[program.integer]))
    if program.sos1 is not None:
        smaller = (values / program.typical)[program.sos1].argmin(axis=1)
        zero = program.sos1[np.arange(len(smaller)), smaller]
        held = held.fixing(zero, np.zeros(len(zero)))
    return held.relaxed()
