"""Green Button by its schema, and NEM12 by its records."""

import math

import pytest

from gridwright import StudyError
from gridwright.v1.series_pb2 import Series
from gridwright_plugins.formats.series import SeriesReader

MIDNIGHT = 1736139600  # 2025-01-06 at UTC-05:00.


def read(text, **keys):
    return SeriesReader().read(text.encode(), Series(**keys)).converted()


def tags(**fields):
    return "".join(f"<e:{name}>{value}</e:{name}>" for name, value in fields.items())


def entry(address, content, related=(), title=""):
    links = [("self", address), ("up", address.rpartition("/")[0])]
    links += [("related", link) for link in related]
    text = "".join(f'<link rel="{rel}" href="https://example.org/{to}"/>' for rel, to in links)
    return f"<entry>{text}<title>{title}</title><content>{content}</content></entry>"


def channel(readings, point=1, number=1, service=0, **kind):
    """`readings` are values by the hour, or each a start in hours, a duration in hours and a value."""
    spans = [r if isinstance(r, tuple) else (at, 1, r) for at, r in enumerate(readings)]
    rows = "".join(
        tags(
            IntervalReading=tags(
                timePeriod=tags(duration=int(hours * 3600), start=int(MIDNIGHT + start * 3600)),
                value=value,
            )
        )
        for start, hours, value in spans
    )
    site, type_ = f"UsagePoint/{point}", f"ReadingType/{point}{number}"
    meter = f"{site}/MeterReading/{number}"
    category = tags(UsagePoint=tags(ServiceCategory=tags(kind=service)))
    return (
        entry(site, category, [f"{site}/MeterReading"], f"Building {'ABC'[point - 1]}")
        + entry(meter, tags(MeterReading=""), [f"{meter}/IntervalBlock", type_])
        + entry(f"{meter}/IntervalBlock/1", tags(IntervalBlock=rows))
        + entry(type_, tags(ReadingType=tags(**{"uom": 72} | kind)))
    )


def feed(*channels):
    clock = entry("LocalTimeParameters/1", tags(LocalTimeParameters=tags(tzOffset=-18000)))
    spaces = 'xmlns="http://www.w3.org/2005/Atom" xmlns:e="http://naesb.org/espi"'
    return f"<feed {spaces}>{clock}{''.join(channels)}</feed>"


HOURS = [1000, 2000, 3000]
FEEDS = {
    "a multiplier": ([channel([1, 2, 3], powerOfTenMultiplier=3)], [1, 2, 3]),
    "power": ([channel([(0, 0.5, 1000), (0.5, 0.5, 2000)], uom=38)], [1, 2]),
    "a register": ([channel([7000, 8000, 10_000, 13_000], accumulationBehaviour=3)], [1, 2, 3]),
    "a register that rolls over": (
        [channel([98_000, 99_000, 500, 3500], accumulationBehaviour=1)],
        [1, math.nan, 3],
    ),
    "a register beside its intervals": (
        [
            channel(HOURS, accumulationBehaviour=4),
            channel([5, 9, 11], 1, 2, accumulationBehaviour=9),
        ],
        [1, 2, 3],
    ),
    "demand beside energy": ([channel(HOURS), channel([9, 9, 9], 1, 2, uom=38)], [1, 2, 3]),
    "a day's total beside its hours": ([channel(HOURS), channel([(0, 24, 6000)], 1, 2)], [1, 2, 3]),
    "a change of duration": (
        [channel([(0, 1, 1000), (1, 0.5, 1000), (1.5, 0.5, 1500)])],
        [1, 1, 2, 3],
    ),
    "gas in Wh at another point": ([channel([5, 5, 5], 2, commodity=7), channel(HOURS)], [1, 2, 3]),
    "gas by its service alone": ([channel([5, 5, 5], 2, service=1), channel(HOURS)], [1, 2, 3]),
    "reactive energy": ([channel([5, 5, 5], 1, 2, uom=73), channel(HOURS)], [1, 2, 3]),
}


@pytest.mark.parametrize("name", FEEDS)
def test_a_feed_gives_its_kilowatts(name):
    channels, kw = FEEDS[name]
    assert list(read(feed(*channels)).values) == pytest.approx(kw, nan_ok=True)


def test_one_of_several_usage_points_is_picked_by_its_number_or_title():
    text = feed(channel([5, 5, 5]), channel(HOURS, point=2))
    with pytest.raises(StudyError, match=r"Usage point 1 Building A.*Usage point 2.*`column`"):
        read(text)
    assert read(text, column="Building B").values == read(text, column="2").values == [1, 2, 3]


@pytest.mark.parametrize(
    ("kind", "words"), [({"commodity": 9, "uom": 128}, "water"), ({"uom": 169}, "in Wh or W")]
)
def test_a_feed_without_electricity_is_refused(kind, words):
    with pytest.raises(StudyError, match=words):
        read(feed(channel(HOURS, **kind)))


def stream(suffix="E1", unit="kWh", minutes=30, nmi="NMI1"):
    return f"200,{nmi},E1B1Q1,1,{suffix},N1,M1,{unit},{minutes},"


def day(date, value, count=48, quality="A", updated="20250201000000"):
    return f"300,202501{date},{f'{value},' * count}{quality},,,{updated},"


def nem12(*records):
    return "\n".join(["100,NEM12,202502010000,MDP,RETAILER", *records, "900"])


def test_nem12_channels_and_meters():
    records = [stream("B1"), day(13, 2), stream("Q1", "kVArh"), day(13, 9), stream(), day(13, 1)]
    assert set(read(nem12(*records)).values) == {2}
    assert set(read(nem12(*records), column="B1").values) == {4}
    two = nem12(*records, stream(unit="WH", nmi="NMI2"), day(13, 500))
    assert set(read(two, column="NMI2").values) == {1}
    with pytest.raises(StudyError, match="pick one with `column`"):
        read(two)


def test_nem12_a_new_meter_with_shorter_intervals_keeps_the_energy():
    series = read(nem12(stream(), day(13, 0.6), stream(minutes=5), day(14, 0.1, 288)))
    assert (series.step_minutes, list(series.values)) == (5, pytest.approx([1.2] * 576))


def test_nem12_null_data_is_a_gap_and_the_latest_update_holds():
    events = ["400,1,2,N,,", "400,3,6,S14,32,", "400,7,48,A,,"]
    again = [day(14, 3, updated="20250301000000"), day(14, 5)]
    series = read(nem12(stream(), day(13, 1, quality="V"), *events, *again))
    expected = [math.nan] * 2 + [2] * 46 + [6] * 48
    assert list(series.values) == pytest.approx(expected, nan_ok=True)
    assert "4 of its readings are estimates" in series.notes[0]


def test_nem12_a_short_day_is_refused():
    with pytest.raises(StudyError, match=r"line 3: .* must have 48 readings"):
        read(nem12(stream(), day(13, 1, 46)))
