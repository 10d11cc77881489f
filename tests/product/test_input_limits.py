"""Input past a stated limit is refused, in little memory; and no damage ends in a traceback."""

import contextlib
import json
import os
import re
import tracemalloc
import zipfile

import numpy as np
import openpyxl
import pytest

import gridwright
from gridwright import StudyError
from gridwright.analysis.bills import bill
from gridwright.study import document, load
from gridwright_plugins.formats.series import green_button, read_series, rows
from gridwright_plugins.formats.urdb import record
from support import ROOT

ROUNDS = int(os.environ.get("GRIDWRIGHT_DAMAGE_ROUNDS", "200"))
EXAMPLE = ROOT / "examples" / "meter_to_plan"
ENTITIES = '<!DOCTYPE feed [<!ENTITY a "1234567890"><!ENTITY b "&a;&a;&a;&a;">]>'
READING = (
    "<IntervalReading><timePeriod><start>{}</start></timePeriod><value>5</value></IntervalReading>"
)
FEED = (
    "<feed><entry><ReadingType><uom>72</uom></ReadingType></entry><entry>{}</entry></feed>".format(
        "".join(READING.format(1735689600 + 3600 * hour) for hour in range(6))
    )
)
STUDY = """\
horizon: {years: 2, discount_rate: 0.05}
series:
  load: {start: "2025-03-09 00:00", step_minutes: 60, values: [1, 2, 3, 4], unit: kW}
  sun: {start: "2024-03-09 00:00", step_minutes: 30, values: [0, 1, 1, 0, 0, 1, 1, 0], align: by_date}
time: {partial_year: scale, time_zone: Europe/Berlin}
tariffs:
  rate:
    energy: [{price: 0.2, tiers: [{above: 10, price: 0.3, per: day}]}]
    demand: [{price: 5, ratchets: [{share: 0.5, months: [3], lookback_months: 6}]}]
    holidays: [07-04, last monday of may]
    demand_window_minutes: 120
    minimum: {per_month: 9}
    export: {net_metering: true, surplus_price: 0.02}
sites:
  - &site {name: shop, load: load, tariff: rate}
  - <<: *site
    name: barn
    technologies: [{name: pv, type: solar, profile: sun, max_kw: 5, degradation_per_year: 0.01}]
formulations:
  finance: {tax_rate: 0.2, incentives: {pv: {depreciation: macrs_5, rebate_per_kw: 3, last_year: 1}}}
"""


@contextlib.contextmanager
def refused(words, megabytes=20):
    tracemalloc.start()
    try:
        with pytest.raises(StudyError, match=words):
            yield
        assert tracemalloc.get_traced_memory()[1] < megabytes << 20
    finally:
        tracemalloc.stop()


def written(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def sparse(path, size):
    with path.open("wb") as file:
        file.truncate(size)
    return path


def with_record(path):
    study = written(path.with_name("study.yaml"), STUDY)
    return gridwright.load_study(study, {"tariffs.rate": {"urdb": path.name}})


def workbook(path, sheet=None):
    """Write a small workbook, with its sheet's XML passed through `sheet`."""
    book = openpyxl.Workbook()
    for hour in range(4):
        book.active.append([f"2025-01-01 0{hour}:00", hour])
    book.save(path)
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in members.items():
            with archive.open(name, "w") as member:
                for piece in sheet(content) if sheet and "sheet1" in name else [content]:
                    member.write(piece)
    return path


def test_files_past_their_size(tmp_path):
    gridwright.load_study(written(tmp_path / "study.yaml", STUDY))
    with refused("over the limit of 128 MiB"):
        read_series(sparse(tmp_path / "big.csv", rows.LARGEST_FILE + 1))
    with refused("over the limit of 8 MiB", 80):
        with_record(sparse(tmp_path / "big.json", record.LARGEST_RECORD + 1))
    with refused("over the limit of 64 MiB", 80):
        gridwright.load_study(sparse(tmp_path / "big.yaml", 10 * load.LARGEST_STUDY_FILE))
    with refused("it is not a file"):
        read_series(tmp_path)


@pytest.mark.parametrize(
    ("piece", "count", "words"),
    [
        ("1\n", rows.MOST_ROWS + 1, "2,000,000 rows"),
        (",", rows.MOST_CELLS + 1, "20,000,000 cells"),
        ("1,", 5_000_000, "16,384 columns"),
        ("x", 10_000_000, "far too long"),
        ("<a>", 1_000_000, "64 levels"),
    ],
)
def test_tables_past_their_limits(tmp_path, piece, count, words):
    path = written(tmp_path / "big.csv", piece * count)
    with refused(words, 100):
        read_series(path)


def test_a_stray_year_does_not_fill_memory(tmp_path):
    times = ["1901-01-01 00:00", "1901-01-01 00:01", "1901-01-01 00:02", "2199-01-01 00:00"]
    path = written(tmp_path / "far.csv", "".join(f"{time},1\n" for time in times))
    with refused("5,000,000 steps"):
        read_series(path)


def test_workbooks_past_their_limits(tmp_path):
    assert read_series(workbook(tmp_path / "sound.xlsx")).values == [0, 1, 2, 3]
    path = workbook(tmp_path / "swollen.xlsx", lambda xml: [xml, *[b" " * (1 << 20)] * 257])
    with refused("unpacks to over the limit of 256 MiB"):
        read_series(path)
    wide = workbook(tmp_path / "wide.xlsx", lambda xml: [xml[:-20], b"<c/>" * 3_000_000])
    with refused("1,000,000 XML tags"):
        read_series(wide)
    far = workbook(tmp_path / "far.xlsx", lambda xml: [xml.replace(b'r="4"', b'r="2000000000"')])
    with pytest.raises(StudyError, match="2,000,000 rows"):
        read_series(far)


def test_xml_entities_are_never_expanded(tmp_path):
    assert len(read_series(written(tmp_path / "feed.xml", FEED)).values) == 6
    number = written(tmp_path / "number.txt", "7")
    outside = f'<!DOCTYPE feed [<!ENTITY b SYSTEM "{number.as_uri()}">]>'
    for declaration in (ENTITIES, outside):
        with refused("entities"):
            read_series(written(tmp_path / "feed.xml", declaration + FEED.replace(">5<", ">&b;<")))
    with pytest.raises(StudyError, match="entities"):
        read_series(workbook(tmp_path / "book.xlsx", lambda xml: [ENTITIES.encode(), xml]))


def test_feeds_past_their_limits():
    with refused("5 readings"):
        green_button.feed_rows(FEED, 5)
    with pytest.raises(StudyError, match="100,000 elements"):
        green_button.feed_rows("<IntervalReading>" + "<a/>" * 200_000, 5)


def test_studies_past_their_limits(tmp_path, monkeypatch):
    levels = ["a0: &a0 [x, x, x, x, x, x, x, x, x, x]"]
    levels += [f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 10)}]" for n in range(1, 12)]
    for text, words in (
        ("\n".join(levels), "aliases expand"),
        ("[" * 100 + "]" * 100, "64 levels"),
    ):
        with refused(words, 80):
            gridwright.load_study(written(tmp_path / "study.yaml", text))
    monkeypatch.setattr(document, "MOST_VALUES", 1000)
    with refused("limit of 1,000 values", 80):
        gridwright.load_study(written(tmp_path / "study.yaml", f"a: {[0] * 2000}"))


def test_a_record_that_nests_without_end(tmp_path):
    with pytest.raises(StudyError, match="nests too deeply"):
        with_record(written(tmp_path / "deep.json", "[" * 100_000))


TOKENS = [
    *'",;:\t\n-./[]{}&*<>#',
    *("", " ", "0", "-1", "24:00", "1e999", "1e14", "nan", "null", "true", "9" * 25, "[]", "{}"),
    *("2025", "0000", "9999", "Z", "+25:00", " PM", "Feb", "é", "²", "٣", "\\ud800", "\0", "1,5"),
]


def damaged(text, random):
    """Return text with a few words, marks or lines replaced, dropped or moved."""
    for _ in range(random.integers(1, 4)):
        by_line = random.random() < 0.25
        parts = text.splitlines(True) if by_line else re.findall(r"[\w.]+|\W", text)
        if not parts:
            break
        at, other = random.integers(len(parts), size=2)
        token = TOKENS[random.integers(len(TOKENS))]
        if random.random() < 0.5:  # Most of a text is marks, and most of its meaning is not.
            at = next((n for n in range(at, len(parts)) if parts[n][0].isdigit()), at)
        choices = [token, token, parts[other], parts[at] + token, ""]
        parts[at] = choices[random.integers(len(choices))]
        text = "".join(parts[: None if random.random() < 0.95 else at])
    return text


def survives(read, path, text, seed, rounds):
    """Each damaged form is read or refused. Any other error fails the test."""
    random, outcomes = np.random.default_rng(seed), set()
    read(written(path, text))
    for _ in range(rounds):
        try:
            read(written(path, damaged(text, random)))
            outcomes.add("read")
        except StudyError as error:
            assert all(issue.message for issue in error.issues)
            outcomes.add("refused")
    assert outcomes == {"read", "refused"}


TABLES = [
    "time,load\n" + "".join(f"2025-03-09 0{h}:00,{h}.5\n" for h in (0, 1, 3, 4, 5)),
    "Title\n\nDatum;Zeit;kWh\n" + "".join(f"13.02.25;0:{m};1.000,{m}\n" for m in (15, 30, 45)),
    "Month,Day,Hour,Minute,kW\n" + "".join(f"2,28,{h},0,7\n" for h in range(20, 25)),
    "date,he,x,DSTFlag\n"
    + "".join(
        f"11/2/2025,{h},7,{f}\n11/13/2025,{h},7,N\n" for h, f in ((1, "N"), (2, "Y"), (3, "N"))
    ),
    "time,meter,kW\n" + "".join(f"2025-01-01T0{h}:00+01:00,a,{h}\n" for h in range(4)),
    "time,kW\n" + "".join(f"{45689 + h / 24:.5f},{h}\n" for h in range(4)),
    FEED,
]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(len(TABLES)))
def test_damaged_series_never_end_in_a_traceback(tmp_path, seed):
    survives(read_series, tmp_path / "series.csv", TABLES[seed], seed, ROUNDS * 2)


def test_damaged_workbooks_never_end_in_a_traceback(tmp_path):
    random, content = np.random.default_rng(0), workbook(tmp_path / "book.xlsx").read_bytes()
    refusals = 0
    for _ in range(40):
        changed = bytearray(content)
        changed[random.integers(len(changed))] ^= 0xFF
        try:
            assert read_series(written(tmp_path / "book.xlsx", bytes(changed))).values == [
                0,
                1,
                2,
                3,
            ]
        except StudyError:
            refusals += 1
    assert refusals


def test_damaged_records_never_end_in_a_traceback(tmp_path):
    fields = json.loads((EXAMPLE / "rate.json").read_text())["items"][0]
    schedules = json.dumps({key: fields.pop(key) for key in list(fields) if "schedule" in key})

    def read(path):  # The schedules would take nearly all of the damage.
        whole = written(tmp_path / "whole.json", f"{schedules[:-1]}, {path.read_text()[1:]}")
        bill(with_record(whole))

    survives(read, tmp_path / "rate.json", json.dumps(fields), 0, ROUNDS)


def test_damaged_studies_never_end_in_a_traceback(tmp_path):
    def read(path):
        gridwright.validate(gridwright.load_study(path))

    survives(read, tmp_path / "study.yaml", STUDY, 0, ROUNDS * 3)
