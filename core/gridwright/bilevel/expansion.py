"""Exact products of an integer variable and a bounded one."""

from __future__ import annotations

import numpy as np

from gridwright.algebra.builder import Builder
from gridwright.algebra.expression import Array, Expr, Indices
from gridwright.algebra.program import Label
from gridwright.errors import SolverError


def expand_product(
    builder: Builder,
    integers: Indices,
    box: tuple[Array, Array],
    factor: Expr,
    least: Array,
    most: Array,
) -> Expr:
    """Return integer column × factor, element by element, for least ≤ factor ≤ most.

    The integer is its lowest value in `box` + Σ 2ᵏ × bit, and four rows hold each bit × factor.
    """
    label = Label("binary expansion")
    columns, which = np.unique(integers, return_inverse=True)
    lowest, highest = np.ceil(box[0][columns] - 1e-9), np.floor(box[1][columns] + 1e-9)
    if np.isinf(highest - lowest).any():
        raise SolverError("an integer in a product needs finite bounds, to be written in binary")
    whole, product = Expr.of(lowest), factor * lowest[which]
    size = np.maximum(np.abs(least), np.abs(most))
    for place in range(int((highest - lowest).max(initial=0)).bit_length()):
        bits = builder.variable(
            label, len(columns), upper=highest - lowest >= 2**place, integer=True
        )
        bit = bits[which]
        part = builder.variable(label, len(factor), lower=-np.inf, typical=np.where(size, size, 1))
        builder.require(label, part <= bit * most)
        builder.require(label, part >= bit * least)
        builder.require(label, part <= factor - (1.0 - bit) * least)
        builder.require(label, part >= factor - (1.0 - bit) * most)
        whole, product = whole + bits * 2.0**place, product + part * 2.0**place
    builder.require(label, Expr.of_columns(columns) == whole)
    return product
