"""A feeder's flows as a fixed part plus the effects of the few draws that the plan controls."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np

from gridwright.algebra.expression import Array, Expr
from gridwright.algebra.program import Label
from gridwright.model.block import BlockScope
from gridwright.model.site import SiteOperation
from gridwright.system.network.draws import draws_of, node_demand
from gridwright.v1.network_pb2 import Branch

_ROUNDING = 1e-9
"""As a share of the largest slope: what complex arithmetic leaves in place of zero."""


class LinearDraws:
    """Anything linear in the draws can be written over `controls`, with no variable for a node."""

    def __init__(self, scope: BlockScope, sites: Iterable[SiteOperation]) -> None:
        self._scope = scope
        self.feeder = feeder = scope.context.topology.feeder
        self.controls: list[Expr] = []
        """kW or kvar in each step."""
        self.varying: dict[tuple[Label, bool], Expr] = {}
        """Each draw that the plan controls, with its fixed part: by owner, and True for kvar."""
        fixed, units = [], []
        for site in sites:
            for draw in draws_of(site):
                owner = site.owned_by(technology=draw.owner.technology)
                kw = owner.define("kw drawn", draw.kw, longest=1)
                kvar = owner.define("kvar drawn", draw.kvar, longest=1)
                fixed.append(replace(draw, kw=kw.constant, kvar=kvar.constant))
                nodes, portions = feeder.connect(draw.bus, draw.phases, draw.delta)
                for amount, unit in ((kw, 1.0), (kvar, 1j)):
                    if not amount.is_constant:
                        self.controls.append(amount - amount.constant)
                        self.varying[draw.owner, unit == 1j] = amount
                        units.append((nodes, portions * unit))
        per_unit = np.zeros((len(feeder.nodes), len(units)), complex)
        for column, (nodes, portions) in enumerate(units):
            per_unit[nodes, column] = portions
        self.fixed_flows = feeder.flows(node_demand(feeder, fixed, len(scope.steps)))
        self.fixed_flows += scope.context.background.node_flows(scope)
        """Arriving at each node in each step, with every control at zero."""
        self.unit_flows = feeder.flows(per_unit)
        """Arriving at each node for one unit of each control."""

    @cached_property
    def ranges(self) -> tuple[Array, Array]:
        """The least and the most of each control in each step."""
        size, count = len(self._scope.steps), len(self.controls)
        if not count:
            return np.zeros((0, size)), np.zeros((0, size))
        stacked = Expr(
            np.concatenate([control.rows + n * size for n, control in enumerate(self.controls)]),
            np.concatenate([control.columns for control in self.controls]),
            np.concatenate([control.coefficients for control in self.controls]),
            np.zeros(count * size),
        )
        least, most = self._scope.range_of(stacked)
        return least.reshape(count, size), most.reshape(count, size)

    def express(self, fixed: Array, slopes: Array) -> Expr:
        """Return fixed + Σ slope × control."""
        matter = np.flatnonzero(np.abs(slopes) > _ROUNDING * np.abs(slopes).max(initial=0.0))
        return Expr.add_up([fixed, *(self.controls[n] * slopes[n] for n in matter)])

    def flow(self, branch: Branch, phase: str = "", reactive: bool = False) -> Expr:
        """Return the kW or kvar from a branch's `from_bus`, on one phase or on all together."""
        if branch.open:
            return Expr.of(0.0, len(self._scope.steps))
        span = self.feeder.spans[branch.name]
        nodes = span.far[[span.phases.index(phase)]] if phase else span.far
        part = np.imag if reactive else np.real
        fixed, slopes = (
            span.sign * part(flows[nodes].sum(axis=0))
            for flows in (self.fixed_flows, self.unit_flows)
        )
        return self.express(fixed, np.round(slopes, 12))
