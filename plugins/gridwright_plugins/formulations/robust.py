"""Robust protection, after Contreras-Ocaña et al., with the budget of Bertsimas and Sim."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from gridwright.api import (
    Array,
    Asset,
    Context,
    Driver,
    Expr,
    Formulation,
    Issue,
    PeriodScope,
    Scenarios,
    SiteOperation,
    SiteReplay,
    SiteScope,
    StudyError,
    UnitScope,
    descendants,
    hookimpl,
    load_series,
    unknown,
)
from gridwright.plugins.v1 import robust_pb2
from gridwright.v1 import scenario_pb2
from gridwright.v1.series_pb2 import Signal
from gridwright.v1.study_pb2 import Study

_RANGES = "formulations.robust.ranges_from"


class Robust(Formulation[robust_pb2.Robust]):
    """Plans against higher load, and lower solar and efficiency, than forecast."""

    name = "robust"
    options_type = robust_pb2.Robust
    is_risk_attitude = True
    holds_in_contingencies = True
    limits_the_network = False

    def __init__(self, options: robust_pb2.Robust) -> None:
        super().__init__(options)
        self._ranges: _Ranges | None = None
        self._ranged_factors: list[scenario_pb2.Factor] = []
        # By scope: the kW added to a load, or taken from each kW of a technology; and the
        # part of that which is lost output.
        self._margins: WeakKeyDictionary[PeriodScope, tuple[Array, Array]] = WeakKeyDictionary()

    def validate(self, study: Study) -> Iterator[Issue]:
        factors = {factor.name: factor for factor in study.uncertainty.factors}
        if self.options.coverage != 1 and not self.options.ranges_from:
            yield Issue("formulations.robust.coverage", "it applies to ranges_from; give that too")
        for name in self.options.ranges_from:
            if name not in factors:
                yield Issue(_RANGES, unknown("factor", name, factors))

    def prepare(self, study: Study) -> None:
        """Take the factors that give ranges out of the scenarios."""
        if names := self.options.ranges_from:
            factors = study.uncertainty.factors
            source = Study(horizon=study.horizon, sites=study.sites)
            for position in reversed(range(len(factors))):
                if factors[position].name in names:
                    source.uncertainty.factors.append(factors.pop(position))
            self._ranges = _Ranges(Scenarios(source), self.options.coverage)
            self._ranged_factors = list(source.uncertainty.factors)

    def review(self, context: Context) -> Iterator[Issue]:
        for factor in self._ranged_factors:
            if others := ", ".join(sorted(set(_beyond_ranges(factor, context)))):
                found = f"{factor.name!r} also moves {others}, and only load and solar have ranges"
                yield Issue(_RANGES, f"{found}; put the rest in a factor of its own")

    def adjust(self, kind: str, values: Array, scope: PeriodScope) -> Array:
        options = self.options
        shifts = {"load": options.load, "solar": -options.solar, "efficiency": -options.efficiency}
        if kind.startswith("demand for ") and isinstance(scope, SiteScope):
            return self._demand(kind.removeprefix("demand for "), values, scope)
        if kind not in shifts:
            return values
        # A budget under 1 cannot put even one input at its worst.
        level = options.protection * (min(options.budget, 1) if options.HasField("budget") else 1)
        planned = values * max(1.0 + level * shifts[kind], 0.0)
        if kind == "load":
            # A higher load leaves a net meter less surplus, not more.
            planned = values + np.abs(values) * level * options.load
        if self._ranges and kind == "load" and isinstance(scope, SiteScope):
            planned = planned + level * self._ranges.load_rise(scope)
        if self._ranges and kind == "solar" and isinstance(scope, UnitScope):
            planned = np.maximum(planned - level * self._ranges.solar_fall(scope), 0.0)
        if options.HasField("budget"):
            moved = planned - values if kind == "load" else np.maximum(values, 0.0) - planned
            is_output = values < 0 if kind == "load" else kind == "solar"
            self._margins[scope] = np.maximum(moved, 0.0), np.maximum(moved, 0.0) * is_output
        return planned

    def _demand(self, carrier: str, kw: Array, site: SiteScope) -> Array:
        """Another carrier has its own balance, in which its demand is the only uncertain input."""
        options = self.options
        level = options.protection * (min(options.budget, 1) if options.HasField("budget") else 1)
        rise = self._ranges.demand_rise(site, site.spec.demands[carrier]) if self._ranges else 0.0
        return kw + level * (np.abs(kw) * options.load + rise)

    def operate_site(self, site: SiteOperation) -> None:
        """Hand back the margins that the budget does not cover.

        What the margins on output would leave by themselves is output. The rest reduces load, as a
        margin on load that is shed protects nothing.
        """
        if margins := self._margins_at(site):
            relief, output = self._relief(site, "robust", margins), Expr.of(0.0)
            if on_output := self._margins_at(site, only_output=True):
                output = self._relief(site, "robust output", on_output)
                site.require("robust output", output <= relief)
                site.produce(output)
            site.reduce_load(relief - output)
            site.report("robust_relief_kw", relief)

    def check_site(self, site: SiteReplay) -> None:
        if margins := self._margins_at(site):
            relief, output = site.trace("robust_relief_kw"), np.zeros(len(site.steps))
            site.between("robust budget", 0.0, relief, self._uncovered(margins))
            if on_output := self._margins_at(site, only_output=True):
                output = np.minimum(relief, self._uncovered(on_output))
                site.produce(output)
            site.reduce_load(relief - output)

    def _relief(self, site: SiteOperation, name: str, margins: list[Any]) -> Expr:
        """0 ≤ relief ≤ Σ margin − (budget × threshold + Σ excess); excess ≥ margin − threshold."""
        threshold = site.variable(f"{name} threshold")
        excesses = [site.variable(f"{name} excess") for _ in margins]
        for excess, margin in zip(excesses, margins, strict=True):
            site.require(f"{name} excess", excess + threshold >= margin)
        covered = threshold * max(self.options.budget, 1.0) + Expr.add_up(excesses)
        relief = site.variable(f"{name} relief")
        site.require(f"{name} budget", relief + covered <= Expr.add_up(margins))
        return relief

    def _uncovered(self, margins: list[Array]) -> Array:
        largest_first = -np.sort(-np.array(margins), axis=0)
        covered = np.clip(max(self.options.budget, 1.0) - np.arange(len(margins)), 0.0, 1.0)
        return np.asarray((1.0 - covered) @ largest_first)

    def _margins_at(self, site: SiteOperation | SiteReplay, only_output: bool = False) -> list[Any]:
        """Return the kW of each margin at a site, or nothing where the budget covers them all."""
        owners: list[Any] = [site, *site.units.values()]
        margins = [
            margin if owner is site else owner.capacity() * margin
            for owner in owners
            if owner in self._margins and (margin := self._margins[owner][only_output]).any()
        ]
        return margins if len(margins) > max(self.options.budget, 1.0) else []


class _Ranges:
    """How far some scenarios move load and solar from a period's own, step by step."""

    def __init__(self, scenarios: Scenarios, coverage: float) -> None:
        self._scenarios = scenarios
        self._coverage = coverage
        self._found: dict[Any, Array] = {}

    def load_rise(self, site: SiteScope) -> Array:
        names = [site.spec.name, *(part.name for part in site.spec.loads)]
        year = site.period.stage.last_year
        tables = {name: self._scenarios.multipliers(Driver("load", name)) for name in names}
        factors = {name: table[:, year - 1] for name, table in tables.items() if table is not None}
        own = [site.growth(Driver("load", name))[0, -1] for name in names]
        return self._reach(site, load_series(site.spec), factors, site.forecast_with, *own)

    def demand_rise(self, site: SiteScope, signal: Signal) -> Array:
        driver, year = Driver("load", site.spec.name), site.period.stage.last_year
        table = self._scenarios.multipliers(driver)
        factors = {} if table is None else {"load": table[:, year - 1]}
        growth = (1 + site.spec.load_growth) ** (year - 1) * site.growth(driver)[0, -1]

        def harm(swaps: dict[str, str], values: dict[str, float]) -> Array:
            kw = site.context.series.signal(signal, {**site.period.swaps, **swaps})
            return np.asarray(kw[site.steps.positions] * growth * values.get("load", 1.0))

        return self._reach(site, signal.series, factors, harm, growth, str(signal), "demand")

    def solar_fall(self, unit: UnitScope) -> Array:
        if (profile := _solar_profile(unit.asset)) is None:
            cause = f"{unit.label.place} has solar output but no `profile` to take a range of"
            raise StudyError.at(_RANGES, f"{cause}; give its range as the share `solar`")

        def harm(swaps: dict[str, str], _: object) -> Array:
            output = unit.context.series.signal(profile, {**unit.period.swaps, **swaps})
            return -np.maximum(output[unit.steps.positions], 0.0)

        return self._reach(unit, profile.series, {}, harm)

    def _reach(
        self,
        scope: PeriodScope,
        series: Sequence[str],
        factors: dict[str, Array],
        harm: Callable[[dict[str, str], dict[str, float]], Array],
        *marks: object,
    ) -> Array:
        """Return how much more harm than the period's own the covered scenarios can do.

        `harm` takes a scenario's swaps of `series`, and its value of each of `factors`.
        `marks` tell apart the scopes whose harm differs in any other way.
        """
        own, stage = scope.period.swaps, scope.period.stage
        key = (scope.label, stage.last_year, scope.steps, *series, *map(own.get, series), *marks)
        if key not in self._found:
            chances: dict[tuple[Any, ...], float] = defaultdict(float)
            for scenario, chance in enumerate(self._scenarios.probability):
                swaps = self._scenarios.swaps(scenario, stage.last_year)
                swapped = tuple((name, swaps[name]) for name in series if name in swaps)
                chances[swapped, tuple((n, x[scenario]) for n, x in factors.items())] += chance
            worst = np.quantile(
                [harm(dict(swapped), dict(values)) for swapped, values in chances],
                self._coverage * (1 - 1e-12),
                axis=0,
                weights=list(chances.values()),
                method="inverted_cdf",
            )
            self._found[key] = np.maximum(worst - harm({}, {}), 0.0)
        return self._found[key]


def _solar_profile(asset: Asset) -> Signal | None:
    """A technology that declares no stress may still keep its series in a `profile` option."""
    declared = (stress.signal for stress in asset.technology.stresses() if stress.kind == "solar")
    profile = next(declared, getattr(asset.technology.options, "profile", None))
    return profile if isinstance(profile, Signal) else None


def _beyond_ranges(factor: scenario_pb2.Factor, context: Context) -> Iterator[str]:
    """Yield what a factor moves besides loads and solar profiles."""
    ranged = {name for site in context.study.sites for name in load_series(site)}
    demands = (signal for site in context.study.sites for signal in site.demands.values())
    ranged.update(name for signal in demands for name in signal.series)
    for stress in (stress for asset in context.assets for stress in asset.technology.stresses()):
        ranged.update(stress.signal.series if stress.kind == "solar" else ())
    for member in descendants([factor]):
        effects = [effect for outcome in member.outcomes for effect in outcome.also]
        for quantity in {member.quantity, *(effect.quantity for effect in effects)}:
            if quantity not in (scenario_pb2.QUANTITY_UNSPECIFIED, scenario_pb2.QUANTITY_LOAD):
                yield "a price or a cost"
        yield from filter(None, (member.plugin_quantity, *(e.plugin_quantity for e in effects)))
        swapped = {old for outcome in member.outcomes for old in outcome.series}
        yield from (f"the series {name!r}" for name in swapped - ranged)


@hookimpl
def gridwright_formulations() -> list[type[Robust]]:
    return [Robust]
