"""The least or the most of one decision, among plans within a cost."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

import numpy as np

from gridwright.api import (
    Array,
    Asset,
    Context,
    Cost,
    Expr,
    Fleet,
    Formulation,
    Issue,
    Label,
    Model,
    PlanReplay,
    Stage,
    hookimpl,
    options_of,
    unknown,
)
from gridwright.plugins.v1 import near_optimal_pb2 as pb
from gridwright.v1.study_pb2 import Study

_PATH = "formulations.near_optimal"


class NearOptimal(Formulation[pb.NearOptimal]):
    """Holds cost to a limit, and seeks the least or the most of one decision."""

    name = "near_optimal"
    options_type = pb.NearOptimal
    is_risk_attitude = True
    wraps_objective = True
    _yields_name = True
    conflicts: ClassVar[Mapping[str, str]] = {
        "bilevel": "what investors are paid is not linear, so it cannot be held to a limit",
        "by_site": "a limit on the whole cost ties all sites together",
        "sequential": "a limit on the whole cost cannot be met one stage at a time",
        "progressive_hedging": "a limit on the expected cost ties all scenarios together",
    }

    def prepare(self, study: Study) -> None:
        """Prices and savings would be those of the amount sought, and not of money."""
        study.explain.skip = True

    def review(self, context: Context) -> Iterator[Issue]:
        options, unit = self.options, self.options.unit or "kW"
        if bool(options.technology) == bool(options.branch):
            yield Issue(_PATH, "give either `technology` or `branch`")
        elif options.technology:
            sizes = {name for asset in self._assets(context) for name in asset.sizes}
            if not sizes:
                at = context.assets_at.get(options.site, []) if options.site else context.assets
                names = {asset.spec.name for asset in at}
                yield Issue(f"{_PATH}.technology", unknown("technology", options.technology, names))
            elif unit.lower() not in sizes:
                yield Issue(f"{_PATH}.unit", "give kW, or kWh for storage")
        else:
            yield from self._branch_issues(context.study, unit)

    def _branch_issues(self, study: Study, unit: str) -> Iterator[Issue]:
        options, branches = self.options, {b.name: b for b in study.network.branches}
        if (branch := branches.get(options.branch)) is None:
            yield Issue(f"{_PATH}.branch", unknown("branch", options.branch, branches))
            return
        names = [option.name for option in options_of(branch)]
        if not {"year": names, "kW": branch.HasField("expansion_cost_per_kw")}.get(unit):
            remedy = "give `year` where a branch has an upgrade, or kW where it can be expanded"
            yield Issue(f"{_PATH}.unit", remedy)
        elif options.option and options.option not in names:
            yield Issue(f"{_PATH}.option", unknown("option", options.option, names))

    def finish(self, model: Model) -> None:
        """the study's objective ≤ the limit. Each block adds one total to it, so it decomposes."""
        context, options = model.context, self.options
        [costs] = model.scenario_costs([lambda cost: _present(cost, context)])
        expected = (costs * context.scenarios.probability).sum()
        objective = expected * model.expected_weight + model.extra_objective
        model.builder.require(Label("cost_limit"), objective <= options.cost_limit)
        fleets = {asset: planning.fleet for asset, planning in model.assets.items()}
        amount = Expr.of(self._amount(context, fleets, model.wires))
        model.expected_weight *= options.cost_weight
        sought = amount * options.price + options.offset
        model.extra_objective = model.extra_objective * options.cost_weight + sought

    def check_totals(self, plan: PlanReplay) -> None:
        options, cost = self.options, plan.objective
        typical = max(abs(options.cost_limit), float(np.abs(plan.total_costs).max()), 1e-9)
        plan.at_most("cost_limit", Label(), 0, cost, options.cost_limit, typical)
        amount = float(self._amount(plan.context, plan.fleets, plan.wires))
        plan.objective = options.offset + options.price * amount + options.cost_weight * cost
        plan.result.details[self.name].Pack(pb.NearOptimalDetails(cost=cost, amount=amount))

    def prepare_baseline(self, study: Study) -> None:
        del study.formulations[self.name]

    def _assets(self, context: Context) -> list[Asset]:
        named = (asset for asset in context.assets if asset.spec.name == self.options.technology)
        return [asset for asset in named if self.options.site in ("", asset.label.site)]

    def _amount(self, context: Context, fleets: Mapping[Asset, Fleet], wires: Any) -> Any:
        """The model passes expressions through this and the audit passes numbers."""
        options, stages = self.options, context.stages

        def mean(amounts: Any, stage: Stage) -> Any:
            chances = np.bincount(stage.nodes.of_scenario, context.scenarios.probability)
            return (amounts * chances).sum()

        if options.unit == "year":
            built = wires.upgraded[options.branch]
            built = wires.options[options.branch][options.option] if options.option else built
            return sum((mean(1.0 - built[s.index], s) * len(s.years) for s in stages), 1.0)
        counted = {
            s.first_year: s for s in stages if s.first_year <= (options.through_year or np.inf)
        }
        if options.branch:
            return sum(mean(wires.expansions[options.branch][s.index], s) for s in counted.values())
        size = (options.unit or "kW").lower()
        return sum(
            mean(vintage.remaining[stage.index][size], stage)
            for asset in self._assets(context)
            for vintage in fleets[asset].vintages
            if size in asset.sizes and (stage := counted.get(vintage.built_year))
        )


def _present(cost: Cost, context: Context) -> Array:
    """Return a cost's present value by scenario; or its mean, where all pay the same amount."""
    present = context.ledger.present(cost).sum(axis=1)
    chances = context.scenarios.probability[cost.scenarios]
    if cost.elements.any() or not chances.any():
        return np.asarray(present)
    return np.full(len(present), np.average(present, weights=chances))


@hookimpl
def gridwright_formulations() -> list[type[NearOptimal]]:
    return [NearOptimal]
