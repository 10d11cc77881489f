"""Green Button (NAESB ESPI) feeds."""

from __future__ import annotations

import calendar
import datetime
import functools
import io
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from gridwright_plugins.formats.content import refusal
from gridwright_plugins.formats.series.spans import Span, between_dials, in_steps, outside

MOST_NESTING = 64
MOST_ELEMENTS_IN_A_RECORD = 100_000

_UNITS = {"72": "Wh", "38": "W"}
_DIRECTIONS = {"1": "Delivered", "19": "Received", "4": "Net"}
_ELECTRICITY = ("", "0", "1", "2")
_COMMODITIES = {"7": "gas", "8": "propane", "9": "water", "10": "steam"}
_SERVICES = {"1": "gas", "2": "water"}
_DIALS = ("1", "2", "3", "9")
"""The accumulation behaviours of a register: bulk quantity, the two cumulatives, and summation."""
_EPOCH = datetime.datetime(1970, 1, 1)
_RECORDS = ("IntervalReading", "ReadingType", "LocalTimeParameters", "ServiceCategory", "interval")


@dataclass
class _Block:
    interval: dict[str, str] = field(default_factory=dict)
    readings: list[tuple[str, str, str]] = field(default_factory=list)
    """The start, duration and value of each. All three are optional."""


@dataclass
class _Entry:
    links: dict[str, list[str]] = field(default_factory=dict)
    title: str = ""
    records: dict[str, dict[str, str]] = field(default_factory=dict)
    blocks: list[_Block] = field(default_factory=list)


@dataclass(eq=False)
class _Channel:
    """A MeterReading: one kind of reading at one usage point."""

    point: str
    kind: dict[str, str]
    clock: dict[str, str]
    commodity: str
    """What it meters, if that is not electricity."""
    spans: list[Span] = field(default_factory=list)


def feed_rows(text: str, most_readings: int) -> tuple[list[list[str]], dict[str, list[str]]]:
    """Return a table for each kind of reading, stamped by the local clock, and its notes."""
    try:
        return _tables(_channels(_entries(text, most_readings)), most_readings)
    except DefusedXmlException:
        raise refusal("it declares XML entities, which are never expanded; remove them") from None
    except ParseError as error:
        raise refusal(f"it is not well-formed XML ({error}); download it again") from None
    except (ValueError, KeyError, OverflowError, IndexError):
        raise refusal(
            "a reading or its clock is incomplete or no number; download it again"
        ) from None


def _tables(channels: list[_Channel], most: int) -> tuple[list[list[str]], dict[str, list[str]]]:
    electric = [c for c in channels if not c.commodity and c.kind.get("uom") in _UNITS and c.spans]
    if not electric:
        if others := sorted({channel.commodity for channel in channels} - {""}):
            raise refusal(f"the feed is {' and '.join(others)}; download the one for electricity")
        raise refusal("it holds no Green Button interval readings in Wh or W; export those")
    columns: dict[str, list[_Channel]] = {}
    has_several = len({channel.point for channel in electric}) > 1
    for channel in electric:
        flow = _DIRECTIONS.get(channel.kind.get("flowDirection", "1"), "Other")
        point = f"Usage point {channel.point} " if has_several else ""
        columns.setdefault(f"{point}{flow} ({_UNITS[channel.kind['uom']]})", []).append(channel)
    rows: list[list[str]] = []
    notes: dict[str, list[str]] = {}
    for name, alike in columns.items():
        is_energy = alike[0].kind["uom"] == "72"
        dials = [c for c in alike if is_energy and c.kind.get("accumulationBehaviour") in _DIALS]
        said = notes[name] = []
        spans = [span for channel in alike if channel not in dials for span in channel.spans]
        for dial in dials:
            used = between_dials(dial.spans, dial.kind.get("flowDirection") == "4", said)
            spans += outside(used, spans)
        steps = in_steps(spans, is_energy, most - len(rows), said)
        rows.append(["start", name])
        rows += [[_stamp(start, alike[0].clock), value] for start, value in steps]
    return rows, notes


def _elements(text: str) -> Iterator[tuple[str, Element]]:
    """Yield each element once it is whole, then drop it, unless it is part of a record."""
    path: list[Element] = []
    records = held = 0
    for event, element in ElementTree.iterparse(io.StringIO(text.lstrip()), ("start", "end")):
        name = element.tag.rpartition("}")[2]
        if event == "start":
            path.append(element)
            records += name in _RECORDS
            held = held + 1 if records else 0
            if len(path) > MOST_NESTING or held > MOST_ELEMENTS_IN_A_RECORD:
                limit = (
                    f"{MOST_NESTING} levels, or {MOST_ELEMENTS_IN_A_RECORD:,} elements in a record"
                )
                raise refusal(f"it is over the limit of {limit}; download it again")
            continue
        path.pop()
        records -= name in _RECORDS
        if not records:
            held = 0
            yield name, element
            if path:
                path[-1].remove(element)


def _entries(text: str, most_readings: int) -> list[_Entry]:
    entries, block, count = [_Entry()], _Block(), 0
    for name, element in _elements(text):
        entry = entries[-1]
        if name == "link":
            href = element.get("href", "").rstrip("/")
            entry.links.setdefault(element.get("rel", ""), []).append(href)
        elif name == "title":
            entry.title = " ".join((element.text or "").split())[:60]
        elif name in ("IntervalBlock", "entry", "feed"):
            entry.blocks += [block] if block.readings else []
            block = _Block()
            if name == "entry" and (entry.links or entry.records or entry.blocks):
                entries.append(_Entry())
        elif name in _RECORDS:
            fields = {e.tag.rpartition("}")[2]: (e.text or "").strip() for e in element.iter()}
            if name == "interval":
                block.interval = fields
            elif name != "IntervalReading":
                entry.records[name] = fields
            else:
                start, duration, value = (fields.get(k, "") for k in ("start", "duration", "value"))
                block.readings.append((start, duration, value))
                if (count := count + 1) > most_readings:
                    raise refusal(f"it is over the limit of {most_readings:,} readings; split it")
    return entries


def _channels(entries: list[_Entry]) -> list[_Channel]:
    """Follow the links from each block to its meter reading, and on to its type and usage point."""
    by_address = {link: entry for entry in entries for link in entry.links.get("self", ())}
    owners = {link: entry for entry in entries for link in entry.links.get("related", ())}
    everywhere = {
        name: [entry.records[name] for entry in entries if name in entry.records]
        for name in ("ReadingType", "LocalTimeParameters")
    }

    def linked(entry: _Entry, name: str) -> list[dict[str, str]]:
        related = (by_address.get(link, _Entry()) for link in entry.links.get("related", ()))
        return [each.records[name] for each in related if name in each.records] or everywhere[name]

    channels: dict[str, _Channel] = {}
    for entry in (entry for entry in entries if entry.blocks):
        above = _link(entry, "up") or _above(_link(entry, "self"))
        if above not in channels:
            reading = owners.get(above) or by_address.get(_above(above), _Entry())
            kinds = linked(reading, "ReadingType")
            if len(kinds) != 1:
                fault = "its readings have no one ReadingType to give their unit"
                raise refusal(f"{fault}; download it again")
            address = _above(_above(_link(reading, "self") or _above(above)))
            point = owners.get(_link(reading, "up")) or by_address.get(address, _Entry())
            number = (_link(point, "self") or address).rpartition("/")[2]
            clocks = linked(point, "LocalTimeParameters") or [{}]
            name = f"{number} {point.title}".strip()
            channels[above] = _Channel(name, kinds[0], clocks[-1], _commodity(kinds[0], point))
        for block in entry.blocks:
            channels[above].spans.extend(_spans(block, channels[above].kind))
    return list(channels.values())


def _link(entry: _Entry, relation: str) -> str:
    return entry.links.get(relation, [""])[0]


def _above(address: str) -> str:
    return address.rpartition("/")[0]


def _commodity(kind: dict[str, str], point: _Entry) -> str:
    if (code := kind.get("commodity", "")) not in _ELECTRICITY:
        return f"{_COMMODITIES.get(code, 'not electricity')} (commodity {code[:10]})"
    return _SERVICES.get(point.records.get("ServiceCategory", {}).get("kind", ""), "")


def _spans(block: _Block, kind: dict[str, str]) -> Iterator[Span]:
    """A reading without a timePeriod follows the one before, from the start of its block."""
    power = int(kind.get("powerOfTenMultiplier") or 0)
    usual = int(kind.get("intervalLength") or 0)
    end = block.interval.get("start", "")
    for start, duration, value in block.readings:
        seconds = int(duration or usual)
        if not start and not (
            seconds := seconds or int(block.interval["duration"]) // len(block.readings)
        ):
            raise ValueError
        span = Span(int(start or end), seconds, float(f"{value}e{power}") if value else math.nan)
        if seconds < 0:
            raise ValueError
        end = str(span.end)
        yield span


def _stamp(seconds: int, clock: dict[str, str]) -> str:
    moment = _EPOCH + datetime.timedelta(seconds=seconds)
    if "tzOffset" not in clock:
        return f"{moment.isoformat()}Z"
    offset = datetime.timedelta(seconds=int(clock["tzOffset"]))
    if not offset:
        return moment.isoformat()  # Such feeds count their seconds by the local clock.
    saving = datetime.timedelta(seconds=int(clock.get("dstOffset") or 0))
    start, end = (
        _change(clock.get(key, ""), moment.year) for key in ("dstStartRule", "dstEndRule")
    )
    if (
        start
        and end
        and ((moment + offset >= start) == (moment + offset + saving < end)) == (start < end)
    ):
        offset += saving
    return (moment + offset).replace(tzinfo=datetime.timezone(offset)).isoformat()


@functools.cache
def _change(rule: str, year: int) -> datetime.datetime | None:
    """Return when a DstRuleType, a 32-bit field, moves the clock in a year."""
    bits = int(rule or "0", 16)
    if bits in (0, 0xFFFFFFFF):
        return None
    month, operator, day = bits >> 28, bits >> 25 & 7, bits >> 20 & 31
    weekday, hour, seconds = bits >> 17 & 7, bits >> 12 & 31, bits & 4095
    dates = range(1, calendar.monthrange(year, month)[1] + 1)
    matching = [date for date in dates if calendar.weekday(year, month, date) == weekday - 1]
    if operator == 1:
        day = min(date for date in matching if date >= day)
    elif operator:
        day = matching[min(operator - 2, len(matching) - 1)]
    return datetime.datetime(year, month, day) + datetime.timedelta(hours=hour, seconds=seconds)
