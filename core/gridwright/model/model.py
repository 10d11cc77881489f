"""The whole model, as a master program and a block for each operating period."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from gridwright.algebra.builder import Block, Builder
from gridwright.algebra.expression import Expr
from gridwright.algebra.presolve import sized_by_rows
from gridwright.algebra.problem import Paths, Point, Problem
from gridwright.algebra.program import Program
from gridwright.errors import StudyError
from gridwright.model.block import Draft
from gridwright.model.capacity import AssetPlanning
from gridwright.model.export_limits import choose_sides
from gridwright.model.operation import Operation
from gridwright.model.penalties import Stakes, ceilings
from gridwright.model.planning import Planning
from gridwright.model.surplus_only import choose_ranges
from gridwright.model.totals import Total, outline, total_up
from gridwright.registry import Registry
from gridwright.system.context import Context
from gridwright.system.futures.tree import Stage
from gridwright.system.ledger import Cost, Measure, entered_by
from gridwright.system.network.wires import Wires
from gridwright.v1.network_pb2 import Branch
from gridwright.v1.study_pb2 import Study

_MOST_KEPT, _MOST_KEPT_FOR_READING = 150_000, 5_000_000
"""Rows and columns, over the periods that are kept: in a solve, and once its workers have ended."""


@dataclass(frozen=True, eq=False)
class Written:
    """One period's operation, complete."""

    draft: Draft
    costs: list[Cost]
    """With those that follow from them."""
    objective_of: Callable[[Sequence[Cost]], Expr]

    @cached_property
    def block(self) -> Block:
        return self.draft.builder.compile_block(self.objective_of(self.costs))


class Model(Problem):
    """Collects what the plugins contribute. The objective is

    `expected_weight` × the expected present value of the ledger + `extra_objective`.
    """

    def __init__(
        self, context: Context, outlines: list[list[Cost]] | None = None, ceiling: float = math.inf
    ) -> None:
        """No column costs more than `ceiling` at its typical size: see `penalties`."""
        self._ceiling = ceiling
        self.context = context
        self.builder = Builder()
        self.planning = Planning(context, self.builder)
        self.expected_weight = 1.0
        self.extra_objective = Expr.of(0.0)
        self._outlines = outlines
        self._kept: dict[int, Written] = {}
        self._totals: dict[int, list[Total]] = defaultdict(list)
        self.assets = {asset: AssetPlanning(asset, self.planning) for asset in context.assets}
        self.wires = Wires(
            context.study.network.branches, context.stages, self._expand, context.steps.month
        )
        for branch, totals in self.wires.added.items():
            owner = self.planning.owned_by(branch=branch)
            totals[:] = owner.define_running("kw added so far", totals, lower=0.0)
        self.planning.costs.extend(self.wires.costs)
        self._past_net_metering = choose_sides(self.planning, self.assets)
        for asset, planning in self.assets.items():
            with entered_by(asset.technology.name, self.planning.costs):
                asset.technology.invest(planning)
        self._solar_ranges = choose_ranges(self.planning, self.assets)
        for formulation in context.formulations:
            with entered_by(formulation.name, self.planning.costs):
                formulation.invest(self)
        self.costs = self._priced(self.planning.costs, self.builder, 1.0)
        """Those decided on the tree. Each block has its own as well."""
        for formulation in context.formulations:
            formulation.finish(self)

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (
            self.context.original,
            self.context.registry,
            self._outlines,
            self._ceiling,
            self.context.lazy_rows,
        )

    @cached_property
    def master(self) -> Program:
        return sized_by_rows(
            self.builder.compile(self._objective(self.costs) + self.extra_objective)
        )

    @property
    def block_count(self) -> int:
        return len(self.context.periods)

    def block(self, number: int) -> Block:
        return self.written(number).block

    def block_with_costs(self, number: int) -> tuple[Block, list[Cost]]:
        """Build one block, and return it with the costs that were entered in it."""
        written = self.written(number)
        return written.block, written.draft.costs

    def written(self, number: int, is_solved: bool = False) -> Written:
        """Return a period as it was written. A few are kept, since a solve reads each many times."""
        if number not in self._kept:
            operation, costs = self.operation(number)
            for total in self._totals[number]:
                total.tie(operation, costs)
            written = Written(operation.draft, costs, self._objective)
            most = _MOST_KEPT_FOR_READING if is_solved else _MOST_KEPT
            if (len(self._kept) + 1) * operation.draft.builder.size > most:
                return written
            self._kept[number] = written
        return self._kept[number]

    @cached_property
    def paths(self) -> Paths:
        stages = self.context.stages
        return Paths(
            probability=self.context.scenarios.probability,
            node=np.array([stage.nodes.of_scenario for stage in stages]),
            period=np.array([stage.periods.of_scenario for stage in stages]),
            block=np.array([stage.periods.of_scenario + stage.periods.first for stage in stages]),
        )

    def sketch(self) -> Model | None:
        """Return the model on a few days instead of every step, and with dispatch shared."""
        context = self.context
        is_year = context.steps.opens_cycle.sum() == 1 and context.steps.days > 200
        has_many = self.block_count > 3 * sum(len(stage.nodes) for stage in context.stages)
        for shares_dispatch in (True, False) if has_many else (False,):
            study = Study()
            study.CopyFrom(context.original)
            if is_year:
                study.time.choose_days.count, study.time.choose_days.per_month = 1, True
                study.time.link_storage = False
            if shares_dispatch:
                study.uncertainty.dispatch = study.uncertainty.DISPATCH_SHARED
            if study == context.original:
                continue
            with contextlib.suppress(StudyError):
                sketch = Model(Context(study, context.registry), None, self._ceiling)
                if sketch.master.column_count == self.master.column_count:
                    return sketch
        return None

    def operation(self, number: int) -> tuple[Operation, list[Cost]]:
        """Write one period's operation, and return it with all its costs."""
        draft = Draft(self.context, self.context.periods[number], Builder(self.builder))
        draft.past_net_metering.update(self._past_net_metering)
        draft.solar_ranges.update(self._solar_ranges)
        operation = Operation(draft, self.assets, self.wires)
        expected = [operation]
        for contingency in self.context.contingencies:
            costs = draft.costs if contingency.per_year else []
            own = Draft(self.context, draft.period, draft.builder, contingency, costs, normal=draft)
            draft.further.append(own)
            further = Operation(own, self.assets, self.wires)
            expected += [further] * bool(contingency.per_year)
        for formulation in self.context.formulations:
            with entered_by(formulation.name, draft.costs):
                formulation.operate_year(expected)
        return operation, self._priced(draft.costs, draft.builder, draft.period.probability)

    def ceilings(self, is_wary: bool = False) -> list[float]:
        """Return the rising ceilings on penalties under which to try the model, the last infinite."""
        last = self.written(self.block_count - 1)
        draft, costs = last.draft, last.costs
        # Another party answers a lower price in its own way, so that would be no relaxation.
        deciders = (each for each in self.context.formulations if not each.plans_for_all)
        if not all(each.counts(cost) for each in deciders for cost in [*self.costs, *costs]):
            return [math.inf]
        master = Stakes.of(self.costs, self.builder, self.context, 1.0)
        chance = draft.period.probability
        return ceilings(master, Stakes.of(costs, draft.builder, self.context, chance), is_wary)

    def without_penalties(self, point: Point) -> Point | None:
        """Return a point with exactly none of what the ceiling lowered; None if it needs some."""
        if math.isinf(self._ceiling):
            return point
        drafts = (self.written(number).draft for number in range(self.block_count))
        parts = ((draft.costs, draft.builder, draft.period.probability) for draft in drafts)
        cleared = []
        for (costs, builder, chance), values in zip(
            itertools.chain([(self.planning.costs, self.builder, 1.0)], parts),
            [point.master, *point.blocks],
            strict=True,
        ):
            stakes = Stakes.of(self.context.with_derived(costs), builder, self.context, chance)
            if (kept := stakes.cleared(values, builder, self._ceiling)) is None:
                return None
            cleared.append(kept)
        return replace(point, master=cleared[0], blocks=cleared[1:])

    def _priced(self, entered: list[Cost], builder: Builder, chance: float) -> list[Cost]:
        costs = self.context.with_derived(entered)
        if math.isinf(self._ceiling):
            return costs
        return Stakes.of(costs, builder, self.context, chance).lowered(costs, self._ceiling)

    def scenario_costs(self, measures: Sequence[Measure]) -> list[Expr]:
        """Return each measure of the ledger in each scenario, for a formulation's `finish`.

        An expression may exceed the true cost, so use it only where less is better.
        """
        context, count = self.context, self.context.scenarios.count
        counted = [_only_counted(measure, context) for measure in measures]
        terms: list[list[Expr]] = [[] for _ in measures]
        for cost in self.costs:
            for row, measure in enumerate(counted):
                if (weights := measure(cost)) is not None and weights.any():
                    paid = Expr.of(cost.amount)[cost.elements] * weights
                    terms[row].append(paid.sum_by(cost.scenarios, count))
        if self._outlines is None:
            written = map(self.operation, range(self.block_count))
            self._outlines = [outline(costs, op.draft.builder) for op, costs in written]
        parts: list[list[tuple[Any, ...]]] = [[] for _ in measures]
        for period, outlines in zip(context.periods, self._outlines, strict=True):
            for total, pattern in total_up(self.builder, period, outlines, counted):
                self._totals[period.number].append(total)
                columns = total.column.columns.repeat(len(period.scenarios))
                for row in np.flatnonzero(pattern.any(axis=1)).tolist():
                    parts[row].append((period.scenarios, columns, pattern[row]))
        for row, pieces in enumerate(parts):
            if pieces:
                rows, columns, weights = map(np.concatenate, zip(*pieces, strict=True))
                terms[row].append(Expr(rows, columns, weights, np.zeros(count)))
        return [Expr.add_up(row_terms, count) for row_terms in terms]

    def _objective(self, costs: Sequence[Cost]) -> Expr:
        counted = filter(self.context.counts, costs)
        return self.context.ledger.expected(counted) * self.expected_weight

    def _expand(self, branch: Branch, stage: Stage) -> Expr:
        planning = self.planning.owned_by(branch=branch.name)
        added = planning.variable("kw added", stage, typical=self.context.typical_kw())
        planning.hold("kw added", stage, added, self.context.fixed.expanded(branch.name, stage))
        return added


def _only_counted(measure: Measure, context: Context) -> Measure:
    return lambda cost: measure(cost) if context.counts(cost) else None


def _rebuild(
    study: Study,
    registry: Registry,
    outlines: list[list[Cost]] | None,
    ceiling: float,
    lazy_rows: dict[str, list[Any]],
) -> Model:
    context = Context(study, registry)
    context.lazy_rows.update(lazy_rows)
    return Model(context, outlines, ceiling)
