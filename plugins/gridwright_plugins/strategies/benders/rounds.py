"""The loop: price a plan, add its cuts, bound the optimum, and step towards it."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gridwright.api import (
    Array,
    InterruptedAtLimitError,
    Limit,
    Outcome,
    Point,
    Pool,
    Problem,
    Run,
    Solution,
    SolverError,
    Status,
    relative_gap,
)
from gridwright.plugins.v1.benders_pb2 import Benders
from gridwright_plugins.strategies.benders.experience import Experience
from gridwright_plugins.strategies.benders.master import NO_SHORTFALL, Master
from gridwright_plugins.strategies.benders.oracle import NoPlanError, Oracle
from gridwright_plugins.strategies.benders.steering import Steering, Trial
from gridwright_plugins.strategies.benders.survey import Accuracy

_STALE_ROUNDS = 60
_MOST_REPEATS = 12
"""Of one plan in a row, which is enough for the penalties and the reach to rise in full."""
_BOLDNESS = 0.2
_ROUNDS_BETWEEN_RETREATS = 4
_FIRST_STRIDE = 2e-3
_ERROR_OF_GAP = 0.15
"""A round may leave this share of the open gap unknown."""
_PASSES_BETWEEN_PLANS = 4
_FIRST_ERROR = 1e-3
_SLACK_OF_GAP = 0.1
_AIM_OF_GAP = 0.6
"""A plan that was priced in part must seem this close before it is priced in full."""


class Rounds:
    """The state of one decomposition."""

    def __init__(self, problem: Problem, run: Run, options: Benders, pool: Pool) -> None:
        self._problem, self._run, self._options, self._pool = problem, run, options, pool
        self._checkpoint = run.checkpoint(problem, "benders")
        self.best: Trial | None = None
        """Among the plans that are feasible."""
        self.centre: Trial | None = None
        """The plan of least merit, feasible or not."""
        self._bound = -math.inf
        self._word_of, self._is_boxed = "", False
        self._floor = -math.inf
        """The master's last optimum over all integers, proven or not."""
        self._is_near = False
        """Whether the first plan was already a good one."""
        self._stride = math.inf
        """The most that a round sets out to gain. From a good plan, long steps only overshoot."""
        self._depth = math.inf
        """What the last step set out to gain."""
        self._is_trusted = False
        """Whether it gained all of that, so that the cuts can be followed further."""
        self._shortfall = 0.0
        """Of the last plan tried."""
        self._severity = 1.0
        """Multiplies the penalties, each time that they prove too mild."""

    def converge(self, start: Callable[[], Array | None]) -> Limit | None:
        """Run rounds until the gap closes, and return the limit that ends them sooner."""
        plan, error = self._first_plan(start)
        record, last_gain, repeats = math.inf, 0, 0
        for number in range(1, self._options.max_rounds + 1):
            self._try(number, plan, error)
            tried = plan[: self._master.width]
            lowest = self._lowest()
            self._run.progress(f"Round {number}", self._objective, self._bound)
            self._save()
            if relative_gap(self._objective, self._bound) <= self._run.limits.gap:
                return None
            plan, error = self._step(number, lowest)
            distance = self._merit - lowest.objective
            if 0 < distance < 0.999 * record:
                record, last_gain = distance, number
            repeats = (repeats + 1) * np.array_equal(plan[: len(tried)], tried)
            if number - last_gain > _STALE_ROUNDS or repeats > _MOST_REPEATS:
                break
        return Limit.PRECISION if repeats > _MOST_REPEATS else Limit.STALLED

    def outcome(self, limit: Limit | None) -> Outcome:
        """Fetch the best plan's dispatch from the workers."""
        if self.best is None:
            return Outcome(Status.NO_SOLUTION, bound=self._bound, limit=limit)
        plan = self.best.point[: self._master.width]
        master = self._master
        Experience(self._problem.master, plan, master.outlines, master.pool).keep(self._run)
        prices = None
        with contextlib.suppress(InterruptedAtLimitError, SolverError):
            self._steering.slack = 0.0
            prices = self._steering.lowest(like=self.best.point).duals
        values, duals = self._oracle.dispatch(plan, self._master.shares(prices))
        status = Status.FEASIBLE if limit else Status.OPTIMAL
        is_interior = self._run.method.backend != "highs simplex"
        point = Point(plan, values, None if prices is None else duals, is_interior)
        return Outcome(status, point, self.best.merit, self._bound, limit, self._word_of)

    @property
    def _objective(self) -> float:
        return math.inf if self.best is None else self.best.merit

    @property
    def _merit(self) -> float:
        return math.inf if self.centre is None else self.centre.merit

    @property
    def _penalty(self) -> float:
        """Money for a typical size of any link: more than buying that much would cost."""
        return 3.0 * self._severity * self._priciest

    def _first_plan(self, start: Callable[[], Array | None]) -> tuple[Array, float]:
        """Open the blocks, and return the plan to begin from and how closely to price it."""
        saved, master = self._checkpoint.load(), self._problem.master
        earlier = Experience.recalled(self._run, master)
        plan = start() if saved is None and earlier is None else None
        self._open()
        error = _FIRST_ERROR * self._magnitude
        if saved is not None:
            self._master.restore(saved)
            self._run.note("Resumed from the checkpoint.")
            plan, error = saved["plan"], 0.0
        elif earlier is not None:
            if cuts := earlier.cuts_for(self._master.outlines):
                self._master.pool.add(cuts)
                self._run.note(f"It reuses an earlier solve's cuts for {len(cuts):,} blocks.")
            plan = self._steering.nearest_allowed(earlier.plan)
        self._is_near = plan is not None
        return _required(self._steering.first_plan()) if plan is None else plan, error

    def _step(self, number: int, lowest: Solution) -> tuple[Array, float]:
        """Return the next plan, and how much of its cost may be left unknown."""
        centre, error = self.centre, 0.0
        assert centre is not None
        is_due = self.best is None and number % _ROUNDS_BETWEEN_RETREATS == 0
        if not centre.is_exact and self._wants_exact_price(lowest):
            return centre.point, 0.0
        if is_due and self._shortfall and not centre.is_feasible:
            plan = self._retreat(lowest)
        else:
            plan = self._next_plan(lowest)
            error = _ERROR_OF_GAP * min(self._merit - lowest.objective, 2 * self._depth)
        return _required(lowest) if plan is None else plan, error if 0 < error < math.inf else 0.0

    def _wants_exact_price(self, lowest: Solution) -> bool:
        """Whether the centre may close the gap, or a limit should find something better in hand."""
        assert self.centre is not None
        if self._is_close(self._merit, lowest.objective):
            return True
        oracle = self._oracle
        is_late = self._run.limits.seconds_left < 3 * oracle.seconds_for_all
        is_overdue = oracle.solves_in_part > _PASSES_BETWEEN_PLANS * oracle.piece_count
        return self.centre.is_feasible and (is_late or is_overdue)

    def _is_close(self, merit: float, floor: float) -> bool:
        assert self.centre is not None
        aim = 1.0 if self.centre.is_exact else _AIM_OF_GAP
        return relative_gap(merit, floor) <= aim * self._run.limits.gap

    def _open(self) -> None:
        self._oracle = Oracle(self._problem, self._run, self._pool)
        self._master = master = Master(self._problem.master, self._oracle.outlines)
        self._steering = Steering(master, self._run.auxiliary_solver(), self._run.limits)
        self._priciest = float(np.abs(master.base.cost * master.base.typical).max()) or 1.0
        self._magnitude = sum(outline.magnitudes.sum() for outline in master.outlines) or 1.0

    def _appraise(self, point: Array, shortfall: float, is_exact: bool) -> Trial:
        if not is_exact and (proven := self._master.shortfall(point)) > NO_SHORTFALL:
            shortfall = max(shortfall, proven)
        trial = self._steering.appraise(point, self._penalty * shortfall, 10.0 * self._severity)
        return replace(trial, is_exact=is_exact)

    def _try(self, number: int, plan: Array, error: float) -> None:
        """Price a plan to within about `error` in money, and keep it if it is the best."""
        master = self._master
        integer = master.base.integer[: master.width]
        plan = np.where(integer, np.round(plan[: master.width]), plan[: master.width]) + 0.0
        kept = [trial.point for trial in (self.best, self.centre) if trial]
        slack = _SLACK_OF_GAP * self._run.limits.gap
        accuracy = Accuracy(error / self._magnitude, self._penalty / self._magnitude, slack)
        pricings = self._oracle.price(number, plan, kept, master.least_costs(plan), accuracy)
        self._shortfall = max(pricing.shortfall for pricing in pricings)
        is_exact = all(pricing.is_exact for pricing in pricings)
        trial = self._appraise(master.learn(plan, pricings), self._shortfall, is_exact)
        if self.centre is not None and not self.centre.is_exact:
            self.centre = self._revised(self.centre, trial)
        if is_exact and trial.is_feasible and trial.merit < self._objective:
            self.best = trial
            master.resize_estimates(trial.point)
        gain = self._merit - trial.merit
        self._is_trusted = trial.is_feasible and math.inf > gain >= 0.95 * self._depth
        if self.centre is None and self._is_near:
            self._stride = _FIRST_STRIDE * abs(trial.merit)
        elif gain > 0.5 * self._stride:
            self._stride *= 2
        if self.centre is None or trial.merit < self.centre.merit:
            self.centre = trial

    def _revised(self, centre: Trial, latest: Trial) -> Trial:
        """Return a plan that was priced in part at what the cuts now show; or the best, if better."""
        master, point = self._master, centre.point.copy()
        is_priced = (master.weights > 0) | master.base.integer
        if np.array_equal(point[is_priced], latest.point[is_priced]):
            centre = latest
        else:
            master.separate(point)
            point[master.estimates] = np.maximum(point[master.estimates], master.estimated(point))
            centre = self._appraise(point, 0.0, is_exact=False)
        return self.best if self.best and self.best.merit <= centre.merit else centre

    def _lowest(self) -> Solution:
        """Return the master's optimum to aim at, and raise the bound.

        Changing integers throws the search back, so it keeps the centre's while they promise enough.
        That also spares most rounds the master's branch and bound.
        """
        assert self.centre is not None
        merit, staying = self._merit, None
        self._steering.slack = 0.1 * self._depth

        def promises_enough(solution: Solution | None) -> bool:
            if solution is None or solution.values is None:
                return False
            if self._is_close(merit, solution.objective):
                return False
            share = 0.02 if self._is_near else 0.5
            return merit - solution.objective > share * (merit - self._floor)

        if self._master.base.has_integers and math.isfinite(self._floor) and math.isfinite(merit):
            staying = self._steering.lowest(like=self.centre.point)
            if promises_enough(staying):
                return staying
        lowest = self._steering.lowest()
        _required(lowest)
        self._floor = lowest.objective
        self._is_boxed = self._steering.is_boxed
        if lowest.bound > self._bound:
            self._bound, self._word_of = lowest.bound, lowest.word_of
        if staying is None and self._master.base.has_integers and math.isfinite(merit):
            staying = self._steering.lowest(like=self.centre.point)
        return staying if staying is not None and promises_enough(staying) else lowest

    def _next_plan(self, lowest: Solution) -> Array | None:
        assert self.centre is not None
        centre, floor, target = self.centre, lowest.objective, _required(lowest)
        if self._is_close(centre.merit, floor):
            if self._is_boxed and not self._steering.widen():
                raise NoPlanError(Status.UNBOUNDED)
            if not centre.is_feasible:
                # The penalties let an infeasible plan look best, so forget its merit and raise them.
                self._severity = min(self._severity * 4, 1e4)
                self.centre = self.best or replace(centre, merit=math.inf)
            return target
        if math.isinf(centre.merit):
            return target
        level = self._options.level * (_BOLDNESS if self._is_trusted else 1.0)
        depth = self._depth = min((1 - level) * (centre.merit - floor), self._stride)
        margin = 0.2 * depth / self._penalty
        plan = self._steering.nearest_below(centre.merit - depth, centre.point, target, margin)
        if plan is not None:
            self._master.age([plan, target, centre.point])
        return plan

    def _retreat(self, lowest: Solution) -> Array | None:
        """Step well back from what could not operate, so that a time limit finds a plan in hand."""
        assert self.centre is not None
        return self._steering.nearest_below(
            math.inf, self.centre.point, _required(lowest), self._shortfall
        )

    def _save(self) -> None:
        if (kept := self.best or self.centre) and self._checkpoint.is_wanted:
            self._checkpoint.save(plan=kept.point, **self._master.state())


def _required(solution: Solution) -> Array:
    if solution.values is None:
        raise NoPlanError(solution.status)
    return solution.values
