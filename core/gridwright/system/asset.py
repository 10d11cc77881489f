"""A technology at a site: its sizes, its life and the limits on building it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gridwright.algebra.expression import Array, Indices
from gridwright.algebra.program import Label
from gridwright.errors import Issue
from gridwright.interfaces.technology import Technology
from gridwright.study.years import Dated, year_name, year_number
from gridwright.system.futures.tree import Stage, stage_starts
from gridwright.v1 import technology_pb2
from gridwright.v1.study_pb2 import Study

Sizes = Mapping[str, Any]
"""An amount of each size, for each node of a stage."""


@dataclass(frozen=True)
class Size:
    """One dimension in which a technology is built, such as `kw` or `kwh`."""

    name: str
    cost: float = 0.0
    """Capital cost per unit."""
    maximum: float = math.inf
    """In service."""
    smallest_build: float = 0.0
    existing: float = 0.0
    per: Mapping[str, float] = field(default_factory=dict)
    """Makes it this combination of free sizes, instead of a decision of its own."""
    typical: float | None = None
    """Its usual magnitude. Default: the site's typical kW."""
    om_per_year: float = 0.0
    """Fixed O&M per unit in service, besides the technology's own per kW."""


class Asset:
    """One entry of a site's technologies."""

    def __init__(self, site: str, technology: Technology[Any], load: Array, path: str) -> None:
        self.technology = technology
        self.spec = spec = technology.spec
        self.path = path
        self.label = Label(site=site, technology=spec.name)
        most = spec.max_kw if spec.HasField("max_kw") else math.inf
        kw = Size("kw", spec.cost_per_kw, most, existing=spec.existing_kw)
        self.sizes = {size.name: size for size in technology.sizes(kw, load)}
        self.free_sizes = [size for size in self.sizes.values() if not size.per]
        self.may_export = (
            spec.may_export if spec.HasField("may_export") else technology.exports_by_default
        )
        self.dependable_share: float = spec.dependable_share or 1.0
        """A unit's `capacity` is already scaled by it. Scale whatever is read from the fleet."""
        self.life = spec.lifetime_years if spec.HasField("lifetime_years") else None

    @property
    def is_lumpy(self) -> bool:
        """Whether each build needs a yes-or-no decision."""
        return bool(self.spec.fixed_cost or any(s.smallest_build for s in self.sizes.values()))

    def may_build(self, stage: Stage) -> bool:
        """Whether a build at the start of the stage is allowed and would serve it."""
        allowed = not self.spec.build_years or stage.first_year in self.spec.build_years
        return allowed and (self.life is None or self.life >= len(stage.years))

    def last_year(self, built_year: int) -> float:
        """Return the last year in the life of a vintage; year 0 stands for existing capacity."""
        if self.life is None or not (built_year or self.spec.HasField("existing_age_years")):
            return math.inf
        return (built_year or 1 - self.spec.existing_age_years) + self.life - 1

    def retirable(self, stages: Sequence[Stage], stage: Stage) -> list[int]:
        """Return the build years of the earlier vintages that could still serve a stage."""
        existing = [0] if any(size.existing for size in self.sizes.values()) else []
        built = [earlier.first_year for earlier in stages[: stage.index] if self.may_build(earlier)]
        return [year for year in existing + built if self.last_year(year) >= stage.last_year]

    def build_limit(self, stage: Stage) -> float:
        """Return the most kW that may be built in a stage."""
        limits = self.spec.max_build_kw
        return limits[min(stage.index, len(limits) - 1)] if limits else math.inf

    def largest(self, name: str, most_kw: float = math.inf) -> float:
        """Return the limit on a free size that follows from the limits on all the sizes."""
        return min(
            min(size.maximum, most_kw if size.name == "kw" else math.inf) / ratio
            for size in self.sizes.values()
            if (ratio := 1.0 if size.name == name else size.per.get(name, 0.0)) > 0
        )

    def most_new_kw(self, stages: Sequence[Stage]) -> float:
        """Return the most that its fleet's `new_kw` can be; infinite if nothing limits it."""
        kw = self.sizes["kw"]
        by_sizes = sum(
            ratio * self.largest(name) for name, ratio in (kw.per or {"kw": 1.0}).items()
        )
        by_stages = sum(self.build_limit(stage) for stage in stages if self.may_build(stage))
        return float(min(by_sizes, kw.maximum, by_stages))

    def complete(self, free: Sizes) -> dict[str, Any]:
        """Return every size, given the free ones."""
        return {
            name: sum(free[other] * ratio for other, ratio in s.per.items())
            if s.per
            else free[name]
            for name, s in self.sizes.items()
        }

    def fixed_om(self, ages: Indices) -> Array:
        """Return the O&M per kW-year at each age."""
        rates = np.full(len(ages), self.spec.om_per_kw_year)
        for step in self.spec.om_by_age:
            rates[ages >= step.from_age] = step.om_per_kw_year
        return rates

    def issues(self, stages: Sequence[Stage]) -> Iterator[Issue]:
        """Yield what is wrong with its sizes."""
        for size in self.sizes.values():
            if size.existing > size.maximum:
                found = f"{size.existing:g} {size.name} exist, above the limit of {size.maximum:g}"
                yield Issue(self.path, f"{found}, which counts existing capacity; raise the limit")
        for position, part in enumerate(self.spec.replacements):
            if part.cost_per_kwh and "kwh" not in self.sizes:
                place = f"{self.path}.replacements[{position}].cost_per_kwh"
                yield Issue(place, f"{self.label.place} has no kWh; use cost_per_kw")
        most_kw = max(self.build_limit(stage) for stage in stages)
        endless = [s.name for s in self.free_sizes if math.isinf(self.largest(s.name, most_kw))]
        if self.is_lumpy and endless:
            keys = " and ".join(f"max_{name}" for name in endless)
            yield Issue(
                self.path, f"a fixed cost or a minimum size needs a largest size; give {keys}"
            )


def technology_issues(spec: technology_pb2.Technology, study: Study, path: str) -> Iterator[Issue]:
    """Yield what is wrong with the keys that all technologies share."""
    starts = stage_starts(study)
    for year in spec.build_years:
        if starts and year not in starts:
            yield Issue(f"{path}.build_years", not_a_stage_start(study.horizon, year, starts))
    if starts and len(spec.max_build_kw) not in (0, 1, len(starts)):
        yield Issue(
            f"{path}.max_build_kw", f"give one value, or one for each of {len(starts)} stages"
        )
    ages = [step.from_age for step in spec.om_by_age]
    if ages != sorted(set(ages)):
        yield Issue(f"{path}.om_by_age", "list the entries by rising from_age, each age once")


def not_a_stage_start(horizon: Dated, year: int, starts: Sequence[int]) -> str:
    """Say that nothing can be decided in `year`."""
    starts = [year_number(horizon, start) for start in starts]
    listed = ", ".join(map(str, starts))
    if len(starts) > 8 and len(set(np.diff(starts))) == 1:
        listed = f"{starts[0]}, {starts[1]}, ... {starts[-1]}"
    return f"no stage starts in {year_name(horizon, year)}; use one of {listed}"
