"""The further solves that an explanation takes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

from gridwright.algebra.expression import Array
from gridwright.algebra.problem import Outcome, Problem
from gridwright.algebra.program import Program
from gridwright.algebra.solution import Limit, Status
from gridwright.errors import GridwrightError
from gridwright.solving.run import Run
from gridwright.study.rules import with_defaults
from gridwright.system.context import Context
from gridwright.v1.result_pb2 import Result
from gridwright.v1.study_pb2 import SolverOptions, Study

_GAP = 1e-6
"""Tight, as the excess in all but the worst year weighs little in an elastic program."""
_MOST_VALUES_AT_ONCE = 50_000
_MOST_VALUES_WITHOUT_DISPATCH = 3_000_000


class UnansweredError(GridwrightError):
    """A part of an explanation could not be worked out. The message says why."""


@dataclass(frozen=True, eq=False)
class Inquiry:
    """Solves on an explanation's own allowance, leaving no mark on the result's method."""

    run: Run
    resolve: Callable[[Study], Result]

    def check_time(self) -> None:
        """Raise `UnansweredError` if it is time to stop."""
        limit = self.run.limits.reached()
        if limit is Limit.CANCELLED:
            raise UnansweredError("the solve was cancelled")
        if limit:
            raise UnansweredError("time ran out; raise explain.time_limit or solver.time_limit")

    def solve(self, problem: Problem, context: Context) -> Outcome:
        """Solve a problem of about the size of a study's model."""
        self.check_time()
        limits = replace(self.run.limits, gap=_GAP)
        run = replace(self.run, options=with_defaults(settings_for(context)), limits=limits)
        outcome: Outcome = run.plugin("strategy", run.options.strategy).solve(problem, run)
        if outcome.status is not Status.OPTIMAL:
            self.check_time()
        return outcome

    def values(self, program: Program) -> Array | None:
        """Return a program's optimal values, if it has any."""
        self.check_time()
        solution = self.run.auxiliary_solver().solve(program, self.run.limits)
        return solution.values if solution.status is Status.OPTIMAL else None


def operating_values(context: Context) -> int:
    """Return a measure of a model's size: periods × steps × sites, technologies and branches."""
    background = context.background
    parts = len(background.sites_apart) + len(context.assets) + len(background.traced_branches)
    return len(context.periods) * len(context.steps) * parts


def settings_for(context: Context) -> SolverOptions:
    """Return how to solve a study: at once, unless it is large enough to take block by block.

    With no technology to dispatch, presolve leaves a program so small that branch and cut is best.
    """
    size = operating_values(context)
    if not context.assets and size <= _MOST_VALUES_WITHOUT_DISPATCH:
        return SolverOptions(strategy="direct", backend="highs")
    return SolverOptions(strategy="direct" if size <= _MOST_VALUES_AT_ONCE else "auto")
