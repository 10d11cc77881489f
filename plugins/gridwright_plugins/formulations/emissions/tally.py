"""A year's emissions and clean energy, as expressions in the model and as numbers in the audit."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from gridwright.api import Operation, PeriodReplay, SiteScope, UnitScope
from gridwright.plugins.v1 import emissions_pb2 as pb

_CLEAN = ("solar", "renewable")
_KG_IN_A_TONNE = 1000.0


class Tally:
    """Sums over a year's normal operation and its expected outages. Each amount has one element."""

    def __init__(
        self,
        options: pb.Emissions,
        operations: Sequence[Operation | PeriodReplay],
        imports: Sequence[Any],
    ) -> None:
        """`imports` are each operation's kW from the grid, where it is not exporting."""
        nothing: Any = np.zeros(1)
        self.grid_tonnes = self.used_kwh = self.not_renewable_kwh = self.not_clean_kwh = nothing
        self.dumped_kw: list[tuple[SiteScope, str, Any]] = []
        """By site and carrier: how far what electricity makes of it exceeds its use."""
        self.fuel_tonnes: list[tuple[UnitScope, Any]] = []
        normal = operations[0]
        for operation, bought in zip(operations, imports, strict=True):
            steps, sites = operation.steps, operation.sites.values()
            net_kw: Any = operation.from_grid
            counted = net_kw if options.credit_exports else bought
            kg = steps.energy(counted * np.maximum(operation.signal(options.grid_kg_per_kwh), 0.0))
            unclean = 1.0 - operation.signal(options.grid_clean_share)
            # What an outage takes from storage is bought back at no time in particular.
            refilled = sum(site.refilled_kwh for site in sites)
            mean_kg, mean_clean = (
                np.average(normal.signal(signal), weights=normal.steps.weights)
                for signal in (options.grid_kg_per_kwh, options.grid_clean_share)
            )
            self.grid_tonnes = self.grid_tonnes + (kg + refilled * mean_kg) / _KG_IN_A_TONNE
            other = refilled * (1.0 - mean_clean)
            for site in sites:
                used, generated = _use_and_unclean_output(site)
                self.dumped_kw += [(site, *each) for each in _made_beyond_use(site)]
                self.used_kwh = self.used_kwh + steps.energy(used)
                other = other + steps.energy(generated)
                self.fuel_tonnes += [
                    (unit, steps.energy(unit.fuel_kg) / _KG_IN_A_TONNE)
                    for unit in site.units.values()
                    if not isinstance(unit.fuel_kg, float)
                ]
            net = steps.energy(net_kw * unclean)
            self.not_renewable_kwh = self.not_renewable_kwh + net + other
            self.not_clean_kwh = self.not_clean_kwh + steps.energy(bought * unclean) + other

    def all_fuel_tonnes(self) -> Any:
        """Return the tonnes from every technology's fuel."""
        return sum((tonnes for _, tonnes in self.fuel_tonnes), np.zeros(1))


def _made_beyond_use(site: SiteScope) -> Iterator[tuple[str, Any]]:
    electric = {flow.asset for flow in site.flows if flow.asset and not flow.is_output}
    for carrier in site.demands:
        flows = site.flows_of(carrier)
        if made := [flow.kw for flow in flows if flow.is_output and flow.asset in electric]:
            yield carrier, sum(made) - sum(flow.kw for flow in flows if not flow.is_output)


def _use_and_unclean_output(site: SiteScope) -> tuple[Any, Any]:
    """Return a site's kW of use, and of generation that is not clean.

    Storage's losses are no use, or wasting clean energy in them would raise the clean share.
    """
    used, generated = site.served_load(), np.zeros(len(site.steps))
    flows = [flow for flow in site.flows if flow.asset and not flow.reduces_load]
    takers = {flow.asset for flow in flows if not flow.is_output}
    stores = {flow.asset for flow in flows if flow.is_output and flow.source == "storage"}
    for flow in flows:
        if flow.is_output and flow.source in _CLEAN:
            continue
        if flow.asset not in takers:
            generated = generated + flow.kw
        elif flow.asset not in stores:
            used = used - flow.injection
    return used, generated
