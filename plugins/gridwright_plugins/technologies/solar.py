"""Solar panels."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from gridwright.api import (
    Array,
    AssetPlanning,
    Backup,
    Context,
    Expr,
    Fleet,
    Headroom,
    Rest,
    Stage,
    Stress,
    Technology,
    UnitOperation,
    UnitReplay,
    UnitScope,
    hookimpl,
)
from gridwright.plugins.v1 import solar_pb2
from gridwright_plugins.technologies.profiles import profile_warnings, whole_profile

_NIGHT_SHARE = 0.05
"""Of its peak. Every day, the sun's output falls below this."""
_MOST_DEGRADATION = 0.15


class Solar(Technology[solar_pb2.Solar]):
    """Solar output up to a profile. It may be curtailed."""

    name = "solar"
    options_type = solar_pb2.Solar
    exports_by_default = True

    def warnings(self, unit: UnitScope, energy_price: float) -> Iterator[str]:
        profile = whole_profile(unit, self.options.profile)
        if found := list(profile_warnings(unit, self.options.profile)):
            yield from found
        elif np.ptp(profile) and np.mean(profile > _NIGHT_SHARE * profile.max()) > 0.95:
            yield "its profile gives power day and night, as a load would. Name a solar series."
        if (lost := self.options.degradation_per_year) > _MOST_DEGRADATION:
            yield (
                f"degradation_per_year is {lost:g}, so it loses {lost:.0%} a year. "
                f"For {lost:g}% write {lost / 100:g}."
            )

    def stresses(self) -> list[Stress]:
        return [Stress(self.options.profile, when_high=False, kind="solar", sets_size=False)]

    def invest(self, asset: AssetPlanning) -> None:
        self._as_new: list[Expr] = []
        for stage in asset.stages:
            kw = asset.capacity(stage)
            if self.options.degradation_per_year:
                worn = self._worn_kw(asset.fleet, stage, asset.planning.context)
                most = asset.asset.largest("kw")
                kw = asset.planning.define("kw as new", stage, worn, lower=0.0, upper=most)
            self._as_new.append(kw)

    def operate(self, unit: UnitOperation) -> None:
        """output ≤ profile × kW, less what age has taken."""
        output = unit.variable("output")
        unit.require("available", output <= self._available(unit))
        unit.report("output_kw", output)
        self._deliver(unit, output)

    def check(self, unit: UnitReplay) -> None:
        output = unit.trace("output_kw")
        unit.between("solar capacity", 0.0, output, self._available(unit))
        self._deliver(unit, output)

    def unmanaged_output(self, unit: UnitScope, age: int) -> Array:
        return self._profile(unit) * (1.0 - self.options.degradation_per_year) ** age

    def unmanaged_kw(self, stage: Stage) -> Expr:
        return self._as_new[stage.index]

    def headroom(self, unit: UnitOperation | UnitReplay) -> list[Headroom]:
        """It can give up its output, or give back what it curtails."""
        output: Any = unit.trace("output_kw")
        return [Headroom("up", self._available(unit) - output), Headroom("down", output)]

    def rest(self) -> Rest:
        return Rest()

    def backup(self, unit: UnitReplay) -> Backup:
        return Backup(self._available(unit), source="solar")

    def _available(self, unit: UnitOperation | UnitReplay) -> Any:
        if isinstance(unit, UnitOperation):
            kw = unit.at_node(self._as_new[unit.period.stage.index])
        elif self.options.degradation_per_year:
            kw = self._worn_kw(unit.fleet, unit.period.stage, unit.context)[unit.period.node]
        else:
            kw = unit.plan.capacity(unit.asset, unit.period.stage)[unit.period.node]
        return kw * (self._profile(unit) * unit.asset.dependable_share)

    def _worn_kw(self, fleet: Fleet, stage: Stage, context: Context) -> Any:
        """One year stands for the stage, so each of its years counts by what its output is worth."""
        study = context.study
        site = next(site for site in study.sites if site.name == fleet.asset.label.site)
        tariff = study.tariffs.get(site.tariff or study.network.tariff)
        growth = (1.0 + (tariff.escalation if tariff else 0.0)) ** stage.years
        worth = growth * context.ledger.discount(stage.years, is_capital=False)
        kept, kw = 1.0 - self.options.degradation_per_year, np.zeros(len(stage.nodes))
        for vintage in fleet.serving(stage):
            share = np.average(kept ** (stage.years - vintage.born), weights=worth)
            kw = kw + vintage.remaining[stage.index]["kw"] * share
        return kw

    def _profile(self, unit: UnitScope) -> Array:
        # Metered profiles dip below zero at night, when the inverter draws power.
        return np.maximum(unit.adjusted("solar", unit.signal(self.options.profile)), 0.0)

    def _deliver(self, unit: UnitScope, output: object) -> None:
        unit.produce(output, source="solar")
        unit.pay_variable_om(output)


@hookimpl
def gridwright_technologies() -> list[type[Solar]]:
    return [Solar]
