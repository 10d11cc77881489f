"""Outages, heat, vehicles and emissions together: what they report, refuse and leave unchanged."""

import numpy as np
import pytest

import gridwright
from gridwright.audit.plan import PlanReplay
from gridwright.plugins.v1.emissions_pb2 import EmissionsDetails
from gridwright.plugins.v1.finance_pb2 import FinanceDetails
from gridwright.system.context import Context
from gridwright_cli.summary import summarise
from support import make_study, solved
from support.tampering import failed_checks
from support.third_party import HeatPump, registry_of

HOUR = np.arange(24)
SUN = 1.0 * ((HOUR >= 6) & (HOUR < 18))
FLAT = {"flat": {"energy": [{"price": 0.1}]}}
YEAR = {"days": [{"date": "2025-01-06", "weight": 365}]}
PV = {"name": "pv", "type": "solar", "profile": "sun", "cost_per_kw": 1000}
BOILER = {"name": "boiler", "type": "boiler", "cost_per_kw": 100, "fuel_price": 0.04}
DIESEL = {"name": "diesel", "type": "generator", "cost_per_kw": 50, "fuel_price": 0.3}
BATTERY = {"name": "battery", "type": "storage", "cost_per_kwh": 100, "cost_per_kw": 10}
VANS = {"name": "vans", "type": "vehicle_fleet", "vehicles": 5, "kwh_per_day": 20, "vehicle_kw": 10}
VANS |= {"arrive_hour": 18, "leave_hour": 4, "cost_per_kw": 100}
OUTAGE = {"start": "2025-01-06 19:00", "hours": 4, "per_year": 2}


def study(technologies, site=None, data=None, **keys):
    own = {"name": "site", "load": 100, "tariff": "flat", "technologies": technologies}
    keys = {"tariffs": FLAT, "time": YEAR} | keys
    return make_study(data or {"sun": SUN}, sites=[own | (site or {})], **keys)


def details(plan, name, kind):
    found = kind()
    assert plan.result.details[name].Unpack(found)
    return found


def test_a_goal_keeps_the_npv_and_prices_each_tonne_avoided():
    """A quarter of 438 t takes 50 kW of solar: 50,000, for 21,900 and 109.5 t in each of two years."""
    emissions = {"grid_kg_per_kwh": 0.5, "reduction": 0.25, "price_per_tonne": 10}
    plan = solved(
        study(
            [PV, BOILER | {"fuel_kg_per_kwh": 0}],
            {"demands": {"heat": 30}},
            horizon={"years": 2, "stage_years": 2, "discount_rate": 0.1},
            formulations={"emissions": emissions, "finance": {}},
        )
    )
    annuity, found = 1 / 1.1 + 1 / 1.21, details(plan, "emissions", EmissionsDetails)
    assert [(y.tonnes, y.baseline_tonnes) for y in found.years] == [pytest.approx((328.5, 438))] * 2
    assert found.tonnes_avoided == pytest.approx(219)
    assert found.cost_per_tonne_avoided == pytest.approx((50_000 / annuity - 21_900) / 109.5)
    assert found.years[0].hourly_clean_share == pytest.approx(0.25)
    npv = details(plan, "finance", FinanceDetails).npv
    assert npv == pytest.approx((21_900 + 1_095) * annuity - 50_000)


def test_a_baseline_that_builds_the_same_boiler_gets_the_same_credit():
    finance = {
        "tax_rate": 0.2,
        "incentives": {"boiler": {"tax_credit": 0.3}},
        "capital_budget": 9000,
    }
    plan = solved(study([BOILER], {"demands": {"heat": 30}}, formulations={"finance": finance}))
    assert details(plan, "finance", FinanceDetails).npv == pytest.approx(0, abs=1e-3)


def test_a_reduction_has_a_baseline_where_doing_nothing_overloads_a_branch():
    line = {"name": "line", "from_bus": "grid", "to_bus": "site", "rating_kw": 90}
    emissions = {"grid_kg_per_kwh": 0.5, "reduction": 0.5}
    network = {"source_bus": "grid", "branches": [line]}
    plan = solved(study([PV, BATTERY], network=network, formulations={"emissions": emissions}))
    found = details(plan, "emissions", EmissionsDetails)
    assert (found.tonnes, found.tonnes_avoided) == pytest.approx((219, 219))
    assert not found.HasField("cost_per_tonne_avoided")


@pytest.mark.parametrize("keeps_peaks", [True, False])
def test_a_boiler_sized_on_chosen_days_meets_the_coldest_of_any_weather(keeps_peaks):
    heat = np.tile(50 + 10 * SUN, 28)
    cold = heat.copy()
    heat[9 * 24 + 3], cold[17 * 24 + 5] = 90, 120
    outcomes = [{"probability": 0.9}, {"probability": 0.1, "series": {"heat": "cold"}}]
    plan = solved(
        study(
            [BOILER],
            {"demands": {"heat": "heat"}},
            {"heat": heat, "cold": cold},
            time={
                "choose_days": {"count": 2, "keep_peak_days": keeps_peaks},
                "partial_year": "scale",
            },
            uncertainty={"factors": [{"name": "weather", "outcomes": outcomes}]},
        )
    )
    assert len(plan.result.steps.times) < len(heat) / 2
    assert plan.result.investments[0].kw == pytest.approx(120)


@pytest.mark.parametrize("seed", range(4))
def test_an_outage_costs_in_proportion_to_its_frequency_and_once_is_as_foreseen(seed):
    random = np.random.default_rng(seed)
    data = {"sun": np.tile(SUN, 4) * random.random(96), "load": random.uniform(50, 150, 96)}
    sizes = {"existing_kw": 200, "max_kw": 200}
    technologies = [PV | sizes, DIESEL | sizes | {"emergency_only": True}, BOILER | sizes]
    outage = {
        "start": f"2025-01-07 {random.integers(24):02}:00",
        "hours": int(random.integers(3, 40)),
    }

    def cost(**keys):
        islanding = {"outages": [outage | keys], "critical_share": 0.6}
        site = {"load": "load", "demands": {"heat": "load"}}
        options = {"time": {"partial_year": "as_is"}, "explain": {"skip": True}}
        return solved(
            study(technologies, site, data, formulations={"islanding": islanding}, **options)
        ).objective

    never, rarely, foreseen = cost(per_year=0), cost(per_year=0.25), cost()
    assert foreseen != pytest.approx(never, rel=1e-3)
    assert rarely == pytest.approx(0.75 * never + 0.25 * foreseen, rel=1e-6)
    assert cost(per_year=1) == pytest.approx(foreseen, rel=1e-3)


def test_the_audit_checks_an_outage_from_the_state_of_normal_operation():
    plan = solved(study([BATTERY], formulations={"islanding": {"outages": [OUTAGE]}}))
    assert "storage balance" in failed_checks(plan, {"stored_kwh": -5})
    [own] = (
        t for t in plan.result.periods[0].labelled_traces if t.name == "outage 1: discharge_kw"
    )
    assert list(own.labels) == [f"2025-01-06 {hour}:00" for hour in range(19, 23)]
    own.values[2] -= 5
    replay = PlanReplay(Context(plan.study, plan.registry), plan.result)
    assert any("with outage 1" in violation.when for violation in replay.findings.violations)


@pytest.mark.parametrize(
    ("change", "check"),
    [({"heat_demand_kw": -1}, "heat demand"), ({"lacking_kwh": 1}, "full at departure")],
)
def test_the_audit_checks_heat_and_vehicles(change, check):
    plan = solved(study([BOILER, VANS], {"demands": {"heat": 30}}))
    assert check in failed_checks(plan, change)


def test_an_outage_that_cannot_be_ridden_names_its_hours():
    outage = OUTAGE | {"start": "2025-01-06 15:00", "hours": 6}
    plan = gridwright.solve(study([PV], formulations={"islanding": {"outages": [outage]}}))
    [shortfall] = plan.result.explanation.shortfalls
    assert (shortfall.amount, shortfall.clock) == (pytest.approx(100), "18:00 to 21:00")


def test_an_assessment_counts_the_load_lost_in_outages():
    islanding = {"outages": [OUTAGE], "value_of_lost_load": 1}
    assessed = gridwright.assess(study([], formulations={"islanding": islanding}))
    assert assessed.result.futures[0].unserved_kwh == pytest.approx(800)


def test_the_summary_and_the_page_tell_of_it_all():
    dear = {"flat": {"energy": [{"price": 0.5, "from_hour": 18, "to_hour": 20}, {"price": 0.1}]}}
    formulations = {"islanding": {"outages": [OUTAGE]}, "emissions": {"grid_kg_per_kwh": 0.5}}
    site = {"demands": {"heat": 30}}
    plan = solved(study([BOILER, DIESEL, VANS], site, tariffs=dear, formulations=formulations))
    said = " ".join(summarise(plan.result).split())
    for words in (
        "all 400 kWh of critical load are served; supply is diesel 100%",
        "diesel also runs 728 hours a year",
        "Heat: 262,800 kWh a year at first, up to 30 kW, from boiler 100%",
        "against 50 unmanaged",
        "tonnes of CO2 in the first year",
        "(diesel at site) has no fuel_kg_per_kwh",
    ):
        assert words in said
    page = gridwright.report(plan)["report.html"].decode()
    assert "could not be drawn" not in page
    for title in (
        "The chance of lasting",
        "Heat by month",
        "Charging on a mean",
        "Emissions by year",
    ):
        assert title in page


def test_a_third_party_keeps_a_type_name_that_is_now_built_in():
    assert registry_of(HeatPump).find("technology", "heat_pump") is HeatPump


def test_a_plugin_that_may_not_expect_an_outage_is_doubted():
    pump = {"name": "pump", "type": "heat_pump", "cost_per_kw": 1}
    keys = {"registry": registry_of(HeatPump), "formulations": {"islanding": {"outages": [OUTAGE]}}}
    own = study([pump, DIESEL], {"demands": {"heat": 30}}, {"temperature": 20 * SUN}, **keys)
    plan = solved(own, registry=keys["registry"])
    assert any("pump at site does not say" in warning for warning in plan.result.warnings)
    assert plan.result.explanation.do_nothing.feasible


def islanded(**outage):
    return {"formulations": {"islanding": {"outages": [OUTAGE | outage]}}}


@pytest.mark.parametrize(
    ("technology", "keys", "words"),
    [
        (DIESEL, islanded(foreseen=True), "drop `foreseen` or `per_year`"),
        (
            DIESEL,
            islanded() | {"time": {"partial_year": "as_is"}},
            "too few days with the time 19:00",
        ),
        (BOILER, {"site": {"demands": {"heat": -30}}}, "as positive numbers"),
        (BOILER, {"site": {"demands": {"electricity": 30}}}, "give electricity as `load`"),
        (BOILER | {"efficiency": 85}, {}, "at most 1.12"),
        ({"name": "pump", "type": "heat_pump", "cop": "sun"}, {}, "it is 0 at 2025-01-06 00:00"),
        (BATTERY | {"reserve_soc": 0.9, "max_soc": 0.8}, {}, "above max_soc"),
        (VANS | {"kwh_per_day": 500}, {}, "at most 100 kWh in its 10 hours"),
        (VANS | {"discharge": True}, {}, "size of each battery"),
        (VANS | {"arrive_hour": 4.5}, {}, "away for at least a whole one"),
        (PV, {"formulations": {"emissions": {"grid_kg_per_kwh": 400}}}, "divide g/kWh"),
        (PV, {"formulations": {"emissions": {"grid_kg_per_kwh": 1, "reduction": 30}}}, "write 0.3"),
        (
            PV,
            {
                "formulations": {
                    "reserves": {"products": [{"name": "up", "price": 1, "technologies": "p"}]}
                }
            },
            "technology 'p'",
        ),
    ],
)
def test_bad_input_is_refused_with_its_remedy(technology, keys, words):
    with pytest.raises(gridwright.StudyError, match=words):
        gridwright.validate(study([technology], **keys))


@pytest.mark.parametrize(
    ("technology", "words"),
    [
        (BATTERY | {"carrier": "heating"}, "have no 'heating'"),
        (BOILER | {"fuel_price": 8}, "per MMBtu by 293"),
        (
            {"name": "pump", "type": "heat_pump", "cop": 300, "cost_per_kw": 500},
            "percentage by 100",
        ),
        (DIESEL | {"efficiency": 0.8, "heat_per_kwh": 1.2}, "176% of its fuel"),
    ],
)
def test_a_likely_slip_draws_a_warning(technology, words):
    warnings = gridwright.validate(study([technology], {"demands": {"heat": 30}}))
    assert any(words in warning for warning in warnings), warnings
