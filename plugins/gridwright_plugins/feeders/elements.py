"""Single OpenDSS elements in a study's terms. Nominal voltages here are kV to neutral."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from gridwright.api import Array, Phasors
from gridwright.v1.network_pb2 import Branch

Element = dict[str, Any]
"""As `opendss_dump` writes it."""
Node = tuple[str, int]
"""A bus, and the number of one of its conductors. 0 is ground, and those above 3 are neutrals."""

_LETTERS = {1: "a", 2: "b", 3: "c"}
_MOST_NAMED = 6


def letters(nodes: Iterable[int]) -> str:
    """Return the phases among a terminal's nodes."""
    return "".join(dict.fromkeys(_LETTERS[node] for node in nodes if node in _LETTERS))


def nodes_of(element: Element) -> list[Node]:
    """Return the node of each row of an element's admittance."""
    terminals = zip(element["buses"], element["nodes"], strict=True)
    return [(bus, node) for bus, terminal in terminals for node in terminal]


def is_phase(node: Node) -> bool:
    """Whether a node is neither ground nor a neutral."""
    return node[1] in _LETTERS


def rounded(value: float) -> float:
    """Return a number with the digits that are worth writing."""
    return float(f"{value:.6g}") + 0.0


def admittance(element: Element) -> Phasors:
    """Return the siemens between all its conductors."""
    values = np.array(element["admittance"], float).view(complex)
    return values.reshape(round(len(values) ** 0.5), -1)


def line_parts(line: Element) -> tuple[Phasors, Array]:
    """Return a line's series admittance, and the susceptance of all its charging."""
    whole, count = admittance(line), len(line["nodes"][0])
    series = -whole[:count, count:]
    return series, 2 * (whole[:count, :count] - series).imag


def with_conductors(line: Element, kept: list[int]) -> Element:
    """Return a line of only some of its conductors, as if the others carried nothing."""
    (series, charging), part = line_parts(line), np.ix_(kept, kept)
    series = np.linalg.inv(np.linalg.inv(series)[part]).astype(complex)
    own = series + 0.5j * charging[part]
    return line | {
        "admittance": np.block([[own, -series], [-series, own]]).ravel().view(float),
        "nodes": [[terminal[n] for n in kept] for terminal in line["nodes"]],
        "phases": len(kept),
        "open": [False] * len(kept),
    }


def set_impedance(branch: Branch, ohms: Phasors) -> None:
    """Write a branch's resistance and reactance."""
    noise = 1e-9 * np.abs(ohms).max()
    set_matrix(branch.resistance_ohm, ohms.real, noise)
    set_matrix(branch.reactance_ohm, ohms.imag, noise)


def set_matrix(field: Any, matrix: Array, noise: float) -> None:
    """Write a symmetric matrix in its shortest form."""
    rows = matrix.tolist()
    triangle = [value for n, row in enumerate(rows) for value in row[: n + 1]]
    if (largest := max(map(abs, triangle))) > noise:
        is_uniform = np.abs(matrix - np.eye(len(rows)) * rows[0][0]).max() < 1e-6 * largest
        values = triangle[:1] if is_uniform else triangle
        field.extend(rounded(value) if abs(value) > 1e-9 * largest else 0.0 for value in values)


def unused(name: str, taken: Any) -> str:
    """Return a name, lengthened until it is not taken."""
    while name in taken:
        name += "_"
    return name


def listing(names: Iterable[str]) -> str:
    """Return the first few of some names."""
    every = list(dict.fromkeys(names))
    more = f" and {len(every) - _MOST_NAMED:,} more" if len(every) > _MOST_NAMED else ""
    return ", ".join(every[:_MOST_NAMED]) + more
