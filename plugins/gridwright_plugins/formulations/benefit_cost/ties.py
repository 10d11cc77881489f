"""Settles what the chosen test does not care about.

The participant test sees no cost in any wire, so any year would do for it, and the other tests
would show whichever the solver happened on.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from gridwright.api import Array, Assembly, Cost, Model, Outcome, Run, SolverError, Status

_SLACK = 1e-9


def cheapest_for_others(
    model: Model, run: Run, outcome: Outcome, is_theirs: Callable[[Cost], bool]
) -> Outcome | None:
    """Return, of the plans that do as well as one, that which costs the other parties least."""
    assembly = Assembly.of(model)
    program, ceiling = assembly.program, outcome.objective + _SLACK * abs(outcome.objective)
    row, most = sparse.csr_array(program.cost[None, :]), np.array([ceiling - program.offset])
    held = program.with_rows(row, np.array([-np.inf]), most)
    theirs = replace(held, cost=_costs(model, assembly, is_theirs), offset=0.0)
    try:
        solution = run.auxiliary_solver().solve(theirs, run.limits)
    except SolverError:
        return None
    point = assembly.outcome(solution).point
    if solution.status is not Status.OPTIMAL or solution.values is None or point is None:
        return None
    # Its duals are of another objective, and polishing would undo its dispatch.
    point = replace(point, block_duals=None, interior=False)
    return replace(outcome, point=point, objective=program.objective(solution.values))


def _costs(model: Model, assembly: Assembly, is_theirs: Callable[[Cost], bool]) -> Array:
    """Return the other parties' expected cost for each column of the whole program."""
    ledger, costs = model.context.ledger, np.zeros(assembly.program.column_count)
    total = ledger.expected(filter(is_theirs, model.costs))
    np.add.at(costs, total.columns, total.coefficients)
    for number, block in enumerate(assembly.blocks):
        total = block.locate(ledger.expected(filter(is_theirs, model.operation(number)[1])))
        np.add.at(costs, assembly.columns_of(number)[total.columns], total.coefficients)
    return costs
