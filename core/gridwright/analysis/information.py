"""The values of the stochastic solution and of perfect information."""

from __future__ import annotations

import functools
from collections.abc import Iterator

import numpy as np

from gridwright.analysis.batch import Batch, has_plan, operating_values
from gridwright.analysis.estimates import Sample
from gridwright.analysis.futures import draw
from gridwright.analysis.variants import (
    Narrowing,
    after,
    along,
    changed,
    free_decisions,
    risk_neutral,
    with_days_of,
    with_lost_load_at,
)
from gridwright.engine import Engine
from gridwright.results import without_series
from gridwright.study.calendar import format_stamp
from gridwright.system.context import Context
from gridwright.system.fixed import DECISIONS
from gridwright.system.futures.scenarios import Driver, effect_on
from gridwright.v1 import result_pb2
from gridwright.v1.analysis_pb2 import Assessment, AssessmentOptions, Estimate
from gridwright.v1.plan_pb2 import FixedPlan
from gridwright.v1.result_pb2 import Result
from gridwright.v1.scenario_pb2 import Effect, Factor, Outcome
from gridwright.v1.study_pb2 import Study


def neutral_context(planned: Context, options: AssessmentOptions) -> Context:
    """Return the study as one who minimises expected cost sees it."""
    study = with_days_of(planned, risk_neutral(planned.original, planned.registry))
    if options.HasField("value_of_lost_load"):
        study = with_lost_load_at(study, options.value_of_lost_load)
    return Context(study, planned.registry)


def add_information(
    batch: Batch, context: Context, options: AssessmentOptions, answer: Assessment
) -> list[Result]:
    """Compare the best plan with foresight and with the mean future's plan. Return the solves."""
    study, scenarios = context.original, context.scenarios
    batch.say("Planning for the least expected cost")
    best = batch.engine.solve(study, reflect=False)
    draws = options.samples if options.samples < scenarios.count else 0
    chosen, weights = draw(scenarios.probability, draws, options.seed)
    items = [(scenarios.alone(s), _fixed_in(context, s)) for s in chosen.tolist()]
    work = functools.partial(_plan_knowing, Narrowing(study))
    size = operating_values(context, len(context.stages))
    seers = batch.map("Planning with foresight", work, items if has_plan(best) else [], size)
    if len(seers) < len(items) or not all(map(has_plan, seers)):
        answer.warnings.append("The values of information are missing: a solve found no plan.")
        return [Result(status=result_pb2.STATUS_NO_SOLUTION)]
    value, cost = answer.information, best.objective
    gains = np.array([best.risk.scenarios[s].cost for s in chosen]) - [r.objective for r in seers]
    evpi = Sample(weights, draws, options.interval).mean(gains)
    value.stochastic_cost = cost
    value.evpi.CopyFrom(Estimate(**{f.name: max(x, 0.0) for f, x in evpi.ListFields()}))
    foreseen = {"value": value.evpi.value, "low": value.evpi.high, "high": value.evpi.low}
    value.perfect_information_cost.CopyFrom(Estimate(**{n: cost - x for n, x in foreseen.items()}))
    batch.say("Planning for the mean future")
    followed = _follow_mean_value_plan(batch.engine, context) or best
    slacks = [_slack(best), float(weights @ [_slack(seer) for seer in seers])]
    if has_plan(followed):
        value.mean_value_cost, value.vss = followed.objective, max(followed.objective - cost, 0.0)
        slacks.append(_slack(followed))
    elif followed.status == result_pb2.STATUS_INFEASIBLE:
        answer.warnings.append(
            "Planning for the mean future leaves some future that cannot be met, so the value of "
            "the stochastic solution has no limit. A value of lost load prices unmet load."
        )
    else:
        answer.warnings.append("The mean future's plan was not found, so its cost is missing.")
    if np.isfinite(slacks).all():
        value.tolerance = max(slacks)
    return [best, followed, *seers]


def _slack(result: Result) -> float:
    return result.objective - result.bound if result.HasField("bound") else np.inf


def _fixed_in(context: Context, scenario: int) -> FixedPlan:
    nodes = {int(s.nodes.first + s.nodes.of_scenario[scenario]) for s in context.stages}
    return along(context.original.fixed, nodes, context)


def _plan_knowing(base: Narrowing, engine: Engine, item: tuple[list[Factor], FixedPlan]) -> Result:
    return without_series(engine.solve(base.to(*item), reflect=False))


def _follow_mean_value_plan(engine: Engine, context: Context) -> Result | None:
    """Hold the mean future's decisions until the tree branches. None if it does so at once."""
    unbranched = [stage for stage in context.stages if len(stage.nodes) == 1]
    if not unbranched:
        return None
    mean = engine.solve(_mean_study(context), reflect=False)
    if not has_plan(mean):
        return Result(status=result_pb2.STATUS_NO_SOLUTION)
    year = unbranched[-1].last_year
    fixed = free_decisions(mean, context)
    early = {kind: [e for e in getattr(fixed, kind) if e.year <= year] for kind in DECISIONS}
    later = after(context.original.fixed, year, context)
    fixed = changed(fixed, **early, through_year=year, later=later)
    return engine.solve(changed(context.original, fixed=fixed), reflect=False)


def _mean_study(context: Context) -> Study:
    """Return the study with every multiplier and every swapped series at its expected value."""
    scenarios = context.scenarios
    likeliest = int(scenarios.probability.argmax())
    study = Narrowing(context.original).to([], _fixed_in(context, likeliest))
    effects = [_mean_effect(context, driver) for driver in scenarios.drivers()]
    following: list[Factor] = []
    for year, swaps in reversed(list(_add_mean_series(context, study))):
        outcome = Outcome(probability=1.0, from_year=year, series=swaps, then=following)
        following = [Factor(name=f"mean from year {year}", outcomes=[outcome])]
    outcome = Outcome(probability=1.0, also=effects, then=following)
    study.uncertainty.factors.add(name="mean", outcomes=[outcome])
    return study


def _mean_effect(context: Context, driver: Driver) -> Effect:
    path = context.scenarios.probability @ np.asarray(context.scenarios.multipliers(driver))
    effect = effect_on(driver)
    effect.path.extend(path.tolist())
    return effect


def _add_mean_series(context: Context, study: Study) -> Iterator[tuple[int, dict[str, str]]]:
    """Yield each year from which the mean series change, with the swaps that bring them in."""
    table, before = context.series, dict[str, dict[str, float]]()
    swapped = sorted({old for period in context.periods for old in period.swaps})
    for stage in context.stages:
        shares: dict[str, dict[str, float]] = {old: {} for old in swapped}
        for period in context.periods[stage.periods.first :][: len(stage.periods)]:
            for old, chances in shares.items():
                new = period.swaps.get(old, old)
                chances[new] = round(chances.get(new, 0.0) + period.probability, 12)
        if shares != before:
            swaps = {old: f"{old} (mean from year {stage.first_year})" for old in swapped}
            for old, name in swaps.items():
                mean = np.sum([table.values[new] * p for new, p in shares[old].items()], axis=0)
                clock = study.series[study.time.calendar_series or old]
                blank = dict.fromkeys(("scale", "column", "gaps", "align"))
                start = format_stamp(table.calendar.stamps[0])
                study.series[name].CopyFrom(changed(clock, **blank, start=start, values=mean))
            yield stage.first_year, swaps
        before = shares
