"""The carriers that built-in technologies name, and a slip in naming one."""

from __future__ import annotations

from collections.abc import Iterator

from gridwright.api import UnitScope

ELECTRICITY, HEAT = "electricity", "heat"


def unused_carrier_warnings(unit: UnitScope, carrier: str) -> Iterator[str]:
    """Yield a warning if nothing at the site is known to use a carrier."""
    others = unit.context.assets_at[unit.label.site]
    drives_one = any(getattr(a.technology.options, "driven_by", "") == carrier for a in others)
    if carrier != ELECTRICITY and carrier not in unit.site.demands and not drives_one:
        known = f" ({', '.join(unit.site.demands)})" if unit.site.demands else ""
        yield (
            f"the site's `demands`{known} have no {carrier!r}, so unless a plugin uses it, its "
            f"{carrier} is worth nothing. Add that demand, or check the carrier's spelling."
        )
