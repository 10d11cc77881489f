"""Capacity that fades with age, and is made new by a replacement."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from gridwright.api import AssetPlanning, Expr, Fleet, Stage, UnitScope

_MOST_FADE = 0.15
_MOST_FADE_IN_A_STAGE = 0.05


def share_left(vintage: Any, year: int, fade: float) -> float:
    """Return the share of a vintage's kWh that age leaves it in a year."""
    as_new = max([vintage.born, *(reset + 1 for reset in vintage.fade_resets if reset < year)])
    return float((1.0 - fade) ** (year - as_new))


def aged_kwh(fleet: Fleet, stage: Stage, fade: float) -> Any:
    """Return each node's kWh, with every vintage as it is in its worst year of a stage."""
    kwh = np.zeros(len(stage.nodes))
    for vintage in fleet.serving(stage):
        share = min(share_left(vintage, year, fade) for year in stage.years) if fade else 1.0
        kwh = kwh + vintage.remaining[stage.index]["kwh"] * share
    return kwh


def planned_ageing(asset: AssetPlanning, fade: float) -> list[Expr]:
    """Return `aged_kwh` for each stage, as one column at each node."""
    if not fade:
        return [asset.capacity(stage, "kwh") for stage in asset.stages]
    most = asset.asset.largest("kwh")
    if hours := asset.asset.sizes["kwh"].per.get("kw"):
        most = hours * asset.asset.largest("kw")
    return [
        asset.planning.define(
            "usable kwh", stage, aged_kwh(asset.fleet, stage, fade), lower=0.0, upper=most
        )
        for stage in asset.stages
    ]


def fade_warnings(unit: UnitScope, fade: float) -> Iterator[str]:
    """Yield a fade that looks like a percentage, or that long stages overstate."""
    if fade > _MOST_FADE:
        yield (
            f"fade_per_year is {fade:g}, so it loses {fade:.0%} a year. "
            f"For {fade:g}% write {fade / 100:g}."
        )
        return
    years = max(len(stage.years) for stage in unit.context.stages)
    parts = unit.asset.spec.replacements
    resets = {p.after_years for p in parts if p.resets_fade or not p.HasField("resets_fade")}
    runs = np.diff([0, *sorted(year for year in resets if year < years), years])
    shares = (1.0 - fade) ** np.concatenate([np.arange(run) for run in runs])
    if (lost := 1.0 - shares.min() / shares.mean()) > _MOST_FADE_IN_A_STAGE:
        yield (
            f"a stage of {years} years is held to the kWh of its most faded year, {lost:.0%} below "
            "their mean, so the plan undervalues it. Lower horizon.stage_years."
        )
