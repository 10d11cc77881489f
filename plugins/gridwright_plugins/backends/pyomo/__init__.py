"""Any solver that Pyomo can reach."""

from __future__ import annotations

import functools
import os
import tempfile
from dataclasses import replace

from gridwright.api import (
    Backend,
    Limits,
    Program,
    Registry,
    Solution,
    SolverError,
    Status,
    StudyError,
    hookimpl,
    isolated,
    unknown,
)
from gridwright.plugins.v1.backends_pb2 import Pyomo as Options
from gridwright_plugins.backends.pyomo.answers import solve_with
from gridwright_plugins.backends.pyomo.interfaces import NotInstalledError
from gridwright_plugins.backends.pyomo.processes import ending_its_executables
from gridwright_plugins.backends.pyomo.solvers import TESTED, profile_of

_GRACE_SECONDS = 3.0
_OPTION = "solver.options.pyomo.solver"
_NOT_INSTALLED = "not installed"


class Pyomo(Backend[Options]):
    """Pyomo, with HiGHS or any other solver that it registers."""

    name = "pyomo"
    options_type = Options
    capabilities = TESTED["highs"].capabilities
    packages = ("pyomo", "highspy", "pyscipopt", "gurobipy", "cplex", "xpress")

    def __init__(self, options: Options, registry: Registry) -> None:
        super().__init__(options, registry)
        self._solver = options.solver or "highs"
        self.capabilities = profile_of(self._solver).capabilities

    def solve(self, program: Program, limits: Limits) -> Solution:
        solver, name = self._solver, f"{self.name} {self._solver}"
        _require_registered(solver)
        if program.has_integers and not self.capabilities.integers:
            raise SolverError(f"{name} is not known to take integers; use `cbc` or `highs`")
        # Pyomo captures the whole process's output, so it gets a process of its own. Even asking
        # whether a solver is installed happens there, since that prints licence banners.
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            work = functools.partial(_work, program, solver, limits, folder, os.getpid())
            solution = isolated(name, lambda _: work(), limits, _GRACE_SECONDS)
        if _NOT_INSTALLED in solution.notes:
            raise StudyError.at(_OPTION, f"Pyomo cannot find {solver}; install it, or name another")
        return replace(solution, solver=name)


def _require_registered(solver: str) -> None:
    import pyomo.environ as pyo

    # Pyomo would run any other name as an executable, and its `_neos` sends the problem away.
    known = [name for name in pyo.SolverFactory if not name.startswith("_")]
    if solver not in known:
        raise StudyError.at(_OPTION, unknown("Pyomo solver", solver, known))


def _work(program: Program, solver: str, limits: Limits, folder: str, caller: int) -> Solution:
    try:
        with ending_its_executables(folder, caller):
            return solve_with(solver, program, limits)
    except NotInstalledError:
        return Solution(Status.NO_SOLUTION, notes=(_NOT_INSTALLED,))
    except Exception as error:
        cause = " ".join(str(error).split()).rstrip(".") or type(error).__name__
        remedy = f"name another in {_OPTION}, or use the `auto` backend"
        raise SolverError(f"pyomo {solver} failed: {cause}; {remedy}") from None


@hookimpl
def gridwright_backends() -> list[type[Pyomo]]:
    return [Pyomo]
