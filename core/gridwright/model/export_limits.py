"""A cap on the solar that may be net-metered: the plan chooses a side of it at each node."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping

import numpy as np

from gridwright.algebra.expression import Array, Expr
from gridwright.errors import StudyError
from gridwright.model.block import BlockScope
from gridwright.model.capacity import AssetPlanning
from gridwright.model.planning import Planning
from gridwright.system.asset import Asset
from gridwright.system.streams import EXPORT
from gridwright.system.tariffs.exports import least_excess, solar_behind
from gridwright.system.tariffs.rates import Rates
from gridwright.v1.study_pb2 import Study


def meters_with(study: Study, key: str) -> Iterator[tuple[str, str]]:
    """Yield the site and the tariff of each meter that has a key of `export`. The network is ""."""
    for site, name in [*((s.name, s.tariff) for s in study.sites), ("", study.network.tariff)]:
        if name and any(field.name == key for field, _ in study.tariffs[name].export.ListFields()):
            yield site, name


def choose_sides(
    planning: Planning, assets: Mapping[Asset, AssetPlanning]
) -> dict[str, list[Expr]]:
    """Return, by meter and stage, 1 at each node with more solar than net metering allows.

    (cap + a little) × b ≤ solar ≤ cap + (most − cap) × b. A meter that cannot pass it is left out.
    """
    context, sides = planning.context, dict[str, list[Expr]]()
    study, stages = context.study, context.stages
    for site, name in meters_with(study, "net_metering_max_kw"):
        export = study.tariffs[name].export
        solar, cap = solar_behind(context, site), export.net_metering_max_kw
        most, margin = (
            sum(map(most_in_service, map(assets.__getitem__, solar))),
            least_excess(export),
        )
        if most <= cap + margin / 2:
            continue
        if math.isinf(most):
            endless = next(asset for asset in solar if math.isinf(most_in_service(assets[asset])))
            cause = f"choosing a side of tariffs.{name}.export.net_metering_max_kw needs a limit"
            raise StudyError.at(endless.path, f"{cause} on its size; give max_kw")
        own = planning.owned_by(site=site)
        sides[site] = [
            own.variable("past net metering", s, upper=1.0, integer=True) for s in stages
        ]
        for stage, is_past in zip(stages, sides[site], strict=True):
            kw = Expr.add_up(assets[asset].capacity(stage) for asset in solar)
            own.require("net_metering_max_kw", stage, kw <= cap + is_past * (most - cap), unit="kW")
            least = is_past * min(cap + margin, most)
            own.require("past net_metering_max_kw", stage, kw >= least, unit="kW")
        if not any(asset.life or asset.spec.may_retire for asset in solar):
            for before, stage in itertools.pairwise(stages):
                was_past = sides[site][before.index][stage.nodes.within(before.nodes)]
                own.require("solar stays", stage, sides[site][stage.index] >= was_past)
    return sides


def split_exports(
    scope: BlockScope, rates: Rates, exports: Expr, is_past: Expr, most: Array
) -> Expr:
    """Return the exports that are net-metered: all of them, or none."""
    months, hours, most_kw = rates.months, scope.steps.yearly_hours, np.maximum(most, 0.0)
    require_limits(scope, rates, "net_metering_max_kw", most_kw)
    most_kwh = np.bincount(months.of_step, most_kw * hours)
    credited = scope.variable("net-metered export", upper=most_kw, stream=EXPORT)
    scope.require("net-metered export", credited <= exports, stream=EXPORT)
    for name, kw, applies in (
        ("net metering", credited, 1.0 - is_past),
        ("export price", exports - credited, is_past),
    ):
        kwh = (kw * hours).sum_by(months.of_step, len(months))
        scope.require(f"{name} applies", kwh <= applies * most_kwh, stream=EXPORT, unit="kWh")
    return credited


def most_in_service(planning: AssetPlanning) -> float:
    """Return the most kW that an asset can have."""
    asset = planning.asset
    builds = sum(asset.build_limit(s) for s in planning.stages if asset.may_build(s))
    return min(asset.largest("kw"), asset.spec.existing_kw + builds)


def require_limits(scope: BlockScope, rates: Rates, key: str, amounts: Array) -> None:
    """Refuse a rule whose big-Ms would be infinite."""
    if np.isinf(amounts).any():
        raise StudyError.at(
            f"tariffs.{rates.name}.export.{key}",
            f"it needs a limit on the flow at the meter of {scope.label.place}; give export.max_kw "
            "or every generator a max_kw, and give one to any heat pump or other consumer",
        )
