"""The loop: plan each site at prices on the shared limits, bound the optimum, and repair the plans.

At any prices λ on the joining rows, the optimum is at least the sites' least costs, plus the shared
columns' cost, plus λ · (sides − what the shared columns add).
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gridwright.api import (
    Array,
    Checkpoint,
    InterruptedAtLimitError,
    Limit,
    Limits,
    Outcome,
    Point,
    Pool,
    Problem,
    Run,
    Solution,
    SolverError,
    Status,
    StudyError,
    relative_gap,
)
from gridwright_plugins.strategies.by_site import EndlessSiteError
from gridwright_plugins.strategies.by_site.owners import SHARED
from gridwright_plugins.strategies.by_site.repair import Repairer
from gridwright_plugins.strategies.by_site.split import SiteProblem, Split
from gridwright_plugins.strategies.pricing.bracket import Bracket, VerdictError
from gridwright_plugins.strategies.pricing.limits import Portable, finished

_HEAVY_ROWS = 200_000
_MOST_PROPOSALS = 8
_MOST_IDLE_ROUNDS = 6
_MOST_REACH = 4
_ENDLESS = 1e4
"""In typical sizes. A limit so far away stands for none."""


@dataclass(frozen=True, eq=False)
class _Planner:
    """Solves sites. It is its own factory, for every worker."""

    run: Run

    def __call__(self, site: int) -> _Planner:
        return self

    def solve(self, problem: SiteProblem, limits: Limits) -> tuple[Outcome, str]:
        run = self.run.aside(limits)
        return run.plugin("strategy", "auto").solve(problem, run), run.method.backend


@dataclass(frozen=True, eq=False)
class _Calls(Mapping[int, tuple[Any, ...]]):
    """Cuts each site's problem out only when it is sent, since together they double the memory."""

    split: Split
    cost: Array
    limits: Limits

    def __getitem__(self, site: int) -> tuple[Any, ...]:
        return self.split.site_problem(site, self.cost), Portable.of(self.limits)

    def __iter__(self) -> Iterator[int]:
        return iter(range(len(self)))

    def __len__(self) -> int:
        return len(self.split.sites)


def decompose(problem: Problem, run: Run) -> Outcome:
    """Solve a problem site by site."""
    bracket, split = Bracket(run), Split(problem)
    if not split.sites:
        raise StudyError.at(
            "solver.strategy", "by_site finds no site with anything to decide; use `auto`"
        )
    with run.pool(len(split.sites), split.program.row_count > _HEAVY_ROWS) as pool:
        try:
            rounds = _Rounds(split, run, pool, bracket)
            return bracket.outcome(rounds.converge(run.checkpoint(problem, "by_site")))
        except InterruptedAtLimitError as stop:
            return bracket.outcome(stop.limit)
        except VerdictError as verdict:
            return bracket.verdict(verdict.status)


class _Rounds:
    def __init__(self, split: Split, run: Run, pool: Pool, bracket: Bracket) -> None:
        self._run, self._pool, self._bracket = run, pool, bracket
        self._split = split
        self._repairer = Repairer(split, run.solver(), run.limits)
        alone = replace(run.resources, workers=1, ray=None, checkpoint=None)
        self._planner = _Planner(Run(run.registry, run.options, Limits(), alone))
        shared = split.restricted(np.flatnonzero(split.row_owners == SHARED), split.shared)
        self._shared = replace(shared, offset=split.program.offset)
        self._cuts = np.empty((0, len(split.shared) + 2))
        """Each says that a · shared columns + b × the sites' cost ≥ c, and holds a, b and c."""
        self._word_of, self._was_short = "", False
        self._latest_duals: Array | None = None
        self._duals: Array | None = None
        """Of the round that gave the bound."""

    def converge(self, checkpoint: Checkpoint) -> Limit:
        """Run rounds until the gap closes, and return the limit that ends them sooner."""
        bracket, repairer, run = self._bracket, self._repairer, self._run
        prices = centre = np.zeros(len(self._split.joins))
        if (saved := checkpoint.load()) is not None:
            prices, self._cuts = saved["prices"], saved["cuts"]
            bracket.restore(saved)
            self._word_of = str(saved["word_of"])
            repairer.proposals += [self._split.flattened(bracket.point)] if bracket.point else []
            self._run.note("Resumed from the checkpoint.")
        tried: list[Array] = []
        number = idle = 0
        while idle < _MOST_IDLE_ROUNDS:
            number, before = number + 1, (bracket.objective, bracket.bound)
            is_new = not any(np.allclose(prices, other, 1e-4, 0.0) for other in tried)
            if is_new and not self._plan_sites(prices):
                prices, idle = (
                    (prices + centre) / 2,
                    idle + 1,
                )  # Some site would profit without end.
                continue
            tried.append(prices)
            shared = self._bound()
            has_risen = bracket.bound > before[1]
            centre = prices if has_risen else centre
            if not bracket.is_closed:
                run.progress("Operating the sites together", bracket.objective, bracket.bound)
                prices = self._repair(shared)
            # Prices that overshot are followed by prices nearer the best so far.
            prices = prices if has_risen or not is_new else (prices + centre) / 2
            if checkpoint.is_wanted:
                checkpoint.save(prices=prices, cuts=self._cuts, **bracket.arrays())
            bracket.report(f"Round {number}")
            # No prices can lift the bound above a blend, so what is then left is the integers' gap.
            is_settled = relative_gap(repairer.blended_cost, bracket.bound) < bracket.gap / 10 < 1
            if bracket.is_closed or is_settled:
                break
            gained = before[0] - bracket.objective + bracket.bound - before[1]
            idle = 0 if gained > 0.02 * (bracket.objective - bracket.bound) else idle + 1
            repairer.reach = min(repairer.reach * (2 if idle > 1 else 1), _MOST_REACH)
        if bracket.point is not None and self._duals is not None:
            duals = self._split.block_duals(self._duals)
            bracket.point = replace(bracket.point, block_duals=duals)
        return Limit.STALLED

    def _plan_sites(self, prices: Array, is_ray: bool = False) -> bool:
        """Add the sites' proposals and the cut at some prices; or return False, if they have none.

        For a ray the sites ignore their own costs, and the cut bars what they can never make up.
        """
        split, program, limits = self._split, self._split.program, self._run.limits
        priced = prices @ split.joining
        calls = _Calls(split, program.cost * (not is_ray) - priced, limits)
        try:
            replies = self._pool.call(self._planner, "solve", calls, limits)
        except SolverError:
            if prices.any():  # Prices that all but let a site profit without end defeat solvers.
                return False
            raise
        values, duals = np.zeros(program.column_count), np.zeros(program.row_count)
        duals[split.joins], has_duals = prices, True
        sides = np.where(prices > 0, program.row_lower[split.joins], program.row_upper[split.joins])
        least = float(prices[prices != 0] @ sides[prices != 0])
        for site in list(replies):
            outcome, backend = replies.pop(site)
            self._run.credit(Solution(outcome.status, solver=backend))
            columns, point = split.columns_of(site), _plan_of(outcome)
            values[columns] = np.concatenate([point.master, *point.blocks]) if point else np.inf
            is_vast = (values[columns] > _ENDLESS * program.typical[columns]).any()
            if point is None or (is_vast and not is_ray):
                if prices.any():
                    return False
                raise EndlessSiteError.at(
                    "solver.strategy",
                    f"by_site plans each site alone, and alone {split.sites[site]} builds without "
                    "end; give its technologies a realistic max_kw, or use `benders`",
                )
            if point.block_duals is None:
                has_duals = False
            else:
                rows = split.rows_of(site)
                duals[rows[rows >= split.row_starts[0]]] = np.concatenate(point.block_duals)
            least += outcome.bound
            self._word_of = self._word_of or (
                "auto" if outcome.word_of is None else outcome.word_of
            )
        if math.isfinite(least):
            self._cuts = np.vstack(
                [self._cuts, np.append(priced[split.shared], [not is_ray, least])]
            )
        if not is_ray:
            self._repairer.proposals = [*self._repairer.proposals[1 - _MOST_PROPOSALS :], values]
            self._latest_duals = duals if has_duals else None
        return True

    def _bound(self) -> Array:
        """Raise the bound, and return the values of the shared columns at which it is lowest."""
        solver, limits = self._run.auxiliary_solver(), Portable.of(self._run.limits)
        one, sides = np.ones(1), self._cuts[:, -1]
        size = np.abs(sides[:1]).sum() or 1.0
        program = self._shared.with_columns(one, -np.inf * one, np.inf * one, size * one)
        program = program.with_rows(self._cuts[:, :-1], sides, np.full(len(sides), np.inf))
        found = finished(solver.solve(program, limits))
        if found.status is Status.INFEASIBLE:
            raise VerdictError(found.status)
        if found.values is None:
            found = finished(solver.solve(replace(program, cost=0 * program.cost), limits))
        else:
            if found.bound > self._bracket.bound:
                self._duals = self._latest_duals
            self._bracket.prove(found.bound, self._word_of or found.word_of)
        assert found.values is not None
        return found.values[:-1]

    def _repair(self, shared: Array) -> Array:
        """Offer the repaired plan, and return the next prices."""
        repaired, program, joins = (
            self._repairer.repair(shared),
            self._split.program,
            self._split.joins,
        )
        if repaired.values is not None:
            objective = program.objective(repaired.values)
            self._bracket.offer(self._split.point(repaired.values), objective)
        prices = repaired.prices
        sides = np.where(prices > 0, program.row_lower[joins], program.row_upper[joins])
        is_noise = np.abs(prices) < 1e-7 * np.abs(prices).max(initial=0.0)
        prices = np.where(np.isinf(sides) | is_noise, 0.0, prices)
        if repaired.is_short and self._was_short:
            self._plan_sites(prices, is_ray=True)
        self._was_short = repaired.is_short
        return prices


def _plan_of(outcome: Outcome) -> Point | None:
    """Return a site's plan; None if it is unbounded; or raise what its lack means for the whole."""
    if outcome.status is Status.UNBOUNDED:
        return None
    if outcome.status is Status.INFEASIBLE:
        raise VerdictError(outcome.status)
    if outcome.point is None or outcome.limit in (Limit.TIME, Limit.CANCELLED):
        raise InterruptedAtLimitError(outcome.limit or Limit.STALLED)
    return outcome.point
