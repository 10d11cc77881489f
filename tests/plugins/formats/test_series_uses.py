"""What a study makes of a file, given what it is used for."""

import datetime as dt
import json

import numpy as np
import pytest

import gridwright
from gridwright import StudyError
from gridwright.faces.market_files import read_history, reading_notes
from support import make_study

HOUR, CHICAGO = dt.timedelta(hours=1), "America/Chicago"
DAY = np.arange(24)
SUN = np.maximum(np.sin((DAY - 5.5) / 12 * np.pi), 0).round(3)
LOAD = np.tile(50.0 + DAY, 3)


@pytest.fixture
def file(tmp_path):
    def file(header, values, start="2023-01-09", step=HOUR, form="%F %H:%M", **keys):
        first, path = dt.datetime.fromisoformat(start), tmp_path / f"{len([*tmp_path.iterdir()])}"
        rows = (f"{first + n * step:{form}},{v}" for n, v in enumerate(values) if v is not None)
        path.write_text("\n".join([header, *rows]))
        return {"file": str(path)} | keys

    return file


def billed(load, price=None, sun=None, window=None, **time):
    data = {name: keys for name, keys in (("load", load), ("price", price), ("sun", sun)) if keys}
    panels = {"name": "pv", "type": "solar", "profile": "sun", "existing_kw": 1, "max_kw": 1}
    energy = (
        [window | {"price": 1}, {"price": 0}] if window else [{"price": "price" if price else 1}]
    )
    site = {"name": "a", "load": "load", "tariff": "t", "technologies": [panels] * bool(sun)}
    keys = {"sites": [site], "tariffs": {"t": {"energy": energy}}}
    return gridwright.bill(make_study(data, time={"partial_year": "as_is"} | time, **keys))


def test_a_plain_study_has_no_warning(file):
    sun, price = file("time,pv", np.tile(SUN, 3)), file("time,$/MWh", LOAD)
    assert not billed(file("time,kW", LOAD), price, sun, time_zone=CHICAGO).warnings


@pytest.mark.parametrize(
    ("use", "header", "values", "words"),
    [
        ("price", "time,price", LOAD, "averages 61.5 a kWh"),
        ("price", "time,price ($/kWh)", LOAD, "averages 61.5 a kWh"),
        ("sun", "time,pv", np.tile(np.roll(SUN, 6), 3), "far from noon"),
        ("sun", "time,pv", np.tile(SUN * 4, 3), "impossible"),
        ("load", "time,kWh", LOAD.cumsum(), "dial"),
        ("load", "time,kVA", LOAD, "taken as a load in kW"),
        ("load", "time,EUR/MWh", LOAD, "is a price"),
        ("load", "time,kW", [*LOAD[1:], 429496.7], "such as 429496.7 at 2023-01-11 23:00"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_series_that_does_not_fit_its_use_is_warned_of_once(file, use, header, values, words):
    [warning] = billed(**{"load": file("time,kW", LOAD), use: file(header, values)}).warnings
    assert words in warning


def test_megawatts_are_no_price(file):
    with pytest.raises(StudyError, match="is used as a price"):
        billed(file("time,kW", LOAD), file("time,MW", LOAD))
    priced = billed(file("time,kW", LOAD), file("time,MW", LOAD, unit="per_MWh"))
    assert priced.total == pytest.approx(LOAD @ LOAD / 1000)


def test_short_steps_ask_whether_they_are_energy(file):
    keys = {"step": HOUR / 4, "form": "%d %b %Y %H:%M"}
    with pytest.raises(StudyError, match="energy in each step, or power"):
        billed(file("time,Meter 7", LOAD, **keys))
    assert billed(file("time,Meter 7", LOAD, unit="kWh", **keys)).total == LOAD.sum()
    [note] = gridwright.describe_series(file("time,Meter 7", LOAD, **keys)["file"]).notes
    assert "energy in each step, or power" in note


def test_joules_are_converted(file):
    assert billed(file("time,Facility [J]", LOAD * 3.6e6)).total == pytest.approx(LOAD.sum())


@pytest.mark.parametrize("mark", [-9999, "I/O Timeout", "#DIV/0!", "[-11059] No Good Data"])
def test_a_mark_for_no_value_is_a_gap(file, mark):
    values = [*LOAD[:5], mark, *LOAD[6:]]
    with pytest.raises(StudyError, match="missing, the first at 2023-01-09 05:00"):
        billed(file("time,kW", values))
    bill = billed(file("time,kW", values, gaps="interpolate"))
    assert bill.total == LOAD.sum()
    assert "1 of 72 steps are interpolated" in bill.warnings[-1]


def test_similar_days_keep_the_shape_that_a_line_loses(file):
    values = [*LOAD[:20], *[None] * 24, *LOAD[44:]]
    [warning] = billed(file("time,kW", values, gaps="interpolate")).warnings
    assert "24 of 72 steps are interpolated, in one run" in warning
    assert billed(file("time,kW", values, gaps="similar_days")).total == LOAD.sum()


EVENING = {"months": [3], "from_hour": 17, "to_hour": 18}


def test_assumed_standard_time_is_warned_of_and_both_remedies_work(file):
    def bill(**keys):
        return billed(
            file("time,kW", LOAD, "2023-03-11", **keys), None, None, EVENING, time_zone=CHICAGO
        )

    [warning] = bill().warnings
    assert "taken as standard time" in warning
    assert (bill().total, bill(time_zone="UTC-06:00").warnings) == (67 + 66 + 66, [])
    assert bill(time_zone=CHICAGO, gaps="interpolate").total == 3 * 67


def test_clock_time_that_shows_only_the_spring_change(file):
    values = [*np.tile(50 + DAY, 250)]
    values[24 + 2] = None
    bill = billed(file("time,kW", values, "2023-03-11"), window=EVENING | {"months": [7, 11]})
    assert bill.total == 67 * (31 + 15)
    assert "given once" in bill.warnings[0]


def test_times_marked_with_another_regions_clock_are_moved(file):
    prices = file("time (EST),$/kWh", np.tile(DAY / 100, 4))
    bill = billed(file("time,kW", [1, 0]), prices, time_zone=CHICAGO)
    assert bill.total == 0.01
    assert "marked EST" in bill.warnings[0]


def test_a_year_of_solar_in_utc_serves_the_local_year(file):
    load = file("time,kW", [2] * 8760, "2023-01-01", time_zone="UTC+10:00")
    sun = file("time (UTC),pv", np.tile(np.roll(SUN, -10), 365), "2023-01-01")
    bill = billed(load, sun=sun, window={"to_hour": 9}, time_zone="Australia/Brisbane")
    assert bill.total == pytest.approx(365 * (18 - SUN[:9].sum()))
    assert "lacks 10 hour(s)" in bill.warnings[0]


def test_any_twelve_months_of_a_longer_download(file):
    days = np.arange("2023-02-10", "2024-06-01", dtype="datetime64[D]")
    load = file("time,kW", np.repeat(days >= np.datetime64("2024-01-01"), 24) * 1, "2023-02-10")
    with pytest.raises(StudyError, match=r"time\.start: 2023-06`"):
        billed(load)
    assert billed(load, start="2023-06").total == 24 * (31 + 29 + 31 + 30 + 31)
    assert billed(load, start="2023-02-15").total == 24 * (31 + 14)
    with pytest.raises(StudyError, match="without all twelve months"):
        billed(load, start="2023-07")


def test_a_study_in_json_is_read_as_json(tmp_path):
    name = "a/b \N{HIGH VOLTAGE SIGN}\N{BATTERY}"
    study = {"horizon": {"years": 1, "discount_rate": 1e-05}, "sites": [{"name": name, "load": 1}]}
    (path := tmp_path / "study.json").write_text(json.dumps(study, indent="\t").replace("/", r"\/"))
    loaded = gridwright.load_study(path)
    assert (loaded.sites[0].name, loaded.horizon.discount_rate) == (name, 1e-05)


def test_the_market_tools_suggest_only_what_they_take(file):
    path = file("time,day_ahead", np.tile(LOAD, 4), "2023-03-11", HOUR / 4)["file"]
    history = read_history(path, {"prices": None}, None, {"time_zone": CHICAGO})
    [note] = reading_notes(path, history)
    assert note.endswith("so it is taken as standard time all year.")
