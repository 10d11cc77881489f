"""OR-Tools, through MathOpt."""

from __future__ import annotations

import datetime
import math
from dataclasses import replace
from typing import Any

import numpy as np

from gridwright.api import (
    Backend,
    Capabilities,
    Limit,
    Limits,
    Program,
    Registry,
    Solution,
    SolverError,
    Status,
    entry_rows,
    hookimpl,
    isolated,
)
from gridwright.plugins.v1.backends_pb2 import Ortools as Options
from gridwright_plugins.backends.verdicts import unbounded_or_infeasible

_GRACE_SECONDS = 2.0
_PDLP_TOLERANCE = 1e-9


class Ortools(Backend[Options]):
    """OR-Tools: GLOP simplex, the PDLP first-order method, and SCIP for integers."""

    name = "ortools"
    options_type = Options
    packages = ("ortools",)

    def __init__(self, options: Options, registry: Registry) -> None:
        super().__init__(options, registry)
        may_branch = options.solver in (Options.SOLVER_UNSPECIFIED, Options.SOLVER_SCIP)
        self.capabilities = Capabilities(
            integers=may_branch, duals=options.solver != Options.SOLVER_SCIP, sos1=may_branch
        )

    def solve(self, program: Program, limits: Limits) -> Solution:
        # Once here, instead of in every forked process.
        from ortools.math_opt.python import mathopt  # noqa: F401

        by_shape = Options.SOLVER_SCIP if program.has_integers else Options.SOLVER_GLOP
        solver = Options.Solver.Name(self.options.solver or by_shape).removeprefix("SOLVER_")
        return isolated(
            self.name, lambda _: _solve(program, solver, limits), limits, _GRACE_SECONDS
        )


def _solve(program: Program, solver: str, limits: Limits) -> Solution:
    from ortools.math_opt.python import mathopt

    name = f"ortools {solver.lower()}"
    model = mathopt.Model.from_model_proto(_model_message(program))
    columns = list(model.variables())
    # MathOpt's Python model takes no special ordered sets, but it does take indicators.
    for members in [] if program.sos1 is None else program.sos1.tolist():
        are_zero = [model.add_binary_variable() for _ in members]
        model.add_linear_constraint(sum(are_zero) == len(members) - 1)
        for is_zero, column in zip(are_zero, members, strict=True):
            held = columns[column] <= 0 if program.lower[column] >= 0 else columns[column] == 0
            model.add_indicator_constraint(indicator=is_zero, implied_constraint=held)
    parameters = mathopt.SolveParameters()
    if math.isfinite(limits.deadline):
        parameters.time_limit = datetime.timedelta(seconds=limits.seconds_left)
    if solver == "SCIP":
        parameters.relative_gap_tolerance = limits.gap
    if solver == "PDLP":
        criteria = parameters.pdlp.termination_criteria.simple_optimality_criteria
        criteria.eps_optimal_absolute = criteria.eps_optimal_relative = _PDLP_TOLERANCE
    try:
        kind = mathopt.SolverType["GSCIP" if solver == "SCIP" else solver]
        found = mathopt.solve(model, kind, params=parameters)
        if found.termination.reason.name == "IMPRECISE":  # Undoing its presolve is the usual cause.
            parameters.presolve = mathopt.Emphasis.OFF
            found = mathopt.solve(model, kind, params=parameters)
    except AttributeError as error:  # This is how MathOpt's own errors surface.
        raise SolverError(f"{name} failed: {error.__context__ or error}") from None
    reason = found.termination.reason.name
    if reason == "INFEASIBLE_OR_UNBOUNDED":
        return unbounded_or_infeasible(program, lambda free: _solve(free, solver, limits), name)
    if reason in ("INFEASIBLE", "UNBOUNDED"):
        return Solution(Status[reason], solver=name)
    if reason not in ("OPTIMAL", "FEASIBLE", "NO_SOLUTION_FOUND"):
        raise SolverError(f"{name} ended with {reason}: {found.termination.detail}")
    limit = None if reason == "OPTIMAL" else Limit.TIME
    bound = found.termination.objective_bounds.dual_bound
    if limit and solver != "SCIP":
        bound = -math.inf
    if reason == "NO_SOLUTION_FOUND":
        return Solution(Status.NO_SOLUTION, bound=bound, limit=limit, solver=name)
    values = np.array(found.variable_values(columns))
    objective = program.objective(values)
    solution = Solution(Status[reason], values, objective, bound, None, limit)
    if solver != "SCIP" and not limit:
        duals = np.array(found.dual_values(list(model.linear_constraints())))
        proven = objective if math.isinf(bound) else solution.bound
        solution = replace(solution, duals=duals, bound=proven, interior=solver == "PDLP")
    return replace(solution, solver=name)


def _model_message(program: Program) -> Any:
    from ortools.math_opt import model_pb2

    message = model_pb2.ModelProto()
    columns, rows, entries = (
        message.variables,
        message.linear_constraints,
        message.linear_constraint_matrix,
    )
    columns.ids.extend(range(program.column_count))
    columns.lower_bounds.extend(program.lower.tolist())
    columns.upper_bounds.extend(program.upper.tolist())
    columns.integers.extend((program.integer & program.has_integers).tolist())
    message.objective.offset = program.offset
    message.objective.linear_coefficients.ids.extend(range(program.column_count))
    message.objective.linear_coefficients.values.extend(program.cost.tolist())
    rows.ids.extend(range(program.row_count))
    rows.lower_bounds.extend(program.row_lower.tolist())
    rows.upper_bounds.extend(program.row_upper.tolist())
    matrix = program.matrix.sorted_indices()
    entries.row_ids.extend(entry_rows(matrix).tolist())
    entries.column_ids.extend(matrix.indices.tolist())
    entries.coefficients.extend(matrix.data.tolist())
    return message


@hookimpl
def gridwright_backends() -> list[type[Ortools]]:
    return [Ortools]
