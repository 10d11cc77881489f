"""What even a baseline must build: a boiler where there is none, or chargers for a fleet."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from gridwright.algebra.expression import Expr
from gridwright.model.model import Model
from gridwright.model.site import SiteOperation
from gridwright.system.asset import Asset
from gridwright.system.context import Context
from gridwright.system.demands import ELECTRICITY, demands_of
from gridwright.system.scope import PeriodScope
from gridwright.v1.study_pb2 import Study

_found: WeakKeyDictionary[Context, list[tuple[Asset, str]]] = WeakKeyDictionary()


class _Supplier(NamedTuple):
    asset: Asset
    rank: int
    """The lowest is the most conventional: fuel alone, power, another carrier, then CHP."""
    per_kw: float
    inputs: list[str]


def allow_essentials(study: Study, context: Context) -> list[str]:
    """Leave the size of each essential technology open in a baseline's study, and say so."""
    if context not in _found:
        _found[context] = list(_suppliers_needed(context))
    needed, notes = _found[context], []
    if needed:
        names, carriers = zip(
            *((asset.spec.name, carrier) for asset, carrier in needed), strict=True
        )
        notes.append(f"It may build {_listed(names)}, to meet the demand for {_listed(carriers)}.")
    suppliers = {asset for asset, _ in needed}
    for site in study.sites:
        for spec, asset in zip(site.technologies, context.assets_at[site.name], strict=True):
            if note := asset.technology.prepare_baseline(spec):
                notes.append(note)
            for stage in (
                filter(asset.may_build, context.stages) if note or asset in suppliers else ()
            ):
                study.fixed.investments.add(
                    site=site.name, technology=spec.name, year=stage.first_year
                )
    return list(dict.fromkeys(notes))


def _listed(names: Iterable[str]) -> str:
    return " and ".join(dict.fromkeys(names))


def _suppliers_needed(context: Context) -> Iterator[tuple[Asset, str]]:
    """Yield the most conventional technologies that can make up what existing ones cannot supply."""
    if not any(site.demands for site in context.study.sites):
        return
    # The flows of one period show what each technology makes and uses, a plugin's too.
    for site in Model(context).operation(0)[0].sites.values():
        peaks: dict[str, dict[int, float]] = {carrier: {} for carrier in site.demands}
        for period in context.periods if site.demands else ():
            scope, year = PeriodScope(context, period, site.label, []), period.stage.last_year
            for carrier, kw in demands_of(scope, site.spec).items():
                peaks[carrier][year] = max(peaks[carrier].get(year, 0.0), kw.max())
        for carrier, by_year in peaks.items():
            yield from _making_up(site, carrier, by_year)


def _making_up(
    site: SiteOperation, carrier: str, peaks: dict[int, float]
) -> Iterator[tuple[Asset, str]]:
    suppliers, chosen = list(_suppliers(site, carrier)), list[_Supplier]()

    def most_kw(supplier: _Supplier, year: int) -> float:
        kw = supplier.asset.sizes["kw"]
        if supplier in chosen:
            return kw.maximum
        return kw.existing * (supplier.asset.last_year(0) >= year)

    for rank in sorted({supplier.rank for supplier in suppliers}):
        if all(
            sum(most_kw(s, year) * s.per_kw for s in suppliers) >= peak * (1 - 1e-9)
            for year, peak in peaks.items()
        ):
            break
        chosen += [s for s in suppliers if s.rank == rank and _may_grow(s.asset, site.context)]
    for supplier in chosen:
        yield supplier.asset, carrier
        for other in supplier.inputs:
            first = sorted(_suppliers(site, other), key=lambda each: each.rank)[:1]
            yield from ((each.asset, carrier) for each in first)


def _may_grow(asset: Asset, context: Context) -> bool:
    return any(asset.may_build(stage) and asset.build_limit(stage) > 0 for stage in context.stages)


def _suppliers(site: SiteOperation, carrier: str) -> Iterator[_Supplier]:
    every = [*site.flows, *(flow for flows in site._other_flows.values() for flow in flows)]
    for unit in site.units.values():
        own = [flow for flow in every if flow.asset is unit.asset]
        made = {flow.carrier: flow.kw for flow in own if flow.is_output}
        used = sorted({flow.carrier for flow in own if not flow.is_output})
        if carrier not in made or carrier in used or unit.asset.spec.emergency_only:
            continue
        inputs, per_kw = [each for each in used if each != ELECTRICITY], unit.asset.dependable_share
        if ELECTRICITY in made:
            sizes = (np.abs(Expr.of(made[c]).coefficients).sum() for c in (carrier, ELECTRICITY))
            yield _Supplier(unit.asset, 3, per_kw * next(sizes) / (next(sizes) or 1.0), inputs)
        else:
            yield _Supplier(unit.asset, 2 if inputs else len(used), per_kw, inputs)
