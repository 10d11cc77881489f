"""What makes a profile implausible, for the technologies that follow one."""

from __future__ import annotations

from collections.abc import Iterator

from gridwright.api import Array, UnitScope, load_series
from gridwright.v1.series_pb2 import Signal

_HIGHEST_PEAK = 1.5
"""An array rated by its inverter, or cold and bifacial, can pass 1."""
_LOWEST_PEAK = 0.005
_REMEDY = "A profile is kW per kW of capacity, from 0 to about 1"


def whole_profile(unit: UnitScope, profile: Signal) -> Array:
    """Return a profile in every step of the calendar, modelled or not."""
    return unit.context.series.signal(profile, unit.period.swaps)


def profile_warnings(unit: UnitScope, profile: Signal) -> Iterator[str]:
    """Yield a warning if the profile cannot be output per kW."""
    names = [unit.period.swaps.get(name, name) for name in profile.series]
    its = f"its profile ({' + '.join(names)})" if names else "its profile"
    peak = float(whole_profile(unit, profile).max())
    is_load = names and list(profile.series) == load_series(unit.site.spec)
    if is_load:
        yield f"{its} is the site's load, and peaks at {peak:.4g}. {_REMEDY}: name another series."
    elif peak > _HIGHEST_PEAK:
        yield (
            f"{its} peaks at {peak:.4g} kW per kW, which is impossible. {_REMEDY}: check that it "
            "is the right column, and `scale` a plant's output by 1 / its kW, percentages by 0.01 "
            "and W by 0.001."
        )
    elif 0 < peak < _LOWEST_PEAK:
        yield f"{its} peaks at only {peak:.2g}. {_REMEDY}: check its series' `unit` and `scale`."
