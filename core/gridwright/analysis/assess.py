"""Fixes a plan and replays it over futures, after section VI of Contreras-Ocaña et al."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gridwright.analysis.batch import Batch, has_plan, operating_values
from gridwright.analysis.estimates import Sample
from gridwright.analysis.futures import FutureSet
from gridwright.analysis.information import add_information, neutral_context
from gridwright.analysis.replay import replay
from gridwright.analysis.variants import changed, decisions, with_options
from gridwright.audit.periods import on_days_of
from gridwright.engine import Engine
from gridwright.errors import Issue, StudyError, unknown
from gridwright.interfaces.formulation import Formulation
from gridwright.plugins.v1.robust_pb2 import Robust
from gridwright.results import without_series
from gridwright.study.rules import broken_rules, unpack, with_defaults
from gridwright.system.context import Context
from gridwright.system.fixed import DECISIONS
from gridwright.system.futures.scenarios import descendants
from gridwright.v1 import result_pb2
from gridwright.v1.analysis_pb2 import Assessment, AssessmentOptions, FutureOutcome, Performance
from gridwright.v1.result_pb2 import Result
from gridwright.v1.study_pb2 import Study

_MOST_LEVELS = 100


def assess(engine: Engine, study: Study, options: AssessmentOptions) -> Assessment:
    """Report a plan's cost and reliability over futures, and whatever else the options ask."""
    context = Context(study, engine.registry)
    given = options.plan
    stored = without_series(given) if options.HasField("plan") else None
    options = with_defaults(changed(options, plan=None))
    neutral = neutral_context(context, options) if options.information else None
    issues = [*_option_issues(context, neutral, options), *_plan_issues(context, stored)]
    if issues:
        raise StudyError(issues)
    batch, futures = Batch(engine), _futures(context, options)
    solved = given if stored else engine.solve(study, reflect=False)
    plan = stored or without_series(solved)
    if solved.whole_year.rounds > 1:  # It was given further days, and is replayed on those too.
        context = on_days_of(solved, context)
        futures = _futures(context, options)
        neutral = neutral and neutral_context(context, options)
    answer = Assessment(
        first_year=study.horizon.first_year or None,
        study=study.name,
        plan=plan,
        samples=futures.draws,
        interval=options.interval,
        confidence=plan.risk.confidence,
        warnings=futures.warnings,
    )
    solves: list[Any] = [plan]
    if has_plan(plan):
        answer.futures.extend(replay(batch, futures, plan, "Replaying the plan"))
        _summarise(futures, answer.futures, answer, answer.performance)
        answer.warnings.extend([*_warnings(futures, answer), *_mismatch(context, options, answer)])
    if options.protection_levels:
        solves += _sweep(batch, context, futures, options, answer)
    if neutral is not None and not batch.limit:
        solves += add_information(batch, neutral, options, answer)
    answer.limit = batch.limit
    if answer.limit:
        answer.warnings.append("It was stopped early. Parts that were unfinished are left out.")
    answer.status = _status(answer, [*solves, *answer.futures])
    return answer


def _futures(context: Context, options: AssessmentOptions) -> FutureSet:
    try:
        return FutureSet(context, options)
    except StudyError as error:
        given = tuple(field.name for field, _ in options.futures.ListFields())
        raise StudyError(
            replace(issue, path=f"futures.{issue.path}") if issue.path.startswith(given) else issue
            for issue in error.issues
        ) from None


def _option_issues(
    context: Context, neutral: Context | None, options: AssessmentOptions
) -> Iterator[Issue]:
    yield from broken_rules(changed(options, futures=None))
    futures = options.futures
    outcomes = (o for factor in descendants(futures.uncertainty.factors) for o in factor.outcomes)
    used = {*context.study.series, *(new for o in outcomes for new in o.series.values())}
    for name in sorted(futures.series.keys() - used):
        cause = unknown("series", name, context.given.series)
        yield Issue(f"futures.series.{name}", f"no outcome swaps it in, and it replaces an {cause}")
    if options.seed and not options.samples and not futures.generated:
        yield Issue("seed", "nothing is drawn; ask for samples too")
    if options.protection_levels:
        if "robust" not in context.study.formulations:
            cause = "there is no protection to sweep"
            yield Issue(
                "formulations.robust", f"{cause}; add it, with the ranges to protect against"
            )
        sites = context.study.sites
        is_priced = all(site.HasField("unserved_energy_price") for site in sites)
        if not is_priced and not options.HasField("value_of_lost_load"):
            yield Issue("value_of_lost_load", "a sweep weighs protection against it; give one")
        if len(options.protection_levels) > _MOST_LEVELS:
            yield Issue("protection_levels", f"give at most {_MOST_LEVELS}")
    if neutral is not None and neutral.scenarios.count == 1:
        yield Issue("uncertainty", "with one future there is nothing to learn; add factors")


def _plan_issues(context: Context, plan: Result | None) -> Iterator[Issue]:
    if plan is None:
        return
    if not has_plan(plan):
        yield Issue("plan", "that result holds no plan that may be used; solve the study again")
        return
    years = sorted({node.year for node in plan.nodes})
    if years != [stage.first_year for stage in context.stages]:
        yield Issue("plan", "it was made for other years or stages; give the study its horizon")
        return
    entries = [entry for kind in DECISIONS for entry in getattr(plan, kind)]
    if any(
        node.HasField("parent") and node.parent >= n for n, node in enumerate(plan.nodes)
    ) or any(
        not 0 <= e.node < len(plan.nodes) or plan.nodes[e.node].year != e.year for e in entries
    ):
        yield Issue("plan", "its decisions do not sit on its own tree; solve the study again")
        return
    lists = {kind: [changed(e, node=None) for e in getattr(plan, kind)] for kind in DECISIONS}
    try:
        Context(changed(context.original, fixed=lists), context.registry)
    except StudyError as error:
        for issue in error.issues:
            yield replace(issue, path=issue.path.replace("fixed", "plan", 1))


def _summarise(
    futures: FutureSet, outcomes: Sequence[FutureOutcome], answer: Assessment, into: Performance
) -> None:
    operated = [outcome for outcome in outcomes if has_plan(outcome)]
    if not operated:
        return
    weights, costs, kwh, hours = np.array(
        [[o.probability, o.cost, o.unserved_kwh, o.loss_of_load_hours] for o in operated]
    ).T
    sample = Sample(weights / weights.sum(), round(futures.draws * weights.sum()), answer.interval)
    year = futures.context.steps.yearly_hours.sum()
    performance = Performance(
        expected_cost=sample.mean(costs),
        cost_deviation=sample.deviation(costs),
        cost_p05=sample.quantile(costs, 0.05),
        cost_p50=sample.quantile(costs, 0.5),
        cost_p95=sample.quantile(costs, 0.95),
        var=sample.quantile(costs, answer.confidence),
        cvar=sample.cvar(costs, answer.confidence),
        unserved_kwh=sample.mean(kwh, 0.0),
        loss_of_load_hours=sample.mean(hours, 0.0, year),
        loss_of_load_probability=sample.mean(hours / year, 0.0, 1.0),
        any_loss_probability=sample.chance(np.sign(hours)),
        inoperable_probability=sum(o.probability for o in outcomes if not has_plan(o)),
    )
    if futures.draws and not hours.any():
        # Draws that never shed say how rare a loss is, but nothing of how large it would be.
        performance.unserved_kwh.ClearField("high")
        performance.loss_of_load_probability.high = performance.any_loss_probability.high
        performance.loss_of_load_hours.high = performance.any_loss_probability.high * year
    into.CopyFrom(performance)


def _warnings(futures: FutureSet, answer: Assessment) -> Iterator[str]:
    if failed := [outcome for outcome in answer.futures if not has_plan(outcome)]:
        chance = sum(outcome.probability for outcome in failed)
        yield (
            f"Even with load shed, no dispatch was found in {len(failed):,} future(s), of "
            f"probability {chance:.3g}, such as {failed[0].name!r}. The figures leave them out."
        )
    unpriced = any(not site.HasField("unserved_energy_price") for site in futures.study.sites)
    if unpriced and answer.performance.unserved_kwh.value:
        yield "The costs leave out lost load that has no price; give a value of lost load."
    chosen = [f for f in futures.context.formulations if not f.needed_by(futures.study)]
    for name in (f.name for f in chosen if _decides(type(f))):
        yield (
            f"The plan does not fix the decisions of {name}. They are taken afresh in each future, "
            "with the investments given, so the costs may be too low."
        )
    kept = ", ".join(formulation.name for formulation in chosen)
    if kept and answer.performance.unserved_kwh.value:
        yield f"Replays keep every limit of {kept}, and count load shed to meet one as lost."
    if len(answer.futures) == 1 and not futures.draws:
        yield "There is only one future; ask for samples, or give other futures."


def _decides(formulation: type[Formulation[Any]]) -> bool:
    """Whether it searches for, or reports, decisions of its own."""
    return (
        formulation.solve is not Formulation.solve or formulation.report is not Formulation.report
    )


def _mismatch(context: Context, options: AssessmentOptions, answer: Assessment) -> Iterator[str]:
    """Yield a warning if a replay of the very futures planned for gives another cost."""
    changes = ("futures", "samples", "value_of_lost_load", "whole_year")
    is_changed = any(field.name in changes for field, _ in options.ListFields())
    is_cautious = any(f.is_risk_attitude and f.name != "cvar" for f in context.formulations)
    if is_changed or is_cautious or not answer.HasField("performance"):
        return
    planned, replayed = answer.plan.risk.expected_cost, answer.performance.expected_cost.value
    if abs(planned - replayed) > (1e-4 + context.study.solver.gap) * abs(planned) + 1e-6:
        yield (
            f"The plan reported {planned:,.0f}, but costs {replayed:,.0f} on replay. Either the "
            "study has changed, or a formulation has decisions that a replay takes afresh."
        )


def _plan_at(study: Study, engine: Engine, protection: float) -> Result:
    robust = unpack(study.formulations["robust"], Robust, "formulations.robust")
    variant = with_options(study, "robust", changed(robust, protection=protection))
    return without_series(engine.solve(variant, reflect=False))


def _sweep(
    batch: Batch,
    context: Context,
    futures: FutureSet,
    options: AssessmentOptions,
    answer: Assessment,
) -> list[Any]:
    """Plan at each level, replay each plan in the same futures, and recommend the cheapest."""
    levels = sorted(set(options.protection_levels))
    own = unpack(context.study.formulations["robust"], Robust, "formulations.robust").protection
    work, size = functools.partial(_plan_at, context.original), len(context.periods)
    plans = batch.map("Planning at each level", work, levels, operating_values(context, size))
    solves: list[Any] = list(plans)
    costs = {}
    for level, plan in zip(levels, plans, strict=False):
        entry = answer.sweep.add(protection=level, status=plan.status)
        if not has_plan(plan):
            continue
        entry.plan.CopyFrom(decisions(plan))
        answer.confidence = answer.confidence or plan.risk.confidence
        outcomes = list(answer.futures)
        if level != own or entry.plan != decisions(answer.plan) or not outcomes:
            outcomes = replay(batch, futures, plan, f"Replaying protection {level:g}")
        _summarise(futures, outcomes, answer, entry.performance)
        solves += outcomes
        if outcomes and all(map(has_plan, outcomes)):
            costs[level] = np.array([outcome.cost for outcome in outcomes])
    if costs and not batch.limit:
        sample = Sample(futures.weights, futures.draws, answer.interval)
        best = answer.recommended_protection = min(costs, key=lambda x: sample.weights @ costs[x])
        for entry in answer.sweep:
            if entry.protection in costs:
                entry.extra_cost.CopyFrom(sample.mean(costs[entry.protection] - costs[best]))
        if best == levels[-1] and len(levels) > 1:
            answer.warnings.append("The highest level tried is the best; try higher ones too.")
    return solves


def _status(answer: Assessment, solves: list[Any]) -> result_pb2.Status.ValueType:
    if answer.HasField("performance") or answer.HasField("recommended_protection"):
        proven = (result_pb2.STATUS_OPTIMAL, result_pb2.STATUS_INFEASIBLE)
        is_proven = not answer.limit and all(solve.status in proven for solve in solves)
        return result_pb2.STATUS_OPTIMAL if is_proven else result_pb2.STATUS_FEASIBLE
    if not has_plan(answer.plan):
        return answer.plan.status
    return answer.futures[0].status if answer.futures else result_pb2.STATUS_NO_SOLUTION
