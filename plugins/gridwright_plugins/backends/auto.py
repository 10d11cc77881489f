"""Picks a solver by the program's shape, and tries the next when one fails."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from google.protobuf.empty_pb2 import Empty

from gridwright.api import (
    Backend,
    Capabilities,
    Limits,
    Program,
    Session,
    Solution,
    SolverError,
    hookimpl,
)
from gridwright.plugins.v1.backends_pb2 import Highs

_SIMPLEX_ROWS = 3_000
_CAREFUL_SIMPLEX_ROWS = 60_000
"""Its duals are exact, which is worth some seconds once a proof has failed."""


class Auto(Backend[Empty]):
    """Simplex for small programs, PIQP for large ones and HiGHS for integers, with fallbacks."""

    name = "auto"
    capabilities = Capabilities(integers=True, quadratic=True, warm_start=True)

    def solve(self, program: Program, limits: Limits) -> Solution:
        failures: list[str] = []
        for backend in self._candidates(program, limits.careful):
            try:
                solution = backend.solve(program, limits)
            except SolverError as error:
                failures.append(str(error))
                continue
            notes = tuple(f"Fell back to {solution.solver}: {cause}." for cause in failures)
            return replace(solution, notes=(*notes, *solution.notes))
        raise SolverError("every solver failed: " + "; ".join(failures))

    def session(self) -> Session:
        simplex: Any = self._highs(Highs.ALGORITHM_SIMPLEX)
        warm: Session = simplex.session(interior=self.solve)

        def solve(program: Program, limits: Limits, basis: object = None) -> Solution:
            if program.quadratic is not None:
                return self.solve(program, limits)
            try:
                return warm(program, limits, basis)
            except SolverError:
                return self.solve(program, limits)

        return solve

    def _candidates(self, program: Program, careful: bool) -> list[Backend[Any]]:
        piqp = self.registry.find("backend", "piqp")(Empty(), self.registry)
        simplex, hipo = self._highs(Highs.ALGORITHM_SIMPLEX), self._highs(Highs.ALGORITHM_HIPO)
        if program.has_integers:
            if program.quadratic is not None:
                raise SolverError("no backend takes integers together with a quadratic term")
            return [simplex]
        if program.quadratic is not None:
            return [piqp]
        if program.row_count <= (_CAREFUL_SIMPLEX_ROWS if careful else _SIMPLEX_ROWS):
            return [simplex, piqp, hipo]
        return [piqp, hipo, simplex]

    def _highs(self, algorithm: Highs.Algorithm.ValueType) -> Backend[Any]:
        plugin = self.registry.find("backend", "highs")
        backend: Backend[Any] = plugin(Highs(algorithm=algorithm), self.registry)
        return backend


@hookimpl
def gridwright_backends() -> list[type[Auto]]:
    return [Auto]
