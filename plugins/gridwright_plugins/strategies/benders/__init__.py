"""Stabilised multi-cut Benders decomposition."""

from __future__ import annotations

from gridwright.api import Outcome, Problem, Run, Strategy, StudyError, hookimpl
from gridwright.plugins.v1 import benders_pb2


class IntegerOperationError(StudyError):
    """A block has integer columns of its own, so its cost has no slope."""


class Benders(Strategy[benders_pb2.Benders]):
    """Plans investments in a master, and prices each plan in the operating blocks."""

    name = "benders"
    options_type = benders_pb2.Benders

    def solve(self, problem: Problem, run: Run) -> Outcome:
        from gridwright_plugins.strategies.benders.decomposition import decompose

        if not (solver := run.solver()).capabilities.duals:
            raise StudyError.at(
                "solver.backend",
                f"{self.name} needs duals, and this solver of {solver.name} gives none; use the "
                "strategy `direct`, or the backend `auto`",
            )
        return decompose(problem, run, self.options)


@hookimpl
def gridwright_strategies() -> list[type[Benders]]:
    return [Benders]
