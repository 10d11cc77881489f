"""OpenDSS's regulator and capacitor controls, in a study's terms."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from gridwright.api import StudyError
from gridwright.v1.equipment_pb2 import CapacitorControl
from gridwright.v1.network_pb2 import Capacitor
from gridwright_plugins.feeders.conversion import Conversion
from gridwright_plugins.feeders.elements import Element, letters, rounded

_SENSES = {
    "voltage": CapacitorControl.SENSES_VOLTAGE,
    "kvar": CapacitorControl.SENSES_KVAR,
    "current": CapacitorControl.SENSES_AMPS,
    "time": CapacitorControl.SENSES_HOUR,
}
_UNUSED_KEYS = {"reversible": "No", "vlimit": "0", "ldc_z": "0", "cogen": "No"}
"""Of a regulator's control, with their defaults."""

Settled = tuple[Any, str, Any]
"""A message, one of its keys, and the value that OpenDSS ended with."""


def add_controls(
    conversion: Conversion, live: Sequence[Element], banks: Mapping[str, Element]
) -> Callable[[], None]:
    """Add each control, starting from where the script leaves it.

    Return a function that moves them to where OpenDSS's solution of the stated load has them.
    """
    by_title = {element["title"].lower(): element for element in conversion.circuit["elements"]}
    capacitors = {banks[c.name]["title"].lower(): c for c in conversion.study.network.capacitors}
    settled: list[Settled | None] = []
    for control in live:
        keys = control.get("keys", {})
        if control["kind"] == "regcontrol":
            unit = by_title.get(f"transformer.{keys['transformer']}".lower())
            settled.append(_add_regulator(conversion, control, unit))
        elif (title := f"capacitor.{keys.get('capacitor')}".lower()) in capacitors:
            watched = by_title[keys["element"].lower()]
            settled.append(
                _add_switch(conversion, control, capacitors[title], by_title[title], watched)
            )

    def settle() -> None:
        for change in filter(None, settled):
            setattr(*change)

    return settle


def _add_regulator(
    conversion: Conversion, control: Element, unit: Element | None
) -> Settled | None:
    keys, title = control["keys"], control["title"]
    if unit is None:
        conversion.omissions["autotransformers' controls; their taps are fixed"].append(title)
        return None
    sensing, tapped = int(keys["winding"]) - 1, int(keys["tapwinding"]) - 1
    bus, branches = unit["buses"][sensing], conversion.branches_of[unit["title"].lower()]
    if not branches:
        return None
    if not (branch := next((b for b in branches if b.to_bus == bus), None)):
        cause = "it does not regulate the side away from the source"
        raise StudyError.at(title, f"{cause}; set its `winding` to that side, or disable it")
    winding, there = unit["windings"][sensing], letters(unit["nodes"][sensing])
    if (
        any(keys[key] != default for key, default in _UNUSED_KEYS.items())
        or not keys["ptphase"].isdecimal()
    ):
        topic = "regulators' reversing, VLimit, LDC_Z, and sensing of the highest or lowest phase"
        conversion.omissions[topic].append(title)
    spec, is_between = branch.regulators.add(), unit["phases"] == 1 < len(there)
    first = int(keys["ptphase"]) - 1 if keys["ptphase"].isdecimal() and unit["phases"] > 1 else 0
    sensed = (there * 2)[first : first + 1 + (is_between or (winding["delta"] and len(there) > 1))]
    spec.phases, spec.common_phase = (
        conversion.phases(there[: unit["phases"]]),
        there[1:] * is_between,
    )
    if first or (len(sensed) > 1 and not is_between):
        spec.sensed_phases = sensed
    across, ratio = (3**0.5 if len(sensed) > 1 else 1), float(keys["ptratio"])
    rated = winding["kv"] / (3**0.5 if unit["phases"] > 1 and not winding["delta"] else 1)
    if abs(rated / (conversion.kv[bus] * across) - 1) > 1e-3:
        spec.rated_voltage = rounded(rated / (conversion.kv[bus] * across))
    if remote := keys["bus"].lower():
        bus, *nodes = remote.split(".")
        spec.sensed_bus, ratio = bus, float(keys["remoteptratio"])
        spec.sensed_phases = conversion.phases(letters(map(int, nodes))[: len(sensed)] or sensed)
    else:
        for key, field in (("r", "compensator_resistance_ohm"), ("x", "compensator_reactance_ohm")):
            setattr(spec, field, rounded(float(keys[key]) * ratio / float(keys["ctprim"])))
    per_volt = ratio / (1000 * conversion.kv.get(bus, 1.0) * across)
    spec.target, spec.band = (rounded(float(keys[key]) * per_volt) for key in ("vreg", "band"))
    least, most, count = unit["windings"][tapped]["range"]
    # A tap on the source's side works the other way round.
    taps = np.array([least, most, unit["first"][tapped], unit["last"][tapped]])
    taps = (taps if tapped == sensing else 1 / taps).round(8)
    spec.min_tap, spec.max_tap, spec.tap = taps.min(), taps.max(), taps[2]
    spec.tap_step, spec.delay_seconds = round((most - least) / count, 8), float(keys["delay"])
    if not int(keys["maxtapchange"]):
        spec.min_tap = spec.max_tap = spec.tap
    return spec, "tap", taps[3]


def _add_switch(
    conversion: Conversion, control: Element, capacitor: Capacitor, bank: Element, watched: Element
) -> Settled | None:
    keys, senses = control["keys"], _SENSES.get(control["keys"]["type"].lower())
    terminal, on, off = (
        int(keys["terminal"]) - 1,
        float(keys["onsetting"]),
        float(keys["offsetting"]),
    )
    bus, branches = watched["buses"][terminal], conversion.branches_of[watched["title"].lower()]
    by_flow = senses in (CapacitorControl.SENSES_KVAR, CapacitorControl.SENSES_AMPS)
    is_sound = senses == CapacitorControl.SENSES_HOUR or (on > off) == by_flow
    if not senses or not is_sound or bus not in conversion.kv or (by_flow and not branches):
        topic = "capacitor controls of other kinds; each bank stays as the stated load left it"
        conversion.omissions[topic].append(control["title"])
        capacitor.kvar *= float(np.mean(bank["last"])) or 1e-9
        return None
    spec, per_volt = capacitor.control, float(keys["ptratio"]) / (1000 * conversion.kv[bus])
    scale = {spec.SENSES_VOLTAGE: per_volt, spec.SENSES_AMPS: float(keys["ctratio"])}.get(
        senses, 1.0
    )
    spec.senses, spec.on_at, spec.off_at = senses, rounded(on * scale), rounded(off * scale)
    number = keys["ctphase" if senses == spec.SENSES_AMPS else "ptphase"]
    phases = letters(watched["nodes"][terminal])
    spec.bus = bus
    spec.phase = conversion.phases(
        phases[min(int(number), len(phases)) - 1 if number.isdecimal() else 0]
    )
    if by_flow:
        spec.branch, spec.reversed = branches[0].name, bus == branches[0].to_bus
    if keys["voltoverride"] == "Yes":
        spec.min_voltage, spec.max_voltage = (
            rounded(float(keys[k]) * per_volt) for k in ("vmin", "vmax")
        )
    spec.delay_seconds, spec.off_delay_seconds = float(keys["delay"]), float(keys["delayoff"])
    spec.starts_open = not any(bank["first"])
    return spec, "starts_open", not any(bank["last"])
