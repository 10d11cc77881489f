"""Seeded readings, written in each export's shape, come back with their values, unit and times."""

import datetime as dt
import random
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from gridwright.api import Zone
from gridwright.study.clock import Clock
from gridwright.v1.series_pb2 import Series
from gridwright_plugins.formats.series import SeriesReader
from support.exports import FORMS

SEASONS = {"spring": (3, 4), "autumn": (10, 11), "any": range(1, 13)}


def first_day(random, zone, months):
    """Return a day just before the clocks move in some months, or any day if they do not."""
    days = [dt.date(random.randrange(2012, 2031), 1, 1)]
    days += [days[0] + dt.timedelta(n) for n in range(1, 360)]
    days = [day for day in days if day.month in months]
    offsets = [dt.datetime.combine(day, dt.time(12), ZoneInfo(zone)).utcoffset() for day in days]
    moves = [day for day, a, b in zip(days, offsets, offsets[1:], strict=False) if a != b]
    if moves and len(months) < 12:
        return moves[0] - dt.timedelta(random.randrange(2))
    return random.choice(days)


def round_trip(name, seed):
    form, chance = FORMS[name], random.Random(f"{name} {seed}")
    first = first_day(chance, form.zone, list(SEASONS.values())[seed % len(SEASONS)])
    steps = form.steps(first, chance.randint(4, 6), lambda: round(chance.uniform(1, 900), 2))
    text = form.write(steps).replace("\n", chance.choice(["\n", "\r\n"]))
    content = text.encode(chance.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    zone = Zone.named(form.zone)
    series = SeriesReader(chance.choice([zone, None])).read(content, Series(**form.keys)).series

    assert list(series.values) == [step.value for step in steps]
    assert series.unit == Series.Unit.Value(f"UNIT_{(form.unit or 'unspecified').upper()}")
    clock = Clock.of_series(series, zone, "")
    moments = np.array([step.utc.timestamp() // 60 for step in steps])
    assert (clock.standard - clock.offset == moments).all()


@pytest.mark.parametrize("name", FORMS)
def test_what_is_written_is_read_back(name):
    for seed in range(3):
        round_trip(name, seed)
