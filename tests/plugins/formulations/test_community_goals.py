"""What islanding and roofs warn of or refuse, and the community example."""

import subprocess
import sys

import numpy as np
import pytest

import gridwright
from support import ROOT, make_study, solved

HOUR = np.arange(24)
SUN = 1.0 * ((HOUR >= 9) & (HOUR < 15))
PV = {"name": "pv", "type": "solar", "profile": "sun", "cost_per_kw": 10}
BATTERY = {"name": "battery", "type": "storage", "cost_per_kwh": 1, "cost_per_kw": 0.01}
TARIFFS = {
    "flat": {"energy": [{"price": 0.1}], "export": {"price": 0.05}},
    "evening": {"energy": [{"price": 5, "from_hour": 18, "to_hour": 19}, {"price": 0.1}]},
}


def community(sites, days=1, **formulations):
    data = {"sun": np.tile(SUN, days)}
    return make_study(data, tariffs=TARIFFS, sites=sites, formulations=formulations)


def test_an_outage_over_separate_days_is_flagged():
    outage = {"outages": [{"start": "2025-01-06 22:00", "hours": 4}]}
    site = {"name": "home", "load": 10, "technologies": [BATTERY]}
    warnings = solved(community([site], days=2, islanding=outage)).result.warnings
    assert any("several representative days" in warning for warning in warnings)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"critical_sites": ["hom"]}, "did you mean 'home'"),
        ({"critical_shares": {"home": 40}}, "at most 1"),
        ({"outages": [{"start": "noon", "hours": 1}]}, "YYYY-MM-DD HH:MM"),
        ({"outages": [{"start": "2024-01-06 00:00", "hours": 1}]}, "not within the study's"),
        ({"outages": [{"start": "2025-01-06 23:00", "hours": 2}]}, "2025-01-07 00:00 is not model"),
    ],
)
def test_bad_islanding_is_refused(options, words):
    keys = {"sites": [{"name": "home"}], "formulations": {"islanding": options}}
    first_day = {"days": [{"date": "2025-01-06", "weight": 1}]}
    with pytest.raises(gridwright.StudyError, match=words):
        gridwright.validate(make_study({"sun": np.tile(SUN, 2)}, time=first_day, **keys))


@pytest.mark.parametrize(
    ("array", "words"),
    [(PV, "give area_per_kw"), (PV | {"area_per_kw": 5, "existing_kw": 30}, "covers 150")],
)
def test_a_bad_roof_is_refused(array, words):
    with pytest.raises(gridwright.StudyError, match=words):
        community([{"name": "home", "roof_area": 100, "technologies": [array]}])


def test_limits_remove_the_overloads_in_each_of_novoas_settings():
    script = ROOT / "examples" / "community" / "settings.py"
    output = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True)
    rows = [line.replace(",", "").split()[-6:] for line in output.stdout.splitlines()[1:]]
    assert len(rows) == 6
    for ignoring, limited in zip(rows[::2], rows[1::2], strict=True):
        assert float(ignoring[1]) <= float(limited[1]) + 1
        assert int(ignoring[4]) > 0 == int(limited[4])
