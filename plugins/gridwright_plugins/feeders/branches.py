"""A link of OpenDSS elements as a study's branches, worked out from their admittances.

Any windings, in any connection, come to: far volts = turns × near volts − ohms × far amps.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridwright.api import Array, Phasors, StudyError
from gridwright.v1.network_pb2 import Branch
from gridwright_plugins.feeders import elements
from gridwright_plugins.feeders.elements import Element, Node, letters, nodes_of, rounded
from gridwright_plugins.feeders.layout import Link

_WINDINGS = {
    Branch.WINDINGS_DELTA_WYE: np.array([[1, 0, -1], [-1, 1, 0], [0, -1, 1]]) / 3**0.5,
    Branch.WINDINGS_DELTA_DELTA: np.eye(3) - 1 / 3,
}
_ROUNDING = 1e-5


@dataclass(frozen=True, eq=False)
class TwoPort:
    """One branch, in volts and ohms."""

    near: list[Node]
    far: list[Node]
    turns: Array
    ohms: Phasors
    kva: float = 0.0
    """For one winding of several: its rating."""


class Reduction:
    """A link with its neutrals and inner buses eliminated."""

    def __init__(self, link: Link, near_bus: str) -> None:
        self.link, first = link, link.elements[0]
        self.transformers = [e for e in link.elements if e["kind"] in ("transformer", "autotrans")]
        self.near = link.nodes[near_bus]
        self.far = [node for bus in link.buses if bus != near_bus for node in link.nodes[bus]]
        self._is_plain = len(link.elements) == 1 and first["kind"] == "line"
        self._is_plain &= len(self.near) == len(self.far) == len(first["nodes"][0])
        self.turns: Array
        self.ohms: Any
        if self._is_plain:
            self.turns, self.ohms = (
                np.eye(len(self.far)),
                np.linalg.inv(elements.line_parts(first)[0]),
            )
            return
        self.near, self.far = sorted(self.near), sorted(self.far)
        every = (node for element in link.elements for node in nodes_of(element) if node[1])
        self._places = {n: p for p, n in enumerate(dict.fromkeys([*self.near, *self.far, *every]))}
        whole = np.zeros((len(self._places) + 1,) * 2, complex)
        for element in link.elements:
            rows = self._rows(element)
            np.add.at(whole, np.ix_(rows, rows), _in_series(element))
        count, width = len(self.near), len(self.far)
        # An ungrounded winding leaves this singular, and then has no zero sequence.
        self._inverse = np.linalg.pinv(whole[count:-1, count:-1], rcond=1e-11)
        self.turns = -(self._inverse @ whole[count:-1, :count])[:width].real
        self.ohms = self._inverse[:width, :width]
        if not width or not np.abs(self.turns).sum(axis=1).all():
            raise StudyError.at(first["title"], "it leaves a phase with no voltage; correct it")

    def two_ports(self, star_bus: str) -> Iterator[TwoPort]:
        """Yield the link whole; or, with two secondaries, as three arms that meet at a new bus."""
        buses = list(dict.fromkeys(bus for bus, _ in self.far))
        if len(buses) == 1:
            yield TwoPort(self.near, self.far, self.turns, self.ohms)
            return
        parts = [[row for row, node in enumerate(self.far) if node[0] == bus] for bus in buses]
        first, second = (self.turns[rows] for rows in parts[:2])
        mutual, ratio = (
            self.ohms[np.ix_(parts[0], parts[1])],
            np.abs(second).max() / np.abs(first).max(),
        )
        if (
            len(parts) == 2
            and first.shape == second.shape
            and np.allclose(first * ratio, second, atol=1e-6 * second.max())
        ):
            # Secondaries that are wound alike share a zero sequence, which a delta primary would hide.
            star, same = [(star_bus, self.far[row][1]) for row in parts[0]], np.eye(len(first))
            head, arms, shared = first, [same, same * ratio], mutual / ratio
        else:
            star, head = [(star_bus, number) for _, number in self.near], np.eye(len(self.near))
            arms, through = [self.turns[rows] for rows in parts], first @ second.T
            shared = head * (mutual * through).sum() / (through**2).sum()
        yield TwoPort(self.near, star, head, shared, self._winding_kva(self.near[0][0]))
        for bus, rows, turns in zip(buses, parts, arms, strict=True):
            own = self.ohms[np.ix_(rows, rows)] - turns @ shared @ turns.T
            yield TwoPort(star, [self.far[row] for row in rows], turns, own, self._winding_kva(bus))

    def rating(self, key: str, far_kv: float, directions: Phasors) -> float:
        """Return the kVA, shared evenly by its phases, at which the first of its elements is full."""
        members, whole = self.link.elements, far_kv * len(self.far)
        rated = [(e, e[key] or e["rating"]) for e in members if e.get("rating")]
        if not any(element[key] for element, _ in rated):
            return 0.0
        if sum(len(set(e["buses"])) > 1 for e in members) == 1:
            return float(rated[0][1] * (1.0 if self.transformers else whole))
        volts = np.zeros(len(self._places) + 1, complex)
        volts[len(self.near) : -1] = self._inverse[:, : len(self.far)] @ directions
        found = []
        for element, rating in rated:
            amps = np.abs(_in_series(element) @ volts[self._rows(element)])[
                : element["phases"]
            ].max()
            if element["kind"] == "transformer":
                amps *= element["windings"][0]["kv"] * (3**0.5 if element["phases"] > 1 else 1)
            found.append(rating / max(amps, 1e-9) * whole)
        return float(min(found))

    def charging(self) -> Array:
        """Return the susceptance of its lines, siemens, between its far phases."""
        if self._is_plain:
            return elements.line_parts(self.link.elements[0])[1]
        numbers, total = [number for _, number in self.far], np.zeros((len(self.far),) * 2)
        for line in () if self.transformers else self.link.elements:
            if line["kind"] == "line":
                spread = np.equal.outer(numbers, line["nodes"][1]) * 1.0
                total += spread @ elements.line_parts(line)[1] @ spread.T
        return total

    def _rows(self, element: Element) -> list[int]:
        return [self._places.get(node, -1) for node in nodes_of(element)]

    def _winding_kva(self, bus: str) -> float:
        return sum(
            e["windings"][e["buses"].index(bus)]["kva"] * e["rating"] / e["windings"][0]["kva"]
            for e in self.transformers
            if "windings" in e
        )


def shaped(port: TwoPort, per_unit: float) -> tuple[Branch, list[Node]]:
    """Return a branch with its phases, turns and impedance, and the far node of each phase.

    `per_unit` is the near nominal voltage over the far one.
    """
    turns, far, ohms = port.turns * per_unit, port.far, port.ohms
    turns = np.where(np.abs(turns) > _ROUNDING, turns, 0.0)
    branch = Branch(from_bus=port.near[0][0], to_bus=far[0][0], phases=_letters(port.near))
    own = turns.argmax(axis=0)
    is_direct = len(set(own)) == len(far) == len(port.near) == np.count_nonzero(turns)
    if is_direct and (np.abs(turns[own].diagonal() - 1) < 0.5).all():
        far, ohms, taps = [far[row] for row in own], ohms[np.ix_(own, own)], turns[own].diagonal()
    elif known := _known_windings(turns):
        branch.windings, taps = known[0], np.array([known[1]])
    else:
        branch.coupling.extend(map(rounded, turns.ravel()))
        taps = np.ones(1)
    if len(given := set(map(rounded, taps))) > 1 or given != {1.0}:
        branch.taps.extend(map(rounded, taps) if len(given) > 1 else given)
    if _letters(far) != branch.phases:
        branch.to_phases = _letters(far)
    elements.set_impedance(branch, ohms)
    return branch, far


def _known_windings(turns: Array) -> tuple[Branch.Windings.ValueType, float] | None:
    for windings, pattern in _WINDINGS.items() if turns.shape == (3, 3) else ():
        tap = turns[0, 0] / pattern[0, 0]
        if abs(tap - 1) < 0.5 and np.abs(turns - tap * pattern).max() < _ROUNDING:
            return windings, float(tap)
    return None


def _in_series(element: Element) -> Phasors:
    if element["kind"] != "line":
        return elements.admittance(element)
    series = elements.line_parts(element)[0]
    return np.block([[series, -series], [-series, series]])


def _letters(nodes: Sequence[Node]) -> str:
    return letters(number for _, number in nodes)
