"""The tax credit and the depreciation that follow from a capital cost."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gridwright.api import Array, Cost
from gridwright.plugins.v1.finance_pb2 import Incentives


def macrs(years: int) -> Array:
    """Return the share deducted in each year: a declining balance, then a straight line."""
    rate = (2.0 if years <= 10 else 1.5) / years
    shares = [rate / 2]  # By convention, property enters service in the middle of its first year.
    for left in years - 0.5 - np.arange(years):
        shares.append((1 - sum(shares)) * min(max(rate, 1 / left), 1.0))
    return np.array(shares)


def is_in_time(terms: Incentives, built_year: int, own_last_year: int = 0) -> bool:
    """Whether a build earns an incentive, which may have a last year of its own."""
    return 0 < built_year <= (own_last_year or terms.last_year or built_year)


def follows_from_capital(
    cost: Cost, terms: Incentives, tax_rate: float, horizon: int
) -> Iterator[Cost]:
    """Yield what capital earns. A rebate is negative capital, so it lowers both."""
    year = int(cost.years[0])
    credit = terms.tax_credit * (
        year <= horizon and is_in_time(terms, year, terms.credit_last_year)
    )
    bonus = terms.bonus * (year <= horizon and is_in_time(terms, year, terms.bonus_last_year))
    tax_rate *= terms.depreciation != Incentives.DEPRECIATION_NONE

    def share(account: str, first_year: int, shares: Array) -> Iterator[Cost]:
        """What falls after the horizon is settled at it."""
        within = max(horizon - first_year + 1, 0)
        parts = ((first_year, shares[:within]), (horizon + 1, shares[within:].sum(keepdims=True)))
        for start, part in parts:
            if part.any():
                years = start + np.arange(len(part))
                due = replace(cost, account=account, years=years, factors=cost.factors * part)
                yield replace(due, is_capital=start > horizon, priced_in=year, life=None)

    yield from share("tax_credit", year, np.array([-credit]))
    life = min(cost.life or max(horizon - year + 1, 1), 1000)
    is_macrs = terms.depreciation >= Incentives.DEPRECIATION_MACRS_3
    schedule = (1 - bonus) * (macrs(terms.depreciation) if is_macrs else np.full(life, 1 / life))
    schedule[0] += bonus
    basis = 1 - terms.basis_reduction * credit
    yield from share("depreciation", year, -tax_rate * basis * schedule)
