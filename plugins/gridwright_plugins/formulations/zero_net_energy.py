"""A community that exports as much energy as it imports, after Novoa et al."""

from __future__ import annotations

import numpy as np

from gridwright.api import Expr, Formulation, Operation, PeriodReplay, PlanReplay, hookimpl
from gridwright.plugins.v1 import zero_net_energy_pb2 as pb
from gridwright.v1.study_pb2 import Study


class ZeroNetEnergy(Formulation[pb.ZeroNetEnergy]):
    """In each modelled year, all sites together export at least the energy that they import."""

    name = "zero_net_energy"
    options_type = pb.ZeroNetEnergy

    def operate(self, operation: Operation) -> None:
        """Σ over sites of the year's net kWh ≤ 0.

        Each site totals its own year, so the one row that joins the sites is short.
        """
        totals = []
        for site in operation.sites.values():
            drawn = site.steps.energy(site.net)
            typical = site.draft.builder.typical(drawn)
            total = site.variable("net kwh", size=1, lower=-np.inf, typical=typical)
            site.require("net kwh", total == drawn)
            totals.append(total)
        operation.require("zero net energy", Expr.add_up(totals) <= 0.0, unit="kWh")

    def check_period(self, period: PeriodReplay) -> None:
        net = np.array([site.net for site in period.sites.values()])
        imported = period.steps.energy(np.maximum(net, 0.0).sum(axis=0)).item()
        exported = period.steps.energy(np.maximum(-net, 0.0).sum(axis=0)).item()
        period.at_most("zero net energy", imported, exported)
        details = period.plan.memory.setdefault(self.name, pb.ZeroNetEnergyDetails())
        year = period.period.stage.last_year
        details.periods.add(year=year, import_kwh=imported, export_kwh=exported)

    def check_totals(self, plan: PlanReplay) -> None:
        plan.result.details[self.name].Pack(plan.memory[self.name])

    def relax_for_baseline(self, study: Study) -> str:
        del study.formulations[self.name]
        return "It is not held to zero net energy."


@hookimpl
def gridwright_formulations() -> list[type[ZeroNetEnergy]]:
    return [ZeroNetEnergy]
