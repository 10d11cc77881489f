"""Energy efficiency."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from gridwright.api import (
    Array,
    Issue,
    Rest,
    Size,
    Technology,
    UnitOperation,
    UnitReplay,
    UnitScope,
    hookimpl,
)
from gridwright.plugins.v1 import efficiency_pb2


class Efficiency(Technology[efficiency_pb2.Efficiency]):
    """Measures that each save a share of the site's first-year load."""

    name = "efficiency"
    options_type = efficiency_pb2.Efficiency
    is_dispatched = False

    def validate(self) -> Iterator[Issue]:
        if (total := sum(step.share for step in self.options.steps)) > 1 + 1e-9:
            yield Issue("steps", f"the shares add up to {total:g}; they cannot save more than 1")

    def sizes(self, kw: Size, load: Array) -> list[Size]:
        """Each step is built from 0 to 1. Together they save a `share`, which at the peak is `kw`."""
        self._peak = float(load.max(initial=0.0)) or 1.0
        steps = {f"step_{n}": step for n, step in enumerate(self.options.steps, start=1)}
        shares = {name: step.share for name, step in steps.items()}
        self._most_kw = min(kw.maximum, kw.existing + sum(shares.values()) * self._peak)
        return [
            *(Size(name, step.cost, maximum=1.0, typical=1.0) for name, step in steps.items()),
            Size("share", per=shares, existing=kw.existing / self._peak, typical=1.0),
            replace(kw, per={name: share * self._peak for name, share in shares.items()}),
        ]

    def operate(self, unit: UnitOperation) -> None:
        """saving = share × first-year load, or less where there may not be that much load."""
        saved, assured = unit.capacity() * self._per_kw(unit), self._assured_share(unit)
        if (is_capped := assured < 1).any():
            lost = unit.variable("lost saving", upper=np.where(is_capped, np.inf, 0.0))
            unit.require("lost saving", lost <= saved * (1.0 - assured), is_capped)
            saved = saved - lost
        unit.report("saved_kw", saved)
        self._deliver(unit, saved)

    def check(self, unit: UnitReplay) -> None:
        saved, in_full = unit.trace("saved_kw"), unit.capacity() * self._per_kw(unit)
        unit.between("efficiency saving", in_full * self._assured_share(unit), saved, in_full)
        self._deliver(unit, saved)

    def rest(self) -> Rest:
        return Rest()

    def _per_kw(self, unit: UnitScope) -> Array:
        # Where a net meter runs backwards, it does not show what there is to save.
        return unit.adjusted("efficiency", np.maximum(unit.site.first_year_load, 0.0) / self._peak)

    def _deliver(self, unit: UnitScope, saved: Any) -> None:
        unit.reduce_load(saved, self._most_kw * self._per_kw(unit), source="efficiency")
        unit.pay_variable_om(saved)

    def _assured_share(self, unit: UnitScope) -> Array:
        """Return the share of its saving that finds load, even if all the site's measures are built."""
        technologies = (asset.technology for asset in unit.context.assets_at[unit.label.site])
        most_kw = sum(each._most_kw for each in technologies if isinstance(each, Efficiency))
        most, load = most_kw * self._per_kw(unit), np.maximum(unit.site.load, 0.0)
        return np.divide(load, most, out=np.ones(len(load)), where=most > load * (1 + 1e-9))


@hookimpl
def gridwright_technologies() -> list[type[Efficiency]]:
    return [Efficiency]
