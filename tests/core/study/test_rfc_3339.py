"""A series may start at a moment, which the study's clock then reads."""

import numpy as np
import pytest

import gridwright
from support import make_study, series

RATES = [{"price": 1, "from_hour": 16, "to_hour": 17}, {"price": 0}]


def bills(start, day="2025-07-07", **time):
    """The load is the number of hours since the start, so the bill tells which step is at 16:00."""
    study = make_study(
        {"load": series(np.arange(72), start)},
        time={"days": [{"date": day, "weight": 1}], **time},
        tariffs={"t": {"energy": RATES}},
        sites=[{"name": "a", "load": "load", "tariff": "t"}],
    )
    found = gridwright.bill(study)
    return sum(bill.total for bill in found.bills), [
        w for w in gridwright.validate(study) if "UTC" in w
    ]


@pytest.mark.parametrize(
    "start",
    [
        "2025-07-06 00:00",
        "2025-07-06T00:00:00-05:00",
        "2025-07-06T05:00:00Z",
        "2025-07-06t05:00:00.000z",
        "2025-07-06 10:30:00+05:30",
        "2025-07-05T23:00-06:00",
    ],
)
def test_every_spelling_of_a_moment_gives_the_same_bill(start):
    assert bills(start, time_zone="America/Chicago") == (24 + 16, [])


def test_the_steps_run_on_through_a_change_of_the_clock():
    assert bills("2025-03-08T06:00:00Z", "2025-03-10", time_zone="America/Chicago")[0] == 47 + 16


@pytest.mark.parametrize(("offset", "name"), [("Z", "UTC+00:00"), ("-05:00", "UTC-05:00")])
def test_without_a_time_zone_the_offset_is_the_clock_and_that_is_said(offset, name):
    total, [warning] = bills(f"2025-07-06T00:00:00{offset}")
    assert (total, name in warning, "time.time_zone" in warning) == (24 + 16, True, True)


@pytest.mark.parametrize(
    "start", ["2025-07-06T00:00:30Z", "2025-07-06T00:00:00+25:00", "2025-07-06Z"]
)
def test_other_forms_are_refused(start):
    with pytest.raises(gridwright.StudyError, match="RFC 3339"):
        bills(start)
