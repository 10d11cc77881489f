"""Income tax, incentives and the escalation of O&M, and the plan's worth as an investment."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gridwright.api import (
    Context,
    Cost,
    Expr,
    Fleet,
    Formulation,
    Issue,
    Model,
    Planning,
    PlanReplay,
    Resolve,
    Stage,
    StudyError,
    hookimpl,
    unknown,
)
from gridwright.plugins.v1.finance_pb2 import Finance, FinanceDetails, Incentives
from gridwright.v1.result_pb2 import Result
from gridwright.v1.study_pb2 import Study
from gridwright_plugins.formulations.finance.capital import follows_from_capital
from gridwright_plugins.formulations.finance.cash_flows import cash_flows, compare_with_baseline
from gridwright_plugins.formulations.finance.incentives import RETURNED, Claims

_OM = ("fixed_om", "variable_om")
_NOT_CASH = ("unserved_energy",)
_SETTLEMENTS = ("salvage", "retirement")
"""Paid like capital, but taxed as they fall."""
_NO_INCENTIVES = Incentives()


class FinanceFormulation(Formulation[Finance]):
    """Derives taxes and incentives from the ledger, and reports cash flows."""

    name = "finance"
    options_type = Finance

    def validate(self, study: Study) -> Iterator[Issue]:
        path, sites = f"formulations.{self.name}", {site.name for site in study.sites}
        technologies = [spec for site in study.sites for spec in site.technologies]
        names = {spec.name for spec in technologies}
        known = names | {branch.name for branch in study.network.branches}
        for name, terms in sorted(self.options.incentives.items()):
            place, has_rebate = (
                f"{path}.incentives.{name}",
                terms.rebate_per_kw or terms.rebate_per_kwh,
            )
            if name not in known:
                yield Issue(place, unknown("technology or branch", name, known))
            elif has_rebate and name not in names:
                yield Issue(place, "a branch takes no rebate; lower its cost instead")
            if terms.HasField("max_rebate") and not has_rebate:
                yield Issue(f"{place}.max_rebate", "give rebate_per_kw or rebate_per_kwh too")
        for site in self.options.taxed_sites:
            if site not in sites:
                yield Issue(f"{path}.taxed_sites", unknown("site", site, sites))

    def derive(self, cost: Cost, context: Context) -> Iterator[Cost]:
        options, owner = self.options, cost.owner
        if cost.account == RETURNED:  # It is entered after tax.
            return
        tax_rate = self._tax_rate(owner.site)
        terms = options.incentives.get(owner.technology or owner.branch) or _NO_INCENTIVES
        if cost.is_capital and cost.account not in _SETTLEMENTS:
            yield from follows_from_capital(cost, terms, tax_rate, context.study.horizon.years)
            return
        growth: Any = 1.0
        if cost.account in _OM and options.om_escalation:
            growth = (1 + options.om_escalation) ** (cost.years - 1.0 + options.escalate_first_year)
            yield replace(cost, factors=cost.factors * (growth - 1))
        is_written_off = cost.account != "salvage" or terms.depreciation != terms.DEPRECIATION_NONE
        if tax_rate and is_written_off and cost.account not in _NOT_CASH:
            yield replace(cost, account="income_tax", factors=cost.factors * growth * -tax_rate)

    def invest(self, model: Model) -> None:
        for asset in model.assets.values():
            bounds = partial(_limited, asset.planning), partial(_positive_part, asset.planning)
            for cost in self._claims(asset.fleet, model.context, *bounds):
                model.planning.pay(cost)

    def check_investments(self, plan: PlanReplay) -> None:
        for fleet in plan.fleets.values():
            plan.costs += self._claims(
                fleet,
                plan.context,
                lambda earned, most, _: np.minimum(earned, most),
                lambda amount, _: np.maximum(amount, 0.0),
            )

    def check_totals(self, plan: PlanReplay) -> None:
        plan.result.details[self.name].Pack(cash_flows(plan), deterministic=True)

    def reflect(self, context: Context, result: Result, resolve: Resolve) -> None:
        details = FinanceDetails()
        if result.audit.passed and result.details[self.name].Unpack(details):
            compare_with_baseline(details, self.name, context, result, resolve)
            result.details[self.name].Pack(details, deterministic=True)

    def prepare_baseline(self, study: Study) -> str | None:
        """A baseline may leave out what it does not build, so incentives must not name that."""
        options = Finance()
        options.CopyFrom(self.options)
        for name in {spec.name for site in study.sites for spec in site.technologies}:
            if all(branch.name != name for branch in study.network.branches):
                options.incentives.pop(name, None)
        study.formulations[self.name].Pack(options, deterministic=True)
        return None

    def _tax_rate(self, site: str) -> float:
        options = self.options
        return options.tax_rate * (not options.taxed_sites or site in options.taxed_sites)

    def _claims(
        self, fleet: Fleet, context: Context, *bounds: Callable[..., Any]
    ) -> Iterator[Cost]:
        asset = fleet.asset
        terms = self.options.incentives.get(asset.spec.name) or _NO_INCENTIVES
        if terms.rebate_per_kwh and "kwh" not in asset.sizes:
            place = f"formulations.{self.name}.incentives.{asset.spec.name}.rebate_per_kwh"
            raise StudyError.at(place, f"{asset.label.place} has no kWh; use rebate_per_kw")
        return Claims(fleet, terms, self._tax_rate(asset.label.site), context, *bounds).costs()


def _limited(planning: Planning, earned: Expr, most: float, stage: Stage) -> Expr:
    """rebate ≤ rate × size built, and rebate ≤ its limit."""
    rebate = planning.variable("rebate", stage, upper=most, typical=most or 1.0)
    planning.require("rebate", stage, rebate <= earned)
    return rebate


def _positive_part(planning: Planning, amount: Expr, stage: Stage) -> Expr:
    """kept ≥ the rebate less that of what is retired, and kept ≥ 0."""
    kept = planning.variable("rebate kept", stage, typical=planning.builder.typical(amount))
    planning.require("rebate kept", stage, kept >= amount)
    return kept


@hookimpl
def gridwright_formulations() -> list[type[FinanceFormulation]]:
    return [FinanceFormulation]
