"""The public collection of files that are easy to misread, each through its own command."""

import json
import shlex

import pytest
from click.testing import CliRunner

from gridwright_cli.main import gridwright as cli
from support import shared

FLAT_KILOWATT = {"unit": "Wh", "step_minutes": 60, "min": 1000, "max": 1000}
# Where the collection's answer is in words, these are the figures or the message that they mean.
IN_WORDS = {
    "espi_gas_only.xml": "the feed is gas (commodity 7)",
    "espi_last_reading_is_a_day.xml": FLAT_KILOWATT,
    "espi_no_time_period.xml": FLAT_KILOWATT,
    "espi_register.xml": FLAT_KILOWATT,
    "espi_two_meters.xml": "'Usage point 2 Delivered (Wh)'); pick one with `column`",
    "long_gap.csv": "648 of 744 steps are interpolated, in one run",
    "rolling_year.csv": "take twelve months with `time.start: 2024-02-17`",
    "sentinel.csv": "-9999 looks like a mark for a missing value, so 2 value(s)",
    "uk_wide_no_unit.csv": "may be energy in each step, or power",
    "urdb_expired.json": "the record has ended and is not approved",
    "whole_array_profile.csv": "kW per kW, which is impossible",
}
ASIDES = {"why", "or_refusal", "or_warning", "first_values"}


def figures(printed):
    if "bills" not in printed:
        return printed
    first = printed["bills"][0]
    return first | {"bill": printed["total"], "january": first["total"], "kwh": first["import_kwh"]}


def test_each_gives_its_right_answer(monkeypatch):
    listing = shared("cases/faults/files/expected.json")
    monkeypatch.chdir(listing.parent)
    for name, case in json.loads(listing.read_text()).items():
        arguments = shlex.split(case["command"].split(";")[0])[1:]
        result = CliRunner().invoke(cli, [*arguments, "--json"])
        right = IN_WORDS.get(name) or case["right"].get("dry_bulb", case["right"])
        if isinstance(right, str):
            assert right in result.output, name
            continue
        found = figures(json.loads(result.stdout))
        # A bill does not show the unit or the clock, but its figures follow from them.
        keys = right.keys() - ASIDES - ({"unit", "time_zone"} if "bill" in found else set())
        assert keys, name
        for key in keys:
            value = right[key]
            assert found[key] == (
                value if isinstance(value, str) else pytest.approx(value, 1e-4)
            ), name
