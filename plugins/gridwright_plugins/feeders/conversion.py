"""An OpenDSS circuit as a study's network and sites, at the load that its script states."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import numpy as np

from gridwright.api import StudyError, directions
from gridwright.v1.network_pb2 import Branch, Network
from gridwright.v1.study_pb2 import Study
from gridwright_plugins.feeders import elements
from gridwright_plugins.feeders.branches import Reduction, TwoPort, shaped
from gridwright_plugins.feeders.elements import Element, Node, letters, rounded, unused
from gridwright_plugins.feeders.layout import Layout

_NEGLIGIBLE_DROP = 5e-5
_IN_SERIES = ("line", "transformer", "autotrans", "reactor", "capacitor")
_NEAR_BASE = 0.15
"""A script's voltage base is used if it is within this share of the voltage without load."""


class Conversion:
    """Builds the branches, from the source outward. `Attachments` adds what hangs on them."""

    def __init__(self, circuit: dict[str, Any]) -> None:
        self.circuit, self.study = circuit, Study(name=circuit["name"])
        self.study.network.power_flow = Network.POWER_FLOW_AC
        self.omissions: dict[str, list[str]] = defaultdict(list)
        """What was not carried over, with the elements that it concerns."""
        self.kv: dict[str, float] = {}
        self.directions: dict[Node, complex] = {}
        self.branches_of: dict[str, list[Branch]] = defaultdict(list)
        """By the title of an element, in lower case."""
        self._names: set[str] = set()
        self.source, *others = circuit["elements"]
        series = [e for e in others if e["kind"] in _IN_SERIES and len(set(e["buses"])) > 1]
        titles = {element["title"] for element in series}
        self.others = [element for element in others if element["title"] not in titles]
        closed = [_closed_part(e) for e in series if e["enabled"] and not all(e["open"])]
        live = [element for element in self.others if element["enabled"] and "nodes" in element]
        self.layout = Layout(self.source, closed, live)
        if self.source["phases"] == 2:
            raise StudyError.at(
                self.source["title"], "a source needs one phase or three; correct it"
            )
        widest = max(
            (len(n) for link, _ in self.layout.placed for n in link.nodes.values()), default=1
        )
        self.is_single = self.source["phases"] == 1 == widest
        self._line_factor = 1.0 if self.is_single else 3**0.5
        self._add_source()
        for link, near in self.layout.placed:
            self._add_link(Reduction(link, near))
        for element in (
            *self.layout.opened,
            *(e for e in series if not e["enabled"] or all(e["open"])),
        ):
            self._add_open(element)
        for element in self.layout.unreached:
            self.omissions["what the source does not reach"].append(element["title"])
        for bus in self.kv:
            if place := circuit["buses"].get(bus, {}).get("place"):
                self.study.network.places.add(bus=bus, x=place[0], y=place[1])

    def phases(self, phases: str) -> str:
        """Return phases as the study gives them, which is not at all on one conductor."""
        return "" if self.is_single else phases

    def true_voltages(self, circuit: dict[str, Any] | None = None) -> dict[tuple[str, str], float]:
        """Return OpenDSS's own per-unit voltages, by bus and phase."""
        buses = (circuit or self.circuit)["buses"]
        return {
            (bus, self.phases(letters([node]))): buses[bus]["volts"][str(node)]
            / (1000 * self.kv[bus])
            for bus, node in self.directions
            if str(node) in buses.get(bus, {}).get("volts", ())
        }

    def true_phasor(self, bus: str, phase: str) -> complex:
        """Return OpenDSS's own per-unit voltage at one node, with its angle."""
        solved, node = self.circuit["buses"][bus], str("abc".index(phase) + 1)
        turn = np.exp(1j * np.radians(solved["degrees"][node]))
        return complex(solved["volts"][node] / (1000 * self.kv[bus]) * turn)

    def add_source_impedance(self, kva: float) -> None:
        """Put the source behind its impedance, unless that is nothing beside the feeder's load."""
        network, count = self.study.network, self.source["phases"]
        ohms = np.linalg.inv(elements.admittance(self.source)[:count, :count]).astype(complex)
        if np.abs(ohms).max() * (kva or 1.0) / (1000 * network.source_kv**2) < _NEGLIGIBLE_DROP:
            return
        behind = unused("grid", self.circuit["buses"])
        branch = Branch(
            name=unused("source", self._names), from_bus=behind, to_bus=network.source_bus
        )
        elements.set_impedance(branch, ohms)
        branch.phases, network.source_bus = self.phases(letters(self.source["nodes"][0])), behind
        branch.elements.append(self.source["title"].lower())
        network.branches.insert(0, branch)

    def _nominal(self, bus: str, rated_kv: float) -> float:
        """Prefer the script's own voltage base, where it has a fitting one."""
        base = self.circuit["buses"].get(bus, {}).get("base_kv", 0.0)
        kv = base if abs(base / rated_kv - 1) < _NEAR_BASE else rated_kv
        return self.kv.get(bus, rounded(kv * self._line_factor) / self._line_factor)

    def _add_source(self) -> None:
        source, network = self.source, self.study.network
        bus, kv = source["buses"][0], source["kv"] / (3**0.5 if source["phases"] > 1 else 1)
        self.kv[bus] = self._nominal(bus, kv)
        network.source_bus, network.source_kv = bus, rounded(self.kv[bus] * self._line_factor)
        network.source_voltage = rounded(source["pu"] * kv / self.kv[bus])
        for node in source["nodes"][0]:
            self.directions[bus, node] = directions(letters([node]))[0]

    def _add_link(self, reduction: Reduction) -> None:
        members, transformers = reduction.link.elements, reduction.transformers
        main = (transformers or members)[0]
        ports = list(reduction.two_ports(unused(f"{main['name']}_star", self.circuit["buses"])))
        for port in ports:
            name = f"{main['name']}_{port.far[0][0]}" if port is not ports[0] else main["name"]
            branch, kv = self._add_branch(name, port, bool(transformers))
            ends = np.array([self.directions[node] for node in port.far])
            if rating := port.kva or reduction.rating("rating", kv, ends):
                branch.rating_kva = rounded(rating)
            if not port.kva and (emergency := reduction.rating("emergency", kv, ends)) > rating:
                branch.short_time_rating_kva = rounded(emergency)
            if len(ports) == 1:
                elements.set_matrix(branch.charging_kvar, 1000 * kv**2 * reduction.charging(), 1e-5)
            if port is ports[0]:
                cores = np.sum([e.get("core", [0, 0]) for e in members], axis=0)
                branch.core_loss_kw, branch.magnetising_kvar = map(rounded, cores)
            if not transformers and (km := sum(element.get("km", 0.0) for element in members)):
                branch.length_km = rounded(km)
            titles = list(dict.fromkeys(e["title"].lower() for e in members))
            if titles != [f"{'transformer' if transformers else 'line'}.{branch.name}"]:
                branch.elements.extend(titles)
            for title in titles:
                self.branches_of[title].append(branch)
        for element in members:
            if element.get("is_default"):
                topic = "line ratings of 400 A, which is only OpenDSS's default"
                self.omissions[topic].append(element["title"])

    def _add_branch(self, name: str, port: TwoPort, transforms: bool) -> tuple[Branch, float]:
        near, far = port.near[0][0], port.far[0][0]
        unloaded = port.turns @ np.array([self.directions[node] for node in port.near])
        self.directions |= dict(zip(port.far, unloaded / np.abs(unloaded), strict=True))
        kv = self.kv[near]
        if transforms:
            kv = self._nominal(far, kv * float(np.median(np.abs(unloaded))))
        self.kv.setdefault(far, kv)
        branch = self.study.network.branches.add()
        branch.CopyFrom(shaped(port, self.kv[near] / kv)[0])
        branch.name = unused(name, self._names)
        self._names.add(branch.name)
        branch.phases, branch.to_phases = self.phases(branch.phases), self.phases(branch.to_phases)
        if transforms:
            branch.to_kv = rounded(kv * self._line_factor)
        return branch, kv

    def _add_open(self, element: Element) -> None:
        ends = element["buses"]
        if element["kind"] != "line" or not self.kv.keys() >= set(ends):
            self.omissions["disabled elements"].append(element["title"])
            return
        name, phases = (
            unused(element["name"], self._names),
            self.phases(letters(element["nodes"][0])),
        )
        self._names.add(name)
        self.study.network.branches.add(
            name=name, from_bus=ends[0], to_bus=ends[1], phases=phases, open=True
        )


def _closed_part(element: Element) -> Element:
    if element["kind"] != "line" or not any(element["open"]):
        return element
    return elements.with_conductors(
        element, [n for n, is_open in enumerate(element["open"]) if not is_open]
    )
