"""The feeder drawn out: where to build, and its loadings and voltages before and after."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from gridwright.api import Listing, Map, Marks, Part, Section, bus_of, options_of, year_name
from gridwright.plugins.v1.lindistflow_pb2 import LindistflowDetails
from gridwright.plugins.v1.transformer_polygon_pb2 import TransformerPolygonDetails
from gridwright.v1.network_pb2 import Branch
from gridwright.v1.result_pb2 import Result
from gridwright.v1.study_pb2 import Study
from gridwright_plugins.reports.sections.formats import details_of, number

_NEARLY_FULL, _NEAR_VOLTAGE, _ROUNDING = 0.8, 0.01, 1e-4
_MOST_LABELS = 12
_GREY, _BLUE, _AMBER, _GREEN, _PURPLE = -1, 0, 1, 2, 3

Places = Mapping[str, tuple[float, float]]


def with_proposed(study: Study, result: Result) -> Study:
    """Return the study with the projects that its catalogue gave its branches."""
    proposed = {branch.name: branch for branch in details_of(result, LindistflowDetails).proposed}
    if not proposed:
        return study
    copy = Study()
    copy.CopyFrom(study)
    for branch in copy.network.branches:
        if branch.name in proposed and not options_of(branch):
            branch.options.extend(proposed[branch.name].options)
    return copy


def sections(study: Study, result: Result) -> Iterator[Section]:
    """Yield the maps, where the study has a feeder with voltages."""
    voltages = details_of(result, LindistflowDetails)
    if len({node.bus for node in voltages.nodes}) > 1:
        yield Section("The feeder", list(_Drawing(study, result, voltages).parts()), 12)


class _Drawing:
    def __init__(self, study: Study, result: Result, voltages: LindistflowDetails) -> None:
        self._study, self._result, self._voltages = study, result, voltages
        parents: dict[str, str] = {}
        for node in voltages.nodes:
            parents.setdefault(node.bus, node.fed_from)
        given = {place.bus: (place.x, place.y) for place in study.network.places}
        self._to_scale = len({given[bus] for bus in given.keys() & parents.keys()}) > 1
        self._places = _filled_in(given, parents) if self._to_scale else _as_tree(parents)
        closed = (branch for branch in study.network.branches if not branch.open)
        self._branches = {
            b.name: b for b in closed if self._places.keys() >= {b.from_bus, b.to_bus}
        }
        self._outline = self._lines("", self._branches.values(), _GREY)

    def parts(self) -> Iterator[Part]:
        if not self._to_scale:
            yield "The study gives no bus coordinates, so the feeder is drawn as a tree."
        yield from self._builds()
        is_ac = self._voltages.is_ac
        states = [("with nothing built", "_before")] * is_ac + [("with the plan", "")]
        for title, marks in (("Peak loading", self._loadings), ("Voltage", self._voltage_marks)):
            layers = [list(marks(suffix)) for _, suffix in states]
            for (state, _), layer in zip(states, layers, strict=True) if any(layers) else ():
                yield Map(f"{title} {state}", [self._outline, *layer], self._to_scale, narrow=is_ac)
        yield "Each shows the worst step of any year, against the whole rating and the usual limits."

    def _builds(self) -> Iterator[Part]:
        result, buses = self._result, {site.name: bus_of(site) for site in self._study.sites}
        sizes: dict[str, float] = defaultdict(float)
        rows = []
        for entry in (
            entry for entry in result.investments if buses.get(entry.site) in self._places
        ):
            sizes[buses[entry.site]] += (entry.kw - entry.replaces_kw) * result.nodes[
                entry.node
            ].probability
            what = f"{number(entry.kw)} kW of {entry.technology}"
            rows.append((entry.year, [buses[entry.site], what, year_name(result, entry.year)]))
        upgrades = [entry for entry in result.upgrades if entry.branch in self._branches]
        for upgrade in upgrades:
            what = f"{upgrade.branch}: {upgrade.option or 'upgrade'}"
            rows.append(
                (
                    upgrade.year,
                    [self._branches[upgrade.branch].to_bus, what, year_name(result, upgrade.year)],
                )
            )
        largest = sorted(sizes, key=lambda bus: -sizes[bus])
        radii = [
            4 + 8 * (max(sizes[bus], 0.0) / (sizes[largest[0]] or 1.0)) ** 0.5 for bus in largest
        ]
        labels = [f"{bus}: {number(sizes[bus])} kW" for bus in largest[:_MOST_LABELS]]
        marks = [
            self._outline,
            self._lines(
                "wires project", (self._branches[entry.branch] for entry in upgrades), _PURPLE
            ),
            self._points("source", [self._study.network.source_bus], _BLUE, 5.0),
            self._points("new technology", largest, _GREEN, radii, labels),
        ]
        yield Map("Where to build", marks, self._to_scale)
        listed = dict.fromkeys(tuple(row) for _, row in sorted(rows))
        yield from [Listing(["Bus", "What", "When"], list(listed), 3)] * bool(listed)

    def _loadings(self, suffix: str) -> Iterator[Marks]:
        loadings = details_of(self._result, TransformerPolygonDetails).branches
        peaks = [
            (self._branches[b.branch], getattr(b, f"peak_loading{suffix}"))
            for b in loadings
            if b.branch in self._branches
        ]
        if peaks:
            full = (branch for branch, peak in peaks if _NEARLY_FULL < peak <= 1 + _ROUNDING)
            yield self._lines(f"over {_NEARLY_FULL:.0%}", full, _AMBER)
            over = [branch for branch, peak in peaks if peak > 1 + _ROUNDING]
            yield self._lines(f"over its rating: {len(over):,}", over, None)

    def _voltage_marks(self, suffix: str) -> Iterator[Marks]:
        nodes = [node for node in self._voltages.nodes if node.fed_from]
        low, high = max(n.min_voltage for n in nodes), min(n.max_voltage for n in nodes)
        lowest: dict[str, float] = defaultdict(lambda: np.inf)
        highest: dict[str, float] = defaultdict(float)
        for node in nodes:
            lowest[node.bus] = min(lowest[node.bus], getattr(node, f"lowest{suffix}"))
            highest[node.bus] = max(highest[node.bus], getattr(node, f"highest{suffix}"))
        near = [
            bus for bus in lowest if min(lowest[bus] - low, high - highest[bus]) < _NEAR_VOLTAGE
        ]
        feeding = {branch.to_bus: branch for branch in self._branches.values()}
        feeding = {branch.from_bus: branch for branch in self._branches.values()} | feeding
        yield self._lines(
            f"within {_NEAR_VOLTAGE} of a limit", (feeding[b] for b in near if b in feeding), _AMBER
        )
        above = [bus for bus in near if highest[bus] > high + _ROUNDING]
        yield self._points(f"above {high:g}: {len(above):,} buses", above, _PURPLE, 2.5)
        below = [feeding[bus] for bus in near if lowest[bus] < low - _ROUNDING and bus in feeding]
        yield self._lines(f"below {low:g}: {len(below):,} buses", below, None)

    def _lines(self, name: str, branches: Iterable[Branch], colour: int | None) -> Marks:
        """With no colour, they mark a broken limit."""
        segments = dict.fromkeys(
            (self._places[b.from_bus], self._places[b.to_bus]) for b in branches
        )
        x, y = np.array([(*ends, (np.nan, np.nan)) for ends in segments]).reshape(-1, 2).T
        return Marks(name, x, y, "limit" if colour is None else "line", colour=colour)

    def _points(
        self, name: str, buses: list[str], colour: int, radii: Any, labels: Iterable[str] = ()
    ) -> Marks:
        x, y = np.array([self._places[bus] for bus in buses]).reshape(-1, 2).T
        return Marks(name, x, y, "points", colour=colour, radii=radii, labels=list(labels))


def _filled_in(given: Places, parents: Mapping[str, str]) -> Places:
    """A bus with no coordinates, such as a secondary, is drawn at the nearest that has them."""
    # Many models put a bus whose place is not known at the origin, far from all the others.
    known = {bus: given[bus] for bus in parents if bus in given}
    others = np.array([place for place in known.values() if any(place)])
    if np.abs(others).min(axis=0).max() > 2 * np.ptp(others, axis=0).max() > 0:
        known = {bus: place for bus, place in known.items() if any(place)}
    places: dict[str, tuple[float, float]] = {}
    for bus, parent in parents.items():
        places[bus] = known.get(bus) or places.get(parent) or next(iter(known.values()))
    return places


def _as_tree(parents: Mapping[str, str]) -> Places:
    """Depth runs across, and each end of the feeder has a row of its own."""
    ends = dict.fromkeys(parents, 0)
    for bus in reversed(list(parents)):
        ends[bus] = ends[bus] or 1
        if parents[bus]:
            ends[parents[bus]] += ends[bus]
    places, free = dict[str, tuple[float, float]](), {"": 0}
    for bus, parent in parents.items():
        free[bus] = free[parent]
        free[parent] += ends[bus]
        places[bus] = places[parent][0] + 1 if parent else 0.0, -free[bus] - ends[bus] / 2
    return places
