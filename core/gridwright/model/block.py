"""What plugins write one period's operation with."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from gridwright.algebra.builder import Builder
from gridwright.algebra.expression import Array, Constraint, Expr, Indices, Mask, Numbers, Operand
from gridwright.algebra.presolve import implied_bounds
from gridwright.algebra.program import Axis, Label
from gridwright.errors import PluginError
from gridwright.system.contingency import Contingency
from gridwright.system.futures.tree import Period
from gridwright.system.ledger import Cost
from gridwright.system.scope import PeriodScope

if TYPE_CHECKING:
    from gridwright.model.surplus_only import SolarRanges
    from gridwright.system.context import Context


@dataclass(frozen=True, eq=False)
class Draft:
    """A period's block as it is being written."""

    context: Context
    period: Period
    builder: Builder
    contingency: Contingency | None = None
    costs: list[Cost] = field(default_factory=list)
    traces: dict[Label, Expr] = field(default_factory=dict)
    trace_labels: dict[Label, tuple[str, ...]] = field(default_factory=dict)
    """Of the traces that do not run over the steps."""
    exchanges: list[tuple[Label, Label]] = field(default_factory=list)
    """Pairs of traces, each the two directions of one flow, whose overlap is cancelled."""
    further: list[Draft] = field(default_factory=list)
    """Those of its contingencies, which share its builder."""
    normal: Draft | None = None
    """In a contingency, that of normal operation."""
    past_net_metering: dict[str, list[Expr]] = field(default_factory=dict)
    """By meter and stage, 1 at each node that has more solar than net metering allows."""
    solar_ranges: dict[str, SolarRanges] = field(default_factory=dict)
    """By meter, where it exports only its surplus."""
    surpluses: list[tuple[Expr, Expr]] = field(default_factory=list)
    """For such meters: the binary of each step that may have a surplus, and the kW of that."""


class BlockScope(PeriodScope):
    """One owner's view of a block."""

    def __init__(self, draft: Draft, label: Label) -> None:
        super().__init__(draft.context, draft.period, label, draft.costs, draft.contingency)
        self.draft = draft
        self.typical_kw: float = draft.context.typical_kw(label.site)

    def owned_by(self, **owner: str) -> BlockScope:
        """Return the view of a `site`, `technology` or `branch`."""
        return BlockScope(self.draft, replace(self.label, **owner))  # type: ignore[arg-type]

    def variable(
        self,
        name: str,
        *,
        lower: Numbers = 0.0,
        upper: Numbers = np.inf,
        integer: bool = False,
        size: int | None = None,
        typical: float | None = None,
        stream: str = "",
        unit: str = "",
    ) -> Expr:
        """Add a variable for each step, or `size` of them. They are taken to be about a site's kW."""
        size = len(self.steps) if size is None else size
        return self.draft.builder.variable(
            self.named(name, size, stream, unit),
            size,
            lower=lower,
            upper=upper,
            integer=integer,
            typical=typical or self.typical_kw,
            index=self._positions(size),
        )

    def require(
        self,
        name: str,
        constraint: Constraint,
        where: Mask | None = None,
        *,
        stream: str = "",
        unit: str = "",
    ) -> None:
        """Add a row for each element of the constraint, or for those that `where` selects.

        What a technology earns by easing the rows counts towards `stream`, and a shortfall in them
        is given in `unit`. `Label` has the defaults.
        """
        size = len(constraint.body if where is None else where)
        label = self.named(name, size, stream, unit)
        self.draft.builder.require(label, constraint, where, self._positions(size))

    def _positions(self, size: int) -> Indices | None:
        """A contingency's own steps are explained as the modelled steps that stand for them."""
        if not self.contingency or self.steps is self.context.steps or size != len(self.steps):
            return None
        return self.spell.stand_ins if self.spell else self.steps.positions

    def define(self, name: str, value: Operand, longest: int = 2) -> Expr:
        """Return a sum over steps, as a variable if it has over `longest` terms in each."""
        expr = Expr.of(value, len(self.steps))
        return self.draft.builder.define(self.named(name, len(expr)), expr, longest=longest)

    def report(self, name: str, value: Operand, labels: Sequence[str] = ()) -> Label:
        """Put a trace in the result. End its name with its unit, as in `output_kw`.

        It has a value for each step, or else one for each of `labels`, such as months.
        """
        label, expr = replace(self.label, name=name), Expr.of(value)
        if len(expr) not in (1, len(labels) or len(self.steps)):
            wanted = f"{len(labels):,} labels" if len(labels) else f"{len(self.steps):,} steps"
            raise PluginError(
                f"{label.place} reports {len(expr):,} values of {name!r} for {wanted}; "
                "give `report` one of `labels` for each value"
            )
        self.draft.traces[label] = expr
        if len(labels):
            self.draft.trace_labels[label] = tuple(map(str, labels))
        return label

    def trace(self, name: str) -> Expr:
        """Return what this owner has reported under a name, as `ReplayScope.trace` does."""
        if (label := replace(self.label, name=name)) not in self.draft.traces:
            raise PluginError(f"{label.place} has reported no trace named {name!r}")
        return self.draft.traces[label]

    def range_of(self, expr: Expr) -> tuple[Array, Array]:
        """Return the least and the most that each element can be, given the rows so far."""
        block = self.draft.builder.compile_block(linking=expr)
        lower, upper = implied_bounds(block.program)
        local = block.locate(expr)
        used = local.coefficients != 0
        rows, columns, factors = local.rows[used], local.columns[used], local.coefficients[used]
        ends = factors * lower[columns], factors * upper[columns]
        least = local.constant + np.bincount(rows, np.minimum(*ends), len(local))
        return least, local.constant + np.bincount(rows, np.maximum(*ends), len(local))

    def named(self, name: str, size: int, stream: str = "", unit: str = "") -> Label:
        """Return the label of a family of this owner."""
        owner, axis = self.label, Axis.STEP if size == len(self.steps) else Axis.NONE
        stage, block = self.period.stage.index, self.period.number
        place = owner.site, owner.technology, owner.branch
        return Label(name, *place, stage, block, axis, stream, unit)
