"""Gives imported sites their series: the script's own load shapes, or the user's profile."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridwright.api import Array
from gridwright.v1.study_pb2 import Site, Study
from gridwright_plugins.feeders.attachments import Attachments
from gridwright_plugins.feeders.conversion import Conversion
from gridwright_plugins.feeders.elements import Element, rounded, unused

_DAY, _YEAR = 1440, 525_600
_STEPS = (5, 10, 15, 20, 30, 60)


@dataclass(frozen=True, eq=False)
class Profile:
    """A series of the study's, by name, with its values."""

    name: str
    values: Array


@dataclass(frozen=True)
class Timing:
    """What the imported sites follow."""

    load: Profile | None = None
    """Every load follows it, with its peak at the published kW."""
    solar: Profile | None = None
    """kW per kW of existing solar."""
    snapshot: bool = False
    """Leave out the script's own shapes."""
    whole_year: bool = False
    """Repeat shapes over a year, even if all are a day long."""
    taken: frozenset[str] = frozenset()
    """Names that the script's shapes may not have."""
    modelled: Callable[[Study], Mapping[str, Array]] | None = None
    """Gives each series in the steps that a small study of the same loads would model."""


class Shapes:
    """Turns each site's constant load into a multiple of a shared series, where it has one."""

    def __init__(self, conversion: Conversion, attachments: Attachments, timing: Timing) -> None:
        self._timing, self._omissions = timing, conversion.omissions
        self._shapes: Mapping[str, Any] = conversion.circuit["shapes"]
        self.values = {p.name: p.values for p in (timing.load, timing.solar) if p}
        """Of every series that a site may follow."""
        pairs = [
            (s, attachments.elements[s.name])
            for s in conversion.study.sites
            if attachments.elements
        ]
        used = {
            name: self._shapes[name] for _, element in pairs if (name := self._shape_of(element))
        }
        spans = [_times(shape)[-1] for shape in used.values()]
        self.is_one_day = max(spans, default=0) <= _DAY + 1 and not (
            timing.whole_year or self.values
        )
        finest = min((np.diff(_times(shape)).min() for shape in used.values()), default=60)
        # A year of short steps is written out only if the script gives a year of them.
        finest = finest if self.is_one_day or max(spans, default=0) > _YEAR / 2 else 60
        self.step_minutes = next((step for step in _STEPS if step >= finest - 1e-6), 60)
        self.own: dict[str, Array] = {}
        """The script's shapes, on one calendar."""
        self._names = {}
        for name, shape in sorted(used.items()):
            self._names[name] = unused(name, {*timing.taken, *self.values, *self.own})
            self.own[self._names[name]] = self._resampled(name, shape)
        self.values |= self.own
        for site, element in pairs:
            self._follow(site, element)

    def _profile_of(self, element: Element) -> Profile | None:
        given = {"load": self._timing.load, "pvsystem": self._timing.solar}
        return None if element.get("is_fixed") else given.get(element["kind"])

    def _shape_of(self, element: Element) -> str:
        is_held = self._timing.snapshot or element.get("is_fixed") or element["kind"] == "storage"
        name: str = "" if is_held or self._profile_of(element) else element["shape"]
        return name if name and len(self._shapes[name]["values"]) > 1 else ""

    def _follow(self, site: Site, element: Element) -> None:
        kw, kind, title = site.load.constant, element["kind"], element["title"]
        if profile := self._profile_of(element):
            name, scale = profile.name, kw / profile.values.max()
            if kind == "pvsystem":
                scale = -min(
                    float(element["keys"]["pmpp"]),
                    float(element["keys"]["kva"]) / profile.values.max(),
                )
        elif shape := self._shape_of(element):
            name, scale = self._names[shape], kw
            if self._shapes[shape]["is_actual"]:
                scale = kw / element["stated_kw"] if element.get("stated_kw") else np.sign(kw)
        else:
            if kind == "pvsystem":
                topic = "any shape for solar that has none; it makes the script's kW day and night"
                self._omissions[f"{topic}, unless you give it a solar profile"].append(title)
            elif element.get("is_fixed") and self._timing.load:
                self._omissions["the profile, to loads whose status is fixed"].append(title)
            return
        if scale:
            site.load.constant, site.load.scale = 0.0, rounded(scale)
            site.load.series.append(name)

    def _resampled(self, name: str, shape: Mapping[str, Any]) -> Array:
        """Return its mean in each step, repeating it as OpenDSS does."""
        times, values = _times(shape), np.array(shape["values"])
        if shape["has_kvar"]:
            self._omissions["shapes of kvar; each load keeps its power factor"].append(name)
        if np.diff(times).min() < self.step_minutes - 1e-6:
            topic = f"steps shorter than {self.step_minutes} minutes; averaging lowers their peaks"
            self._omissions[topic].append(name)
        edges = np.arange(0, (_DAY if self.is_one_day else _YEAR) + 1, self.step_minutes)
        totals = np.concatenate([[0.0], np.cumsum(values * np.diff(times))])
        rounds, within = np.divmod(edges, times[-1])
        means = np.diff(rounds * totals[-1] + np.interp(within, times, totals)) / self.step_minutes
        return np.array([rounded(mean) for mean in means.round(9).tolist()])


def _times(shape: Mapping[str, Any]) -> Array:
    """Return the minute at which each of a shape's values starts, and that at which the last ends."""
    if shape["hours"]:
        return np.arange(len(shape["values"]) + 1) * float(shape["hours"]) * 60
    return np.maximum.accumulate(
        np.array([0.0, *shape["times"]]) * 60 + 1e-9 * np.arange(len(shape["times"]) + 1)
    )
