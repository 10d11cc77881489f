"""Operates a fixed plan in each future."""

from __future__ import annotations

import contextlib
import functools
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridwright.algebra.expression import Array
from gridwright.analysis.batch import Batch, has_plan, operating_values
from gridwright.analysis.futures import Future, FutureSet
from gridwright.analysis.variants import (
    Narrowing,
    along,
    free_decisions,
    with_lost_load_at,
    with_options,
)
from gridwright.audit.findings import TOLERANCE
from gridwright.audit.plan import PlanReplay
from gridwright.engine import Engine
from gridwright.errors import SolverError, StudyError
from gridwright.plugins.v1.cvar_pb2 import Cvar
from gridwright.study.loads import site_load
from gridwright.system.context import Context
from gridwright.system.fixed import DECISIONS
from gridwright.system.ledger import Cost
from gridwright.v1.analysis_pb2 import FutureOutcome
from gridwright.v1.plan_pb2 import FixedPlan
from gridwright.v1.result_pb2 import Result
from gridwright.v1.scenario_pb2 import Factor, Outcome, Uncertainty
from gridwright.v1.study_pb2 import Study

_LAST_RESORT = 1e4
"""Unpriced load is shed at this many times the plan's mean cost of a kWh."""


@dataclass(frozen=True, eq=False)
class _Task:
    """Futures that one solve operates."""

    factors: Sequence[Factor]
    fixed: FixedPlan
    positions: dict[int, int]
    """For each of its futures, by number, the scenario of that solve."""
    hedge: Cvar | None = None
    """What a dispatch chosen before prices are known should keep to, if it can."""


def replay(batch: Batch, futures: FutureSet, plan: Result, title: str) -> list[FutureOutcome]:
    """Return the plan's outcome in every future, or nothing if a limit is reached first."""
    context, tasks = futures.context, _tasks(futures, plan)
    work = functools.partial(_operate, Narrowing(futures.study), _shedding_price(context, plan))
    answers = batch.map(title, work, tasks, operating_values(context, len(context.stages)))
    if batch.limit:
        return []
    outcomes: dict[int, FutureOutcome] = {}
    for task, answer in zip(tasks, answers, strict=True):
        outcomes |= dict(zip(task.positions, answer, strict=True))
    for number, future in enumerate(futures.futures):
        outcomes[number].name, outcomes[number].probability = future.name, future.probability
    return [outcomes[number] for number in range(len(outcomes))]


def _tasks(futures: FutureSet, plan: Result) -> list[_Task]:
    context, fixed = futures.context, free_decisions(plan, futures.context)
    uncertainty, listed = context.study.uncertainty, futures.futures
    labels = [
        context.scenarios.name(example, stage.first_year)
        for stage in context.stages
        for example in stage.nodes.examples.tolist()
    ]
    is_same_tree = labels == [node.known for node in plan.nodes] and not listed[0].years
    if uncertainty.dispatch == Uncertainty.DISPATCH_SHARED and is_same_tree:
        # A dispatch that scenarios share must weigh them all, so they cannot be solved apart.
        positions = {number: future.scenario for number, future in enumerate(listed)}
        return [_Task(list(uncertainty.factors), fixed, positions, futures.hedge)]
    tree = _Tree(plan)
    groups: dict[tuple[tuple[int, ...], ...], list[int]] = defaultdict(list)
    for number, future in enumerate(listed):
        periods = tuple(int(s.periods.of_scenario[future.scenario]) for s in context.stages)
        groups[tree.path(future), periods, (number,) if future.years else ()].append(number)
    on_path = functools.cache(lambda path: along(fixed, path, context))
    return [
        _Task(
            _either(context, [listed[number] for number in members]),
            on_path(key[0]),
            {number: position for position, number in enumerate(members)},
        )
        for key, members in groups.items()
    ]


def _either(context: Context, futures: Sequence[Future]) -> list[Factor]:
    """Return factors whose scenarios are these futures, never told apart."""
    total = sum(future.probability for future in futures)
    outcomes = [
        Outcome(
            probability=min(future.probability / total, 1.0),
            then=[*context.scenarios.alone(future.scenario), *future.years],
        )
        for future in futures
    ]
    return [Factor(name="(replayed future)", outcomes=outcomes)]


class _Tree:
    """Finds the nodes of a plan's tree that a future passes, by the names of its outcomes."""

    def __init__(self, plan: Result) -> None:
        self._nodes = plan.nodes
        self._known = [set(node.known.split(", ")) - {""} for node in plan.nodes]
        self._children: dict[int | None, list[int]] = defaultdict(list)
        for number, node in enumerate(plan.nodes):
            self._children[node.parent if node.HasField("parent") else None].append(number)
        self._deciding = {entry.node for kind in DECISIONS for entry in getattr(plan, kind)}
        for number, node in reversed(list(enumerate(plan.nodes))):
            if number in self._deciding and node.HasField("parent"):
                self._deciding.add(node.parent)

    def path(self, future: Future) -> tuple[int, ...]:
        """Return its nodes, as far as the plan has anything left to decide."""
        outcomes, path = set(future.name.split(", ")), list[int]()
        while self._deciding.intersection(ahead := self._children[path[-1] if path else None]):
            found = [node for node in ahead if len(ahead) == 1 or self._known[node] <= outcomes]
            if len(found) != 1:
                year, example = self._nodes[ahead[0]].year, self._nodes[ahead[0]].known
                raise StudyError.at(
                    "futures",
                    f"from year {year} the plan depends on outcomes such as {example!r}, but the "
                    f"future {future.name!r} matches none of them; give the futures factors and "
                    "outcomes of the same names",
                )
            path += found
        return tuple(path)


def _shedding_price(context: Context, plan: Result) -> float:
    money = sum(abs(line.nominal) for line in plan.costs)
    kw = sum(np.abs(site_load(site, context.series)).mean() for site in context.study.sites)
    kwh = kw * context.steps.yearly_hours.sum() * context.study.horizon.years
    return _LAST_RESORT * (float(money / kwh) if money and kwh else 1.0)


def _operate(base: Narrowing, price: float, engine: Engine, task: _Task) -> list[FutureOutcome]:
    study = base.to(task.factors, task.fixed)
    unpriced = {site.name for site in study.sites if not site.HasField("unserved_energy_price")}
    preferred = [] if task.hedge is None else [with_options(study, "cvar", task.hedge)]
    attempts = [*preferred, study, *([with_lost_load_at(study, price)] if unpriced else [])]
    study, result = _first_operable(engine, attempts)
    if not has_plan(result):
        return [FutureOutcome(status=result.status) for _ in task.positions]
    context = Context(study, engine.registry)
    costs = np.array([scenario.cost for scenario in result.risk.scenarios])
    if unpriced and study is attempts[-1]:
        costs -= _penalties(context, result, unpriced)
    kwh, hours = _lost_load(context, result)
    return [
        FutureOutcome(
            status=result.status, cost=costs[s], unserved_kwh=kwh[s], loss_of_load_hours=hours[s]
        )
        for s in task.positions.values()
    ]


def _first_operable(engine: Engine, studies: Sequence[Study]) -> tuple[Study, Result]:
    for study in studies[:-1]:
        with contextlib.suppress(SolverError):  # Solvers fail most on what is barely infeasible.
            if has_plan(result := engine.solve(study, reflect=False)):
                return study, result
    return studies[-1], engine.solve(studies[-1], reflect=False)


def _penalties(context: Context, result: Result, sites: set[str]) -> Array:
    """Return what shedding at these sites adds to each scenario, with any tax on it."""

    def is_penalty(cost: Cost) -> bool:
        return cost.account == "unserved_energy" and cost.owner.site in sites

    plan = PlanReplay(context, result)
    costs = filter(context.counts, context.with_derived(filter(is_penalty, plan.costs)))
    return plan.scenario_costs(lambda cost: context.ledger.present(cost).sum(axis=1), costs)


def _lost_load(context: Context, result: Result) -> tuple[Array, Array]:
    """Return each scenario's kWh not served and hours of shedding, in a mean year."""
    kwh, hours = np.zeros((2, context.scenarios.count))
    for period, reported in zip(context.periods, result.periods, strict=True):
        share = len(period.stage.years) / context.study.horizon.years
        for spell in (None, *context.spells):
            steps, operation = context.steps_in(spell), spell.name if spell else ""
            shed = np.zeros(len(steps))
            for trace in reported.labelled_traces if spell else reported.traces:
                name = trace.name.removeprefix(f"{operation}: ")
                is_of_site = name == "unserved_kw" and not trace.technology
                if trace.contingency == operation and (is_of_site or name.endswith("_unserved_kw")):
                    kw = np.array(trace.values)
                    shed += kw * (kw > TOLERANCE * context.typical_kw(trace.site))
            kwh[period.scenarios] += share * (steps.yearly_hours @ shed)
            hours[period.scenarios] += share * (steps.yearly_hours @ (shed > 0))
    return kwh, hours
