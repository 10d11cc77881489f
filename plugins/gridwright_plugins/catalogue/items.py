"""The project that each item of a catalogue would make on one branch."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gridwright.api import Array, Span, phase_matrix, with_defaults
from gridwright.v1.equipment_pb2 import Catalogue
from gridwright.v1.network_pb2 import UpgradeOption

REBUILD, REGULATE, COMPENSATE = "rebuild", "regulate", "compensate"
"""A branch gets at most one project of each kind."""
PRIMARY_KV = 0.6
"""To neutral."""
_MOST_IN_PARALLEL = 6
_RESETS = (0.004, 0.008, 0.016, 0.025)


@dataclass(frozen=True, eq=False)
class Item:
    """A project on a branch."""

    span: Span
    kind: str
    option: UpgradeOption


class Items:
    """A catalogue, fitted to branches."""

    def __init__(self, catalogue: Catalogue, kv: Array) -> None:
        """`kv` is each node's, to neutral."""
        self._catalogue, self._kv = catalogue, kv

    def carrying(self, span: Span, kva: float) -> Item | None:
        """Return the cheapest rebuild with a rating, of several units in parallel if it must be."""
        found = [item for item in self.rebuilds(span) if item.option.rating_kva >= kva]
        for count in range(2, _MOST_IN_PARALLEL + 1):
            found = found or [i for i in self.rebuilds(span, count) if i.option.rating_kva >= kva]
        return min(found, key=lambda item: item.option.cost, default=None)

    def rebuilds(self, span: Span, count: int = 1) -> Iterator[Item]:
        """Yield each conductor or transformer that suits a branch, and lowers none of its ratings."""
        branch, phases, kv = span.branch, len(span.far), self._kv[span.far[0]]
        resistance, reactance = (
            phase_matrix(v, phases) for v in (branch.resistance_ohm, branch.reactance_ohm)
        )
        units = self._catalogue.transformers if span.transforms and branch.rating_kva else ()
        for unit in units:
            if (
                unit.phases in (0, 3 if phases == 3 else 1)
                and (kva := unit.kva * count) > branch.rating_kva
            ):
                ohms = resistance * branch.rating_kva / kva, reactance * branch.rating_kva / kva
                yield self._rebuild(span, unit.name, count, unit.cost, kva, *ohms)
        km = branch.length_km if branch.HasField("length_km") else self._catalogue.default_length_km
        nominal = kv * (3**0.5 if span.phases != ("",) else 1)
        for wire in self._catalogue.conductors if km and not span.transforms else ():
            kva = wire.amps * kv * phases * count
            suits = wire.phases in (0, phases) and wire.min_kv <= nominal <= (
                wire.max_kv or math.inf
            )
            if suits and kva >= branch.rating_kva:
                new = _with_own(resistance, wire.resistance_ohm_per_km * km / count), reactance
                if wire.HasField("reactance_ohm_per_km"):
                    new = new[0], _with_own(reactance, wire.reactance_ohm_per_km * km / count)
                # A switch or a jumper is given a length that says nothing of its impedance.
                new = new if np.trace(new[0]) <= np.trace(resistance) else (resistance, reactance)
                yield self._rebuild(
                    span, wire.name, count, wire.cost_per_km * km + wire.fixed_cost, kva, *new
                )

    def regulators(self, span: Span, amps: float) -> Iterator[Item]:
        """Yield each new regulator that can carry a line's amps, or each new target for those there."""
        catalogue, old = self._catalogue, span.branch.regulators
        if old and catalogue.HasField("resetting_cost") and all(s.HasField("target") for s in old):
            for change in (sign * size for size in _RESETS for sign in (1, -1)):
                option = self._option(f"reset by {change:+g}", catalogue.resetting_cost)
                option.regulators.extend(old)
                for spec in option.regulators:
                    spec.target += change
                yield Item(span, REGULATE, option)
        is_line = (
            not old and not span.transforms and span.sign > 0 and self._kv[span.far[0]] > PRIMARY_KV
        )
        for unit in catalogue.regulators if is_line else ():
            if amps <= (unit.amps or math.inf):
                option = self._option(unit.name, unit.cost_per_phase * len(span.far))
                for phase in span.phases:
                    option.regulators.add(phases=phase, target=unit.target)
                yield Item(span, REGULATE, with_defaults(option))

    def capacitors(self, span: Span) -> Iterator[Item]:
        """Yield each capacitor, at the far end of a primary branch that has every phase."""
        is_whole = span.phases == ("",) or len(span.far) == 3
        for bank in (
            self._catalogue.capacitors if is_whole and self._kv[span.far[0]] > PRIMARY_KV else ()
        ):
            option = self._option(bank.name, bank.cost)
            option.capacitor_kvar = bank.kvar
            yield Item(span, COMPENSATE, option)

    def _rebuild(
        self,
        span: Span,
        name: str,
        count: int,
        cost: float,
        kva: float,
        resistance: Array,
        reactance: Array,
    ) -> Item:
        option = self._option(name if count == 1 else f"{count} of {name}", cost * count)
        if span.branch.HasField("rating_kva"):
            option.rating_kva = kva
        lower = np.tril_indices(len(resistance))
        option.resistance_ohm.extend(resistance[lower].tolist())
        option.reactance_ohm.extend(reactance[lower].tolist())
        return Item(span, REBUILD, option)

    def _option(self, name: str, cost: float) -> UpgradeOption:
        catalogue = self._catalogue
        option = UpgradeOption(name=name, cost=cost, cost_escalation=catalogue.cost_escalation)
        if catalogue.HasField("lifetime_years"):
            option.lifetime_years = catalogue.lifetime_years
        return option


def _with_own(matrix: Array, ohms: float) -> Array:
    """Return a phase matrix with the same mutual terms, and a new positive-sequence impedance."""
    count = len(matrix)
    mutual = (matrix.sum() - np.trace(matrix)) / max(count * (count - 1), 1)
    return np.asarray(matrix + np.diag(ohms + mutual - matrix.diagonal()))
