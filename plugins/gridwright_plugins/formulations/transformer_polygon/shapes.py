"""The regions of the P-Q plane that stand for a kVA rating."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from gridwright.api import Array, BlockScope, Expr

NETWORK_CAPACITY = "network capacity"
"""The value stream of a rating."""


class Polygon:
    """A regular polygon inscribed in the rating's circle, with a vertex on the +P axis."""

    def __init__(self, sides: int) -> None:
        self.sides = sides
        self.apothem = math.cos(math.pi / sides)
        angles = np.pi * (2 * np.arange(sides) + 1) / sides
        self.normals = np.round(np.column_stack([np.cos(angles), np.sin(angles)]), 14)

    @staticmethod
    def within(error: float) -> Polygon:
        """Return the one of fewest sides that gives up no more than this share of a rating."""
        return Polygon(max(4, math.ceil(math.pi / math.acos(1.0 - error) - 1e-9)))

    def active_range(self, kvar: Array, kva: float) -> tuple[Array, Array]:
        """Return the least and the most kW beside `kvar`; they cross where it alone is too much."""
        corners = 2 * np.pi * np.arange(self.sides // 2 + 1) / self.sides
        kw, height = kva * np.cos(corners), kva * np.sin(corners)
        if self.sides % 2:  # The far side of an odd polygon is flat.
            kw, height = np.append(kw, kw[-1]), np.append(height, 0.0)
        top = np.flatnonzero(height >= height.max() * (1 - 1e-12))
        size, right, left = np.abs(kvar), slice(top[0] + 1), slice(None, top[-1] - 1, -1)
        if not kva:
            return size, -size
        most = np.interp(size, height[right], kw[right])
        least = np.interp(size, height[left], kw[left])
        return _crossed(least, most, size - height.max())

    def enclose(self, scope: BlockScope, name: str, kw: Expr, kvar: Expr, kva: Any) -> None:
        """cos θ × kW + sin θ × kvar ≤ cos(π / sides) × kVA, for the normal θ of each face."""
        reach = kva * self.apothem
        for cos, sin in self.normals:
            # Fixed reactive power can only press on the faces of its own half.
            where = sin * _sign(kvar.constant) >= 0 if kvar.is_constant else None
            scope.require(name, kw * cos + kvar * sin <= reach, where, stream=NETWORK_CAPACITY)


class Circle:
    """The rating itself."""

    def active_range(self, kvar: Array, kva: float) -> tuple[Array, Array]:
        """Return the least and the most kW beside `kvar`; they cross where it alone is too much."""
        most = np.sqrt(np.maximum(kva**2 - kvar**2, 0.0))
        return _crossed(-most, most, np.abs(kvar) - kva)


def _crossed(least: Array, most: Array, excess: Array) -> tuple[Array, Array]:
    too_much = excess > 1e-9
    return np.where(too_much, excess, least), np.where(too_much, -excess, most)


def _sign(values: Array) -> Array:
    return np.where(values < 0, -1.0, 1.0)
