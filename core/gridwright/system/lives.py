"""Lives that end inside a stage. Capacity serves only whole stages, so their last years are lost."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from gridwright.system.asset import Asset
from gridwright.system.futures.tree import Stage

_MOST_SPLITS = 6


def lost_life_warnings(assets: Sequence[Asset], stages: Sequence[Stage]) -> Iterator[str]:
    """Yield how much life each asset loses, and the stages that would lose none."""
    remedy = _remedy(assets, stages)
    for asset in assets:
        yield from _replacement_warnings(asset, stages[-1].last_year)
        if (life := asset.life) is None:
            continue
        if _exists(asset) and (years := _lost_years(asset, 0, stages)):
            value = sum(size.existing * size.cost for size in asset.sizes.values()) * years / life
            worth = f", worth {value:,.0f} at the cost of new capacity" if value else ""
            yield (
                f"{asset.label.place}: the life of what exists ends inside a stage, after year "
                f"{asset.last_year(0):g}, and it is left out of that whole stage. That loses "
                f"{years} of its years{worth}; {remedy}."
            )
        allowed = (stage.first_year for stage in stages if _is_offered(asset, stage.first_year))
        losses = {year: _lost_years(asset, year, stages) for year in allowed}
        if losses and not any(map(asset.may_build, stages)):
            cause = "its lifetime is shorter than a stage"
            yield f"{asset.label.place} can never be built: {cause}; {remedy}."
        elif any(losses.values()):
            year = max(losses, key=losses.__getitem__)
            yield (
                f"{asset.label.place}: its life ends inside a stage, and it is left out of that "
                f"whole stage. Built in year {year}, it loses {losses[year]} of its {life} years "
                f"({losses[year] / life:.0%}), so the plan undervalues it; {remedy}."
            )


def _replacement_warnings(asset: Asset, horizon: int) -> Iterator[str]:
    for position, part in enumerate(asset.spec.replacements):
        place = f"{asset.path}.replacements[{position}] ({asset.label.place})"
        if asset.life and part.after_years >= asset.life:
            yield (
                f"{place} is never paid: the capacity leaves service after its lifetime_years of "
                f"{asset.life}. Give the whole life, with its replacements, as lifetime_years."
            )
        elif part.after_years == horizon:
            yield (
                f"{place} is paid as the horizon ends, so the plan gets no use of it. To leave "
                "that cost out, drop it."
            )


def _exists(asset: Asset) -> bool:
    return any(size.existing for size in asset.sizes.values())


def _is_offered(asset: Asset, year: int) -> bool:
    spec = asset.spec
    has_room = asset.sizes["kw"].maximum > 0 and any(spec.max_build_kw or [1])
    return has_room and (not spec.build_years or year in spec.build_years)


def _lost_years(asset: Asset, built_year: int, stages: Sequence[Stage]) -> int:
    end = asset.last_year(built_year)
    return sum(int(end) - s.first_year + 1 for s in stages if s.first_year <= end < s.last_year)


def _remedy(assets: Sequence[Asset], stages: Sequence[Stage]) -> str:
    """A new stage may build too, so the years that it adds may call for more."""
    given = {stage.first_year for stage in stages}
    starts = given | {asset.last_year(0) + 1 for asset in assets if _exists(asset)}
    years = range(1, stages[-1].last_year + 1)
    for year in years:
        if year in starts:
            starts |= {asset.last_year(year) + 1 for asset in assets if _is_offered(asset, year)}
    added = [year for year in years if year in starts - given]
    if len(added) > _MOST_SPLITS:
        return "set horizon.stage_years to 1, or to a number that divides each life"
    return f"add {added} to horizon.split_years, or set horizon.stage_years to 1"
