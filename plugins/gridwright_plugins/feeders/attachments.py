"""A circuit's loads, generation, storage and capacitors, as a study's sites and capacitors."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from gridwright.api import StudyError
from gridwright.v1.study_pb2 import Site
from gridwright_plugins.feeders import controls, elements
from gridwright_plugins.feeders.conversion import Conversion
from gridwright_plugins.feeders.elements import (
    Element,
    is_phase,
    letters,
    nodes_of,
    rounded,
    unused,
)

_EXPONENTS = {2: (2, 2), 3: (0, 2), 5: (1, 1), 7: (0, 2)}
"""Of kW and kvar, by OpenDSS's load model."""
_WITHOUT_EFFECT = ("monitor", "energymeter", "sensor", "fuse", "relay", "recloser", "swtcontrol")
_REFUSED = (
    "vsource",
    "isource",
    "upfc",
    "fault",
    "vsconverter",
    "vccs",
    "indmach012",
    "transformer",
)


class Attachments:
    """Each site draws what the script states, in every step."""

    def __init__(self, conversion: Conversion) -> None:
        self._conversion, self._study = conversion, conversion.study
        self._omissions = conversion.omissions
        self.elements: dict[str, Element] = {}
        """Behind each site, by its name."""
        self.banks: dict[str, Element] = {}
        """Behind each capacitor, by its name."""
        live = [e for e in conversion.others if e["enabled"] and conversion.circuit["has_controls"]]
        self._switched = {e["keys"]["capacitor"].lower() for e in live if e["kind"] == "capcontrol"}
        # Loads keep their names, by which a replay on the script finds them.
        for element in sorted(conversion.others, key=lambda element: element["kind"] != "load"):
            self._add(element)
        self.settled = controls.add_controls(conversion, live, self.banks)
        """Moves every control to where OpenDSS left it at the stated load."""
        if not self._study.sites:
            self._omissions["loads; it has none, so each bus is a site without load"] = []
            for bus in list(conversion.kv)[1:] or conversion.kv:
                self._study.sites.add(name=bus, power_factor=1.0)
        conversion.add_source_impedance(
            sum(abs(s.load.constant) / s.power_factor for s in self._study.sites)
        )

    def _add(self, element: Element) -> None:
        kind, title = element["kind"], element["title"]
        phases = list(filter(is_phase, nodes_of(element))) if "nodes" in element else []
        if kind in (*_WITHOUT_EFFECT, "regcontrol", "capcontrol"):
            return
        if not element["enabled"] or (
            all(element["open"]) and element["name"] not in self._switched
        ):
            self._omissions["disabled elements"].append(title)
        elif kind in _REFUSED:
            raise StudyError.at(
                title, "a study has no place for it, and it carries power; disable it"
            )
        elif "nodes" not in element:
            self._omissions[f"elements of type {kind}; what they control stays as it was"].append(
                title
            )
        elif not self._conversion.directions.keys() >= set(phases):
            self._omissions["what the source does not reach"].append(title)
        elif phases and kind == "load":
            self._add_load(element)
        elif phases and kind in ("pvsystem", "generator", "storage"):
            self._add_site(element, element["solved"], element["keys"]["conn"].lower() == "delta")
        elif phases:
            self._add_bank(element)

    def _add_site(self, element: Element, power: list[float], is_delta: bool) -> Site:
        kw, kvar = power
        conversion, nodes = self._conversion, element["nodes"][0]
        phases, name = letters(nodes), unused(element["name"], self.elements)
        site = self._study.sites.add(name=name, bus=element["buses"][0], power_factor=1.0)
        self.elements[name] = element
        is_between = is_delta or len(phases) > element["phases"] or max(nodes) > 3
        site.phases, site.delta = conversion.phases(phases), len(phases) > 1 and is_between
        site.load.constant = rounded(kw) if abs(kw) > 1e-7 else 0.0
        if abs(kvar) > 1e-5 * abs(kw) + 1e-7 and abs(kw) > 1e-4 * abs(kvar):
            site.power_factor, site.leading = (
                round(abs(kw) / math.hypot(kw, kvar), 8),
                kw * kvar < 0,
            )
        elif abs(kvar) > 1e-5 * abs(kw) + 1e-7:
            self._add_capacitor(element, phases, -kvar, site.delta)
            topic = "purely reactive loads; their kvar became a fixed capacitor"
            self._omissions[topic].append(element["title"])
        return site

    def _add_load(self, load: Element) -> None:
        site, model = self._add_site(load, load["kva"], load["delta"]), load["model"]
        ends = [self._conversion.directions[n] for n in nodes_of(load) if is_phase(n)]
        across = self._conversion.kv[site.bus] * (abs(ends[0] - ends[1]) if site.delta else 1)
        is_to_neutral = load["phases"] > 1 and not site.delta
        if abs((rated := load["kv"] / (3**0.5 if is_to_neutral else 1) / across) - 1) > 1e-4:
            site.rated_voltage = rounded(rated)
        if shares := load["zip"]:
            exponents = [2 * shares[0] + shares[1], 2 * shares[3] + shares[4]]
        else:
            exponents = load["exponents"] if model == 4 else list(_EXPONENTS.get(model, (0, 0)))
        site.kw_voltage_exponent, site.kvar_voltage_exponent = (
            rounded(min(max(e, 0), 5)) for e in exponents
        )
        if model != 2:
            window = site.voltage_window
            window.low, window.high = min(load["window"][0], 2), min(load["window"][1], 10)
            window.resets = model in (3, 4)
        site.load_growth = round(load.get("growth", 0.0), 8)
        for topic, applies in {
            "ZIP coefficients; they became one exponent each for kW and kvar": load["zip"],
            "open-delta loads; they are taken as balanced": site.delta and load["phases"] == 2,
            "growth shapes; each load keeps the rate of its next year": load["has_growth"],
        }.items():
            if applies:
                self._omissions[topic].append(load["title"])

    def _add_bank(self, element: Element) -> None:
        """Add a capacitor or a reactor, with what it supplies at nominal voltage."""
        nodes, whole = nodes_of(element), elements.admittance(element)
        live = [row for row, node in enumerate(nodes) if is_phase(node)]
        volts = np.array([self._conversion.directions[nodes[row]] for row in live])
        volts *= self._conversion.kv[element["buses"][0]]
        kvar = float(-1000 * (volts @ (whole[np.ix_(live, live)] @ volts).conj()).imag)
        steps = element["last"] or [True]
        if element["kind"] != "capacitor" or element["name"] not in self._switched:
            kvar *= np.mean(steps)
        elif len(steps) > 1:
            self._omissions["the steps of capacitors; each switches whole"].append(element["title"])
        if abs(kvar) < 1e-6:
            self._omissions["shunts that are switched off"].append(element["title"])
            return
        is_grounded = any(node == 0 for _, node in nodes)
        phases = letters(node for _, node in nodes)
        self._add_capacitor(element, phases, kvar, len(phases) > 1 and not is_grounded)

    def _add_capacitor(self, element: Element, phases: str, kvar: float, is_delta: bool) -> None:
        name, keys = unused(element["name"], self.banks), {"kvar": rounded(kvar), "delta": is_delta}
        self.banks[name], phases = element, self._conversion.phases(phases)
        self._study.network.capacitors.add(
            name=name, bus=element["buses"][0], phases=phases, **keys
        )


def battery(element: Element) -> dict[str, Any]:
    """Return the keys of the technology that stands for a storage element."""
    keys = {
        key: float(element["keys"][key])
        for key in ("kwrated", "kwhrated", "%reserve", "%effcharge", "%effdischarge")
    }
    kw, kwh = keys["kwrated"], keys["kwhrated"]
    return {
        "name": "battery",
        "type": "storage",
        "existing_kw": kw,
        "max_kw": kw,
        "existing_kwh": kwh,
        "max_kwh": kwh,
        "min_soc": keys["%reserve"] / 100,
        "charge_efficiency": keys["%effcharge"] / 100,
        "discharge_efficiency": keys["%effdischarge"] / 100,
    }
