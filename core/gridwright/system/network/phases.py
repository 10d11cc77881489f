"""How branches, sites and technologies connect to the three phases."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from gridwright.errors import Issue
from gridwright.v1.network_pb2 import Branch
from gridwright.v1.study_pb2 import Study

Phasors: TypeAlias = NDArray[np.complex128]
"""A NumPy array of complex numbers, such as kW + j kvar."""

PHASES = "abc"
_DIRECTION = {"": 1.0, "a": 1.0, "b": np.exp(-2j * np.pi / 3), "c": np.exp(2j * np.pi / 3)}
_SECONDARY = {
    Branch.WINDINGS_DELTA_WYE: np.array([[1, 0, -1], [-1, 1, 0], [0, -1, 1]]) / 3**0.5,
    Branch.WINDINGS_DELTA_DELTA: np.eye(3) - 1 / 3,
}
"""The secondary's voltages from the primary's, per unit."""


def is_phased(study: Study) -> bool:
    """Whether the study tells its phases apart."""
    return any(branch.windings or branch.to_phases for branch in study.network.branches) or any(
        part.phases or getattr(part, "delta", False) for part, _ in _connected(study)
    )


def phases_of(branch: Branch) -> str:
    """Return the phases that a branch of a three-phase network carries."""
    return branch.phases or PHASES


def far_phases_of(branch: Branch) -> str:
    """Return the phases that a branch of a three-phase network delivers."""
    return branch.to_phases or phases_of(branch)


def on_phase(name: str, phase: str) -> str:
    """Return the name of something on one phase."""
    return f"{name} on phase {phase}" if phase else name


def directions(phases: Sequence[str]) -> Phasors:
    """Return each phase's nominal voltage, per unit."""
    return np.array([_DIRECTION[phase] for phase in phases], complex)


def shares(voltages: Phasors, delta: bool) -> Phasors:
    """Return the share of a complex power that each phase supplies, at nominal voltages."""
    if delta and len(voltages) == 2:
        return voltages / (voltages - voltages[::-1])
    return np.full(len(voltages), 1 / len(voltages), complex)


def turns(branch: Branch, near: Sequence[str], far: Sequence[str]) -> NDArray[np.float64]:
    """Return the far voltages from the near ones, per unit, without load or taps."""
    if branch.coupling:
        return np.reshape(np.array(branch.coupling), (len(far), len(near)))
    if branch.windings not in _SECONDARY:
        return np.eye(len(near))
    rows, columns = ([PHASES.index(phase) for phase in end] for end in (far, near))
    return _SECONDARY[branch.windings][np.ix_(rows, columns)]


def phase_matrix(values: Sequence[float], count: int) -> NDArray[np.float64]:
    """Return a matrix that is given as its one diagonal value, its lower triangle, or whole."""
    if len(values) <= 1:
        return np.eye(count) * sum(values)
    if len(values) == count**2:
        return np.reshape(np.array(values), (count, count))
    lower = np.zeros((count, count))
    lower[np.tril_indices(count)] = values
    return lower + np.tril(lower, -1).T


def impedance(branch: Branch, count: int) -> Phasors:
    """Return a branch's series impedance matrix, in ohms."""
    resistance = phase_matrix(branch.resistance_ohm, count)
    return resistance + 1j * phase_matrix(branch.reactance_ohm, count)


def charging(branch: Branch, phases: Sequence[str]) -> Phasors:
    """Return the kW + j kvar that a line's capacitance draws from each phase, at each end."""
    voltages = directions(phases)
    return -0.5j * voltages * (phase_matrix(branch.charging_kvar, len(phases)) @ voltages).conj()


def phase_issues(study: Study) -> Iterator[Issue]:
    """Yield what is wrong with the keys that speak of phases."""
    phased = is_phased(study)
    for part, path in _connected(study):
        delta = getattr(part, "delta", False)
        if key := next((k for k in ("phases", "to_phases") if _is_bad(getattr(part, k, ""))), ""):
            expected = "expected the letters a, b and c, each at most once, as in `ac`"
            yield Issue(f"{path}.{key}", f"{expected}, not {getattr(part, key)[:20]!r}")
        elif (part.phases or delta) and not study.network.source_bus:
            yield Issue(path, "phases belong to a feeder; give network.source_bus")
        elif isinstance(part, Branch):
            yield from _branch_issues(part, len(far_phases_of(part)) if phased else 1, path)


def _is_bad(phases: str) -> bool:
    return not set(phases) <= set(PHASES) or len(set(phases)) < len(phases)


def _branch_issues(branch: Branch, count: int, path: str) -> Iterator[Issue]:
    remedy = "" if count > 1 or branch.phases else "; or give the branch its `phases`"
    sizes = {"taps": {1, count}}
    for key in ("resistance_ohm", "reactance_ohm", "charging_kvar"):
        sizes[key] = {1, count * (count + 1) // 2, count**2}
    near = len(phases_of(branch)) if branch.to_phases else count
    sizes["coupling"] = {near * count}
    holders: list[tuple[Any, str]] = [(branch, path), (branch.upgrade, f"{path}.upgrade")]
    holders += [(option, f"{path}.options[{n}]") for n, option in enumerate(branch.options)]
    for holder, place in holders:
        for key, allowed in sizes.items():
            if (given := len(getattr(holder, key, ()))) and given not in allowed:
                counts = " or ".join(map(str, sorted(allowed)))
                cause = f"it has {given} values for {count} phase(s)"
                yield Issue(f"{place}.{key}", f"{cause}; give {counts}{remedy}")
    if near != count and not branch.coupling:
        yield Issue(f"{path}.to_phases", "it changes the number of phases; give `coupling` too")
    if branch.coupling and branch.windings:
        yield Issue(f"{path}.coupling", "`windings` says the same; keep one of them")
    if branch.windings in _SECONDARY and (count < 3 or len(set(branch.taps)) > 1):
        yield Issue(f"{path}.windings", "a delta winding needs all three phases and one tap")


def _connected(study: Study) -> Iterator[tuple[Any, str]]:
    for kind in ("branches", "capacitors"):
        for position, part in enumerate(getattr(study.network, kind)):
            yield part, f"network.{kind}[{position}]"
    for number, site in enumerate(study.sites):
        yield site, f"sites[{number}]"
        for position, technology in enumerate(site.technologies):
            yield technology, f"sites[{number}].technologies[{position}]"
