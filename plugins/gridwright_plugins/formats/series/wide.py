"""Tables with a row for each day and a column for each step."""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import dataclass

from gridwright_plugins.formats.series.dates import is_clock_time, is_date, split_stamp
from gridwright_plugins.formats.series.numbers import is_missing, is_number
from gridwright_plugins.formats.series.periods import steps_in_a_day
from gridwright_plugins.formats.series.rows import check_size
from gridwright_plugins.formats.series.table import Table, plain

_TIME = r"\d\d?:\d\d(?::00)?(?: ?[ap]\.?m\b\.?)?|\d\d? ?[ap]\.?m\b\.?"
_AGAIN = r"[ _(-]*(?:dst|\*|x|b|bis|dup|extra|rep(?:eat(?:ed)?)?|\(2)\)?(?![a-z])|\.1$"
_STEP = re.compile(
    rf"(?P<before>\D*?)(?:(?P<time>{_TIME})(?P<until> ?(?:-|–|to) ?(?:{_TIME}))?"
    rf"|(?P<number>\d{{1,4}})(?: ?[-–] ?\d\d?|a(?![a-z]))?)(?P<again>{_AGAIN})?(?P<after>\D*)",
    re.I,
)
_EXTRA_HOUR = re.compile(r"(h(ou)?r?[ _]?)?(dst|extra|repeated)([ _]?h(ou)?r)?")
_STEP_WORDS = re.compile(
    r"(?<![a-z])(h|he|hh|hr|hour|ending|end|beginning|p|sp|period|int|interval|t)(?![a-z])", re.I
)
_ENDING = re.compile(r"(?<![a-z])(he|end|ending)(?![a-z])", re.I)
_OF_DAY = re.compile(r"(delivery |settlement |trading )?(hour|hr|he|period|stunde)( ending)?")
_FEWEST_STEPS = 23


@dataclass(frozen=True)
class _Step:
    position: int
    label: str
    """A time of day, or a number from 1."""
    is_extra: bool
    """It is for the hour that the clocks repeat, and empty on other days."""


def by_step(table: Table) -> Table:
    """Return a table with a row for each day as one with a row for each step."""
    if len(table.names) <= _FEWEST_STEPS:
        return table
    groups = _groups(table)
    taken = {step.position for steps in groups.values() for step in steps}
    if not groups or not _has_whole_days(table, taken):
        return table
    first = next(iter(groups.values()))
    alike = {
        name: steps
        for name, steps in groups.items()
        if [step.label for step in steps] == [step.label for step in first]
    }
    kept = [
        at
        for at, name in enumerate(table.names)
        if at < min(taken)
        or (at not in taken and not re.search(r"\d", name) and not table.holds(at, is_number))
    ]
    count = len(table.rows) * len(first)
    check_size(count, count * (len(kept) + len(alike)))
    is_timed = ":" in first[0].label
    ending = " ending" if _ENDING.search(next(iter(alike))) else ""
    names = [*(table.names[at] for at in kept), f"time{ending}" if is_timed else "period"]
    totals = [[name] for name in table.names if re.match(r"(?i)(daily |day )?(total|sum)", name)]
    titles = [*table.titles, *totals]  # A day's total may be all that names the unit.
    long = Table([*names, *map(_value_name, alike)], titles, keys=frozenset(range(len(kept))))
    columns = list(zip(*alike.values(), strict=True))
    for row, line in zip(table.rows, table.lines, strict=True):
        cells = row + [""] * len(table.names)
        keys = [cells[at] for at in kept]
        for steps in columns:
            values = [cells[step.position] for step in steps]
            if not (steps[0].is_extra and all(map(_is_unused, values))):
                long.rows.append([*keys, steps[0].label, *values])
                long.lines.append(line)
    return long


def _is_unused(cell: str) -> bool:
    return is_missing(cell) or not cell.strip("0., ")


def _value_name(words: str) -> str:
    return " ".join(re.findall(r"[^\s_()\[\]#.-]+", _STEP_WORDS.sub("", words))) or "value"


def _groups(table: Table) -> dict[str, list[_Step]]:
    """Return each run of columns that spans a day, by the words that its names share."""
    found: dict[str, list[tuple[int, re.Match[str]]]] = defaultdict(list)
    for at, name in enumerate(table.names):
        if match := _STEP.fullmatch(name[:100]):
            shared = re.findall(r"[^\s_()\[\]]+", f"{match['before']} {match['after']}")
            found[" ".join(shared)].append((at, match))
    groups = {}
    for words, matches in found.items():
        has_numbers = any(table.holds(at, is_number) for at, _ in matches[:: len(matches) // 4 + 1])
        if len(matches) >= _FEWEST_STEPS and has_numbers and (steps := _steps(matches)):
            groups[words] = steps
    extras = [at for at, name in enumerate(table.names) if _EXTRA_HOUR.fullmatch(plain(name))]
    for steps in groups.values():
        if len(steps) == 24 and extras and extras[0] > steps[0].position:
            steps.append(_Step(extras[0], steps[1].label, is_extra=True))
    return groups


def _steps(matches: list[tuple[int, re.Match[str]]]) -> list[_Step]:
    if all(match["time"] for _, match in matches):
        minutes = [split_stamp(match["time"]).minute or 0 for _, match in matches]
    elif not all(match["number"] for _, match in matches):
        return []
    elif max(numbers := [int(match["number"]) for _, match in matches]) >= 2300:  # As in 0030.
        minutes = [number // 100 * 60 + number % 100 for number in numbers]
    else:
        numbers = [number + 1 - min(*numbers, 1) for number in numbers]
        usual = steps_in_a_day(max(numbers))
        if not usual or not set(numbers) >= set(range(1, usual + 1)):
            return []
        return _labelled(matches, [str(number) for number in numbers])
    first, last = (0, -1) if minutes[len(minutes) // 2] > minutes[len(minutes) // 3] else (-1, 0)
    if minutes[first] and minutes[last] in (0, 1439) and not matches[0][1]["until"]:
        minutes[last] = 1440  # The day's last step ends at the next midnight.
    return _labelled(matches, [f"{minute // 60}:{minute % 60:02}" for minute in minutes])


def _labelled(matches: list[tuple[int, re.Match[str]]], labels: list[str]) -> list[_Step]:
    steps, seen = [], set()
    for (at, match), label in zip(matches, labels, strict=True):
        steps.append(_Step(at, label, bool(match["again"]) or label in seen))
        seen.add(label)
    return steps


def _has_whole_days(table: Table, steps: set[int]) -> bool:
    """Whether each row is a day. Numbered columns beside times of day are meters or buses."""
    names = [plain(name) for name in table.names]
    leading = [at for at in range(len(names)) if at < min(steps)]
    dated = [at for at in range(len(names)) if at not in steps and table.holds(at, is_date)]
    if dated and dated[0] > max(steps):
        leading = [*range(max(steps) + 1, len(names))]
    if dated:
        of_day = {
            split_stamp(cell).minute for row in table.rows[:50] for cell in row[dated[0] :][:1]
        }
        if len(of_day) > 1:
            return False
    elif not any(re.search("date|day|datum|tag", names[at]) for at in leading) or any(
        len(cell.strip()) > 8 for at in leading if "date" in names[at] for cell in table.sample[at]
    ):
        return False
    return not any(
        len(set(table.sample[at])) > 1
        and (_OF_DAY.fullmatch(names[at]) or table.holds(at, is_clock_time))
        for at in leading
    )
