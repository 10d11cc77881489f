"""Emissions of CO2: counted, priced and limited; and goals for clean energy."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from gridwright.api import (
    Array,
    Context,
    Driver,
    Expr,
    Formulation,
    Indices,
    Issue,
    Model,
    Operation,
    Outcome,
    PeriodReplay,
    PlanReplay,
    PluginError,
    Resolve,
    Run,
    StudyError,
    Uncertain,
    hookimpl,
)
from gridwright.plugins.v1 import emissions_pb2 as pb
from gridwright.v1.result_pb2 import Result
from gridwright.v1.study_pb2 import Study
from gridwright_plugins.formulations.emissions.comparison import baseline_of, compare, why_unsolved
from gridwright_plugins.formulations.emissions.tally import Tally

_NAME = "emissions"
_PATH = f"formulations.{_NAME}"
_PRICE = Driver("emissions_price", _NAME)
_GOALS = ("max_tonnes", "reduction", "renewable_share", "hourly_clean_share")
_DIRTIEST_KG_PER_KWH = 2.0
"""Above any grid's mean, and any fuel's."""


class Emissions(Formulation[pb.Emissions]):
    """Counts CO2 from the grid and from fuel, and holds a plan to a price or to goals."""

    name = _NAME
    options_type = pb.Emissions
    _yields_name = True

    def validate(self, study: Study) -> Iterator[Issue]:
        options, years = self.options, study.horizon.years
        if options.baseline_tonnes and not options.reduction:
            yield Issue(f"{_PATH}.baseline_tonnes", "it applies to `reduction`; give that too")
        if options.from_year > years:
            yield Issue(f"{_PATH}.from_year", f"it is beyond the horizon of {years} years")

    def uncertain(self, study: Study) -> list[Uncertain]:
        return [Uncertain(_PRICE)]

    def review(self, context: Context) -> Iterator[Issue]:
        kg = context.series.signal(self.options.grid_kg_per_kwh)
        if not 0 <= kg.mean() <= _DIRTIEST_KG_PER_KWH:
            yield Issue(
                f"{_PATH}.grid_kg_per_kwh",
                f"its mean is {kg.mean():.4g}, where grids emit 0 to about 1; divide g/kWh or kg/MWh "
                "by 1,000, and lb/MWh by 2,205",
            )
        share = context.series.signal(self.options.grid_clean_share)
        if share.min() < 0 or share.max() > 1:
            found = f"it runs from {share.min():g} to {share.max():g}"
            yield Issue(f"{_PATH}.grid_clean_share", f"{found}; give shares from 0 to 1")

    def anticipate(self, context: Context, resolve: Resolve) -> pb.Emissions | None:
        if not self._lacks_baseline:
            return None
        baseline, details = baseline_of(_NAME, context, Result(), resolve)
        if not details.baseline:
            cause = f"it has nothing to be measured from, since {why_unsolved(baseline)}"
            raise StudyError.at(f"{_PATH}.reduction", f"{cause}; give baseline_tonnes")
        options = pb.Emissions()
        context.original.formulations[_NAME].Unpack(options)
        options.baseline_tonnes.extend(year.tonnes for year in details.years)
        return options

    def solve(self, model: Model, run: Run, proceed: Callable[[Model, Run], Outcome]) -> Outcome:
        if self._lacks_baseline:
            raise PluginError("`reduction` was about to be left out: `anticipate` has not been run")
        return proceed(model, run)

    def operate_year(self, operations: Sequence[Operation]) -> None:
        """grid tonnes × scale + fuel tonnes ≤ limit, and kWh not clean ≤ (1 − share) × kWh used."""
        options, normal = self.options, operations[0]
        if not (options.price_per_tonne or any(getattr(options, key) for key in _GOALS)):
            return
        tally = Tally(options, operations, [_imports(operation) for operation in operations])
        self._pay(normal, tally)
        for name, amount, most, unit in self._goals(normal, tally):
            normal.require(name, Expr.of(amount) <= most, stream="emissions goals", unit=unit)
        for site, name, kw in self._waste(tally):
            site.require(name, kw <= 0.0, stream="emissions goals")

    def check_year(self, periods: Sequence[PeriodReplay]) -> None:
        normal = periods[0]
        tally = Tally(self.options, periods, [np.maximum(p.from_grid, 0.0) for p in periods])
        self._pay(normal, tally)
        kwh = max(tally.used_kwh.item(), normal.typical_kw)
        for name, amount, most, unit in self._goals(normal, tally):
            normal.at_most(name, amount, most, kwh * (1.0 if unit == "kWh" else 1e-4))
        for site, name, kw in self._waste(tally):
            site.at_most(name, kw, 0.0)
        self._record(normal, tally)

    def check_totals(self, plan: PlanReplay) -> None:
        context, details = plan.context, plan.memory[_NAME]
        details.tonnes = sum(year.tonnes for year in details.years)
        paid = context.with_derived(
            cost for cost in plan.costs if cost.plugin == _NAME and cost.account == _NAME
        )
        details.price_paid = context.ledger.expected(filter(context.counts, paid)).constant[0]
        plan.result.details[_NAME].Pack(details, deterministic=True)
        for asset in context.assets:
            if found := _doubt_about_fuel(asset.technology.options):
                topic = f"{asset.path} ({asset.label.place})"
                plan.findings.warnings[f"{topic} emissions"] = f"{topic} {found}"

    def reflect(self, context: Context, result: Result, resolve: Resolve) -> None:
        details = pb.EmissionsDetails()
        if result.audit.passed and result.details[_NAME].Unpack(details):
            compare(details, _NAME, context, result, resolve)
            result.details[_NAME].Pack(details, deterministic=True)

    def prepare_baseline(self, study: Study) -> str | None:
        """No baseline is held to the goals: one that met them by shedding load would flatter a plan."""
        if not any(getattr(self.options, key) for key in _GOALS):
            return None
        options = pb.Emissions()
        study.formulations[_NAME].Unpack(options)
        for key in (*_GOALS, "baseline_tonnes"):
            options.ClearField(key)  # type: ignore[arg-type]
        study.formulations[_NAME].Pack(options, deterministic=True)
        return "It is not held to the goals for emissions and clean energy."

    @property
    def _lacks_baseline(self) -> bool:
        return bool(self.options.reduction and not self.options.baseline_tonnes)

    def _limits(self, years: Indices) -> Array:
        options, limits = self.options, _by_year(self.options.max_tonnes, years, np.inf)
        if options.baseline_tonnes:
            baseline = _by_year(options.baseline_tonnes, years, 0.0)
            # The margin keeps the baseline itself within a reduction of 0.
            share = _by_year(options.reduction, years, 0.0) - 1e-9
            limits = np.minimum(limits, baseline - np.abs(baseline) * share)
        return np.where(years >= options.from_year, limits, np.inf)

    def _goals(
        self, scope: Operation | PeriodReplay, tally: Tally
    ) -> Iterator[tuple[str, Any, Any, str]]:
        """Yield each goal's name, amount, limit and unit. One modelled year must meet every year's."""
        options, years = self.options, scope.period.stage.years
        written: list[float] = []
        limits, scales = self._limits(years), _by_year(options.grid_scale, years, 1.0)
        for position in np.lexsort((-scales, limits)):
            limit, scale = limits[position], scales[position]
            # A looser limit on a grid that is no dirtier cannot bind, unless exports earn credit.
            is_cleaner = not options.credit_exports and scale < max(written, default=0.0)
            if np.isfinite(limit) and not (scale in written or is_cleaner):
                written.append(scale)
                tonnes = tally.all_fuel_tonnes() + tally.grid_tonnes * scale
                yield "emissions limit", tonnes, limit, "tonnes"
        for key, kwh in (
            ("renewable_share", tally.not_renewable_kwh),
            ("hourly_clean_share", tally.not_clean_kwh),
        ):
            shares = _by_year(getattr(options, key), years, 0.0)[years >= options.from_year]
            if share := shares.max(initial=0.0):
                yield key, kwh, tally.used_kwh * (1.0 - share), "kWh"

    def _waste(self, tally: Tally) -> Iterator[tuple[Any, str, Any]]:
        """Yield what must not be dumped, or spare solar run through a heat pump would be clean use."""
        if self.options.renewable_share or self.options.hourly_clean_share:
            for site, carrier, kw in tally.dumped_kw:
                yield site, f"no {carrier} made only to be dumped", kw

    def _pay(self, normal: Operation | PeriodReplay, tally: Tally) -> None:
        years = normal.period.stage.years
        if not (price := _by_year(self.options.price_per_tonne, years, 0.0)).any():
            return
        sites = list(normal.sites.values())
        payer = sites[0] if len(sites) == 1 else normal
        on_grid = price * _by_year(self.options.grid_scale, years, 1.0)
        payer.pay(_NAME, tally.grid_tonnes, on_grid, [_PRICE], stream="emissions price")
        for unit, tonnes in tally.fuel_tonnes:
            unit.pay(_NAME, tonnes, price, [_PRICE])

    def _record(self, normal: PeriodReplay, tally: Tally) -> None:
        details = normal.plan.memory.setdefault(_NAME, pb.EmissionsDetails())
        years, chance = normal.period.stage.years, normal.period.probability
        scales, used = _by_year(self.options.grid_scale, years, 1.0), tally.used_kwh.item()
        for number, scale, limit in zip(years.tolist(), scales, self._limits(years), strict=True):
            if len(details.years) < number:
                most = limit if np.isfinite(limit) else None
                details.years.add(year=number, limit_tonnes=most, highest_tonnes=-np.inf)
            year, grid = details.years[number - 1], tally.grid_tonnes.item() * scale
            tonnes = grid + tally.all_fuel_tonnes().item()
            year.tonnes += chance * tonnes
            year.grid_tonnes += chance * grid
            year.highest_tonnes = max(year.highest_tonnes, tonnes)
            for unit, burned in tally.fuel_tonnes:
                year.fuel_tonnes[unit.asset.spec.name] += chance * burned.item()
            if used > 0:
                year.renewable_share += chance * max(1 - tally.not_renewable_kwh.item() / used, 0)
                year.hourly_clean_share += chance * max(1 - tally.not_clean_kwh.item() / used, 0)


def _by_year(values: Sequence[float], years: Indices, default: float) -> Array:
    return np.array(values or [default])[np.minimum(years, len(values) or 1) - 1]


def _imports(operation: Operation) -> Expr:
    """Return a bound on the kW from the grid that is tight wherever they cost anything."""
    sites = list(operation.sites.values())
    if meter := operation.meter or (sites[0].meter if len(sites) == 1 else None):
        return meter.imports
    imports = operation.variable("imports", stream="emissions")
    operation.require("imports", imports >= operation.from_grid, stream="emissions")
    return imports


def _doubt_about_fuel(options: Any) -> str:
    if not hasattr(options, "fuel_kg_per_kwh"):
        return ""
    if options.fuel_kg_per_kwh > _DIRTIEST_KG_PER_KWH:
        return "emits far more than coal. Divide a fuel_kg_per_kwh that is per MMBtu by 293."
    is_given = options.HasField("fuel_kg_per_kwh") or getattr(options, "renewable", False)
    if not is_given and options.HasField("fuel_price"):
        return (
            "has no fuel_kg_per_kwh, so its fuel counts as emitting nothing. Give about 0.18 for "
            "natural gas, 0.25 for diesel, or 0 if that is meant."
        )
    return ""


@hookimpl
def gridwright_formulations() -> list[type[Emissions]]:
    return [Emissions]
