"""What the rows above and below a table say of its clock, its units and its site."""

from __future__ import annotations

import re
import unicodedata

from gridwright.v1.series_pb2 import Series
from gridwright_plugins.formats.series.numbers import is_number
from gridwright_plugins.formats.series.table import Table, plain
from gridwright_plugins.formats.series.units import is_unit, quantity_named, stated_unit
from gridwright_plugins.formats.series.zone_names import ZONE, region_in, zone_name

UNIT_NAMES = re.compile(
    r"(\w+ )?(units?|uom|unite|einheit|masseinheit|unidad|unita|eenheid|enhet|enhed)"
    r"( ?of ?measure(ment)?| de mesure| de medida| di misura)?"
)
ZONE_NAMES = re.compile(r"time ?zone|tz|utc offset|zeitzone|fuseau horaire")
_IN_UTC = re.compile(r"(?i)(\bin |\(|^\W*)(UTC|GMT)(?! ?[-+/\w])|\b(UTC|GMT) (time|hour)")
# With a date after it, the ending is that of a bill or a report.
_ENDING = re.compile(
    r"(?i)\b((hour|interval|period)[- ]ending|end of (the |each |its )?(hour|interval|step))(?!.*\d)"
)
_TIMES_ARE = re.compile(
    rf"(?i:(?<![\w])(\w*(?:time|date|stamp|hour|zeit)\w*)"
    rf"(?: (?:are|is|given|shown|stated|reported|expressed|in))* \(?)({ZONE})"
)
_ANY_TIMES = re.compile(r"(time|date|datetime|timestamp|stamp|hour)s?|zeit(en|angaben|stempel)?")
_UNIT = (
    r"(?:[^\s,;()\[\]]{1,7} ?(?:/|per) ?)?"
    r"(?:(?:[kmg] ?)?wh?|(?:kilo|mega)?watt(?:[- ]?hour)?s?)(?![\w/])"
)
_UNIT_IS = re.compile(rf"(?:\b(?:in|en) |[(\[]|, )({_UNIT})", re.I)
_ABOUT_VALUES = re.compile(
    r"(?i)\b(values?|data|readings?|usage|consumption|energy|demand|load|prices?|power|total)\b"
)
_ANY_UNIT = re.compile(rf"(?<![\w/])(?<!\d )(?<!per )(?!wh?\b)({_UNIT})", re.I)
_MOST_ROWS = 100


def key_of(text: str) -> str:
    """Return a name's words, in lower case and without accents."""
    bare = unicodedata.normalize("NFKD", plain(text[:200])).encode("ascii", "ignore").decode()
    return " ".join(re.findall(r"[a-z0-9]+", bare))


def _rows(table: Table) -> list[list[str]]:
    rows = ([cell[:500].strip() for cell in row[:100]] for row in table.titles[:_MOST_ROWS])
    header = [plain(name) for name in table.names[:2]]
    worded = (
        row for row in rows if re.match(r"(?!sep=)\W*\w", "".join(row).removeprefix("```csv"))
    )
    return [row for row in worded if [plain(cell) for cell in row[:2]] != header]


def facts(table: Table) -> dict[str, str]:
    """Return values by name: from `name: value` rows, or a row of names above a row of values."""
    rows = _rows(table)
    found: dict[str, str] = {}
    for row, below in zip(rows, [*rows[1:], []], strict=False):
        cells = [cell for cell in row if cell]
        if len(cells) > 2 and len(below) >= len(cells) - 1:
            found |= {key_of(name): value for name, value in zip(row, below, strict=False) if value}
    for row in rows:
        cells = [cell for cell in row if cell]
        for at, cell in enumerate(cells):
            name, *value = re.split("[:=]", cell, maxsplit=1)
            if value and value[0].strip():
                found[key_of(name)] = value[0].strip()
            elif at + 1 < len(cells) and (value or (not at and len(cells) == 2)):
                found[key_of(name)] = cells[at + 1]
            elif at + 1 < len(cells) and is_unit(cells[at + 1]):
                found.setdefault(key_of(name), cells[at + 1])
    for row in table.titles[:_MOST_ROWS]:  # A remark may be JSON, which the separator cuts up.
        text = ",".join(row[:100])[:2000]
        if units := re.search(r'units"?: ?\{(.*?)\}', text):
            pairs = re.findall(r'(\w+)"?: ?"?([^",]+)', units[1])
            found |= {f"{key_of(name)} unit": unit for name, unit in pairs}
    if rows:
        found |= dict(zip(table.source.first_row, rows[0], strict=False))
    return found


def stated_zone(table: Table, column: str) -> str:
    """Return the clock that the preamble gives to a column of times, if it gives one."""
    said = [
        (plain(subject), zone)
        for row in _rows(table)
        for subject, zone in _TIMES_ARE.findall(" ".join(row))
    ]
    others = {plain(name) for name in table.names} - {plain(column)}
    known = facts(table)
    stated = [
        *(zone for subject, zone in said if subject == plain(column)),
        known.get(f"{key_of(column)} unit", ""),
        *(value for name, value in known.items() if ZONE_NAMES.fullmatch(name)),
        *(
            zone
            for subject, zone in said
            if _ANY_TIMES.fullmatch(subject) and subject not in others
        ),
    ]
    zone = next(filter(None, map(zone_name, stated)), table.source.zone)
    # The NSRDB gives 0 for a download in UTC, and the site's own zone beside it.
    is_elsewhere = zone_name(known.get("local time zone", "0")) != zone
    return "UTC" if zone == "UTC+00:00" and is_elsewhere else zone


def mentions_utc(table: Table) -> str:
    """Return a title that speaks of UTC in some other way, if there is one."""
    return next((text for text in _remarks(table) if _IN_UTC.search(text)), "")


def says_ending(table: Table) -> bool:
    """Whether a title says that each time is the end of its step."""
    return any(map(_ENDING.search, _remarks(table)))


def named_region(table: Table) -> tuple[str, str] | None:
    """Return the words by which a title gives the times a region's clock, and its zone."""
    about_time = (text for text in _remarks(table) if re.search("(?i)time|hour|zeit", text))
    return next(filter(None, map(region_in, about_time)), None)


def _remarks(table: Table) -> list[str]:
    """A title with a time of day says when the file was made, which is on another clock."""
    texts = (" ".join(filter(None, row)) for row in _rows(table))
    return [text for text in texts if not re.search(r"(?<![-+\d])\d\d?:\d\d", text)]


def named_units(table: Table, column: str) -> set[str]:
    """Return the units that the preamble gives to a column by its name, or to all of them."""
    own = re.compile(rf"(?<!\w){re.escape(column)}(?: is| are)? (?:in |[(\[])({_UNIT})", re.I)
    known = facts(table)
    # A legend, as in `P: PV system power (W)`.
    legend = re.findall(rf"[(\[]({_UNIT})[)\]]$", known.get(key_of(column), ""), re.I)
    found = {*legend} | {unit for row in _rows(table) for unit in own.findall(" ".join(row))}
    found |= {value for name, value in known.items() if name.startswith(f"{key_of(column)} unit")}
    return found or {
        value
        for name, value in known.items()
        if UNIT_NAMES.fullmatch(name) and suits(column, stated_unit(value))
    }


def mentioned_units(table: Table, column: str) -> dict[Series.Unit.ValueType, str]:
    """Return the units in titles such as `All values in MW`, each with its title."""
    found: dict[Series.Unit.ValueType, str] = {}
    for row in _rows(table):
        if not any(map(is_number, row)):  # `Capacity (kW), 50` is about something else.
            for cell in row:
                if not re.search(r"[)\]]\s*[:=]\s*\d", cell):
                    texts = [cell] if is_unit(cell) and len(cell) > 1 else _UNIT_IS.findall(cell)
                    texts = texts or (_ANY_UNIT.findall(cell) if _ABOUT_VALUES.search(cell) else [])
                    found |= {stated_unit(f"({text})"): cell for text in texts}
    return {unit: title for unit, title in found.items() if suits(column, unit)}


def suits(column: str, unit: Series.Unit.ValueType) -> bool:
    """Whether a unit that is given for a whole file can be this column's."""
    if unit in (Series.UNIT_UNSPECIFIED, Series.UNIT_NUMBER):
        return False
    is_price = "PER" in Series.Unit.Name(unit)
    return quantity_named(column) in (("", "price") if is_price else ("", "power", "energy"))
