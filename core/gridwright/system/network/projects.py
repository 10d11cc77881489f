"""What a wires project costs, on the same terms as a technology."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from gridwright.algebra.program import Label
from gridwright.system.futures.tree import Stage
from gridwright.system.ledger import Cost
from gridwright.v1.network_pb2 import Branch, UpgradeOption


def price_in(option: UpgradeOption, year: Any) -> Any:
    """Return a project's capital cost if it is built in a year."""
    return option.cost * (1.0 + option.cost_escalation) ** (year - 1)


def project_costs(
    branch: Branch, option: UpgradeOption, built: Any, stage: Stage, horizon: int, delay: int = 0
) -> Iterator[Cost]:
    """Yield what follows from building a project at the nodes of a stage where `built` is 1.

    `delay` puts that off by some years.
    """
    owner, first = Label(branch=branch.name), stage.first_year + delay
    years, life = np.arange(first, horizon + 1), option.lifetime_years or None
    if not len(years):
        return
    # The year in which the equipment that serves each year was bought.
    bought = years - (years - first) % (life or horizon)
    if option.om_per_year:
        yield Cost.on_nodes("fixed_om", built * option.om_per_year, owner, stage, years=years)
    if option.HasField("carrying_charge"):
        charges = option.carrying_charge * price_in(option, bought)
        yield Cost.on_nodes("carrying_charge", built, owner, stage, years=years, factors=charges)
        return
    for year in np.unique(bought).tolist():
        yield Cost.capital("upgrade", built * price_in(option, year), owner, stage, year, life=life)
    is_credited = option.salvage or not option.HasField("salvage")
    if is_credited and life and (left := (bought[-1] + life - 1 - horizon) / life) > 0:
        credit = built * (-left * price_in(option, bought[-1]))
        yield Cost.capital("salvage", credit, owner, stage, horizon + 1)
