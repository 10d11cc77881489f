"""What each technology earns and costs, and the part of that which stands in the ledger itself."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from gridwright.algebra.builder import Block
from gridwright.algebra.expression import Array, Expr, Indices
from gridwright.algebra.program import Label
from gridwright.explain.owners import Owners
from gridwright.model.model import Model
from gridwright.system.ledger import Cost
from gridwright.v1.explanation_pb2 import TechnologyValue
from gridwright.v1.result_pb2 import Result

Earnings = dict[Label, dict[str, float]]
"""Money at expected present value, by technology and stream."""


class Payments:
    """What plugins pay for a technology's own decisions, such as a reserve or a tax on its fuel."""

    def __init__(self, model: Model, master: Array) -> None:
        self._context, self._owners = model.context, Owners(model)
        self._paid: dict[tuple[int, str, bool, bool], float] = defaultdict(float)
        """By technology, stream, whether it is in its own accounts, and whether it is declared."""
        for cost in model.planning.costs:
            if cost.plugin and (cost.stream or not cost.is_capital):
                self._enter(cost, Expr.of(cost.amount), master, self._owners.of_master)

    def add(self, block: Block, costs: Sequence[Cost], values: Array) -> None:
        """Count one block's payments."""
        _, owners = self._owners.of_block(block, costs)
        for cost in costs:
            if cost.plugin and self._context.counts(cost):
                amount = Expr.of(cost.amount)
                self._enter(cost, block.locate(amount), values, owners)

    def values(self, earnings: Earnings, result: Result) -> Iterator[TechnologyValue]:
        """Yield the streams of each technology that earns or costs anything, these among them."""
        costs = np.zeros(len(self._owners.labels) + 1)
        for line in result.costs:
            if not line.outside_objective:
                owner = self._owners.number(Label(site=line.site, technology=line.technology))
                costs[owner] += line.present_value
        earned = [defaultdict(float, earnings[label]) for label in self._owners.labels]
        for (owner, stream, is_own, is_declared), paid in self._paid.items():
            if is_declared or not is_own or paid < 0:
                earned[owner][stream] -= paid
                costs[owner] -= paid * is_own
        noise = 1e-7 * sum(abs(line.present_value) for line in result.costs)
        for label, streams, cost in zip(self._owners.labels, earned, costs, strict=False):
            value = TechnologyValue(site=label.site, technology=label.technology, cost=cost)
            for name, amount in sorted(streams.items(), key=lambda pair: (-pair[1], pair[0])):
                if abs(amount) > noise:
                    value.streams.add(name=name, present_value=amount)
            if value.streams or abs(cost) > noise:
                yield value

    def _enter(self, cost: Cost, amount: Expr, values: Array, owners: Indices) -> None:
        payer = self._owners.number(cost.owner)
        if payer >= 0:
            shares = {payer: amount.value(values)}
        else:
            terms, of_term = amount.coefficients * values[amount.columns], owners[amount.columns]
            shares = {
                owner: np.bincount(amount.rows, terms * (of_term == owner), len(amount)).astype(
                    float
                )
                for owner in np.unique(of_term[of_term >= 0]).tolist()
            }
        for owner, share in shares.items():
            after_tax = self._context.with_derived([replace(cost, amount=share)])
            paid = self._context.ledger.expected(filter(self._context.counts, after_tax))
            key = owner, cost.stream or cost.account, payer >= 0, bool(cost.stream)
            self._paid[key] += paid.constant[0]
