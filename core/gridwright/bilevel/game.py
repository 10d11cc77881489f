"""How a bilevel program is stated."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from gridwright.algebra.expression import Expr, Indices, Numbers
from gridwright.algebra.program import Family, Label, Program


@dataclass(frozen=True, eq=False)
class Product:
    """Σ weight × price × amount, element by element, in either party's objective."""

    price: Expr
    """Columns of the leader."""
    amount: Expr
    """Columns of the follower."""
    follower: Numbers
    """The weight in the follower's objective."""
    leader: Numbers = 0.0
    """The weight in the leader's cost."""


@dataclass(frozen=True, eq=False)
class ShadowProduct:
    """Σ weight × a row's dual × amount in the leader's cost, as in paying the marginal price.

    The dual is the rise in the follower's cost for each unit by which the row's side is raised.
    """

    rows: Indices
    amount: Expr
    leader: Numbers = 1.0


@dataclass(frozen=True, eq=False)
class Follower:
    """Chooses its columns within their bounds and its rows, given the leader's columns."""

    name: str
    columns: Indices
    rows: Indices
    objective: Expr
    """The part that is linear in its own columns."""
    products: Sequence[Product] = ()
    shadow_products: Sequence[ShadowProduct] = ()
    maximise: bool = False


@dataclass(frozen=True, eq=False)
class Bilevel:
    """The leader minimises the program's cost plus its products, over every row and column.

    Each follower's columns must be optimal for that follower. Ties go the leader's way.
    """

    program: Program
    followers: Sequence[Follower]
    exclusive: Sequence[tuple[Expr, Expr]] = ()
    """Pairs that the leader keeps at or above zero, with one of each pair at zero."""


def members(families: Sequence[Family], chosen: Callable[[Label], bool]) -> Indices:
    """Return the rows or columns of a program whose labels are chosen."""
    spans = [np.arange(f.start, f.start + f.size) for f in families if chosen(f.label)]
    return np.concatenate([np.empty(0, np.int64), *spans])
