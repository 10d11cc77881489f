"""The rows that a branch's rating sets, and the room that a higher rating gives them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from gridwright.algebra.expression import Array
from gridwright.algebra.problem import Assembly, Point
from gridwright.algebra.program import Axis, Family, Program
from gridwright.explain.prices import PricedBlock
from gridwright.model.model import Model
from gridwright.system.context import Context
from gridwright.system.network.ratings import rating_holders, rating_keys
from gridwright.v1.study_pb2 import Study

_REACHED = 1e-6
"""As a share of the terms in a row: the room that counts as none."""


def limits_of_branches(program: Program) -> Iterator[Family]:
    """Yield the families of inequalities that a branch has in each step."""
    for family in program.rows:
        is_inequality = (program.row_lower[family.span] != program.row_upper[family.span]).any()
        if family.label.branch and family.label.axis is Axis.STEP and is_inequality:
            yield family


class Congestion:
    """Finds the branches at a limit. With decisions held, no other's rating is worth anything."""

    def __init__(self) -> None:
        self.rents: dict[str, float] = {}
        """The sum of each such branch's duals, which ranks them."""
        self.has_integers = False
        """Whether any block has yes-or-no decisions of its own."""

    def add(self, priced: PricedBlock) -> None:
        """Look through one block."""
        program = priced.block.program
        self.has_integers |= priced.block.has_own_integers
        if not (families := list(limits_of_branches(program))):
            return
        terms = abs(program.matrix) @ (np.abs(priced.values) + program.typical)
        room = _room(program, slice(None), priced.values)
        # A plan within its gap may stop short of a limit that the optimum reaches.
        is_priced = np.abs(priced.duals) > _REACHED * np.abs(priced.duals).max()
        is_reached = (room <= _REACHED * terms) | (is_priced & (room <= 0.01 * terms))
        for family in families:
            if is_reached[family.span].any():
                rent = float(np.abs(priced.duals[family.span]).sum())
                self.rents[family.label.branch] = self.rents.get(family.label.branch, 0.0) + rent


def with_higher_rating(context: Context, name: str, more: float) -> Model:
    """Return the model with more of every rating of one branch, in every season and option."""
    study = Study()
    study.CopyFrom(context.original)
    [branch] = (branch for branch in study.network.branches if branch.name == name)
    for _, holder in rating_holders(branch):
        for key in rating_keys(holder):
            setattr(holder, key, getattr(holder, key) + more)
    raised = Context(study, context.registry)
    raised.lazy_rows.update(context.lazy_rows)
    # Its rows are compared with the plan's, and a day that was quiet stays so.
    raised._screened = {each: context.steps_in(each) for each in context.contingencies}
    return Model(raised)


class ExtraRoom:
    """Compares a branch's rows at two ratings. Its arrays run over stages and steps.

    The room is read from the rows themselves, so it is right for any shape, such as a polygon.
    """

    def __init__(self, context: Context, branch: str, old: Assembly, new: Assembly) -> None:
        self._context, self._old, self._new = context, old, new
        self._pairs: list[tuple[int, Family, Family]] = []
        for number, blocks in enumerate(zip(old.blocks, new.blocks, strict=True)):
            before, after = (
                [f for f in limits_of_branches(block.program) if f.label.branch == branch]
                for block in blocks
            )
            self._pairs += [
                (number, one, other)
                for one, other in zip(before, after, strict=False)
                if one.label == other.label and np.array_equal(one.positions, other.positions)
            ]

    def worth(self, point: Point, duals: Sequence[Array], *, of_new: bool) -> Array:
        """Return |dual| × the room that a row gains, at the duals of the old rows or the new."""
        total = self._zeros()
        for number, old, new in self._pairs:
            price = duals[number][(new if of_new else old).span]
            if price.any():
                gained = self._spare(self._new, number, new, point, price)
                gained -= self._spare(self._old, number, old, point, price)
                self._add(total, number, old, np.abs(price) * gained)
        return total

    def used(self, point: Point) -> Array:
        """Return the expected kWh a year by which a plan goes beyond the old rows."""
        total, context = self._zeros(), self._context
        for number, old, _ in self._pairs:
            block = self._old.blocks[number]
            values = np.concatenate([point.master[block.links], point.blocks[number]])
            beyond = np.maximum(-_room(block.program, old.span, values), 0.0)
            hours = context.steps.yearly_hours[old.positions] * context.periods[number].probability
            self._add(total, number, old, beyond * hours)
        return total

    @staticmethod
    def _spare(whole: Assembly, number: int, family: Family, point: Point, price: Array) -> Array:
        """Return the room on the side of each row that carries its price."""
        block, rows = whole.blocks[number], family.span
        values = np.concatenate([point.master[block.links], point.blocks[number]])
        program, activity = block.program, block.program.matrix[rows] @ values
        sides = activity - program.row_lower[rows], program.row_upper[rows] - activity
        return np.nan_to_num(np.where(price > 0, *sides), posinf=0.0)

    def _zeros(self) -> Array:
        return np.zeros((len(self._context.stages), len(self._context.steps)))

    def _add(self, total: Array, number: int, family: Family, amounts: Array) -> None:
        np.add.at(total[self._context.periods[number].stage.index], family.positions, amounts)


def _room(program: Program, rows: slice, values: Array) -> Array:
    activity = program.matrix[rows] @ values
    room = np.minimum(activity - program.row_lower[rows], program.row_upper[rows] - activity)
    return np.asarray(room)
