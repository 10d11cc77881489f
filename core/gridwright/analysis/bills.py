"""The first year's bills with nothing optimised."""

from __future__ import annotations

import numpy as np

from gridwright.algebra.expression import Array
from gridwright.algebra.program import Label
from gridwright.audit.bill import BillBook
from gridwright.errors import StudyError
from gridwright.registry import Registry, default_registry
from gridwright.system.asset import Asset
from gridwright.system.context import Context
from gridwright.system.futures.tree import Period
from gridwright.system.scope import PeriodScope, SiteScope
from gridwright.system.tariffs.exports import allowed_exports, rates_with
from gridwright.system.unit_scope import UnitScope
from gridwright.v1.bill_pb2 import Bills
from gridwright.v1.study_pb2 import Site, Study
from gridwright.v1.time_pb2 import Time


def bill(study: Study, *, registry: Registry | None = None) -> Bills:
    """Return each meter's monthly bills in the first year, without optimising.

    Solar that exists, or that `fixed` builds in year 1, runs at its profile. The rest is idle.
    """
    context = Context(_as_metered(study), registry or default_registry())
    study, book = context.study, BillBook()
    if not (study.network.tariff or any(site.tariff for site in study.sites)):
        raise StudyError.at("sites", "no meter has a tariff to bill; give a site `tariff`")
    warnings = list(context.warnings())
    for period in (period for period in context.periods if not period.stage.index):
        sites = [_unmanaged(context, period, site, warnings) for site in study.sites]
        drawn = [
            _meter(site, site.spec.tariff, site.net_load(), [site], book)
            if site.spec.tariff
            else site.net_load()
            for site in sites
        ]
        if study.network.tariff:
            network = PeriodScope(context, period, Label(), [])
            _meter(network, study.network.tariff, np.sum(drawn, axis=0), sites, book)
    bills = list(book.bills())
    total = sum(each.total for each in bills)
    return Bills(bills=bills, total=total, warnings=dict.fromkeys(warnings))


def _as_metered(study: Study) -> Study:
    """Return the study without what serves only planning: margins, growth and chosen days."""
    plain = Study()
    plain.CopyFrom(study)
    plain.ClearField("formulations")
    plain.time.ClearField("choose_days")
    plain.time.partial_year = Time.PARTIAL_YEAR_AS_IS
    for site in plain.sites:
        site.ClearField("load_growth")
        for part in site.loads:
            part.ClearField("growth")
            del part.peak_kw[1:], part.peak_mw[1:], part.scale[1:]
    return plain


def _built_kw(scope: PeriodScope, asset: Asset) -> float:
    period = scope.period
    return float(np.nan_to_num(scope.context.fixed.built(asset, period.stage)["kw"][period.node]))


def _unmanaged(context: Context, period: Period, spec: Site, warnings: list[str]) -> SiteScope:
    site = SiteScope(context, period, Label(site=spec.name), [])
    site.open_site(spec)
    for asset in context.assets_at[spec.name]:
        built = _built_kw(site, asset)
        unit = UnitScope(context, period, asset.label, [])
        unit.open_unit(asset, site)
        for kw, age in ((asset.spec.existing_kw, asset.spec.existing_age_years), (built, 0)):
            if (output := asset.technology.unmanaged_output(unit, age)) is not None:
                unit.produce(kw * output)
            elif kw:
                warnings.append(f"{asset.label.place} is idle here; `solve` operates it.")
    return site


def _meter(
    scope: PeriodScope, tariff: str, net: Array, sites: list[SiteScope], book: BillBook
) -> Array:
    """Bill a meter, curtailing what may not be exported, and return what it draws."""
    rates = rates_with(scope, tariff, lambda a: a.spec.existing_kw + _built_kw(scope, a))
    exportable = scope.exportable() if isinstance(scope, SiteScope) else np.inf
    imports = np.maximum(net, 0.0)
    exports = np.clip(-net, 0.0, allowed_exports(rates, exportable, sites))
    book.pay(scope, rates, imports, exports)
    return imports - exports
