"""Zero net energy, islanding, roofs, solar-only storage and minimum sizes, worked by hand."""

import subprocess
import sys

import numpy as np
import pytest

import gridwright
from support import ROOT, make_study, solved, trace

HOUR = np.arange(24)
SUN = 1.0 * ((HOUR >= 9) & (HOUR < 15))
PV = {"name": "pv", "type": "solar", "profile": "sun", "cost_per_kw": 10}
BATTERY = {"name": "battery", "type": "storage", "cost_per_kwh": 1, "cost_per_kw": 0.01}
GAS = {"name": "gas", "type": "generator", "cost_per_kw": 100}
TARIFFS = {
    "flat": {"energy": [{"price": 0.1}], "export": {"price": 0.05}},
    "evening": {"energy": [{"price": 5, "from_hour": 18, "to_hour": 19}, {"price": 0.1}]},
}


def community(sites, days=1, **formulations):
    data = {"sun": np.tile(SUN, days)}
    return make_study(data, tariffs=TARIFFS, sites=sites, formulations=formulations)


def built(plan, size="kw"):
    return {(e.site, e.technology): getattr(e, size) for e in plan.result.investments}


def test_a_neighbour_makes_up_for_a_site_without_solar():
    sites = [
        {"name": "factory", "load": 30, "tariff": "flat"},
        {"name": "home", "load": 10, "tariff": "flat", "technologies": [PV]},
    ]
    assert not built(solved(community(sites)))
    plan = solved(community(sites, zero_net_energy={}))
    assert built(plan)["home", "pv"] == pytest.approx(40 * 24 / 6, rel=1e-5)


def test_zero_net_energy_weighs_its_days():
    days = [{"date": "2025-01-06", "weight": 65}, {"date": "2025-01-07", "weight": 300}]
    study = make_study(
        {"sun": np.concatenate([SUN, SUN / 2])},
        time={"days": days},
        sites=[{"name": "home", "load": 10, "technologies": [PV]}],
        formulations={"zero_net_energy": {}},
    )
    assert built(solved(study))["home", "pv"] == pytest.approx(87600 / (65 * 6 + 300 * 3), rel=1e-5)


@pytest.mark.parametrize(
    ("options", "critical_kw"),
    [
        ({}, 40),
        ({"critical_sites": ["clinic"]}, 10),
        ({"critical_share": 0.5}, 20),
        ({"critical_shares": {"shop": 0.2}}, 6),
        ({"critical_sites": ["clinic"], "critical_share": 0.1}, 13),
    ],
)
def test_an_island_carries_its_critical_load_all_year(options, critical_kw):
    sites = [
        {"name": "clinic", "load": 10, "technologies": [PV, BATTERY]},
        {"name": "shop", "load": 30},
    ]
    plan = solved(community(sites, islanding=options))
    assert built(plan)["clinic", "pv"] == pytest.approx(critical_kw * 4, rel=1e-5)
    assert built(plan, "kwh")["clinic", "battery"] == pytest.approx(critical_kw * 18, rel=1e-5)


def test_storage_rides_through_an_outage():
    outage = {"outages": [{"start": "2025-01-06 18:30", "hours": 3}], "critical_share": 0.5}
    site = {"name": "home", "load": 10, "tariff": "flat", "technologies": [BATTERY]}
    plan = solved(community([site], islanding=outage))
    assert built(plan, "kwh")["home", "battery"] == pytest.approx(4 * 5, rel=1e-5)
    assert trace(plan, "load_kw")[17:23].tolist() == [10, 5, 5, 5, 5, 10]


def test_exports_earn_nothing_while_islanded():
    plant = {"name": "plant", "tariff": "flat", "technologies": [GAS | {"may_export": True}]}
    plan = solved(community([plant, {"name": "home", "load": 10}], islanding={}))
    assert trace(plan, "export_kw") == pytest.approx(10)
    assert plan.objective == pytest.approx(1000)


def test_efficiency_saves_nothing_on_load_that_is_shed():
    retrofit = {"name": "retrofit", "type": "efficiency", "steps": [{"share": 0.5, "cost": 1}]}
    sites = [
        {"name": "clinic", "load": 10, "technologies": [GAS]},
        {"name": "shop", "load": 30, "technologies": [retrofit]},
    ]
    plan = solved(community(sites, islanding={"critical_sites": ["clinic"]}))
    assert built(plan)["clinic", "gas"] == pytest.approx(10, rel=1e-5)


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


def test_arrays_share_a_roof():
    cheap = PV | {"cost_per_kw": 0.1}
    arrays = [
        cheap | {"name": "dense", "area_per_kw": 5, "max_kw": 8},
        cheap | {"name": "thin", "area_per_kw": 10, "fixed_cost": 0.01},
        cheap | {"name": "field", "area_per_kw": 0, "max_kw": 3},
    ]
    site = {"name": "home", "load": 100, "tariff": "flat", "roof_area": 100, "technologies": arrays}
    sizes = {name: kw for (_, name), kw in built(solved(community([site]))).items()}
    assert sizes == pytest.approx({"dense": 8, "thin": 6, "field": 3}, rel=1e-5)


@pytest.mark.parametrize(
    ("array", "words"),
    [(PV, "give area_per_kw"), (PV | {"area_per_kw": 5, "existing_kw": 30}, "covers 150")],
)
def test_a_bad_roof_is_refused(array, words):
    with pytest.raises(gridwright.StudyError, match=words):
        community([{"name": "home", "roof_area": 100, "technologies": [array]}])


def test_solar_only_storage_holds_no_more_than_the_sun_gave():
    array = PV | {"existing_kw": 1, "max_kw": 1}
    technologies = [array, BATTERY | {"charge_from": "solar"}]
    site = {"name": "home", "load": 10, "tariff": "evening", "technologies": technologies}
    assert built(solved(community([site])), "kwh")["home", "battery"] == pytest.approx(6, rel=1e-5)


@pytest.mark.parametrize(("smallest", "kwh"), [(5, 10), (40, 40), (60, 0)])
def test_a_battery_is_nothing_or_at_least_its_minimum(smallest, kwh):
    battery = BATTERY | {"min_kwh": smallest, "max_kwh": 100, "max_kw": 100}
    site = {"name": "home", "load": 10, "tariff": "evening", "technologies": [battery]}
    sizes = built(solved(community([site])), "kwh")
    assert sizes.get(("home", "battery"), 0) == pytest.approx(kwh, abs=1e-4)


def test_limits_remove_the_overloads_in_each_of_novoas_settings():
    script = ROOT / "examples" / "community" / "settings.py"
    output = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True)
    rows = [line.replace(",", "").split()[-6:] for line in output.stdout.splitlines()[1:]]
    assert len(rows) == 6
    for ignoring, limited in zip(rows[::2], rows[1::2], strict=True):
        assert float(ignoring[1]) <= float(limited[1]) + 1
        assert int(ignoring[4]) > 0 == int(limited[4])
