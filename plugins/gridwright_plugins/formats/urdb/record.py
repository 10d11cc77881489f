"""A record's fields, checked as they are taken."""

from __future__ import annotations

import datetime
import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from gridwright.api import Indices, StudyError
from gridwright_plugins.formats.content import decode, read_bytes, refusal
from gridwright_plugins.formats.urdb.bulk import api_name, unwrapped
from gridwright_plugins.formats.urdb.tiers import NO_LIMIT, Block, Entry, blocks_of

LARGEST_RECORD = 8 << 20
MOST_PERIODS = 600
MOST_TIERS = 100

_STRUCTURES = ("energyratestructure", "demandratestructure", "flatdemandstructure")


class Record:
    """Taking a field marks it as used, so that what is left over can be named."""

    def __init__(self, fields: dict[str, Any]) -> None:
        self.fields = {key: value for key, value in fields.items() if value not in (None, "", [])}
        self.notes: list[str] = []
        self.export_notes: list[str] = []

    @staticmethod
    def read(path: Path) -> Record:
        """Return the one record of a JSON file: bare, in a list, or in the API's envelope."""
        text = decode(read_bytes(path, LARGEST_RECORD))
        try:
            content = json.loads(text, object_pairs_hook=_object)
        except json.JSONDecodeError as error:
            raise refusal(f"it is not JSON: {error.msg}; correct it", error.lineno) from None
        except (RecursionError, ValueError):
            raise refusal(
                "it nests too deeply, or has an endless number; download it again"
            ) from None
        if isinstance(content, dict):
            content = content.get("items", content.get("urdb_response", content))
        if isinstance(content, list):
            if len(content) != 1:
                raise refusal(f"it holds {len(content)} records; keep the one that applies")
            content = content[0]
        if not isinstance(content, dict) or not any(content.get(key) for key in _STRUCTURES):
            fault = "it has no energyratestructure and no demand charge"
            raise refusal(f"{fault}; ask OpenEI's API for the record with detail=full")
        return Record(content)

    def take(self, key: str, default: Any = None) -> Any:
        """Return a field as it is."""
        return self.fields.pop(key, default)

    def word(self, key: str, default: str = "") -> str:
        """Return a field of text, in lower case."""
        return " ".join(str(self.take(key, default)).lower().split())

    def number(self, key: str) -> float:
        """Return a field that is a number, or 0."""
        return _number(self.take(key, 0), key)

    def monthly(self, key: str) -> list[float]:
        """Return a field that has a number for each month, or zeros."""
        values = _list(self.take(key, [0] * 12), key, 12, 12)
        return [_number(value or 0, f"{key}[{month}]") for month, value in enumerate(values)]

    def periods(self, key: str) -> list[list[Block]]:
        """Return a rate structure: each period's tiers."""
        periods = _list(self.take(key, []), key, 0, MOST_PERIODS)
        unpriced: list[str] = []
        blocks = [self._tiers(tiers, f"{key}[{at}]", unpriced) for at, tiers in enumerate(periods)]
        if unpriced:
            more = f" and {len(unpriced) - 1} more" if len(unpriced) > 1 else ""
            self.notes.append(
                f"the rate of {unpriced[0]}{more} is null or absent, and is taken as 0"
            )
        return blocks

    def schedule(self, key: str, periods: int, by_hour: bool = True) -> Indices:
        """Return the period of each month and hour."""
        if key not in self.fields:
            raise StudyError.at(key, "it is missing, so the periods have no times; add it")
        months = _list(self.take(key), key, 12, 12)
        schedule = np.zeros((12, 24), np.int64)
        for month, hours in enumerate(months):
            place = f"{key}[{month}]"
            found = [
                _number(p, place) for p in (_list(hours, place, 24, 24) if by_hour else [hours])
            ]
            if wrong := [period for period in found if period not in range(periods)]:
                known = f"periods count from 0 to {periods - 1}"
                raise StudyError.at(place, f"there is no period {wrong[0]:g}; {known}")
            schedule[month] = found
        return schedule

    def ended(self) -> datetime.date | None:
        """Return the record's last day, if that has passed."""
        text = str(self.take("enddate", ""))
        try:
            if text.isdecimal():  # Seconds in the API, and milliseconds in the bulk download.
                seconds = int(text) / (1000 if len(text) > 11 else 1)
                last = datetime.datetime.fromtimestamp(seconds, datetime.UTC).date()
            else:
                last = datetime.date.fromisoformat(text[:10])
        except (ValueError, OverflowError, OSError):
            return None
        return last if text != "0" and last < datetime.date.today() else None

    def _tiers(self, tiers: Any, path: str, unpriced: list[str]) -> list[Block]:
        entries, is_energy = [], path.startswith("energy")
        for number, tier in enumerate(_list(tiers or [None], path, 1, MOST_TIERS)):
            place = f"{path}[{number}]"
            if not isinstance(tier := tier or {"rate": None}, dict):
                raise StudyError.at(place, 'expected a tier, such as {"rate": 0.1}')
            own = Record(tier)
            rate = _number(own.take("rate"), f"{place}.rate") if "rate" in own.fields else None
            # Demand is often free in a period, and then simply has no rate.
            if rate is None and ("rate" in tier or (is_energy and "adj" not in own.fields)):
                unpriced.append(place)
            adjustment, sell = (_number(own.take(k, 0), f"{place}.{k}") for k in ("adj", "sell"))
            limit = _number(own.take("max", NO_LIMIT), f"{place}.max", math.inf)
            entries.append(Entry(place, limit, own.word("unit"), rate, adjustment, sell))
            self.notes += [
                f"a tier's {key[:50]} is unknown, and is not billed" for key in own.fields
            ]
        return blocks_of(entries, is_energy, self.notes)


def _object(pairs: list[tuple[str, Any]]) -> Any:
    fields: dict[str, Any] = {}
    for key, value in pairs:
        name = api_name(key)
        if name in fields and fields[name] != value:
            raise refusal(f"{key[:50]!r} is given twice, with different values; keep one")
        fields[name] = value
    return unwrapped(fields)


def _list(value: Any, path: str, least: int, most: int) -> list[Any]:
    if not isinstance(value, list) or not least <= len(value) <= most:
        count = most if least == most else f"{least} to {most}"
        raise StudyError.at(path, f"expected a list of {count} entries; correct it")
    return value


def _number(value: Any, path: str, largest: float = NO_LIMIT) -> float:
    try:
        number = float({"true": 1, "false": 0}.get(str(value).lower(), value))
        if abs(number) <= largest:
            return number
    except (TypeError, ValueError, OverflowError):
        pass
    raise StudyError.at(path, f"expected a number such as 0.12, not {str(value)[:40]!r}")
