"""A radial network phase by phase, and the lossless flows through it."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from gridwright.algebra.expression import Array, Indices
from gridwright.errors import Issue, StudyError
from gridwright.system.network.phases import (
    PHASES,
    Phasors,
    charging,
    directions,
    is_phased,
    phases_of,
    shares,
    turns,
)
from gridwright.v1.network_pb2 import Branch
from gridwright.v1.study_pb2 import Site, Study

_MOST_NAMED = 30
_LEAST_VOLTAGE = 0.01
_IDENTITY = {count: np.eye(count, dtype=complex) for count in (1, 2, 3)}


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
    """Those that it delivers."""
    near: Indices
    """The node of each phase."""
    far: Indices
    coupling: Phasors
    """How relative changes of the near voltages pass to the far ones. Its transpose takes the far
    side's powers to the near side."""
    turns: Array | None = None
    """The far voltages from the near ones, per unit and without taps. None where each is its own."""

    @property
    def sign(self) -> float:
        """Turns a flow away from the source into one from `from_bus`."""
        return 1.0 if self.far_bus == self.branch.to_bus else -1.0

    @property
    def transforms(self) -> bool:
        """Whether it is a transformer or a regulator."""
        branch = self.branch
        return bool(branch.HasField("to_kv") or branch.taps or branch.windings or branch.coupling)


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
        self._directions: list[complex] = directions(PHASES if self.is_phased else [""]).tolist()
        self._fed_from: dict[int, int] = {}
        self._paths = {b.name: f"network.branches[{n}]" for n, b in enumerate(network.branches)}
        self._add_nodes(network.source_bus, PHASES if self.is_phased else [""])
        issues = list(self._grow()) or list(self._island_issues(study))
        if issues := issues or list(self._connection_issues(study)):
            raise StudyError(issues)

    def connect(self, bus: str, phases: str = "", delta: bool = False) -> tuple[Indices, Phasors]:
        """Return the nodes that something draws from, and each one's share of its power."""
        chosen = list(phases) or self.phases_at[bus]
        nodes = self._numbers(bus, chosen)
        return nodes, shares(self.directions[nodes], delta)

    @cached_property
    def directions(self) -> Phasors:
        """Each node's voltage without load, as a phasor of length 1."""
        return np.array(self._directions)

    def shunt_demand(self) -> Phasors:
        """Return the kW + j kvar that capacitors and line charging draw from each node."""
        return self._shunt_demand.copy()

    @cached_property
    def _shunt_demand(self) -> Phasors:
        demand = np.zeros(len(self.nodes), complex)
        for capacitor in self.network.capacitors:
            nodes, portions = self.connect(capacitor.bus, capacitor.phases)
            demand[nodes] -= 1j * capacitor.kvar * portions
        for span in self.spans.values():
            if span.branch.charging_kvar:
                drawn = charging(span.branch, span.phases)
                demand[span.far] += drawn
                demand[span.near] += span.coupling.T @ drawn
        return demand

    def flows(self, demand: Phasors) -> Phasors:
        """Return the power that arrives at each node, given a row of what is drawn from each."""
        return self._factors.solve(np.asarray(demand, complex)) if demand.size else demand.copy()

    @cached_property
    def _factors(self) -> Any:
        """Of the triangular system: arriving − what the branches beyond take = drawn."""
        from scipy.sparse.linalg import splu

        entries = [(node, node, 1.0 + 0j) for node in range(len(self.nodes))]
        for span in self.spans.values():
            for far, row in zip(span.far.tolist(), span.coupling.tolist(), strict=True):
                pairs = zip(span.near.tolist(), row, strict=True)
                entries += [(near, far, -share) for near, share in pairs if share]
        rows, columns, values = zip(*entries, strict=True)
        matrix = sparse.csc_matrix((values, (rows, columns)))
        return splu(matrix, permc_spec="NATURAL", diag_pivot_thresh=0.0)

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
                if twice := [
                    phase for phase in branch.to_phases or phases if (far, phase) in self.nodes
                ]:
                    loop = _listing(self._loop((near, phases[0]), (far, twice[0])))
                    cause = f"it closes a loop through buses {loop}, and a feeder must be radial"
                    yield Issue(self._paths[branch.name], f"{cause}; give one branch `open: true`")
                    continue
                yield from self._add_span(branch, near, far, phases)
                reached.append(far)

    def _add_span(
        self, branch: Branch, near: str, far: str, phases: tuple[str, ...]
    ) -> Iterator[Issue]:
        delivered, path = tuple(branch.to_phases) or phases, self._paths[branch.name]
        self._add_nodes(far, delivered)
        ends = self._numbers(near, phases), self._numbers(far, delivered)
        self._fed_from.update(zip(ends[1].tolist(), itertools.cycle(ends[0].tolist())))
        voltages = [self._directions[node] for node in ends[0].tolist()]
        ratios, relative = None, _IDENTITY[len(phases)]
        if branch.coupling or branch.windings:
            ratios = turns(branch, phases, delivered)
            totals = ratios @ voltages
            if np.abs(totals).min() < _LEAST_VOLTAGE:
                yield Issue(f"{path}.coupling", "it leaves a phase with no voltage; correct it")
                totals = np.ones(len(totals))
            relative = ratios * voltages / totals[:, None]
            voltages = (totals / np.abs(totals)).tolist()
        self._directions += voltages
        span = self.spans[branch.name] = Span(branch, near, far, delivered, *ends, relative, ratios)
        kv = branch.to_kv or self.kv[near]
        if (span.transforms or branch.to_phases or branch.regulators) and span.sign < 0:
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

    def _loop(self, *ends: tuple[str, str]) -> list[str]:
        buses, paths = [bus for bus, _ in self.nodes], []
        for end in ends:
            path = [self.nodes[end]]
            while path[-1] in self._fed_from:
                path.append(self._fed_from[path[-1]])
            paths.append(path[::-1])
        shared = max(len(set(paths[0]) & set(paths[1])), 1)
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
