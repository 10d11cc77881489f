"""Decomposition by site, for many sites that meet only in a few limits."""

from __future__ import annotations

from google.protobuf.empty_pb2 import Empty

from gridwright.api import Outcome, Problem, Run, Strategy, StudyError, hookimpl


class EndlessSiteError(StudyError):
    """Only the shared limits keep some site from building without end."""


class BySite(Strategy[Empty]):
    """Plans each site alone, at prices on the limits that they share."""

    name = "by_site"

    def solve(self, problem: Problem, run: Run) -> Outcome:
        from gridwright_plugins.strategies.by_site.rounds import decompose

        if not (solver := run.solver()).capabilities.duals:
            raise StudyError.at(
                "solver.backend",
                f"{self.name} needs duals, and this solver of {solver.name} gives none; use the "
                "strategy `direct`, or the backend `auto`",
            )
        return decompose(problem, run)


@hookimpl
def gridwright_strategies() -> list[type[BySite]]:
    return [BySite]
