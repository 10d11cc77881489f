"""What plugins write decisions on the scenario tree with."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from gridwright.algebra.builder import Builder
from gridwright.algebra.expression import Array, Constraint, Expr, Numbers, Operand
from gridwright.algebra.program import Axis, Label
from gridwright.system.futures.tree import Stage
from gridwright.system.ledger import Cost
from gridwright.system.streams import FIXED_PLAN

if TYPE_CHECKING:
    from gridwright.system.context import Context


@dataclass(frozen=True, eq=False)
class Planning:
    """One owner's view of the master program. Its expressions run over a stage's nodes or periods."""

    context: Context
    builder: Builder
    label: Label = field(default_factory=Label)
    costs: list[Cost] = field(default_factory=list)

    def owned_by(self, **owner: str) -> Planning:
        """Return the view of a `site`, `technology` or `branch`."""
        return Planning(self.context, self.builder, replace(self.label, **owner), self.costs)  # type: ignore[arg-type]

    def variable(
        self,
        name: str,
        stage: Stage,
        per: Axis = Axis.NODE,
        *,
        lower: Numbers = 0.0,
        upper: Numbers = np.inf,
        integer: bool = False,
        typical: float = 1.0,
    ) -> Expr:
        """Add a variable for each node of a stage, or each of its periods."""
        size = len(stage.nodes if per is Axis.NODE else stage.periods)
        label = self._label(name, stage, per)
        return self.builder.variable(
            label, size, lower=lower, upper=upper, integer=integer, typical=typical
        )

    def require(
        self,
        name: str,
        stage: Stage,
        constraint: Constraint,
        per: Axis = Axis.NODE,
        *,
        unit: str = "",
    ) -> None:
        """Add a row for each node of a stage, or each of its periods. A shortfall is in `unit`."""
        self.builder.require(replace(self._label(name, stage, per), unit=unit), constraint)

    def hold(self, name: str, stage: Stage, amount: Expr, values: Array) -> None:
        """Hold an amount at `values`, at the nodes where they are not NaN."""
        if (given := ~np.isnan(values)).any():
            label = replace(self._label(f"fixed {name}", stage, Axis.NODE), stream=FIXED_PLAN)
            self.builder.require(label, amount == np.nan_to_num(values), given)

    def define(
        self,
        name: str,
        stage: Stage,
        value: Operand,
        per: Axis = Axis.NODE,
        *,
        lower: float = -np.inf,
        upper: float = np.inf,
    ) -> Expr:
        """Return a sum within bounds as a single term, so that blocks link to one column."""
        return self.builder.define(self._label(name, stage, per), value, lower=lower, upper=upper)

    def define_running(
        self, name: str, totals: Sequence[Operand], lower: float = -np.inf, upper: float = np.inf
    ) -> list[Expr]:
        """Define a sum at each stage's nodes, each as its parent's plus what has changed.

        Written against every ancestor instead, a large tree's matrix takes far longer to factor.
        """
        stages, named = self.context.stages, list[Expr]()
        for stage, total in zip(stages, map(Expr.of, totals), strict=True):
            label, typical = self._label(name, stage, Axis.NODE), self.builder.typical(total)
            if named and len(total.rows) > len(total):
                before = stages[stage.index - 1]
                total += (named[-1] - totals[before.index])[stage.nodes.within(before.nodes)]
            named.append(
                self.builder.define(label, total, lower=lower, upper=upper, typical=typical)
            )
        return named

    def pay(self, cost: Cost) -> None:
        """Enter a cost in the ledger."""
        self.costs.append(cost)

    def _label(self, name: str, stage: Stage, per: Axis) -> Label:
        return replace(self.label, name=name, stage=stage.index, axis=per)
