"""Technologies, stages, upgrades and representative days against hand calculations."""

import numpy as np
import pytest

import gridwright
from gridwright_cli.synthetic import synthetic_year
from support import make_study, series, solved, trace

HOURS = np.arange(24)
DEAR_EVENING = {"energy": [{"price": 1, "from_hour": 18, "to_hour": 19}, {"price": 0.1}]}


def one_site(technology, tariff=DEAR_EVENING, data=None, load=10, **keys):
    site = {
        "name": "site",
        "load": load,
        "tariff": "t",
        "technologies": [{"name": "it"} | technology],
    }
    site |= keys.pop("site", {})
    return make_study(data, tariffs={"t": tariff}, sites=[site], **keys)


BILL = 23 * 10 * 0.1 + 10


@pytest.mark.parametrize("minutes", [5, 15, 30, 60])
def test_storage_losses_and_window_at_any_step(minutes):
    """10 kWh out takes 12.5 from the store, 25 kWh of nameplate at a 50% window, and 13.89 in."""
    battery = {
        "type": "storage",
        "cost_per_kwh": 0.01,
        "cost_per_kw": 0.02,
        "min_soc": 0.3,
        "max_soc": 0.8,
    }
    battery |= {"charge_efficiency": 0.9, "discharge_efficiency": 0.8}
    plan = solved(
        one_site(battery, data={"flat": series(np.ones(1440 // minutes), step_minutes=minutes)})
    )
    assert plan.investments[["kw", "kwh"]].values.tolist() == [pytest.approx([10, 25])]
    assert plan.objective == pytest.approx(BILL - 10 + 12.5 / 0.9 * 0.1 + 0.25 + 0.2)


def test_self_discharge_is_paid_for():
    battery = {
        "type": "storage",
        "existing_kw": 99,
        "max_kw": 99,
        "hours": 1,
        "self_discharge_per_hour": 0.2,
    }
    assert solved(one_site(battery)).objective == pytest.approx(BILL - 10 + 10 / 0.8 * 0.1)


def test_boundary_soc_pins_each_day():
    battery = {"type": "storage", "existing_kw": 8, "max_kw": 8, "hours": 1, "boundary_soc": 0.25}
    first_hour_is_dear = {"energy": [{"price": 1, "to_hour": 1}, {"price": 0.1}]}
    assert solved(one_site(battery, first_hour_is_dear)).objective == pytest.approx(BILL - 2 * 0.9)


def test_fade_counts_every_earlier_years_cycling():
    """Year 1 cycles 16 kWh, leaving 8 − 1.6; year 2 cycles 12.8, leaving 5.12."""
    battery = {"type": "storage", "existing_kw": 8, "max_kw": 8, "hours": 1, "fade_per_kwh": 0.1}
    plan = solved(one_site(battery, horizon={"years": 3, "discount_rate": 0}))
    assert plan.objective == pytest.approx(3 * BILL - 0.9 * (8 + 6.4 + 5.12))


def test_demand_response_rebounds_in_the_next_step():
    plan = solved(
        one_site({"type": "demand_response", "rebound": 1.5, "max_kw": 4, "cost_per_kw": 0.5})
    )
    assert trace(plan, "import_kw")[18:20] == pytest.approx([6, 16])
    assert plan.objective == pytest.approx(BILL - 4 + 6 * 0.1 + 2)


def test_demand_response_sheds_no_more_than_the_load():
    site = {"name": "site", "load": 10, "technologies": [{"name": "dr", "type": "demand_response"}]}
    study = make_study(
        tariffs={"t": {"energy": [{"price": 1}], "export": {"price": 1}}},
        sites=[site],
        network={"source_bus": "site", "tariff": "t"},
    )
    assert solved(study).objective == pytest.approx(0, abs=1e-9)


def test_efficiency_buys_the_steps_that_pay_on_first_year_load():
    steps = [{"share": 0.1, "cost": 6}, {"share": 0.1, "cost": 7}]
    study = one_site(
        {"type": "efficiency", "steps": steps},
        horizon={"years": 2, "discount_rate": 0},
        site={"load_growth": 0.5},
    )
    plan = solved(study)
    assert plan.investments[["share", "kw", "year"]].values.tolist() == [pytest.approx([0.1, 1, 1])]
    assert plan.objective == pytest.approx(2.5 * BILL - 2 * 0.1 * BILL + 6)


def test_a_generator_burns_fuel_and_ramps():
    """It runs 10 kW in the dear hour, so 5 kW in the hours on either side, at 0.2 a kWh."""
    engine = {"type": "generator", "existing_kw": 10, "max_kw": 10, "ramp_per_hour": 0.5}
    plan = solved(one_site(engine | {"fuel_price": 0.06, "efficiency": 0.4, "om_per_kwh": 0.05}))
    assert trace(plan, "output_kw")[16:21] == pytest.approx([0, 5, 10, 5, 0])
    assert plan.objective == pytest.approx(BILL - 11 + 20 * 0.2)


@pytest.mark.parametrize(("fixed_cost", "saving"), [(3, 2), (5.5, 0)])
def test_a_fixed_cost_is_paid_only_if_it_is_worth_it(fixed_cost, saving):
    engine = {"type": "generator", "fuel_price": 0.5, "max_kw": 50, "fixed_cost": fixed_cost}
    plan = solved(one_site(engine))
    assert (plan.objective, len(plan.investments)) == (
        pytest.approx(BILL - saving),
        int(saving > 0),
    )


def test_a_fixed_cost_without_a_largest_size_names_the_key():
    with pytest.raises(gridwright.StudyError, match="give max_kw"):
        one_site({"type": "generator", "fixed_cost": 1})


def test_a_short_last_stage_carries_its_own_last_years_load_and_earns_salvage():
    """Stages are years 1 to 2 and year 3. Of a 10-year life, 7 and 9 years are left."""
    solar = {"type": "solar", "profile": 1, "cost_per_kw": 2, "lifetime_years": 10}
    study = one_site(
        solar,
        horizon={"years": 3, "stage_years": 2, "discount_rate": 0.1},
        site={"load_growth": 1.0},
    )
    plan = solved(study)
    assert plan.investments[["year", "kw"]].values.tolist() == [
        pytest.approx([1, 20]),
        pytest.approx([3, 20]),
    ]
    assert plan.objective == pytest.approx(40 + 40 / 1.1**2 - 40 * (0.7 + 0.9) / 1.1**3)


@pytest.mark.parametrize("strategy", ["direct", "sequential"])
@pytest.mark.parametrize(("unbuilt", "owed"), [("avoided", 0), ("deferred", 500 / 1.1**5)])
def test_each_branch_is_upgraded_in_its_own_year(strategy, unbuilt, owed):
    """Load is 10, 12, 14.4, 17.3 and 20.7 kW, and 10% more under protection."""
    ends = [("a", "grid", "x", 14), ("b", "x", "y", 20), ("c", "y", "site", 30)]
    branches = [
        {
            "name": n,
            "from_bus": near,
            "to_bus": far,
            "rating_kw": kw,
            "upgrade": {"cost": 500, "rating_kw": 99},
        }
        for n, near, far, kw in ends
    ]
    study = make_study(
        horizon={"years": 5, "discount_rate": 0.1},
        sites=[{"name": "site", "load": 10, "load_growth": 0.2}],
        network={"source_bus": "grid", "branches": branches},
        formulations={
            "nwa_timing": {"unbuilt": unbuilt},
            "robust": {"protection": 0.5, "load": 0.2},
        },
    )
    plan = solved(study, strategy=strategy)
    assert plan.upgrades[["branch", "year"]].values.tolist() == [["a", 3], ["b", 5]]
    assert plan.objective == pytest.approx(500 / 1.1**2 + 500 / 1.1**4 + owed)


def test_a_leap_year_has_its_extra_day_and_twelve_demand_charges():
    tariff = {"energy": [{"price": 1}], "demand": [{"price": 100}]}
    data = {"load": series(np.ones(8784), "2024-01-01 00:00")}
    study = make_study(
        data, time={}, tariffs={"t": tariff}, sites=[{"name": "s", "load": "load", "tariff": "t"}]
    )
    assert solved(study).objective == pytest.approx(8784 + 1200)


def test_missing_months_of_a_demand_charge_are_warned_of():
    plan = solved(
        one_site({"type": "generator", "max_kw": 0}, {"demand": [{"price": 3, "months": [1, 7]}]})
    )
    assert plan.objective == pytest.approx(30)
    assert any("not billed in Jul" in warning for warning in plan.result.warnings)


@pytest.mark.parametrize("method", ["k_medoids", "hierarchical"])
@pytest.mark.parametrize(("count", "per_month", "days"), [(10, False, 11), (2, True, 36)])
def test_chosen_days_keep_the_peaks_and_the_years_energy(method, count, per_month, days):
    load = synthetic_year()["office"]
    study = make_study(
        {"load": series(load, "2025-01-01 00:00")},
        time={"choose_days": {"count": count, "method": method, "per_month": per_month}},
        tariffs={"t": {"energy": [{"price": 1}], "demand": [{"price": 1}]}},
        sites=[{"name": "s", "load": "load", "tariff": "t"}],
    )
    plan = solved(study)
    weights, costs = np.array(plan.result.steps.weights), plan.costs.set_index("account").nominal
    assert (len(weights), weights.sum()) == (24 * days, pytest.approx(8760))
    assert trace(plan, "load_kw").max() == load.max()
    assert costs["energy"] == pytest.approx(load.sum(), rel=0.03)
    if per_month:
        months = np.arange("2025", "2026", dtype="datetime64[h]").astype("datetime64[M]")
        assert costs["demand"] == pytest.approx(
            sum(load[months == m].max() for m in np.unique(months))
        )
