"""A period's tiers, with the units and the nesting of their limits settled."""

from __future__ import annotations

from dataclasses import dataclass, replace

from gridwright.api import StudyError

NO_LIMIT = 1e15
_PER_KW = "kwh/kw"
_IN_A_MONTH = {"kwh": 1, "kwh daily": 30}


@dataclass(frozen=True)
class Entry:
    """One tier as the record lists it, up to a limit."""

    place: str
    limit: float
    unit: str
    rate: float | None
    adjustment: float
    sell: float


@dataclass(frozen=True)
class Block:
    """One tier of a period."""

    above: float
    above_unit: str
    price: float
    """Its rate and its adjustment."""
    unit: str
    sell: float


def blocks_of(entries: list[Entry], is_energy: bool, notes: list[str]) -> list[Block]:
    """Return each tier from the limit of the one before."""
    entries = _with_units(entries, is_energy, notes)
    entries = _unnested(entries, notes) if is_energy else entries
    blocks: list[Block] = []
    before = replace(entries[0], limit=0.0)
    for entry in entries:
        if before.limit >= NO_LIMIT:
            raise StudyError.at(entry.place, "the tier before it has no `max`; give it one")
        if entry is not entries[-1] and not _is_above(entry, before):
            raise StudyError.at(f"{entry.place}.max", "it must be above that of the tier before")
        price = (entry.rate or 0.0) + entry.adjustment
        blocks.append(Block(before.limit, before.unit, price, entry.unit, entry.sell))
        before = entry
    if 0 < before.limit < NO_LIMIT:
        notes.append("a last tier has a `max`; use beyond that is billed at its price")
    return blocks


def _is_above(entry: Entry, before: Entry) -> bool:
    if entry.unit == _PER_KW and before.unit != _PER_KW:
        return entry.limit > 0
    own, other = (each.limit * _IN_A_MONTH.get(each.unit, 1) for each in (entry, before))
    return own > other


def _with_units(entries: list[Entry], is_energy: bool, notes: list[str]) -> list[Entry]:
    """Energy with no unit is in kWh, unless its limit makes sense only in the unit before."""
    settled = [replace(entries[0], unit=entries[0].unit or "kwh" * is_energy)]
    for entry in entries[1:]:
        before, unit = settled[-1], entry.unit
        if not unit and is_energy and entry is not entries[-1] and before.unit != "kwh":
            if before.unit == _PER_KW:
                fits_kwh = not before.rate
            else:
                fits_kwh = _is_above(replace(entry, unit="kwh"), before)
            if fits_kwh:
                unit = "kwh"
            else:
                notes.append(f"a tier with no unit cannot be in kWh, and is read in {before.unit}")
        settled.append(replace(entry, unit=unit or before.unit))
    return settled


def _unnested(entries: list[Entry], notes: list[str]) -> list[Entry]:
    """A first tier per kW, with no rate, is the heading of the kWh tiers that follow it."""
    limited = [entry.unit for entry in entries[:-1]]
    if _PER_KW not in limited or "kwh" not in limited[limited.index(_PER_KW) :]:
        return entries
    heading, *rest = entries
    count = next((at for at, entry in enumerate(rest) if entry.unit != "kwh"), len(rest))
    inner, outer = rest[:count], rest[count:]
    if heading.rate or not outer or not inner or "kwh" in limited[1 + count :]:
        fault = (
            "kWh blocks inside a kWh/kW block are not supported, but for a first one with no rate"
        )
        raise StudyError.at(heading.place, f"{fault}; write the tariff's `energy` instead")
    if inner[-1].limit < NO_LIMIT:
        notes.append(
            "the last kWh tier inside its first kWh/kW block runs to the end of that block"
        )
    return [*inner[:-1], replace(inner[-1], limit=heading.limit, unit=heading.unit), *outer]
