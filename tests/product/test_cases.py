"""The shared cases against their independently computed optima. The full-size ones are benchmarks."""

import json

import pytest

import gridwright
from support import shared, solved

GAS = "fixed.investments"


def expected(case):
    return json.loads(shared("cases/expected.json").read_text())[f"{case}.yaml"]


def load(case, overrides=None):
    return gridwright.load_study(shared(f"cases/{case}.yaml"), overrides)


def test_site_solar_storage():
    plan, truth = solved(load("site-solar-storage")), expected("site-solar-storage")
    assert plan.objective == pytest.approx(truth["objective"], rel=1e-7)
    built = plan.investments.set_index("technology")
    assert built.kw["pv"] == pytest.approx(truth["built"]["pv_kw"], rel=1e-4)
    assert built.kwh["battery"] == pytest.approx(truth["built"]["battery_kwh"], rel=1e-4)


def test_deferral_small():
    plan, truth = solved(load("deferral-small"), gap=1e-4), expected("deferral-small")
    assert plan.objective == pytest.approx(truth["objective"], rel=1e-7)
    assert list(plan.upgrades.year) == [truth["upgrades"]["substation"]]
    assert plan.investments.kwh.sum() == pytest.approx(truth["built"]["battery_kwh"], rel=1e-4)


def test_expansion_small():
    plan = solved(load("expansion-small"), gap=1e-4)
    assert plan.objective == pytest.approx(expected("expansion-small")["objective"], rel=1e-4)


@pytest.mark.parametrize(
    ("case", "large_unit"), [("risk-apartment", 0), ("risk-apartment-yearly", 125)]
)
def test_risk_apartment_with_its_generators_fixed(case, large_unit):
    units = [
        {"site": "building", "technology": "gas_40", "year": 1, "kw": 40},
        {"site": "building", "technology": "gas_125", "year": 7, "kw": large_unit},
    ]
    plan, truth = solved(load(case, {GAS: units}), gap=1e-4), expected(case)
    assert plan.objective == pytest.approx(truth["objective"], rel=1e-4)
    assert plan.result.risk.cvar == pytest.approx(truth["cvar"], rel=1e-4)
