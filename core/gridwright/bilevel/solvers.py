"""What the bilevel methods ask of a solver. `gridwright.api.Solver` is one."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Protocol

from gridwright.algebra.program import Program
from gridwright.algebra.solution import Limits, Solution

Solve = Callable[[Program], Solution]


class AnySolver(Protocol):
    """Solves linear and mixed-integer programs, with duals for the linear ones."""

    backend: Any
    capabilities: Any

    def solve(self, program: Program, limits: Limits | None = None) -> Solution: ...
