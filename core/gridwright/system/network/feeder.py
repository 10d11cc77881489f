"""A radial network phase by phase, and the lossless flows through it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridwright.algebra.expression import Indices
from gridwright.errors import Issue, StudyError
from gridwright.system.network.phases import (
    PHASES,
    Phasors,
    charging,
    coupling,
    is_phased,
    phases_of,
    shares,
)
from gridwright.v1.network_pb2 import Branch
from gridwright.v1.study_pb2 import Site, Study

_MOST_NAMED = 30


def bus_of(site: Site) -> str:
    """Return the bus that a site joins."""
    return site.bus or site.name


@dataclass(frozen=True, eq=False)
class Span:
    """A branch as it runs away from the source."""

    branch: Branch
    near_bus: str
    far_bus: str
    phases: tuple[str, ...]
    near: Indices
    """The node of each phase."""
    far: Indices
    coupling: Phasors

    @property
    def sign(self) -> float:
        """Turns a flow away from the source into one from `from_bus`."""
        return 1.0 if self.far_bus == self.branch.to_bus else -1.0

    @property
    def transforms(self) -> bool:
        """Whether it is a transformer or a regulator."""
        return bool(self.branch.HasField("to_kv") or self.branch.taps or self.branch.windings)


class Feeder:
    """A node is one phase of one bus. A network of one conductor has the single phase ""."""

    def __init__(self, study: Study) -> None:
        self.network = network = study.network
        if not network.source_bus:
            raise StudyError.at("network", "a feeder needs a source; give source_bus")
        self.is_phased = is_phased(study)
        self.nodes: dict[tuple[str, str], int] = {}
        """By bus and phase, the source's first."""
        self.phases_at: dict[str, list[str]] = {}
        self.kv = {network.source_bus: network.source_kv}
        """Each bus's nominal voltage; 0 where the study gives none."""
        self.spans: dict[str, Span] = {}
        """By branch, each after those that feed it."""
        self._fed_from: dict[int, int] = {}
        self._paths = {b.name: f"network.branches[{n}]" for n, b in enumerate(network.branches)}
        self._add_nodes(network.source_bus, PHASES if self.is_phased else [""])
        issues = list(self._grow()) or list(self._island_issues(study))
        if issues := issues or list(self._connection_issues(study)):
            raise StudyError(issues)

    def connect(self, bus: str, phases: str = "", delta: bool = False) -> tuple[Indices, Phasors]:
        """Return the nodes that something draws from, and each one's share of its power."""
        chosen = list(phases) or self.phases_at[bus]
        return self._numbers(bus, chosen), shares(chosen, delta)

    def shunt_demand(self) -> Phasors:
        """Return the kW + j kvar that capacitors and line charging draw from each node."""
        demand = np.zeros(len(self.nodes), complex)
        for capacitor in self.network.capacitors:
            nodes, portions = self.connect(capacitor.bus, capacitor.phases)
            demand[nodes] -= 1j * capacitor.kvar * portions
        for span in self.spans.values():
            if span.branch.charging_kvar:
                demand[[span.near, span.far]] += charging(span.branch, span.phases)
        return demand

    def flows(self, demand: Phasors) -> Phasors:
        """Return the power that arrives at each node, given a row of what is drawn from each."""
        arriving = demand.copy()
        for span in reversed(self.spans.values()):
            arriving[span.near] += span.coupling.T @ arriving[span.far]
        return arriving

    def _grow(self) -> Iterator[Issue]:
        touching: dict[str, list[Branch]] = defaultdict(list)
        waiting = {branch.name for branch in self.network.branches if not branch.open}
        for branch in self.network.branches:
            touching[branch.from_bus].append(branch)
            touching[branch.to_bus].append(branch)
        reached = [self.network.source_bus]
        for near in reached:
            for branch in touching[near]:
                phases = tuple(phases_of(branch)) if self.is_phased else ("",)
                if branch.name not in waiting or not set(phases) <= set(self.phases_at[near]):
                    continue
                waiting.remove(branch.name)
                far = branch.to_bus if near == branch.from_bus else branch.from_bus
                if twice := [phase for phase in phases if (far, phase) in self.nodes]:
                    loop = _listing(self._loop(near, far, twice[0]))
                    cause = f"it closes a loop through buses {loop}, and a feeder must be radial"
                    yield Issue(self._paths[branch.name], f"{cause}; give one branch `open: true`")
                    continue
                yield from self._add_span(branch, near, far, phases)
                reached.append(far)

    def _add_span(
        self, branch: Branch, near: str, far: str, phases: tuple[str, ...]
    ) -> Iterator[Issue]:
        self._add_nodes(far, phases)
        ends = self._numbers(near, phases), self._numbers(far, phases)
        self._fed_from.update(zip(ends[1].tolist(), ends[0].tolist(), strict=True))
        span = Span(branch, near, far, phases, *ends, coupling(branch, phases))
        self.spans[branch.name] = span
        kv, path = branch.to_kv or self.kv[near], self._paths[branch.name]
        if span.transforms and span.sign < 0:
            yield Issue(path, "a transformer's from_bus is the one nearer the source; swap them")
        elif self.kv.setdefault(far, kv) != kv:
            cause = f"it brings {kv:g} kV to bus {far}, which has {self.kv[far]:g} kV"
            yield Issue(path, f"{cause} on another phase; give them the same to_kv")
        self.kv.setdefault(far, kv)

    def _add_nodes(self, bus: str, phases: Iterable[str]) -> None:
        for phase in phases:
            self.nodes[bus, phase] = len(self.nodes)
        self.phases_at[bus] = sorted({*self.phases_at.get(bus, []), *phases})

    def _numbers(self, bus: str, phases: Iterable[str]) -> Indices:
        return np.array([self.nodes[bus, phase] for phase in phases])

    def _loop(self, near: str, far: str, phase: str) -> list[str]:
        buses, paths = [bus for bus, _ in self.nodes], []
        for end in (near, far):
            path = [self.nodes[end, phase]]
            while path[-1] in self._fed_from:
                path.append(self._fed_from[path[-1]])
            paths.append(path[::-1])
        shared = len(set(paths[0]) & set(paths[1]))
        return [buses[node] for node in paths[0][shared - 1 :] + paths[1][: shared - 1 : -1]]

    def _island_issues(self, study: Study) -> Iterator[Issue]:
        unplaced = [b for b in self.network.branches if not b.open and b.name not in self.spans]
        lacking = False
        for branch in unplaced:
            if ends := [b for b in (branch.from_bus, branch.to_bus) if b in self.phases_at]:
                lacking = True
                yield self._missing_phase(self._paths[branch.name], ends[0], phases_of(branch))
        named = [
            *(bus for branch in unplaced for bus in (branch.from_bus, branch.to_bus)),
            *map(bus_of, study.sites),
            *(capacitor.bus for capacitor in self.network.capacitors),
        ]
        cut_off = [bus for bus in dict.fromkeys(named) if bus not in self.phases_at]
        if cut_off and not lacking:
            cause = f"no closed branch joins the source to the island of buses {_listing(cut_off)}"
            yield Issue("network.branches", f"{cause}; connect them, or remove them")

    def _connection_issues(self, study: Study) -> Iterator[Issue]:
        parts: list[tuple[str, str, Any]] = [
            (f"network.capacitors[{n}]", c.bus, c) for n, c in enumerate(self.network.capacitors)
        ]
        for number, site in enumerate(study.sites):
            parts.append((f"sites[{number}]", bus_of(site), site))
            parts += [
                (f"sites[{number}].technologies[{position}]", bus_of(site), technology)
                for position, technology in enumerate(site.technologies)
            ]
        for path, bus, part in parts:
            if not set(part.phases) <= set(self.phases_at[bus]):
                yield self._missing_phase(path, bus, part.phases)
            elif getattr(part, "delta", False) and len(part.phases or self.phases_at[bus]) < 2:
                yield Issue(f"{path}.delta", "it lies between phases; give two or three of them")

    def _missing_phase(self, path: str, bus: str, wanted: str) -> Issue:
        there = "".join(self.phases_at[bus])
        cause = f"it needs phases {wanted}, but only {there} reach bus {bus}"
        return Issue(f"{path}.phases", f"{cause}; choose among those")


def _listing(buses: list[str]) -> str:
    more = f" and {len(buses) - _MOST_NAMED:,} more" if len(buses) > _MOST_NAMED else ""
    return ", ".join(buses[:_MOST_NAMED]) + more
