from collections.abc import Iterator
from typing import Any

import numpy as np

from gridwright.api import Formulation, Issue, Operation, PeriodReplay, hookimpl, unknown
from gridwright.v1.study_pb2 import Study
from gridwright_depot import depot_pb2


class EmissionsCap(Formulation[depot_pb2.EmissionsCap]):
    """Caps each year's CO2 from grid imports and from the technologies that burn fuel."""

    name = "emissions_cap"
    options_type = depot_pb2.EmissionsCap

    def validate(self, study: Study) -> Iterator[Issue]:
        names = {technology.name for site in study.sites for technology in site.technologies}
        for name in sorted(set(self.options.kg_per_kwh) - names):
            yield Issue(f"formulations.{self.name}.kg_per_kwh", unknown("technology", name, names))

    def operate(self, operation: Operation) -> None:
        imports = operation.variable("imports")
        operation.require("imports", imports >= operation.from_grid, stream="emissions cap")
        tonnes = self._tonnes(operation, imports)
        within_cap = tonnes <= self.options.tonnes_per_year
        operation.require("emissions cap", within_cap, unit="tonnes")

    def check_period(self, period: PeriodReplay) -> None:
        tonnes = self._tonnes(period, np.maximum(period.from_grid, 0.0)).item()
        period.at_most("emissions cap", tonnes, self.options.tonnes_per_year, typical=1.0)
        emissions = period.plan.memory.setdefault(self.name, depot_pb2.Emissions())
        emissions.tonnes.append(tonnes)
        period.plan.result.details[self.name].Pack(emissions)

    def _tonnes(self, scope: Operation | PeriodReplay, imports: Any) -> Any:
        kg = imports * np.maximum(scope.signal(self.options.grid_kg_per_kwh), 0.0)
        for flow in (flow for site in scope.sites.values() for flow in site.flows):
            if flow.is_output and flow.asset:
                kg = kg + flow.kw * self.options.kg_per_kwh.get(flow.asset.spec.name, 0.0)
        return scope.steps.energy(kg) / 1000


@hookimpl
def gridwright_formulations() -> list[type[EmissionsCap]]:
    return [EmissionsCap]
