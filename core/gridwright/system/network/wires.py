"""Branch ratings on the scenario tree, as expressions in the model and as numbers in the audit."""

from __future__ import annotations

import copy
import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from gridwright.algebra.expression import Array, Indices
from gridwright.algebra.program import Label
from gridwright.system.contingency import Contingency
from gridwright.system.futures.tree import Period, Stage
from gridwright.system.ledger import Cost
from gridwright.system.network.ratings import lineage, monthly_rating, options_of
from gridwright.v1.network_pb2 import Branch, UpgradeOption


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
        months: Indices,
    ) -> None:
        """`expand` gives the kW added to a branch at the start of a stage; `months`, each step's."""
        self._months = months
        self.expansions: dict[str, list[Any]] = {}
        self.added: dict[str, list[Any]] = {}
        self.upgraded: dict[str, list[Any]] = {}
        """1 where any of a branch's options is built. The formulation that times them fills this in."""
        self.options: dict[str, dict[str, list[Any]]] = {}
        """The same for each option, by branch and then by name."""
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

    def _in_months(self, months: Indices) -> Wires:
        """Return a view of the same decisions over other steps."""
        view = copy.copy(self)
        view._months = months
        return view

    def is_upgraded(self, branch: Branch, period: Period) -> Any:
        """Return 1 if the branch's upgrade serves the period, else 0."""
        return self._during(self.upgraded, branch, period)

    def added_kw(self, branch: Branch, period: Period) -> Any:
        """Return the expansion that serves the period."""
        return self._during(self.added, branch, period)

    def by_option(
        self, branch: Branch, period: Period, amount: Callable[[UpgradeOption | None], Any]
    ) -> Any:
        """Return the amount of the last option built by a period, or that of None before any."""
        total = amount(None)
        for option in options_of(branch):
            *_, before, _ = [None, *lineage(branch, option)]
            if (built := self.options.get(branch.name, {}).get(option.name)) is not None:
                is_built = built[period.stage.index][period.node : period.node + 1]
                total = total + is_built * (amount(option) - amount(before))
        return total

    def stated(self, branch: Branch, key: str, option: UpgradeOption | None) -> Array:
        """Return a rating in each step, or as one value where it has no seasons."""
        by_month = monthly_rating(branch, key, option)
        return by_month[self._months - 1] if np.ptp(by_month) else by_month[:1]

    def rating(self, branch: Branch, period: Period, key: Any = "rating_kw") -> Any:
        """Return one of a branch's ratings in a period, over all its phases; by step with seasons."""
        if not branch.HasField(key):
            return self.added_kw(branch, period)
        built = self.by_option(branch, period, lambda option: self.stated(branch, key, option))
        return built + self.added_kw(branch, period)

    def usable(self, branch: Branch, period: Period, key: Any = "rating_kw") -> Any:
        """Return the part of that rating that the plan may use."""
        return self.rating(branch, period, key) * (1.0 - branch.rating_margin)

    @staticmethod
    def key_in(branch: Branch, key: Any, contingency: Contingency | None) -> str | None:
        """Return what stands for `rating_kw` or `rating_kva` in an operation; None for no limit."""
        emergency: Any = f"emergency_{key}"
        if contingency and contingency.lost_branch == branch.name and branch.HasField(emergency):
            return str(emergency)
        return key if branch.HasField(key) else None

    @staticmethod
    def _during(amounts: dict[str, list[Any]], branch: Branch, period: Period) -> Any:
        if branch.name not in amounts:
            return np.zeros(1)
        return amounts[branch.name][period.stage.index][period.node : period.node + 1]
