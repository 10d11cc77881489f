"""Solves the whole program at once."""

from __future__ import annotations

from dataclasses import replace

from google.protobuf.empty_pb2 import Empty

from gridwright.api import (
    Assembly,
    Limit,
    Outcome,
    Problem,
    Run,
    Solution,
    Strategy,
    hookimpl,
)
from gridwright_plugins.strategies.branching import branch_and_bound
from gridwright_plugins.strategies.disjunctive import branch_on_sizes

_LARGE_ROWS = 25_000
"""From here on, branch and cut spends its time in simplex, and interior-point solves win."""
_ROWS_PER_INTEGER = 200


class Direct(Strategy[Empty]):
    """Solves the whole program at once, branching on its integers."""

    name = "direct"

    def solve(self, problem: Problem, run: Run) -> Outcome:
        by_sizes = branch_on_sizes(problem, run) if run.solver().name == "auto" else None
        if by_sizes and by_sizes.limit is not Limit.STALLED:
            return by_sizes
        assembly = Assembly.of(problem)
        program = assembly.program
        run.progress(f"Solving {program.row_count:,} rows and {program.column_count:,} columns")
        outcome = assembly.outcome(solve_assembly(assembly, run))
        if by_sizes is None or not outcome.limit:
            return outcome
        best = min(outcome, by_sizes, key=lambda each: each.objective)
        surest = max(outcome, by_sizes, key=lambda each: each.bound)
        return replace(best, bound=surest.bound, word_of=surest.word_of, limit=outcome.limit)


def solve_assembly(assembly: Assembly, run: Run) -> Solution:
    """Solve an assembled program with the run's backend, or by branching on top of it."""
    program, solver = assembly.program, run.solver()
    if not program.has_integers:
        return run.credit(solver.solve(program, run.limits))
    limits = replace(run.limits, on_bounds=lambda *bounds: run.progress("Branching", *bounds))
    run = replace(run, limits=limits)
    if not solver.capabilities.integers:
        return branch_and_bound(assembly, solver, run)
    integers = int((program.integer & (program.lower < program.upper)).sum())
    if solver.name == "auto" and program.row_count > max(_LARGE_ROWS, integers * _ROWS_PER_INTEGER):
        run.note(
            f"Branching on interior-point solves: only {integers:,} integers in a large program."
        )
        return branch_and_bound(assembly, solver, run)
    return run.credit(solver.solve(program, run.limits))


@hookimpl
def gridwright_strategies() -> list[type[Direct]]:
    return [Direct]
