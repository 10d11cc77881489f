"""What a technology could do beyond its dispatch, and the claims that share it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

Direction = Literal["up", "down"]


@dataclass(frozen=True, eq=False)
class Headroom:
    """One limit on how far a technology could move from its dispatch in each step.

    Amounts are expressions in the model and arrays in the audit. None leaves that side to its
    other limits.
    """

    direction: Direction
    """`up` puts more power into the site, or takes less."""
    kw: Any = None
    kwh: Any = None
    """The energy that it could put in, or take out, at the site."""


class Claim(NamedTuple):
    """Headroom that one buyer holds."""

    direction: Direction
    kw: Any
    hours: float


def shared_limits(
    offers: Iterable[Headroom], claims: Sequence[Claim]
) -> Iterator[tuple[str, Any, Any, str]]:
    """Yield each limit's name, what all buyers together hold of it, what there is, and its unit."""
    for offer in offers:
        held = [claim for claim in claims if claim.direction == offer.direction]
        name = f"headroom {offer.direction}"
        if held and offer.kw is not None:
            yield name, sum(claim.kw for claim in held), offer.kw, "kW"
        if any(claim.hours for claim in held) and offer.kwh is not None:
            energy = sum(claim.kw * claim.hours for claim in held)
            yield f"energy behind {name}", energy, offer.kwh, "kWh"
