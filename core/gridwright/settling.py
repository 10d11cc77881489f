"""From a study's context to an audited plan and a checked bound, solving again where either fails."""

from __future__ import annotations

import functools
import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

from gridwright.algebra.problem import Outcome, Point
from gridwright.algebra.solution import Limit, Limits, Status, relative_gap
from gridwright.audit.lazy_rows import MOST_ROUNDS_OF_ROWS, add_violated_rows
from gridwright.audit.verdict import audit
from gridwright.errors import GridwrightError, SolverError
from gridwright.model.model import Model
from gridwright.model.readout import write_layout, write_plan
from gridwright.model.surplus_search import solve_with_surplus
from gridwright.solving.held import solve_if_decided
from gridwright.solving.polish import polish
from gridwright.solving.resume import resume
from gridwright.solving.run import Run
from gridwright.solving.solver import Solver
from gridwright.system.context import Context
from gridwright.v1 import result_pb2
from gridwright.v1.result_pb2 import Result
from gridwright.v1.study_pb2 import Study

_ROUNDING = 1e-6
"""As a share of the largest cost line: the audit prices the plan again from its own sums."""
_SHORT_PERIOD_STEPS = 1_000
_FALLBACK_SECONDS = 60.0
_FAR_APART = (
    "That comes of numbers many powers of ten apart; bring any very large limit or cost nearer the "
    "rest, or try another backend."
)


@dataclass(frozen=True, eq=False)
class _Attempt:
    model: Model
    point: Point | None
    """Behind the plan, if the plan stands."""
    result: Result
    relaxed: Outcome | None = None
    """The answer, if it broke only rows that were left out and have now been added."""

    @property
    def is_in_doubt(self) -> bool:
        result = self.result
        return (
            result.status == result_pb2.STATUS_REJECTED
            or result.limit == result_pb2.LIMIT_PRECISION
        )


def settle(context: Context, run: Run, result: Result) -> tuple[Model, Point | None]:
    """Write the plan, its audit and its bound into a result; return the model and point behind it."""
    attempt = _attempt(context, run)
    if attempt.is_in_doubt and not run.limits.reached():
        run.note(
            "The first answer failed its audit or its proof, so it was solved again with more care."
        )
        del run.method.progress[:]
        careful = replace(run.limits, careful=True)
        try:
            again = _attempt(context, replace(afresh(run, "careful"), limits=careful))
        except SolverError as error:
            run.note(f"That solve failed: {error}.")
        else:
            attempt = min(again, attempt, key=_rank)
    if attempt.result.status == result_pb2.STATUS_NO_SOLUTION and _has_timed_out(run):
        attempt = _without_technologies(context, run, attempt)
    result.MergeFrom(attempt.result)
    return attempt.model, attempt.point


def _has_timed_out(run: Run) -> bool:
    """Whether a time limit has passed. One of zero asks for no solve at all."""
    return run.limits.reached() is Limit.TIME and run.limits.deadline > run.started


def _without_technologies(context: Context, run: Run, unfinished: _Attempt) -> _Attempt:
    """Return the best plan that builds no technology, under the bound so far, if there is any."""
    study = Study()
    study.CopyFrom(context.original)
    if study.fixed.no_other_technologies:
        return unfinished
    study.fixed.no_other_technologies = True
    study.solver.ClearField("strategy")
    run.progress("Time ran out before any plan, so one of wires alone is being made")
    limits = Limits(run.limits.gap, time.monotonic() + _FALLBACK_SECONDS, run.limits.cancelled)
    try:
        plain = Context(study, context.registry)
        attempt = _attempt(plain, replace(run.aside(limits), options=plain.study.solver))
    except GridwrightError:
        return unfinished
    if attempt.point is None:
        return unfinished
    run.note("Time ran out before the search found a plan. This one builds no new technology.")
    result, before = attempt.result, unfinished.result
    result.status, result.limit = result_pb2.STATUS_FEASIBLE, result_pb2.LIMIT_TIME
    result.audit.bound_proof, result.audit.bound_word_of = "", ""
    result.ClearField("bound")
    result.ClearField("gap")
    if before.HasField("bound") and before.bound <= result.objective:
        result.bound, result.gap = before.bound, relative_gap(result.objective, before.bound)
        result.audit.bound_proof = before.audit.bound_proof
        result.audit.bound_word_of = before.audit.bound_word_of
    return attempt


def _rank(attempt: _Attempt) -> tuple[bool, bool, float]:
    """No verdict outranks a plan in hand."""
    result = attempt.result
    is_proven = result.status == result_pb2.STATUS_OPTIMAL
    return attempt.point is None, not is_proven, result.objective if attempt.point else 0.0


def afresh(run: Run, name: str) -> Run:
    """Return the run for a further solve, whose state must not be taken for the first one's."""
    if (path := run.resources.checkpoint) is None:
        return run
    resources = replace(run.resources, checkpoint=path.with_name(f"{path.name}.{name}"))
    return replace(run, resources=resources)


def _attempt(context: Context, run: Run) -> _Attempt:
    """Solve, adding the rows that were left out for as long as the plan breaks any."""
    attempt = _under_ceilings(context, run, None)
    for number in range(MOST_ROUNDS_OF_ROWS):
        if attempt.relaxed is None:
            break
        if limit := run.limits.reached():
            stopped = Outcome(Status.NO_SOLUTION, bound=attempt.relaxed.bound, limit=limit)
            return _audited(attempt.model, stopped, run)
        del run.method.progress[:]  # Its plans broke a limit.
        run.progress("Adding the limits that the plan broke")
        attempt = _under_ceilings(context, afresh(run, f"rows{number}"), attempt.relaxed)
    return attempt


def _under_ceilings(context: Context, run: Run, relaxed: Outcome | None) -> _Attempt:
    """Solve under rising ceilings on penalties, until the plan pays none that was lowered."""
    model = Model(context)
    ceilings, held = model.ceilings(run.limits.careful), None
    for number, ceiling in enumerate(ceilings):
        if ceilings != [math.inf]:
            model = Model(context, ceiling=ceiling)
        mended = None
        if relaxed and ceilings == [math.inf]:
            mended = resume(model, relaxed, Solver(run.plugin("backend", "highs")), run.limits)
        outcome = mended or _optimise(model, afresh(run, str(number)) if number else run)
        if outcome.point is None:
            if held is not None and outcome.limit:
                return _unfinished(context, replace(held, limit=outcome.limit), run)
            if outcome.status is not Status.UNBOUNDED or math.isinf(ceiling):
                break
            continue
        run.progress("Auditing the plan")
        point = polish(model, outcome.point, Solver(run.plugin("backend", "highs")))
        if (cleared := model.without_penalties(point)) is not None:
            outcome = replace(outcome, point=cleared)
            break
        held = replace(outcome, point=point)
        del run.method.progress[:]  # Its plans cost more than was reported.
    return _audited(model, outcome, run)


def _unfinished(context: Context, outcome: Outcome, run: Run) -> _Attempt:
    """Return a plan that was found under a ceiling, at its true cost, if it meets every limit."""
    unpriced = replace(outcome, status=Status.FEASIBLE, objective=math.inf)
    attempt = _audited(Model(context), unpriced, run)
    if attempt.point is not None:
        attempt.result.audit.solver_objective = attempt.result.objective
        return attempt
    return _audited(attempt.model, replace(unpriced, status=Status.NO_SOLUTION, point=None), run)


def _optimise(model: Model, run: Run) -> Outcome:
    run.method.strategy = run.options.strategy or "auto"
    solve = run.plugin("strategy", run.method.strategy).solve
    solve = functools.partial(solve_with_surplus, proceed=solve)
    if run.method.strategy == "auto" and _is_a_long_replay(model) and not run.limits.careful:
        solve = functools.partial(_by_period, proceed=solve)
    for formulation in model.context.formulations:
        solve = functools.partial(formulation.solve, proceed=solve)
    outcome: Outcome = solve(model, run)
    return outcome


def _is_a_long_replay(model: Model) -> bool:
    context, fixed = model.context, model.context.study.fixed
    is_long = len(context.periods) > 1 and len(context.steps) > _SHORT_PERIOD_STEPS
    return is_long and bool(context.assets) and fixed.no_other_technologies


def _by_period(model: Model, run: Run, proceed: Callable[[Model, Run], Outcome]) -> Outcome:
    return solve_if_decided(model, run) or proceed(model, run)


def _audited(model: Model, outcome: Outcome, run: Run) -> _Attempt:
    result, point = Result(), outcome.point
    write_layout(model.context, result)
    if point is not None:
        modelled_costs = write_plan(model, point, result)
        for formulation in model.context.formulations:
            formulation.report(model, point, result)
        plan = audit(model.context, result, outcome.objective, outcome.bound, modelled_costs)
        if not result.audit.passed:
            result.status = result_pb2.STATUS_REJECTED
            return _Attempt(model, None, result, outcome if add_violated_rows(plan) else None)
        outcome = _judged(outcome, run, result)
    result.status = result_pb2.Status.Value(f"STATUS_{outcome.status.name}")
    if outcome.status in (Status.FEASIBLE, Status.NO_SOLUTION):
        limit = outcome.limit or run.limits.reached() or Limit.STALLED
        result.limit = result_pb2.Limit.Value(f"LIMIT_{limit.name}")
    if math.isfinite(outcome.bound):
        _write_bound(outcome, run, result)
    return _Attempt(model, point, result)


def _judged(outcome: Outcome, run: Run, result: Result) -> Outcome:
    """Return what an audited plan leaves of the strategy's claims."""
    objective, bound = result.objective, outcome.bound
    lines = (abs(line.present_value) for line in result.costs)
    rounding = _ROUNDING * max(abs(objective), *lines, 1e-6)
    # A solve that was refuted and done again has left its bounds behind.
    for update in run.method.progress:
        if update.bound > objective + rounding:
            update.ClearField("bound")
            update.ClearField("gap")
    if bound > objective + rounding:
        result.warnings.append(
            f"No bound is proven: the audited plan costs {objective:,.2f}, which refutes the "
            f"solver's bound of {bound:,.2f}. {_FAR_APART}"
        )
        cause = outcome.limit or Limit.PRECISION
        return replace(outcome, status=Status.FEASIBLE, bound=-math.inf, limit=cause)
    if objective - bound <= run.limits.gap * abs(objective) + rounding:
        is_cut_short = outcome.limit in (Limit.TIME, Limit.CANCELLED)
        return outcome if is_cut_short else replace(outcome, status=Status.OPTIMAL, limit=None)
    limit = outcome.limit or (Limit.PRECISION if outcome.status is Status.OPTIMAL else None)
    if limit is Limit.PRECISION:
        result.warnings.append(
            f"The solver's answer could not be proven within the gap. {_FAR_APART}"
        )
    return replace(outcome, status=Status.FEASIBLE, limit=limit)


def _write_bound(outcome: Outcome, run: Run, result: Result) -> None:
    result.bound = outcome.bound
    if result.HasField("objective"):
        result.bound = min(result.bound, result.objective)  # They can cross only by rounding now.
        result.gap = relative_gap(result.objective, result.bound)
    if outcome.word_of == "":
        result.audit.bound_proof = "The bound was recomputed from the solver's duals."
    elif outcome.word_of is None:
        result.audit.bound_word_of = run.method.strategy
        result.audit.bound_proof = f"The bound is the word of the strategy {run.method.strategy}."
    else:
        result.audit.bound_word_of = outcome.word_of
        result.audit.bound_proof = (
            f"The bound rests on the word of {outcome.word_of}, which gives no duals for it. "
            "It was checked against the best plan with the same yes-or-no decisions."
        )
