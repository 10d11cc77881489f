"""Writes a solution of the model into a result, in the planner's terms."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from gridwright.algebra.builder import evaluate
from gridwright.algebra.expression import Array, Expr
from gridwright.algebra.problem import Point
from gridwright.model.block import Draft
from gridwright.model.capacity import AssetPlanning
from gridwright.model.model import Model
from gridwright.study.calendar import format_stamp
from gridwright.system.asset import Sizes
from gridwright.system.context import Context
from gridwright.system.fixed import set_sizes
from gridwright.system.ledger import Cost
from gridwright.v1.result_pb2 import Period, Result

_NEGLIGIBLE = 1e-7
"""As a share of a typical size: what an interior-point solver leaves in place of zero."""


def write_layout(context: Context, result: Result) -> None:
    """Write the scenario tree and the modelled steps."""
    scenarios = context.scenarios
    for stage in context.stages:
        chances = np.bincount(stage.nodes.of_scenario, scenarios.probability)
        before = context.stages[stage.index - 1].nodes
        for chance, example in zip(chances, stage.nodes.examples.tolist(), strict=True):
            known = scenarios.name(example, stage.first_year)
            node = result.nodes.add(year=stage.first_year, probability=chance, known=known)
            if stage.index:
                node.parent = before.first + before.of_scenario[example]
    result.steps.step_minutes = context.steps.step_minutes
    result.steps.times.extend(map(format_stamp, context.steps.stamps))
    result.steps.weights.extend(context.steps.weights.tolist())
    if context.steps.sequence:
        result.steps.chosen.CopyFrom(context.study.time)


def write_plan(model: Model, point: Point, result: Result) -> list[Cost]:
    """Write what is built and how it is operated, and return what the model says that it costs."""
    stages = model.context.stages
    for asset, planning in model.assets.items():
        site, technology = asset.label.site, asset.label.technology
        replaced = {size: _replaced(planning, size, point.master) for size in ("kw", "kwh")}
        for index, sizes in planning.builds.items():
            year, first = stages[index].first_year, stages[index].nodes.first
            for node, amounts in _decided(planning, sizes, point.master):
                built = result.investments.add(site=site, technology=technology, year=year)
                built.node = first + node
                set_sizes(built, amounts)
                built.replaces_kw = min(replaced["kw"][index][node], built.kw)
                built.replaces_kwh = min(replaced["kwh"][index][node], built.kwh)
        for (index, built_year), sizes in planning.retirements.items():
            year, first = stages[index].first_year, stages[index].nodes.first
            for node, amounts in _decided(planning, sizes, point.master):
                gone = result.retirements.add(site=site, technology=technology, year=year)
                gone.node, gone.built_year = first + node, built_year
                set_sizes(gone, amounts)
    for branch, by_stage in model.wires.expansions.items():
        for stage, added in zip(stages, by_stage, strict=True):
            kw = added.value(point.master)
            for node in np.flatnonzero(kw > _NEGLIGIBLE * model.context.typical_kw()).tolist():
                number = stage.nodes.first + node
                result.expansions.add(
                    branch=branch, year=stage.first_year, kw=kw[node], node=number
                )
    result.investments.sort(key=lambda entry: (entry.year, entry.node))
    costs = [replace(c, amount=Expr.of(c.amount).value(point.master)) for c in model.costs]
    for number, own in enumerate(point.blocks):
        costs += _write_period(model, number, point.master, own, result)
    return costs


def _replaced(planning: AssetPlanning, size: str, master: Array) -> list[Array]:
    """Return, by stage and node, how far the plan's earlier builds have fallen from their peak."""
    stages, fallen, peak = planning.stages, list[Array](), np.zeros(len(planning.stages[0].nodes))
    for stage in stages:
        peak = peak[stage.nodes.within(stages[max(stage.index - 1, 0)].nodes)]
        earlier, new = np.zeros((2, len(stage.nodes)))
        for vintage in planning.fleet.serving(stage) if size in planning.asset.sizes else ():
            if vintage.built_year:
                total = new if vintage.built_year == stage.first_year else earlier
                total += Expr.of(vintage.remaining[stage.index][size]).value(master)
        fallen.append(np.where(peak - earlier > _NEGLIGIBLE * peak.max(), peak - earlier, 0.0))
        peak = np.maximum(peak, earlier + new)
    return fallen


def _decided(
    planning: AssetPlanning, sizes: Sizes, master: Array
) -> Iterator[tuple[int, Mapping[str, float]]]:
    values = {
        name: np.maximum(Expr.of(amount).value(master), 0.0) for name, amount in sizes.items()
    }
    matters = [
        values[size.name] > _NEGLIGIBLE * (size.typical or planning.typical_kw)
        for size in planning.asset.free_sizes
    ]
    for node in np.flatnonzero(np.any(matters, axis=0)).tolist():
        yield node, {name: float(amounts[node]) for name, amounts in values.items()}


def _write_period(
    model: Model, number: int, master: Array, own: Array, result: Result
) -> list[Cost]:
    modelled = model.written(number, is_solved=True)
    draft, costs = modelled.draft, modelled.costs
    period, stage = draft.period, draft.period.stage
    written = result.periods.add(
        first_year=stage.first_year,
        last_year=stage.last_year,
        node=stage.nodes.first + period.node,
        probability=period.probability,
    )
    for each in (draft, *draft.further):
        _write_traces(each, master, own, written)
    return [replace(cost, amount=evaluate(Expr.of(cost.amount), master, own)) for cost in costs]


def _write_traces(draft: Draft, master: Array, own: Array, written: Period) -> None:
    traces = {label: evaluate(expr, master, own) for label, expr in draft.traces.items()}
    for forward, backward in draft.exchanges:
        overlap = np.minimum(traces[forward], traces[backward])
        traces[forward], traces[backward] = traces[forward] - overlap, traces[backward] - overlap
    contingency, times = draft.contingency, tuple[str, ...]()
    if contingency and (steps := draft.context.steps_in(contingency)) is not draft.context.steps:
        stamps = np.datetime_as_string(steps.stamps, "m").tolist()
        times = tuple(stamp.replace("T", " ") for stamp in stamps)
    for label, values in traces.items():
        labels = draft.trace_labels.get(label, times)
        trace = (written.labelled_traces if labels else written.traces).add(
            name=contingency.trace_name(label.name) if contingency else label.name,
            contingency=contingency.name if contingency else "",
            site=label.site,
            technology=label.technology,
            branch=label.branch,
            labels=labels,
        )
        count = len(labels) or len(draft.context.steps)
        trace.values.extend((np.broadcast_to(values, count) + 0.0).tolist())
