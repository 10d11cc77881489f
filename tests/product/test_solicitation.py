"""The example solicitation, as far as it can be checked in seconds. `benchmarks/` solves it whole."""

import numpy as np
import pandas as pd
import pytest

import gridwright
from support import ROOT

FOLDER = ROOT / "examples/solicitation"


def test_its_need_is_what_a_spreadsheet_gives():
    year = pd.read_csv(FOLDER / "year.csv", parse_dates=["time"])
    peaks = {"scada_kw": 15_200, "heating": 8_000, "charging": 500 * 1.2**9}
    load = sum(year[name] / year[name].max() * peak for name, peak in peaks.items())
    is_winter = year.time.dt.month.isin([11, 12, 1, 2, 3])
    need = gridwright.need(FOLDER / "study.yaml")
    last = need.years[need.years.calendar_year == 2036].set_index("operation")
    for operation, ratings in (("normal", (16_000, 15_000)), ("N-1", (15_000, 14_500))):
        over = (load - np.where(is_winter, *ratings)).clip(lower=0)
        events = ((over > 0) & (over.shift(fill_value=0) == 0)).sum()
        found = last.loc[operation, ["kw", "kwh", "hours", "events"]].tolist()
        assert found == pytest.approx([over.max(), over.sum(), (over > 0).sum(), events])
    assert not need.result.warnings


def test_the_other_analyses_take_and_give_calendar_years():
    time = "{choose_days: {count: 1, replay: false}}"
    changes = {"time": time, "horizon.years": 3, "explain.skip": True}
    changes["sites.station.technologies.battery.build_years"] = [2029]
    changes["fixed"] = "{upgrades: [{branch: banks, option: tie, year: 2028}]}"
    outcomes = [{"probability": 0.5}, {"probability": 0.5, "multiplier": 2, "from_year": 2029}]
    uptake = {"name": "uptake", "quantity": "load", "of": ["chargers"], "known_from_year": 2029}
    changes["uncertainty"] = {"factors": [uptake | {"outcomes": outcomes}]}
    study = gridwright.load_study(FOLDER / "study.yaml", changes)
    assert (
        gridwright.sweep(study, {"horizon.discount_rate": [0.05]}).runs["banks upgrade year"][0]
        == 2028
    )
    page = gridwright.report(gridwright.frontier(study, points=2))["report.html"].decode()
    assert "upgrade banks in 2028" in page
    assert gridwright.assess(study, information=True).status == "optimal"
