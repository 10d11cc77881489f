"""A messy file gives the clean file's result, or a message that names the cause."""

import datetime as dt
import json
import subprocess
import sys
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pytest

from gridwright import StudyError
from gridwright.v1.series_pb2 import Series
from gridwright_plugins.formats.series import SeriesReader, read_series
from support import ROOT, command, shared

HOUR = dt.timedelta(hours=1)
TIMES = [dt.datetime(2025, 2, 1) + hour * HOUR for hour in range(72)]
VALUES = [900.5 + 37.25 * hour % 400 for hour in range(72)]


def lines(header, row):
    return "\n".join([header, *map(row, TIMES, VALUES)]) + "\n"


def stamped(form, header="time,load"):
    return lines(header, lambda t, v: f'"{t:{form}}",{v}')


def german(value):
    return f"{value:,.2f}".translate(str.maketrans(",.", ".,"))


def shuffled(text):
    header, *rows = text.splitlines()
    return "\n".join([header, *np.random.default_rng(1).permutation(rows)])


CLEAN = stamped("%Y-%m-%d %H:%M").replace('"', "")
FORMS = {
    "clean": CLEAN,
    "titles": "Meter export\nFrom,2025-02-01\nAccount,1234\n\n"
    + CLEAN
    + ",\nTotal,99\nEnd of report",
    "empty rows": CLEAN.replace("\n", "\n\n,\n"),
    "old line ends": CLEAN.replace("\n", "\r"),
    "no header": CLEAN.partition("\n")[2],
    "unsorted": shuffled(CLEAN),
    "overlapping exports": CLEAN + CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "quoted tabs": lines('"time"\t"load"', lambda t, v: f'"{t}"\t"{v}"'),
    "spaces": CLEAN.replace(",", "   "),
    "german": "sep=;\n" + lines("Zeit;Last", lambda t, v: f"{t:%d.%m.%Y %H:%M};{german(v)}"),
    "thousands": lines("time,load", lambda t, v: f'{t},"{v:,.2f}"'),
    "month first": stamped("%m/%d/%y %I:%M %p"),
    "day first": stamped("%d/%m/%Y %H.%M"),
    "month names": stamped("%a, %d %b %Y %H:%M:%S"),
    "long dates": stamped("%A, %B %d, %Y %I %p"),
    "compact": stamped("%Y%m%d%H%M"),
    "bare hours": stamped("%Y-%m-%d %H"),
    "a label like a month": lines("site,time,load", lambda t, v: f"Market 1,{t},{v}"),
    "offsets": stamped("%Y-%m-%dT%H:%M:%S-08:00"),
    "bare midnight": CLEAN.replace(" 00:00", ""),
    "serial days": lines("date,load", lambda t, v: f"{45689 + (t - TIMES[0]) / HOUR / 24:.6f},{v}"),
    "hour ending": lines("DATE,HOUR,LOAD", lambda t, v: f"{t:%m/%d/%Y},{t.hour + 1},{v}"),
    "24:00": lines("time,load", lambda t, v: f"{t:%F} {t.hour + 1:02}:00,{v}"),
    "ending header": lines("Interval End,load", lambda t, v: f"{t + HOUR},{v}"),
    "ends at midnight": lines("time,load", lambda t, v: f"{t + HOUR},{v}"),
    "ranges": lines("Date,Time,load", lambda t, v: f"{t:%F},{t:%H:%M}-{t + HOUR:%H:%M},{v}"),
    "parts": lines("Year,Month,Day,Hour,load", lambda t, v: f"{t:%Y,%b,%d,%H},{v}"),
    "megawatts": lines("time,Load [MW]", lambda t, v: f"{t},{v / 1000}"),
    "row of units": lines("time,load\n,W", lambda t, v: f"{t},{v * 1000}"),
    "column of units": lines("time,load,UOM", lambda t, v: f"{t},{v * 1000},Wh"),
    "units in cells": lines("time,load", lambda t, v: f"{t},{v / 1000} MWh"),
    "a row a day": "\n".join(
        ["Date," + ",".join(f"{hour}:00" for hour in range(1, 25))]
        + [f"{TIMES[at]:%F}," + ",".join(map(str, VALUES[at : at + 24])) for at in (0, 24, 48)]
    ),
}


@pytest.fixture
def read(tmp_path):
    def read(content, **keys):
        path = tmp_path / "series.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_series(path, Series(**keys))

    return read


def assert_is_clean(series):
    assert (series.start, series.step_minutes) == ("2025-02-01 00:00", 60)
    assert list(series.values) == pytest.approx(VALUES)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_series(read, form):
    assert_is_clean(read(FORMS[form]))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_and_letter_case(read, encoding):
    assert_is_clean(read(CLEAN.replace("load", "CAFÉ (kW)").encode(encoding), column="café"))


def test_workbooks(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("Data")
    for row in (["Meter 7"], [], ["Date", "Time", "kW"]):
        sheet.append(row)
    for time, value in zip(TIMES, VALUES, strict=True):
        sheet.append([time.date(), time.time(), value])
    book.save(path := tmp_path / "meter.xlsx")
    assert_is_clean(read_series(path))
    book.copy_worksheet(sheet)
    book.save(path)
    with pytest.raises(StudyError, match="pick one with `sheet`"):
        read_series(path)
    assert_is_clean(read_series(path, Series(sheet="Data")))


def test_several_series_in_one_column(read):
    text = lines("time,meter,kW", lambda t, v: f"{t},north,{v}\n{t},south,0")
    assert_is_clean(read(text, column="north"))


ONE_DAY = "\n".join(stamped("%d/%m/%Y %H:%M").splitlines()[:25])
QUARTERS = "start,Usage\n" + "".join(f"2/15/2025 0:{m:02},2\n" for m in (0, 15, 30))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (ONE_DAY, "line 2: .* may be 2025-01-02 or 2025-02-01; set `date_order`"),
        (lines("time,load", lambda t, v: f'{t},"1,234"'), "set `decimal`"),
        (QUARTERS, "set `unit`"),
        (lines("time,a,b", lambda t, v: f"{t},{v},1"), "pick one with `column`"),
        (CLEAN + "2025-02-01 05:00,1\n", "line 74: 2025-02-01 05:00 is also on line 7"),
        (CLEAN.replace("02 05:00", "02 05:07"), "line 31: .* off the step of 60"),
        (CLEAN.replace("02-02 05", "02-30 05"), "line 31: '2025-02-30' is not a date"),
        (CLEAN.replace("2025-02-02 05:00", "oops"), "line 31: 'oops'"),
        (CLEAN.replace("2025-02-01 00:00", "oops"), "line 2: 'oops'"),
        (CLEAN.replace("937.75", "9x7.75"), "line 3: '9x7.75' in 'load'"),
        (CLEAN.replace(".", ","), "line 2: it has 3 cells under 2 names"),
        (lines("when,load", lambda t, v: f"{t:D%jH%H},{v}"), "write times as"),
        ("load\n1\n2\n3\n", "give `start` and `step_minutes`"),
        ("", "no rows"),
    ],
    ids=lambda value: value[-20:],
)
def test_what_is_unclear_is_named(read, text, words):
    with pytest.raises(StudyError, match=words):
        read(text)


def test_keys_settle_it(read):
    assert read(ONE_DAY, date_order="DATE_ORDER_DAY_FIRST").start == "2025-02-01 00:00"
    assert read(QUARTERS, unit="UNIT_KWH").values == [8, 8, 8]
    text = lines("time,load", lambda t, v: f'{t},"1,234"')
    assert read(text, decimal="DECIMAL_POINT").values[0] == 1234
    assert read(text, decimal="DECIMAL_COMMA").values[0] == 1.234
    assert read(CLEAN, stamps="STAMPS_ENDING").start == "2025-01-31 23:00"
    assert read("load\n1\n2\n3\n", start="2025-01-01 00:00").values == [1, 2, 3]


@pytest.mark.parametrize(
    ("header", "factor"),
    [
        ("price [EUR/MWh]", 1e-3),
        ("price_per_mwh", 1e-3),
        ("ct/kWh", 1e-2),
        ("$/kWh", 1),
        ("pv (kW/kWp)", 1),
        ("GHI (W/m2)", 1),
        ("load_w", 1e-3),
        ("zone_w", 1),
        ("usageKwh", 4),
        ("usage_k_wh", 4),
        ("1 MW plant", 1),
    ],
)
def test_units_in_headers(read, header, factor):
    text = f"time,{header}\n2025-01-01 00:00,1\n2025-01-01 00:15,1\n"
    assert read(text).values[0] == pytest.approx(factor)


def test_a_scale_that_repeats_the_conversion_is_applied_once_and_said_so(read):
    series = read(FORMS["megawatts"], scale=1000)
    assert not series.HasField("scale")
    assert "applied once" in series.notes[0]
    assert read(FORMS["megawatts"], scale=1000, unit="UNIT_MW").scale == 1000


def test_a_skipped_row_is_a_gap(read):
    values = np.array(read(CLEAN.replace(f"2025-02-01 01:00,{VALUES[1]}\n", "")).values)
    assert np.flatnonzero(np.isnan(values)).tolist() == [1]


def test_a_change_of_step_keeps_the_energy(read):
    quarters = [TIMES[24] + n * HOUR / 4 for n in range(96)]
    rows = [f"{t},4" for t in TIMES[:24]] + [f"{t},1" for t in quarters]
    series = read("\n".join(["time,kWh", *rows]))
    assert (series.step_minutes, list(series.values)) == (15, [4] * 192)


@pytest.mark.parametrize("zone", ["America/Denver", "Europe/Berlin", "Australia/Sydney"])
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("lead", [0, 1])
def test_a_file_shows_its_own_clock_changes(read, zone, order, lead):
    first = dt.datetime(2025, 1, 1, tzinfo=ZoneInfo(zone)).astimezone(dt.UTC)
    times = [(first + (n + lead) * HOUR).astimezone(ZoneInfo(zone)) for n in range(8760)]
    rows = [f"{time:%F %H:%M},{n}" for n, time in enumerate(times)][::order]
    series = read("\n".join(["ending,load" if lead else "time,load", *rows]))
    assert (series.start, list(series.values)) == ("2025-01-01 00:00", list(range(8760)))
    assert sorted(change.minutes for change in series.clock_changes) == [-60, 60]


def test_a_typical_year_of_months_from_different_years(read):
    days = np.arange("2023", "2024", dtype="datetime64[D]").tolist()
    rows = (f"{d:%m/%d}/{1990 + d.month % 5},{h}:00,{d.month}" for d in days for h in range(1, 25))
    series = read("\n".join(["Date,Time,Month number", *rows]), column="number")
    assert (series.start, series.align) == ("2023-01-01 00:00", Series.ALIGN_BY_DATE)
    assert list(series.values) == [day.month for day in days for _ in range(24)]


def feed(*blocks):
    entries = [
        "<entry><content><LocalTimeParameters><dstEndRule>B40E2000</dstEndRule>"
        "<dstOffset>3600</dstOffset><dstStartRule>360E2000</dstStartRule>"
        "<tzOffset>-28800</tzOffset></LocalTimeParameters></content></entry>"
    ]
    first = int(dt.datetime(2025, 11, 2, tzinfo=ZoneInfo("America/Los_Angeles")).timestamp())
    for n, (direction, value) in enumerate(blocks):
        readings = "".join(
            f"<IntervalReading><timePeriod><start>{first + 3600 * hour}</start></timePeriod>"
            f"<value>{value}</value></IntervalReading>"
            for hour in range(25)
        )
        entries += [
            f'<entry><link rel="self" href="type/{n}"/><ReadingType><uom>72</uom>'
            f"<flowDirection>{direction}</flowDirection>"
            "<powerOfTenMultiplier>-1</powerOfTenMultiplier></ReadingType></entry>",
            f'<entry><link rel="related" href="type/{n}"/><link rel="related" href="{n}"/></entry>',
            f'<entry><link rel="up" href="{n}"/><IntervalBlock>{readings}</IntervalBlock></entry>',
        ]
    return f"<feed>{''.join(entries)}</feed>"


def test_a_green_button_feed_with_both_directions_and_a_clock_change(read):
    series = read(feed((1, 20000), (19, 5000)), column="received")
    assert (series.start, list(series.values)) == ("2025-11-02 00:00", [0.5] * 25)
    assert [(change.step, change.minutes) for change in series.clock_changes] == [(2, -60)]


def test_pvwatts_output_is_per_kw_of_its_array(read):
    rows = "".join(f"1,1,{hour},3,2000\n" for hour in range(24))
    text = f"DC System Size (kW),4\n\nMonth,Day,Hour,Wind (m/s),AC System Output (W)\n{rows}"
    assert read(text).values[0] == 0.5
    assert read(text, unit="UNIT_W").values[0] == 2


PUBLISHED = [
    ("pvwatts_hourly.csv", "AC System Output (W)", 8760, 60, {"sum": 1657322.682, "max": 833.333}),
    ("green_button_sdge.xml", "", 552, 60, {"sum": 351425, "max": 3385}),
    ("green_button_pge_15min.csv", "USAGE (kWh)", 3168, 15, {"sum": 1502.30, "max": 3.09}),
    ("green_button_sce_15min_solar.csv", "Delivered", 2784, 15, {"sum": 1168.08}),
    ("green_button_sce_15min_solar.csv", "Received", 2784, 15, {"sum": 95.17}),
    ("ercot_dam_spp_hb_houston.csv", "", 10128, 60, {"mean": 28.6201, "max": 2215.08}),
    ("entsoe_day_ahead_de_2019.csv", "", 8760, 60, {"mean": 37.6666, "min": -90.01}),
    ("smard_prices_2024.csv", "Deutschland/Luxemburg", 8784, 60, {"mean": 78.512, "max": 936.28}),
    ("ucsd_hopkins_building_15min.csv", "", 26401, 15, {"mean": 48.3261, "max": 82.339}),
    ("openei_medium_office_baltimore.csv", "", 8760, 60, {"sum": 752830.56, "max": 312.931}),
    ("ercot_native_load_2019.xlsx", "ERCOT", 8760, 60, {"sum": 383845049.08, "max": 74665.579}),
]


@pytest.mark.parametrize(("name", "column", "steps", "minutes", "figures"), PUBLISHED)
def test_public_exports_give_their_true_values(name, column, steps, minutes, figures):
    chosen = ["--column", column] if column else []
    facts = json.loads(command("series", shared(f"data/raw/{name}"), *chosen, "--json").stdout)
    assert (facts["steps"], facts["step_minutes"], facts["missing"]) == (steps, minutes, 0)
    assert {key: facts[key] for key in figures} == pytest.approx(figures, rel=2e-6)


def test_a_raw_export_equals_its_tidy_form():
    raw = read_series(shared("data/raw/entsoe_day_ahead_de_2019.csv"))
    tidy = read_series(shared("data/prices/germany_2019.csv"), Series(unit="UNIT_PER_MWH"))
    assert (raw.start, raw.values) == (tidy.start, tidy.values)


def test_the_command_names_the_file_and_the_cause(tmp_path):
    (path := tmp_path / "day.csv").write_text(ONE_DAY)
    refused = command("series", path)
    assert (refused.returncode, refused.stderr.startswith(f"Error: {path}: line 2")) == (2, True)
    assert "2025-02-01 23:00" in command("series", path, "--date-order", "day_first").stdout


def test_a_file_is_parsed_once_for_all_its_columns(tmp_path):
    (path := tmp_path / "two.csv").write_text(lines("time,a,b,c", lambda t, v: f"{t},{v},1,junk"))
    reader = SeriesReader()
    assert_is_clean(reader.read(path, Series(column="a")).series)
    path.unlink()
    assert reader.read(path, Series(column="b")).series.values[0] == 1


def test_tidy_files_need_no_heavy_library():
    script = (
        "import sys, gridwright; gridwright.load_study('examples/substation/study.yaml');"
        "print([name for name in ('pandas', 'openpyxl') if name in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", script], cwd=ROOT).strip() == b"[]"
