"""Plugins written as a third party would, with promised names alone."""

from dataclasses import dataclass

import numpy as np

from gridwright import Registry
from gridwright.api import Driver, Formulation, Issue, Stress, Technology, Uncertain, hookimpl
from gridwright.v1.series_pb2 import Signal

COLD = Driver("cold", "winter")
WEAR = Driver("wear", "heat_pump")


@dataclass(frozen=True)
class _Hooks:
    plugins: tuple

    @hookimpl
    def gridwright_technologies(self):
        return [plugin for plugin in self.plugins if issubclass(plugin, Technology)]

    @hookimpl
    def gridwright_formulations(self):
        return [plugin for plugin in self.plugins if issubclass(plugin, Formulation)]


def registry_of(*plugins):
    return Registry([_Hooks(plugins)])


def heat_needed(scope):
    """Return 3 kW for each degree below 25, times how cold the future is."""
    degrees = np.maximum(25 - scope.signal(Signal(series=["temperature"])), 0)
    return 3 * degrees * scope.growth(COLD)[0, -1]


class HeatPump(Technology):
    """Makes 3 kW of heat from each kW of power. Its size is in kW of heat."""

    name = "heat_pump"

    def stresses(self):
        return [Stress(Signal(series=["temperature"]), when_high=False)]

    def uncertain(self):
        return [Uncertain(WEAR)]

    def operate(self, unit):
        heat = unit.variable("heat")
        unit.require("capacity", heat <= unit.capacity())
        unit.report("output_kw", heat)
        halves = heat.sum_by((unit.steps.hour >= 12).astype(int), 2) * unit.steps.hours
        unit.report("heat_kwh", halves, labels=["morning", "afternoon"])
        self._deliver(unit, heat)

    def check(self, unit):
        heat = unit.trace("output_kw")
        unit.between("capacity", 0.0, heat, unit.capacity())
        halves = np.bincount(unit.steps.hour >= 12, heat) * unit.steps.hours
        unit.equal("heat by half day", unit.trace("heat_kwh"), halves)
        self._deliver(unit, heat)

    def _deliver(self, unit, heat):
        unit.consume(heat / 3)
        unit.produce(heat, carrier="heat")
        unit.pay_per_kwh("wear", heat, 0.01, WEAR)


class HeatDemand(Formulation):
    """Has each site heated, which takes a heat pump."""

    name = "heat_demand"

    def uncertain(self, study):
        return [Uncertain(COLD, is_price=False)]

    def review(self, context):
        if not any(isinstance(asset.technology, HeatPump) for asset in context.assets):
            yield Issue("formulations.heat_demand", "nothing makes heat; add a heat_pump")

    def operate_site(self, site):
        site.consume(heat_needed(site), carrier="heat")

    def check_site(self, site):
        site.consume(heat_needed(site), carrier="heat")
