"""What follows from a cost for whoever pays it: its growth, its tax and its credits."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from gridwright.api import Cost
from gridwright.plugins.v1.finance_pb2 import Finance, Incentives
from gridwright_plugins.formulations.finance.capital import follows_from_capital

INCOME_TAX = "income_tax"
PRODUCTION_CREDIT = "production_credit"
REBATE = "rebate"
RETURNED = "incentives_returned"
SETTLEMENTS = ("salvage", "retirement")
"""Paid like capital, but taxed as they fall."""
_OM = ("fixed_om", "variable_om")
_NOT_CASH = ("unserved_energy",)
_NO_INCENTIVES = Incentives()


def terms_of(options: Finance, name: str) -> Incentives:
    """Return the incentives of a technology or a branch."""
    return options.incentives.get(name) or _NO_INCENTIVES


def follows_from(cost: Cost, options: Finance, tax_rate: float, horizon: int) -> Iterator[Cost]:
    """Yield the costs that follow from one, for a payer with this tax rate."""
    terms = terms_of(options, cost.owner.technology or cost.owner.branch)
    if cost.account == RETURNED:  # It is entered after tax.
        return
    if cost.account == REBATE and terms.rebate_taxable:
        cost = replace(cost, is_capital=False, life=None)
    if cost.is_capital and cost.account not in SETTLEMENTS:
        yield from follows_from_capital(cost, terms, tax_rate, horizon)
        return
    growth: Any = 1.0
    if cost.account in _OM and options.om_escalation:
        growth = (1 + options.om_escalation) ** (cost.years - 1.0 + options.escalate_first_year)
        yield replace(cost, factors=cost.factors * (growth - 1))
    if tax_rate and _is_taxed(cost, terms):
        yield replace(cost, account=INCOME_TAX, factors=cost.factors * growth * -tax_rate)


def _is_taxed(cost: Cost, terms: Incentives) -> bool:
    if cost.account == "salvage":
        return terms.depreciation != Incentives.DEPRECIATION_NONE
    if cost.account == PRODUCTION_CREDIT:
        return terms.production_credit.taxable
    return cost.account not in _NOT_CASH
