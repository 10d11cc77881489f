"""Turns times by a clock that may move into times that run steadily."""

from __future__ import annotations

import itertools
import re
from dataclasses import dataclass, replace

import numpy as np

from gridwright.api import Indices, Mask, Zone, format_stamp
from gridwright.v1.series_pb2 import Series
from gridwright_plugins.formats.content import refusal
from gridwright_plugins.formats.series.times import Times

# One zone for each widespread rule of when, by the local clock, the clocks move.
_RULES = (
    "America/New_York",
    "Europe/Berlin",
    "Europe/London",
    "Europe/Athens",
    "Australia/Sydney",
    "Pacific/Auckland",
)
_STANDARD = re.compile(r"^A?[ECMP]ST$|(?i:standard)")


@dataclass(frozen=True, eq=False)
class Steady:
    """Each row's moment, and the clock: moment + offset is the time shown."""

    moments: Indices
    exists: Mask
    """False for a row in the hour that the clocks skip."""
    offsets: Indices
    zone: Zone | None = None
    """The rule that gives the offsets between the rows, if one is known."""
    name: str = ""
    """The zone, where the moments are known to be UTC."""
    doubt: str = ""
    """The warning that is due where standard time is only assumed."""


def stamp(minute: int) -> str:
    """Return minutes since 1970 as a time."""
    return format_stamp(np.datetime64(int(minute), "m"))


def steady(times: Times, has_value: Mask, spec: Series, local: Zone | None, lead: int) -> Steady:
    """Return when each row is. `lead` is the step, where times mark the end of theirs."""
    shown, everywhere = times.minutes, np.ones(len(times.minutes), bool)
    given = Zone.named(spec.time_zone, "") if spec.time_zone else None
    if times.offsets is not None:
        moments = shown - times.offsets
        if given:
            return Steady(moments, everywhere, given.offsets(moments), given, spec.time_zone)
        name = Zone.name_of_offset(int(times.offsets.min())) if times.offsets.any() else "UTC"
        return Steady(moments, everywhere, times.offsets, None, name)
    # The hour that ends as the clocks move is named by the old clock, or by the new.
    leads = dict.fromkeys((lead, 0))
    if given:
        tries = [_by_zone(times, given, early, spec.time_zone) for early in leads]
        found = min(tries, key=lambda tried: (has_value & ~tried.exists).sum())
        if (skipped := has_value & ~found.exists).any() and not spec.gaps:
            row = skipped.argmax()
            fixed = Zone.name_of_offset(given.standard_offset(shown[row]))
            fault = f"the clocks of {spec.time_zone} skip {stamp(shown[row])}"
            remedy = f"for standard time all year, set `time_zone: {fixed}`"
            raise refusal(f"{fault}; {remedy}, or drop it by `gaps: interpolate`", times.lines[row])
        return found
    named = times.zone if "/" in times.zone else _other_region(times, local, spec)
    local = Zone.named(named) if named else local
    gaps = np.diff(np.sort(shown))
    if gaps.min() != gaps.max() or not has_value.all():
        # An hour that is repeated under another label could be any zone's, so it is tried last.
        for is_loose, zone, early in itertools.product((False, True), likely_zones(local), leads):
            if _shows_changes(shown - early, has_value, zone, is_loose):
                return _by_zone(times, zone, early, named if zone is local else "")
    if times.zone and not named:
        return _fixed(shown, Zone.named(times.zone).offset(0))
    if not local:
        return Steady(shown, everywhere, 0 * shown)
    by_clock = _by_zone(times, local, lead, named)
    fits_clock = not (has_value & ~by_clock.exists).any()
    if fits_clock and (times.zone or times.source.keeps_local_clock):
        return by_clock
    standard = _fixed(shown, local.standard_offset(shown[0]))
    if not np.ptp(shown - local.to_utc(shown)[0]):
        words = times.region[0] if times.region else ""
        if _STANDARD.search(words) and by_clock.moments[0] != standard.moments[0]:
            spec.notes.append(
                f"its summer times are marked {words}, but are taken as the local clock's; for "
                f"standard time, set `time_zone: {standard.name}`"
            )
        return by_clock if named else Steady(shown, everywhere, 0 * shown)
    keys = f"`time_zone: {local.rules}`" + ("" if fits_clock else " and `gaps: interpolate`")
    return replace(standard, doubt=standard_time_warning(keys, f"`time_zone: {standard.name}`"))


def _other_region(times: Times, local: Zone | None, spec: Series) -> str:
    """Return the zone of the region that a file names, if the study is elsewhere."""
    if not (times.region and local):
        return ""
    (words, zone), moment = times.region, times.minutes[0]
    if Zone.named(zone).standard_offset(moment) == local.standard_offset(moment):
        return ""
    spec.notes.append(f"its times are marked {words}, as in {zone}; set `time_zone` to change that")
    return zone


def standard_time_warning(keys: str, offset: str) -> str:
    """Return the note for a file that runs through a change of the clocks without showing it."""
    return (
        "it shows no change of the clocks, so it is taken as standard time all year; if it follows "
        f"the local clock, set {keys}, and otherwise confirm with {offset}"
    )


def likely_zones(local: Zone | None) -> list[Zone]:
    """Return the zones whose changes a file may show, the study's first."""
    return [*filter(None, [local]), *map(Zone.named, _RULES)]


def _fixed(shown: Indices, offset: int) -> Steady:
    everywhere = np.ones(len(shown), bool)
    return Steady(shown - offset, everywhere, 0 * shown + offset, None, Zone.name_of_offset(offset))


def _shows_changes(shown: Indices, has_value: Mask, zone: Zone, is_loose: bool) -> bool:
    """Whether the rows skip or repeat just the hours that a zone does."""
    is_shown = False
    for moment, before, after in zone.changes(shown.min() - 1440, shown.max() + 1440):
        first, last = sorted((moment + before, moment + after))
        inside = (shown >= first) & (shown < last)
        earlier, later = (
            (shown >= first - 60) & (shown < first),
            (shown >= last) & (shown < last + 60),
        )
        if after > before:
            if (inside & has_value).any():
                return False
            is_shown |= bool((earlier & has_value).any() and (later & has_value).any())
        elif is_loose:
            is_shown |= _repeated_hour(shown, first, last - first) is not None
        else:
            is_shown |= _repeats(shown[inside]) and not _repeats(shown[earlier | later])
    return is_shown


def _repeats(shown: Indices) -> bool:
    return len(np.unique(shown)) < len(shown)


def _repeated_hour(shown: Indices, due: int, length: int) -> int | None:
    """Return the label of the one hour that is given twice on the day when one is `due`."""
    midnight = due - due % 1440
    near = shown[(shown >= midnight - length) & (shown < midnight + 1440 + length)]
    labels, counts = np.unique(near, return_counts=True)
    twice = labels[counts > 1]
    if not 0 < len(twice) < len(labels) or np.ptp(twice) >= length:
        return None
    return int(twice[0]) if len(twice) * np.median(np.diff(labels)) == length else None


def _by_zone(times: Times, zone: Zone, early: int, name: str) -> Steady:
    shown = times.minutes - early
    earliest, latest = zone.to_utc(shown)
    for moment, before, after in zone.changes(shown.min() - 1440, shown.max() + 1440):
        due, length = moment + after, before - after
        if length > 0 and (label := _repeated_hour(shown, due, length)) is not None:
            # Whichever hour the file gives twice, its rows are in the order of time.
            near = (shown >= min(label, due)) & (shown < max(label, due) + length)
            earliest[near] = shown[near] - np.where(shown[near] < label + length, before, after)
            latest[near] = shown[near] - np.where(shown[near] < label, before, after)
    twice = np.flatnonzero(earliest < latest)
    is_second = np.zeros(len(shown), bool)
    if times.is_repeat is not None and 0 < times.is_repeat[twice].sum() < len(twice):
        # Where the flag marks all of summer, it is the first pass that has it.
        is_second[twice] = times.is_repeat[twice] ^ (times.is_repeat.sum() > len(twice))
    else:
        in_order = twice[::-1] if np.median(np.diff(shown)) < 0 else twice
        is_second[in_order] = True
        is_second[in_order[np.unique(shown[in_order], return_index=True)[1]]] = False
    moments = np.where(is_second, latest, earliest) + early
    return Steady(moments, earliest <= latest, times.minutes - moments, zone, name)
