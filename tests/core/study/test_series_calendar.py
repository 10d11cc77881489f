"""Series of different clocks, steps and years on one calendar."""

import datetime as dt
from zoneinfo import ZoneInfo

import numpy as np
import pytest
import yaml

import gridwright
from gridwright.registry import default_registry
from gridwright.system.context import Context
from support import ROOT, make_study, series, solved

PACIFIC = ZoneInfo("America/Los_Angeles")
HOUR = dt.timedelta(hours=1)
MOMENTS = [dt.datetime(2025, 1, 1, 8, tzinfo=dt.UTC) + n * HOUR for n in range(8760)]
CLOCKS = {
    "clock": lambda t: f"{t.astimezone(PACIFIC):%F %H:%M}",
    "standard": lambda t: f"{t - 8 * HOUR:%F %H:%M}",
    "offsets": lambda t: t.astimezone(PACIFIC).isoformat(),
    "utc": lambda t: f"{t:%FT%H:%M}Z",
    "unix": lambda t: int(t.timestamp()),
}


def laid_out(data, **time):
    study = make_study(data, sites=[{"name": "site"}], time={"partial_year": "as_is"} | time)
    context = Context(study, default_registry())
    return context.series, list(context.warnings())


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clocks")
    for name, stamp in CLOCKS.items():
        rows = (f"{stamp(moment)},{n}" for n, moment in enumerate(MOMENTS))
        (folder / name).write_text("\n".join(["time,n", *rows]))
    return {name: {"file": str(folder / name)} for name in CLOCKS}


@pytest.mark.parametrize("first", CLOCKS)
def test_the_same_moments_meet_whatever_their_clocks(files, first):
    table, _ = laid_out({first: files[first]} | files, time_zone=PACIFIC.key)
    assert all((values == np.arange(8760)).all() for values in table.values.values())
    expected = [moment.astimezone(PACIFIC).replace(tzinfo=None) for moment in MOMENTS]
    assert table.calendar.stamps.tolist() == expected


@pytest.mark.parametrize(("first", "hours"), [("clock", 23), ("standard", 24)])
def test_without_a_zone_the_first_series_sets_the_clock(files, first, hours):
    table, _ = laid_out({name: files[name] for name in (first, "clock", "standard", "offsets")})
    assert all((values == np.arange(8760)).all() for values in table.values.values())
    assert (table.calendar.dates == np.datetime64("2025-03-09")).sum() == hours


def test_a_summer_day_is_read_by_the_clock_of_the_year_around_it(files):
    table, _ = laid_out({"day": series(np.ones(24), "2025-07-01 00:00"), "year": files["clock"]})
    assert table.values["year"][0] == 181 * 24 - 1


def test_utc_needs_the_local_clock(files):
    with pytest.raises(gridwright.StudyError, match=r"in UTC; set time\.time_zone"):
        laid_out({"load": files["utc"]})


def test_standard_time_given_a_moving_clock_is_refused(files):
    with pytest.raises(gridwright.StudyError, match=r"skip 2025-03-09 02:00.*UTC-08:00"):
        laid_out({"load": files["standard"] | {"time_zone": PACIFIC.key}})


def test_an_unknown_zone_is_named():
    with pytest.raises(gridwright.StudyError, match="did you mean 'Europe/Berlin'"):
        laid_out({"load": [1, 2]}, time_zone="Europe/Berln")


def test_finer_series_are_averaged_and_coarser_ones_held():
    data = {"hours": [1, 2], "quarters": series(np.arange(8), step_minutes=15) | {"unit": "kWh"}}
    table, warnings = laid_out(data)
    assert table.values["quarters"].tolist() == [6, 22]
    assert "lowers its peaks" in warnings[0]
    table, warnings = laid_out(data, step_minutes=30)
    assert (table.values["hours"].tolist(), warnings) == ([1, 1, 2, 2], [])
    assert table.values["quarters"].tolist() == [2, 10, 18, 26]


def test_a_zone_half_an_hour_away_is_averaged_across_steps():
    far = series([0, 2, 4], "2025-01-06 05:00") | {"time_zone": "Asia/Kolkata"}
    table, _ = laid_out({"here": [0, 0], "far": far}, time_zone="UTC")
    assert table.values["far"].tolist() == [1, 3]


@pytest.mark.parametrize("year", [2017, 2020, 2026])
def test_another_year_by_weekday_or_by_date(year):
    days = np.arange(f"{year}", f"{year + 1}", dtype="datetime64[D]")
    other = series(days.astype(int).repeat(24), f"{year}-01-01 00:00")
    data = {"load": series(np.ones(8760), "2025-01-01 00:00")}
    table, _ = laid_out(data | {how: other | {"align": how} for how in ("by_date", "by_weekday")})
    same_date, same_weekday = table.values["by_date"], table.values["by_weekday"]
    assert str(np.datetime64(int(same_date[-1]), "D")) == f"{year}-12-31"
    assert ((same_weekday + 3) % 7 == table.calendar.weekday).all()
    assert np.abs(same_weekday - same_date)[96:-96].max() <= 3
    with pytest.raises(gridwright.StudyError, match="align: by_date"):
        laid_out(data | {"other": other})


def test_a_typical_year_fits_a_calendar_from_july_to_june(tmp_path):
    days = np.arange("2023", "2024", dtype="datetime64[D]").tolist()
    rows = (f"{day:%m,%d},{hour},{day:%m%d}" for day in days for hour in range(24))
    (path := tmp_path / "typical.csv").write_text("\n".join(["Month,Day,Hour,n", *rows]))
    data = {"load": series(np.ones(8784), "2023-07-01 00:00"), "sun": {"file": str(path)}}
    table, warnings = laid_out(data)
    assert table.values["sun"][[0, 243 * 24, -1]].tolist() == [701, 228, 630]
    assert "it has no year" in warnings[0]
    leap, _ = laid_out({"sun": data["sun"]}, year=2024)
    assert leap.values["sun"][58 * 24 : 61 * 24 : 24].tolist() == [228, 228, 301]


def test_the_example_resaved_gives_the_same_plan(tmp_path):
    original = ROOT / "examples" / "substation" / "study.yaml"
    header, *rows = (ROOT / "examples" / "data" / "synthetic.csv").read_text().splitlines()
    rows = [
        f"{dt.date.fromisoformat(row[:10]):%d/%m/%Y};{int(row[11:13]) + 1}:00"
        + row[16:].translate(str.maketrans(",.", ";,"))
        for row in reversed(rows)
    ]
    names = header.upper().replace(",", ";").replace("TIME", "Date;Hour ending")
    (tmp_path / "resaved.txt").write_text("\r\n".join(["Export", "", names, *rows]), "utf-16")
    keys = yaml.safe_load(original.read_text())
    for entry in keys["series"].values():
        entry["file"] = ".\\resaved.txt"
    (path := tmp_path / "study.yaml").write_text(yaml.safe_dump(keys, sort_keys=False), "utf-16")
    shorter = {"explain.skip": True, "horizon.stage_years": 5}
    plans = [solved(gridwright.load_study(each, shorter), gap=1e-4) for each in (original, path)]
    assert plans[0].result.investments == plans[1].result.investments
    assert plans[0].objective == plans[1].objective
