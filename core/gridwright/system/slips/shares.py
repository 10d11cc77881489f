"""Percentages given for shares, where the schema's own range lets them through."""

from __future__ import annotations

import math
from collections.abc import Iterator

from gridwright.study.rules import walk
from gridwright.v1.scenario_pb2 import Effect, Outcome
from gridwright.v1.study_pb2 import Study

_STEEP_GROWTH = 0.5
_MOST_GROWN = 20.0
"""Steep growth for a few years may be meant; a rise to this many times the start is not."""
_PERCENT_MULTIPLIERS = (50.0, 500.0)
_MOST_EXPORT_SHARE = 5.0


def share_warnings(study: Study) -> Iterator[str]:
    """Yield the rates and multipliers that make sense only as percentages."""
    growths = {f"sites[{n}].load_growth": site.load_growth for n, site in enumerate(study.sites)}
    for n, site in enumerate(study.sites):
        growths |= {f"sites[{n}].loads[{m}].growth": p.growth for m, p in enumerate(site.loads)}
    for name, tariff in sorted(study.tariffs.items()):
        growths[f"tariffs.{name}.escalation"] = tariff.escalation
        if (share := tariff.export.share_of_import_price) > _MOST_EXPORT_SHARE:
            place = f"tariffs.{name}.export.share_of_import_price"
            yield _as_percentage(place, share, f"pays {share:g} times the energy price")
    for part, path in walk(study.uncertainty, "uncertainty"):
        if isinstance(part, Outcome | Effect):
            growths[f"{path}.growth"] = part.growth
            if _PERCENT_MULTIPLIERS[0] <= (times := part.multiplier) <= _PERCENT_MULTIPLIERS[1]:
                yield _as_percentage(f"{path}.multiplier", times, f"means {times:g} times as much")
    growths["horizon.discount_rate"] = study.horizon.discount_rate
    for place, rate in growths.items():
        is_steep = rate >= _STEEP_GROWTH
        grown = (study.horizon.years - 1) * math.log1p(rate) if is_steep else 0.0
        if grown > math.log(_MOST_GROWN) or rate > 1:
            yield _as_percentage(place, rate, f"means {rate:.0%} a year")


def _as_percentage(place: str, value: float, effect: str) -> str:
    return f"{place} is {value:g}, which {effect}. For {value:g}% write {value / 100:g}."
