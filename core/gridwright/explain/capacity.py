"""What a higher rating is worth, from the duals of each branch's rows."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from gridwright.algebra.expression import Array
from gridwright.algebra.program import Axis
from gridwright.explain.inquiry import UnansweredError
from gridwright.explain.prices import PricedBlock
from gridwright.model.model import Model
from gridwright.study.calendar import format_stamp
from gridwright.system.context import Context
from gridwright.v1.explanation_pb2 import CapacityValue
from gridwright.v1.result_pb2 import Result
from gridwright.v1.study_pb2 import Study

_NUDGE = 1e-6
"""Of the study's typical kW."""
_MOST_STEPS = 24


class CapacityValues:
    """Adds up dual × the room that one more unit of rating gives each row.

    The room comes from writing the block again with every rating nudged, so it is right for rows
    of any shape, such as the faces of a polygon.
    """

    def __init__(self, model: Model, result: Result) -> None:
        self._context = context = model.context
        self._nudge = _NUDGE * context.typical_kw()
        money = sum(abs(line.present_value) for line in result.costs)
        self._noise = 1e-7 * money / context.typical_kw()
        self._by_step: dict[tuple[str, int], Array] = defaultdict(
            lambda: np.zeros(len(context.steps))
        )

    def add(self, priced: PricedBlock) -> None:
        """Count one block's share."""
        program, duals = priced.block.program, priced.duals
        binding = [
            family
            for family in program.rows
            if family.label.branch
            and family.label.axis is Axis.STEP
            and (program.row_lower[family.span] != program.row_upper[family.span]).any()
            and np.abs(duals[family.span]).max() > self._noise / 2
        ]
        if not binding:
            return
        nudged = self._nudged.block(priced.number).program
        if nudged.matrix.shape != program.matrix.shape:
            raise UnansweredError("a rating sits exactly where its rows change form")
        moved = (nudged.matrix - program.matrix) @ priced.values
        stage = self._context.periods[priced.number].stage.index
        for family in binding:
            price = duals[family.span]
            old, new = (
                np.where(price > 0, p.row_lower[family.span], p.row_upper[family.span])
                for p in (program, nudged)
            )
            room = np.subtract(new, old, out=moved[family.span].copy(), where=np.isfinite(old))
            worth = -price * (room - moved[family.span]) / self._nudge
            np.add.at(self._by_step[family.label.branch, stage], family.positions, worth)

    def values(self) -> Iterator[CapacityValue]:
        """Yield each branch's worth in each stage in which it has any."""
        context, steps = self._context, self._context.steps
        for branch in context.study.network.branches:
            for stage in context.stages:
                by_step = self._by_step.get((branch.name, stage.index), np.zeros(0))
                if not len(priced := np.flatnonzero(by_step > self._noise)):
                    continue
                total = float(by_step[priced].sum())
                value = CapacityValue(
                    branch=branch.name,
                    first_year=stage.first_year,
                    last_year=stage.last_year,
                    unit="kW" if branch.HasField("rating_kw") else "kVA",
                    present_value=total,
                    per_year=total / context.ledger.discount(stage.years, is_capital=False).sum(),
                    hours=steps.yearly_hours[priced].sum(),
                )
                for step in priced[np.argsort(-by_step[priced], kind="stable")[:_MOST_STEPS]]:
                    value.steps.add(time=format_stamp(steps.stamps[step]), value=by_step[step])
                yield value

    @cached_property
    def _nudged(self) -> Model:
        study = Study()
        study.CopyFrom(self._context.original)
        for branch in study.network.branches:
            for holder in (branch, branch.upgrade):
                for field, rating in holder.ListFields():
                    if field.name in ("rating_kw", "rating_kva"):
                        setattr(holder, field.name, rating + self._nudge)
        return Model(Context(study, self._context.registry))
