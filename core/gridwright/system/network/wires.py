"""Branch ratings on the scenario tree, as expressions in the model and as numbers in the audit."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from gridwright.algebra.program import Label
from gridwright.system.futures.tree import Period, Stage
from gridwright.system.ledger import Cost
from gridwright.v1.network_pb2 import Branch


def running_total(stages: Sequence[Stage], amounts: Sequence[Any]) -> list[Any]:
    """Return, for each stage's nodes, the sum of an amount along the path that leads there."""
    totals = [amounts[0]]
    for before, stage in itertools.pairwise(stages):
        totals.append(totals[-1][stage.nodes.within(before.nodes)] + amounts[stage.index])
    return totals


class Wires:
    """What has been added to each branch. Lists run over stages, and their items over nodes."""

    def __init__(
        self,
        branches: Sequence[Branch],
        stages: Sequence[Stage],
        expand: Callable[[Branch, Stage], Any],
    ) -> None:
        """`expand` gives the kW added to a branch at the start of a stage."""
        self.expansions: dict[str, list[Any]] = {}
        self.added: dict[str, list[Any]] = {}
        self.upgraded: dict[str, list[Any]] = {}
        """1 where a branch's upgrade is in service. The formulation that times it fills this in."""
        self.costs: list[Cost] = []
        for branch in branches:
            if branch.HasField("expansion_cost_per_kw"):
                new = self.expansions[branch.name] = [expand(branch, stage) for stage in stages]
                self.added[branch.name] = running_total(stages, new)
                owner, price = Label(branch=branch.name), branch.expansion_cost_per_kw
                self.costs += [
                    Cost.capital("expansion", kw * price, owner, stage)
                    for stage, kw in zip(stages, new, strict=True)
                ]

    def is_upgraded(self, branch: Branch, period: Period) -> Any:
        """Return 1 if the branch's upgrade serves the period, else 0."""
        return self._during(self.upgraded, branch, period)

    def added_kw(self, branch: Branch, period: Period) -> Any:
        """Return the expansion that serves the period."""
        return self._during(self.added, branch, period)

    def rating(self, branch: Branch, period: Period, key: Any = "rating_kw") -> Any:
        """Return a branch's `rating_kw` or `rating_kva` in a period, over all its phases."""
        old = getattr(branch, key)
        new = getattr(branch.upgrade, key) if branch.upgrade.HasField(key) else old
        return old + (new - old) * self.is_upgraded(branch, period) + self.added_kw(branch, period)

    def usable(self, branch: Branch, period: Period, key: Any = "rating_kw") -> Any:
        """Return the part of that rating that the plan may use."""
        return self.rating(branch, period, key) * (1.0 - branch.rating_margin)

    @staticmethod
    def _during(amounts: dict[str, list[Any]], branch: Branch, period: Period) -> Any:
        if branch.name not in amounts:
            return np.zeros(1)
        return amounts[branch.name][period.stage.index][period.node : period.node + 1]
