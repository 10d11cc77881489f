"""Finds projects that together bring a feeder within its limits in its hardest steps."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np

from gridwright.api import Array, Indices, Phasors, Span
from gridwright.v1.network_pb2 import UpgradeOption
from gridwright_plugins.catalogue.items import COMPENSATE, REBUILD, REGULATE, Item, Items
from gridwright_plugins.catalogue.risks import SIDES, WEIGHT_OF_RISK, excesses, is_better
from gridwright_plugins.formulations.lindistflow.limits import HIGH, LOW, FeederLimits, Reading
from gridwright_plugins.powerflow.case import State, project_of
from gridwright_plugins.powerflow.effects import WiresEffects, governors, slopes_at
from gridwright_plugins.powerflow.ports import Connection
from gridwright_plugins.powerflow.sweep import PowerFlow

_NEARLY_FULL, _SPARE = 0.96, 1.06
"""A move of a tap may tip a rating that is this full. A new one has this much to spare."""
_VOLTAGE_ROOM = 1e-3
_MOST_ROUNDS, _LARGE_FEEDER = 30, 1000
_REFUSALS = (6, 2)
"""Of one kind of new device, on a small feeder and on a large one."""
_MOST_PRECAUTIONS = 4
"""Rounds spent on what could break, once nothing does."""
_MOST_NODES, _MOST_CAPACITOR_BUSES = 400, 8

Picks = dict[str, dict[str, Item]]
"""By branch, and then by kind."""


@dataclass(frozen=True, eq=False)
class HardSteps:
    """Steps from all periods, side by side."""

    powers: Phasors
    hours: Array
    ratings: Array


class Cure:
    """Ratings are cured by the cheapest item that is large enough, and voltages greedily."""

    def __init__(
        self,
        limits: FeederLimits,
        items: Items,
        steps: HardSteps,
        kinds: Collection[str],
        barred: Collection[str],
    ) -> None:
        """Voltages are cured only by projects of `kinds`. The branches `barred` get none."""
        self._limits, self._items, self._steps = limits, items, steps
        self._kinds, self._barred, self._grid = kinds, barred, limits.case.grid
        self.picks: Picks = {}
        self._refused: set[tuple[str, str]] = set()
        self._spent: set[str] = set()
        self._rebuilds: dict[Span, list[Item]] = {}
        self.reading, precautions = self._with_ratings(self._solve(self.picks)), 0
        patience = dict.fromkeys(kinds, _REFUSALS[self._grid.size > _LARGE_FEEDER])
        for _ in range(_MOST_ROUNDS):
            precautions += all(self.reading.excess(kind).max() <= 0 for kind in SIDES)
            if precautions > _MOST_PRECAUTIONS or not (chosen := self._choose()):
                break
            picks = {name: dict(own) for name, own in self.picks.items()}
            for item in chosen:
                picks.setdefault(item.span.branch.name, {})[item.kind] = item
            after, first = self._solve(picks, self.reading), chosen[0]
            if first.kind == REBUILD or is_better(after, self.reading):
                self.picks = picks
                self.reading = self._with_ratings(after)
                continue
            # A kind that keeps doing more harm than good is set aside, which leaves rebuilding.
            self._refused.add((first.span.branch.name, first.option.name))
            if first.kind == COMPENSATE or not first.span.branch.regulators:
                patience[first.kind] -= 1
                self._spent = {kind for kind, left in patience.items() if left <= 0}
        if self.picks:
            self.reading = self._solve(self.picks)  # As the audit will, from the study's own taps.

    @property
    def cost(self) -> float:
        """Of all its projects."""
        return sum(item.option.cost for kinds in self.picks.values() for item in kinds.values())

    def uncured(self) -> Iterator[str]:
        """Yield the limits that are still broken, the worst of each kind first."""
        limits = self._limits
        for kind in (LOW, HIGH, "rating_kva"):
            peaks = self.reading.excess(kind).max(axis=1, initial=-1.0)
            for index in np.argsort(-peaks)[: np.count_nonzero(peaks > 1e-5)].tolist():
                if kind in SIDES:
                    yield limits.name(kind, index)
                elif (name := limits.branches[index].name) not in self._barred:
                    yield f"{kind} of {name}"

    def _solve(self, picks: Picks, earlier: Reading | None = None) -> Reading:
        """Starting the controls where `earlier` left them takes far fewer sweeps."""
        case, ratings, projects = self._limits.case, self._steps.ratings.copy(), {}
        for name, kinds in picks.items():
            projects[name] = project_of(
                self._grid.feeder.spans[name].branch, (i.option for i in kinds.values())
            )
            if REBUILD in kinds and (rows := case.conductors.rows_of.get(name)):
                ratings[rows] = (
                    kinds[REBUILD].option.rating_kva * case.conductors.shares[rows, None]
                )
        network = PowerFlow(case.grid, case.ports, projects, case.as_it_stands)
        start = network.start(self._steps.hours)
        powers, guess = self._steps.powers, earlier.state.flow.voltages if earlier else None
        if earlier:
            left, changers = earlier.state.flow.settings, earlier.state.network.changers
            taps = {changer.nodes[0]: row for changer, row in zip(changers, left.taps, strict=True)}
            for row, changer in enumerate(network.changers):
                start.taps[row] = taps.get(changer.nodes[0], start.taps[row])
            start.closed[:] = left.closed
        state = State(network, frozenset(), powers, start, network.solve(powers, start, guess))
        return Reading(self._limits, state, ratings)

    def _with_ratings(self, reading: Reading) -> Reading:
        """Rebuild what is full, and return the feeder as that leaves it."""
        limits, conductors = self._limits, self._limits.case.conductors
        for _ in range(4):
            excess, kva = (
                reading.excess("rating_kva").max(axis=1),
                np.abs(reading.powers).max(axis=1),
            )
            wanted: dict[str, float] = {}
            for row in np.flatnonzero(excess > _NEARLY_FULL - 1).tolist():
                name, usable = limits.branches[row].name, min(limits.usable[row], 1.0)
                wanted[name] = max(
                    wanted.get(name, 0.0), _SPARE * kva[row] / conductors.shares[row] / usable
                )
            spans = self._grid.feeder.spans
            found = [
                self._items.carrying(spans[n], x)
                for n, x in wanted.items()
                if n not in self._barred
            ]
            if not any(found):
                break
            for item in filter(None, found):
                self.picks.setdefault(item.span.branch.name, {})[REBUILD] = item
            reading = self._solve(self.picks, reading)
        return reading

    def _choose(self) -> list[Item]:
        """Return the one regulator or capacitor, or the rebuilds, that do most for their cost."""
        nodes, steps, sides, needs, weights = self._breaches()
        if not len(nodes) or not (items := list(self._candidates(nodes))):
            return []
        gains = self._gains(items, nodes, steps, sides)
        costs = np.array([max(item.option.cost - self._paid(item), 1.0) for item in items])
        chosen: list[Item] = []
        names = np.array([item.span.branch.name for item in items])
        while True:
            scores = weights @ np.minimum(gains, needs[:, None]) / costs
            best = int(scores.argmax())
            if scores[best] * costs[best] < 2e-5 or (chosen and items[best].kind != REBUILD):
                return chosen
            chosen.append(items[best])
            if items[best].kind != REBUILD:
                return chosen
            needs = np.maximum(needs - gains[:, best], 0.0)
            gains[:, (names == names[best]) & [item.kind == REBUILD for item in items]] = 0.0

    def _breaches(self) -> tuple[Indices, Indices, Indices, Array, Array]:
        """Return the outermost nodes at risk, each with its worst step, side, need and weight."""
        parts, parent = [], self._grid.parent
        for kind, side in SIDES.items():
            certain, possible = excesses(self.reading, kind)
            is_certain = certain.max(axis=1) > 0
            peaks, at = (
                possible.max(axis=1),
                np.where(is_certain, certain.argmax(axis=1), possible.argmax(axis=1)),
            )
            is_kept = peaks > 0
            is_kept[parent[is_kept & (parent >= 0) & (peaks >= peaks[parent])]] = False
            nodes = np.flatnonzero(is_kept)
            nodes = nodes[np.argsort(-peaks[nodes] - is_certain[nodes])[:_MOST_NODES]]
            weights = np.where(is_certain[nodes], 1.0, WEIGHT_OF_RISK)
            parts.append(
                (nodes, at[nodes], np.full(len(nodes), side), peaks[nodes] + _VOLTAGE_ROOM, weights)
            )
        return tuple(map(np.concatenate, zip(*parts, strict=True)))  # type: ignore[return-value]

    def _candidates(self, nodes: Indices) -> Iterator[Item]:
        grid, currents = self._grid, np.abs(self.reading.state.flow.currents).max(axis=1)
        upstream = np.zeros(grid.size + 1, bool)
        while len(nodes := np.unique(nodes[~upstream[nodes] & (nodes >= 0)])):
            upstream[nodes], nodes = True, grid.parent[nodes]
        spans: dict[Span, None] = dict.fromkeys(
            filter(None, map(grid.spans.__getitem__, np.flatnonzero(upstream)))
        )
        banks: list[list[Item]] = []
        rooms = self._room_to_reset()
        for span in (span for span in spans if span.branch.name not in self._barred):
            picked = self.picks.get(span.branch.name, {})
            least = picked[REBUILD].option.rating_kva if REBUILD in picked else 0.0
            if span not in self._rebuilds:
                self._rebuilds[span] = list(self._items.rebuilds(span))
            found = [item for item in self._rebuilds[span] if item.option.rating_kva >= least]
            if REGULATE not in picked or span.branch.regulators:
                found += self._items.regulators(span, (currents / grid.kv)[span.far].max())
            yield from (
                item for item in found if self._is_open(item) and self._has_room(item, rooms)
            )
            if COMPENSATE not in picked and (
                own := list(filter(self._is_open, self._items.capacitors(span)))
            ):
                banks.append(own)
        for place in (
            np.unique(np.linspace(len(banks) - 1, 0, _MOST_CAPACITOR_BUSES).astype(int))
            if banks
            else ()
        ):
            yield from banks[place]

    def _room_to_reset(self) -> dict[str, Array]:
        """Return, by side and tap changer, how far the nodes that it holds are from that limit."""
        state, rooms = self.reading.state, {}
        for kind in SIDES:
            possible = excesses(self.reading, kind)[1]
            nodes, steps = np.nonzero(possible > -0.03)
            rooms[kind] = np.full(len(state.network.changers) + 1, 0.03)
            np.minimum.at(rooms[kind], governors(state, nodes, steps), -possible[nodes, steps])
        return rooms

    def _has_room(self, item: Item, rooms: dict[str, Array]) -> bool:
        """A new target may not cure one limit by breaking the other."""
        changers = self.reading.state.network.changers
        rows = [row for row, changer in enumerate(changers) if changer.span is item.span]
        for row, spec in zip(rows, item.option.regulators, strict=False):
            change = spec.target - changers[row].spec.target
            if abs(change) > rooms[HIGH if change > 0 else LOW][row]:
                return False
        return True

    def _is_open(self, item: Item) -> bool:
        if item.kind in self._spent and not (item.kind == REGULATE and item.span.branch.regulators):
            return False
        return (
            item.kind in self._kinds
            and (item.span.branch.name, item.option.name) not in self._refused
        )

    def _paid(self, item: Item) -> float:
        old = self.picks.get(item.span.branch.name, {}).get(item.kind)
        return old.option.cost if old else 0.0

    def _gains(self, items: list[Item], nodes: Indices, steps: Indices, sides: Indices) -> Array:
        """Return how far each item would move each node from its limit, beyond what is picked."""
        state, projects = self.reading.state, self.reading.state.network.projects

        def as_it_is(span: Span) -> tuple[Span, list[UpgradeOption]]:
            return span, [
                i.option for i in self.picks[span.branch.name].values()
            ] if span.branch.name in projects else []

        effects = WiresEffects(state, [(*as_it_is(item.span), item.option) for item in items])
        gains = -sides[:, None] * effects.on(nodes, steps, 1)
        if banks := [n for n, item in enumerate(items) if item.kind == COMPENSATE]:
            at = [Connection(items[n].span.far_bus, "".join(items[n].span.phases)) for n in banks]
            slopes = slopes_at(
                self._limits.case, state, int(np.bincount(steps).argmax()), at
            ).voltages
            kvar = np.array([items[n].option.capacitor_kvar for n in banks])
            gains[:, banks] = sides[:, None] * slopes[nodes, len(at) :] * kvar
        return np.asarray(gains)
