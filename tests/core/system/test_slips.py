"""Slips of unit draw a warning in any currency, and sound studies draw none."""

import numpy as np
import pytest

import gridwright
from gridwright.registry import default_registry
from gridwright.system.context import Context
from support import make_study

HOURS = np.arange(24)
SUN = np.maximum(np.sin((HOURS - 6) * np.pi / 12), 0)
LOAD = 400 + 200 * (HOURS > 15)
CURRENCIES = pytest.mark.parametrize("money", [0.3, 15_000])
MONEY_KEYS = ("price", "cost", "om_per", "per_month")


def sound():
    return {
        "data": {"load": LOAD, "sun": SUN},
        "horizon": {"years": 20, "stage_years": 20, "discount_rate": 0.05},
        "time": {"partial_year": "scale"},
        "tariffs": {
            "t": {
                "energy": [{"price": 0.25, "from_hour": 16}, {"price": 0.1}],
                "demand": [{"price": 12, "months": [1]}],
                "export": {"price": 0.04},
            }
        },
        "sites": [
            {
                "name": "shop",
                "load": "load",
                "tariff": "t",
                "technologies": [
                    {"name": "pv", "type": "solar", "profile": "sun", "cost_per_kw": 1200},
                    {"name": "b", "type": "storage", "hours": 2, "cost_per_kwh": 300},
                    {"name": "g", "type": "generator", "cost_per_kw": 700, "fuel_price": 0.2},
                    {"name": "dr", "type": "demand_response", "cost_per_kw": 5, "max_kw": 50},
                ],
            }
        ],
        "network": {
            "source_bus": "grid",
            "branches": [{"name": "l", "from_bus": "grid", "to_bus": "shop", "rating_kw": 900}],
        },
    }


def in_currency(value, money, key=""):
    if isinstance(value, dict):
        return {k: in_currency(v, money, k) for k, v in value.items()}
    if isinstance(value, list):
        return [in_currency(item, money, key) for item in value]
    is_money = any(word in key for word in MONEY_KEYS) and "share" not in key
    return value * money if is_money else value


def study_with(changes, money=1):
    """Return the sound study with values set by dotted path; None leaves a key out."""
    keys = sound()
    for path, value in changes.items():
        *parents, last = [int(p) if p.isdigit() else p for p in path.split(".")]
        owner = keys
        for parent in parents:
            owner = owner[parent]
        if value is None:
            del owner[last]
        else:
            owner[last] = value
    return make_study(**in_currency(keys, money))


def warnings_of(changes, money):
    return list(Context(study_with(changes, money), default_registry()).warnings())


PV, BATTERY, GENERATOR, DR = (f"sites.0.technologies.{n}" for n in range(4))
ENERGY, BRANCH = "tariffs.t.energy", "network.branches.0"
PER_MWH = {f"{ENERGY}.0.price": 250, f"{ENERGY}.1.price": 100}
UNMETERED = {"sites.0.tariff": None, "tariffs": None}
LOOP = [
    {"name": name, "from_bus": "grid", "to_bus": "shop", "rating_kw": 0.45} for name in ("l", "m")
]


def factor(**outcome):
    return {
        "factors": [{"name": "f", "quantity": "load", "outcomes": [outcome | {"probability": 1}]}]
    }


SLIPS = [
    (PER_MWH, "tariffs.t.energy averages", "per MWh by 1,000"),
    (PER_MWH | {"sites.0.technologies": []}, "demand[0].price", "per MWh by 1,000"),
    (PER_MWH | {"tariffs.t.demand": None}, "cost_per_kw", "per MWh by 1,000"),
    ({f"{ENERGY}.0.price": 25, f"{ENERGY}.1.price": 10}, "tariffs.t.energy", "too high"),
    ({f"{ENERGY}.0.price": 25e-5, f"{ENERGY}.1.price": 1e-4}, "tariffs.t.energy", "too low"),
    ({f"{ENERGY}.0.price": 250}, "energy[0].price", "2,500 times"),
    ({"tariffs.t.export.price": 40}, "export.price", "per MWh"),
    ({"tariffs.t.adjustments": [{"price": 12}]}, "adjustments[0]", "per MWh"),
    ({"tariffs.t.demand.0.price": 12_000}, "demand[0].price", "too much"),
    ({f"{PV}.cost_per_kw": 1.2}, "technologies[0].cost_per_kw", "per W by 1,000"),
    ({f"{PV}.cost_per_kw": 1.2e6}, "technologies[0].cost_per_kw", "too much"),
    ({f"{PV}.om_per_kwh": 8}, "technologies[0].om_per_kwh", "per MWh"),
    ({f"{BATTERY}.cost_per_kwh": 0.3}, "technologies[1].cost_per_kwh", "per Wh"),
    ({f"{BATTERY}.cost_per_kw": 0.4}, "b at shop", "far apart"),
    ({f"{GENERATOR}.fuel_price": 200}, "g at shop", "per MWh"),
    (UNMETERED | {f"{GENERATOR}.fuel_price": 200}, "g at shop", "hours of fuel"),
    ({f"{PV}.profile": "load"}, "pv at shop", "is the site's load"),
    ({f"{GENERATOR}.profile": "load"}, "g at shop", "is the site's load"),
    ({"data.sun": 100 * SUN}, "pv at shop", "peaks at 100"),
    ({"data.sun": SUN / 1000}, "pv at shop", "peaks at only"),
    ({"data.sun": LOAD / 600}, "pv at shop", "day and night"),
    (
        {"data.bad": 90 * SUN, "uncertainty": factor(series={"sun": "bad"}, growth=0.01)},
        "(bad)",
        "peaks at 90",
    ),
    ({f"{BATTERY}.cost_per_kwh": None}, "b at shop", "no cost to build"),
    ({f"{PV}.cost_per_kw": None, f"{PV}.max_kw": 80}, "pv at shop", "no cost to build"),
    (
        {f"{BATTERY}.cost_per_kwh": None, f"{BATTERY}.hours": None, f"{BATTERY}.cost_per_kw": 900},
        "b at shop",
        "kWh have no cost",
    ),
    ({f"{DR}.cost_per_kw": None, f"{DR}.max_kw": None}, "dr at shop", "no cost"),
    ({"sites.0.tariff": None}, "sites[0] (shop)", "no tariff"),
    (UNMETERED | {"network": None}, "sites[0] (shop)", "no tariff"),
    ({f"{BRANCH}.rating_kw": 0.9}, "branches[0].rating_kw", "MW"),
    ({f"{BRANCH}.rating_kw": None, f"{BRANCH}.rating_kva": 0.9}, "branches[0].rating_kva", "MVA"),
    ({"network.branches": LOOP}, "branches[1].rating_kw", "MW"),
    ({f"{PV}.max_kw": 0.5}, "technologies[0].max_kw", "MW"),
    ({f"{PV}.degradation_per_year": 0.5}, "pv at shop", "write 0.005"),
    ({f"{DR}.rebound": 50}, "dr at shop", "write 0.5"),
    ({f"{GENERATOR}.ramp_per_hour": 30}, "g at shop", "write 0.3"),
    ({"sites.0.load_growth": 1}, "sites[0].load_growth", "write 0.01"),
    ({"tariffs.t.escalation": 0.5}, "tariffs.t.escalation", "write 0.005"),
    ({"tariffs.t.export": {"share_of_import_price": 75}}, "share_of_import", "write 0.75"),
    ({"uncertainty": factor(multiplier=120)}, "outcomes[0].multiplier", "write 1.2"),
]

SOUND = [
    {},
    {f"{ENERGY}.0.price": 2.0, f"{ENERGY}.0.to_hour": 18, f"{ENERGY}.1.price": 0.03},
    {f"{ENERGY}.0.price": 0.02, f"{ENERGY}.1.price": 0.01, "tariffs.t.export": None},
    {f"{PV}.cost_per_kw": 90, f"{BATTERY}.cost_per_kwh": 25},
    {f"{PV}.cost_per_kw": 1e10, f"{PV}.max_kw": 1e9, "sites.0.unserved_energy_price": 1e6},
    {f"{PV}.cost_per_kw": None, f"{PV}.existing_kw": 80, f"{PV}.max_kw": 80},
    {f"{PV}.cost_per_kw": None, "fixed": {"no_other_technologies": True}},
    {"data.sun": 1.25 * SUN - 0.002},
    {"sites.0.tariff": None, "network.tariff": "t"},
    UNMETERED | {PV: None},
    {f"{BRANCH}.rating_kw": 0},
]


@CURRENCIES
@pytest.mark.parametrize(("changes", "place", "words"), SLIPS)
def test_a_slip_is_named_with_its_place(changes, place, words, money):
    warnings = warnings_of(changes, money)
    assert any(place in warning and words in warning for warning in warnings), warnings


@CURRENCIES
@pytest.mark.parametrize("changes", SOUND)
def test_a_sound_study_draws_no_warning(changes, money):
    assert warnings_of(changes, money) == []


def test_one_wrong_cost_does_not_put_the_price_in_doubt():
    [warning] = gridwright.validate(study_with({f"{PV}.cost_per_kw": 1.2}))
    assert warning.startswith("sites[0].technologies[0].cost_per_kw (pv at shop) is 1.2 a kW")


def test_a_price_with_nothing_beside_it_may_be_in_any_currency():
    alone = {"sites.0.technologies": [], "tariffs.t.demand": None, "tariffs.t.export": None}
    assert gridwright.validate(study_with(PER_MWH | alone)) == []


def test_the_result_repeats_the_warning():
    study = study_with({f"{BATTERY}.cost_per_kwh": None})
    [warning] = gridwright.validate(study)
    assert warning in gridwright.solve(study).result.warnings
