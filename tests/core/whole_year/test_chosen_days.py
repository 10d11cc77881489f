"""Plans on chosen days, against hand calculations and against the same study on every hour."""

import numpy as np
import pytest

import gridwright
from gridwright.api import Context, StudyError, replayed_periods
from gridwright.registry import default_registry
from gridwright_cli.summary import summarise
from gridwright_cli.synthetic import synthetic_year
from support import make_study, series, solved

DAYS = 56
HOUR = np.arange(DAYS * 24) % 24
DAY = np.arange(DAYS * 24) // 24
SUN = np.clip(np.sin((HOUR - 6) / 12 * np.pi), 0, None)
GAS = {"name": "gas", "type": "generator", "cost_per_kw": 100, "fuel_price": 0.01}
LINE = {"name": "line", "from_bus": "grid", "to_bus": "s"}


def study_of(data, site, line=None, days=None, **keys):
    """Eight weeks from Monday 2025-01-06. The peak days are left out, so only a replay finds them."""
    time = {"partial_year": "as_is"}
    if days is not False:
        time["choose_days"] = {"count": 2, "keep_peak_days": False} | (days or {})
    if line is not None:
        keys["network"] = {"source_bus": "grid", "branches": [LINE | line]}
    time |= keys.pop("time", {})
    named = {name: series(values, "2025-01-06 00:00") for name, values in data.items()}
    return make_study(named, time=time, sites=[{"name": "s", "load": "load"} | site], **keys)


def spiked(day, kw, hours=(18,), base=100.0):
    return np.where((day == DAY) & np.isin(HOUR, hours), kw, base)


def built(plan, name, size="kw"):
    return sum(getattr(e, size) for e in plan.result.investments if e.technology == name)


@pytest.mark.parametrize(
    ("line", "site", "kw"),
    [
        ({"rating_kw": 120}, {}, 30),
        ({"rating_kw": 200, "emergency_rating_kw": 110}, {}, 40),
        ({"rating_kva": 120}, {}, 30),
    ],
    ids=["rating", "n-1", "kva"],
)
def test_the_day_that_breaks_a_limit_is_added(line, site, kw):
    plan = solved(study_of({"load": spiked(30, 150)}, {"technologies": [GAS]} | site, line))
    assert built(plan, "gas") == pytest.approx(kw, rel=0.05 if "rating_kva" in line else 1e-6)
    assert (plan.whole_year.meets_limits, plan.whole_year.added_days) == (True, ["2025-02-05"])
    assert plan.whole_year.objective == pytest.approx(plan.objective, rel=1e-4)


def test_the_replay_can_be_turned_off_and_the_result_says_so():
    study = study_of(
        {"load": spiked(30, 150)}, {"technologies": [GAS]}, {"rating_kw": 120}, {"replay": False}
    )
    plan = solved(study)
    assert (plan.whole_year, built(plan, "gas")) == (None, 0)
    assert any(
        "Only the 2 modelled days" in w and "--whole-year" in w for w in plan.result.warnings
    )


def test_dated_days_name_the_flag_that_checks_the_rest():
    time = {"days": [{"date": "2025-01-06", "weight": 365}]}
    plan = solved(study_of({"load": spiked(30, 150)}, {}, {"rating_kw": 120}, False, time=time))
    assert "Only the 1 modelled day was checked" in summarise(plan.result)
    assert "assess --whole-year" in summarise(plan.result)


def test_another_carriers_balance_is_held_in_every_hour():
    boiler = {"name": "boiler", "type": "boiler", "cost_per_kw": 10, "fuel_price": 0.01}
    data = {"load": spiked(0, 100), "heat": spiked(12, 90, base=20)}
    site = {"demands": {"heat": "heat"}, "technologies": [boiler | {"efficiency": 0.9}]}
    assert built(solved(study_of(data, site)), "boiler") == pytest.approx(90)


def test_each_future_is_replayed_and_risk_is_measured_over_the_whole_year():
    """The cold future needs 60 kW for 100 each and burns 60 kWh; it is the whole of the tail."""
    outcomes = [{"probability": 0.9}, {"probability": 0.1, "series": {"load": "cold"}}]
    study = study_of(
        {"load": spiked(3, 110), "cold": spiked(40, 180)},
        {"technologies": [GAS]},
        {"rating_kw": 120},
        uncertainty={"factors": [{"name": "winter", "outcomes": outcomes}]},
        formulations={"cvar": {"weight": 0.5, "confidence": 0.9}},
    )
    whole = solved(study).whole_year
    assert whole.added_days == ["2025-02-15"]
    assert whole.risk.cvar == pytest.approx(6000.6)
    assert whole.objective == pytest.approx(0.5 * 6000.06 + 0.5 * 6000.6)


def test_a_peak_that_only_sheds_priced_load_is_added_too():
    site = {"technologies": [GAS], "unserved_energy_price": 1000}
    plan = solved(study_of({"load": spiked(30, 150)}, site, {"rating_kw": 120}))
    assert built(plan, "gas") == pytest.approx(30)


def test_a_limit_on_the_years_energy_is_held():
    site = {"technologies": [{"name": "pv", "type": "solar", "profile": "sun", "cost_per_kw": 100}]}
    rounds = []
    for seed in range(5, 9):
        clouds = np.random.default_rng(seed).uniform(0.2, 1.0, DAYS)[DAY]
        data = {"load": spiked(0, 100), "sun": SUN * clouds**2}
        plan = solved(
            study_of(data, site, {"rating_kw": 400}, formulations={"zero_net_energy": {}})
        )
        exported = np.minimum(built(plan, "pv") * data["sun"] - 100, 400).sum()
        assert 0 <= exported + 1e-3 <= 0.1 * 100 * len(DAY)
        rounds.append(plan.whole_year.rounds)
    assert 1 < max(rounds) <= 4


def test_a_battery_that_cannot_recharge_between_hard_days_is_sized_for_them_all():
    """Three days at 130 on a line of 120 need 720 kWh, where one would need 240."""
    load = np.where((DAY >= 22) & (DAY <= 24), 130.0, 100.0)
    battery = {"name": "b", "type": "storage", "hours": 4, "cost_per_kwh": 1}
    plan = solved(study_of({"load": load}, {"technologies": [battery]}, {"rating_kw": 120}))
    assert built(plan, "b", "kwh") == pytest.approx(720, rel=1e-5)
    assert plan.whole_year.meets_limits
    assert plan.whole_year.modelled_days < 20


@pytest.mark.parametrize("lost", [0, 0.001])
def test_seasonal_storage_is_linked_as_it_is_on_every_hour(lost):
    """Four weeks of sun carry four without. The days of each kind are alike, so nothing is lost."""
    data = {"load": spiked(0, 100), "sun": SUN * (DAY < 28)}
    store = {"name": "b", "type": "storage", "cost_per_kwh": 1, "cost_per_kw": 5, "min_soc": 0.1}
    store |= {"charge_efficiency": 0.8, "self_discharge_per_hour": lost}
    site = {"technologies": [store, {"name": "pv", "type": "solar", "profile": "sun"}]}
    site["technologies"][1]["cost_per_kw"] = 100
    chosen, every = (
        solved(study_of(data, site, days=days, network={"branches": []}))
        for days in ({"count": 6}, False)
    )
    assert built(chosen, "b", "kwh") > 28 * 2400
    assert chosen.objective == pytest.approx(every.objective, rel=0.01 if lost else 2e-3)
    assert chosen.objective >= every.objective * (1 - 1e-6)
    assert (chosen.whole_year.modelled_days <= 6, chosen.whole_year.meets_limits) == (True, True)


@pytest.fixture(scope="module")
def billed():
    random = np.random.default_rng(0)
    load = 100 + 50 * random.random(len(DAY)) * random.random(DAYS)[DAY]
    data = {"load": load, "sun": SUN * random.uniform(0.2, 1, DAYS)[DAY]}
    pv = {"name": "pv", "type": "solar", "profile": "sun", "cost_per_kw": 10, "max_kw": 90}
    tariffs = {"t": {"energy": [{"price": 0.1}], "demand": [{"price": 9}]}}
    site = {"tariff": "t", "technologies": [pv]}
    study = study_of(data, site, tariffs=tariffs, formulations={"finance": {}})
    study.explain.skip = False
    return data, gridwright.solve(study)


def test_the_whole_year_has_the_bills_and_savings_of_every_hour(billed):
    data, plan = billed
    months = np.digitize(DAY, [26, 54])

    def bills(kw):
        return [0.1 * kw[months == m].sum() + 9 * kw[months == m].max() for m in range(3)]

    after, whole = bills(data["load"] - 90 * data["sun"]), plan.whole_year
    saving = sum(bills(data["load"])) - sum(after) - 900
    assert [bill.total for bill in whole.bills] == pytest.approx(after, rel=1e-5)
    assert whole.objective == pytest.approx(sum(after) + 900, rel=1e-5)
    assert sum(line.present_value for line in whole.costs) == pytest.approx(whole.objective)
    assert whole.do_nothing.saving == pytest.approx(saving, rel=1e-4)
    assert whole.difference == pytest.approx(whole.objective - plan.objective)
    assert abs(whole.difference) > 100


def test_the_summary_and_report_lead_with_the_whole_year(billed, tmp_path):
    _, plan = billed
    whole, text = plan.whole_year, summarise(plan.result)
    assert text.index(f"{whole.objective:,.0f}") < text.index(f"{plan.objective:,.0f}")
    assert f"The plan saves {whole.do_nothing.saving:,.0f}" in text
    assert f"net present value {whole.do_nothing.saving:,.0f}" in text
    assert f"That is {abs(whole.difference):,.0f}" in text
    plan.write(tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert page.index(f"{whole.objective:,.0f}") < page.index(f"{plan.objective:,.0f}")
    assert (tmp_path / "whole_year_bills.csv").read_text().count("\n") == 4


def test_later_analyses_read_a_plan_on_the_days_that_were_added():
    study = study_of({"load": spiked(30, 150)}, {"technologies": [GAS]}, {"rating_kw": 120})
    [period] = replayed_periods(Context(study, default_registry()), solved(study).result)
    assert period.sites["s"].load.max() == 150
    assessed = gridwright.assess(study).result
    assert assessed.performance.expected_cost.value == pytest.approx(3000.3)


def days_of(count, per_month, sites, data):
    named = {name: series(values, "2025-01-01 00:00") for name, values in data.items()}
    time = {"choose_days": {"count": count, "per_month": per_month}}
    horizon = {"years": 10, "stage_years": 5, "discount_rate": 0}
    return Context(make_study(named, time=time, sites=sites, horizon=horizon), default_registry())


@pytest.mark.parametrize(("count", "per_month"), [(1, True), (4, False), (2, True)])
def test_chosen_days_keep_the_weekends_and_the_years_energy(count, per_month):
    data = {name: synthetic_year()[name] for name in ("office", "sun")}
    steps = days_of(count, per_month, [{"name": "s", "load": "office"}], data).steps
    assert steps.yearly_hours[steps.weekday >= 5].sum() == pytest.approx(104 * 24)
    for values in data.values():
        assert steps.energy(values[steps.positions]).item() == pytest.approx(values.sum(), rel=0.01)


def test_chosen_days_include_the_peaks_of_later_stages_and_of_net_load():
    hour, day = np.arange(8760) % 24, np.arange(8760) // 24
    sun = np.clip(np.sin((hour - 6) / 12 * np.pi), 0, None) * (day != 100)
    town = 100 + 100 * (hour == 12) + 20 * (day == 200)
    heat = 10 + 15 * (day == 20) + 0 * hour
    pv = {"name": "pv", "type": "solar", "profile": "sun", "cost_per_kw": 1, "max_kw": 90}
    sites = [
        {"name": "town", "load": "town", "technologies": [pv]},
        {"name": "heat", "load": ["heat", "blip"], "load_growth": 0.1},
    ]
    data = {"town": town, "heat": heat, "sun": sun, "blip": 30.0 * (day == 300) * (hour == 3)}
    days = {d.date: d.weight for d in days_of(2, False, sites, data).study.time.days}
    assert [days.get(date) for date in ("2025-01-21", "2025-04-11", "2025-07-20")] == [1, 1, 1]


@pytest.mark.parametrize(
    ("time", "message"),
    [
        (
            {"choose_days": {"count": 1, "keep_days": ["2024-01-01"]}},
            "keep_days.0.*not a whole day",
        ),
        ({"days": [{"date": "2025-01-06", "weight": 1}], "link_storage": True}, "stands_for"),
        ({"days": [{"date": "2025-01-06", "weight": 1, "stands_for": ["2025-01-06"]}]}, "01-07"),
    ],
)
def test_days_that_do_not_fit_are_refused(time, message):
    with pytest.raises(StudyError, match=message):
        solved(study_of({"load": spiked(0, 100)}, {}, days=False, time=time))


def test_a_fixed_plan_is_operated_period_by_period_at_the_cost_of_the_whole_program():
    battery = {"name": "b", "type": "storage", "hours": 2, "cost_per_kwh": 30}
    tariffs = {"t": {"energy": [{"price": 0.3, "from_hour": 17, "to_hour": 20}, {"price": 0.1}]}}
    site = {
        "tariff": "t",
        "load_growth": 0.05,
        "technologies": [battery | {"charge_efficiency": 0.9}],
    }
    horizon = {"years": 3, "discount_rate": 0.05}
    data = {"load": spiked(30, 150) + 10 * SUN}
    study = study_of(data, site, {"rating_kw": 130}, False, tariffs=tariffs, horizon=horizon)
    plan = solved(study, strategy="direct")
    study.fixed.investments.extend(plan.result.investments)
    study.fixed.no_other_technologies = True
    again = solved(study)
    assert "The plan is fixed, so each period is operated by itself." in again.result.method.notes
    assert (again.objective, again.bound) == pytest.approx((plan.objective,) * 2, rel=1e-6)
    study.fixed.investments[0].kw *= 0.9
    study.fixed.investments[0].kwh *= 0.9
    assert gridwright.solve(study).status == "infeasible"


def test_chosen_days_include_an_outage_and_storage_lasts_through_its_night():
    """Ten hours of 100 kW, across midnight, take 1,000 kWh."""
    battery = {"name": "b", "type": "storage", "hours": 4, "cost_per_kwh": 1}
    outages = {"critical_sites": ["s"], "outages": [{"start": "2025-01-21 19:00", "hours": 10}]}
    plan = solved(
        study_of(
            {"load": spiked(0, 100)},
            {"technologies": [battery]},
            formulations={"islanding": outages},
        )
    )
    assert built(plan, "b", "kwh") == pytest.approx(1000, rel=1e-5)
    assert plan.whole_year.rounds == 1
    assert not [warning for warning in plan.result.warnings if "outages" in warning]


def test_storage_that_wears_is_replayed_at_its_best_use():
    random = np.random.default_rng(2)
    data = {"load": spiked(0, 100), "price": 0.1 + (HOUR == 18) * random.random(DAYS)[DAY] ** 4}
    battery = {"name": "b", "type": "storage", "hours": 1, "cost_per_kwh": 5, "fade_per_kwh": 0.004}
    keys = {
        "tariffs": {"t": {"energy": [{"price": "price"}]}},
        "horizon": {"years": 2, "discount_rate": 0},
    }
    site = {"tariff": "t", "technologies": [battery]}
    plan, every = solved(study_of(data, site, **keys)), study_of(data, site, days=False, **keys)
    every.fixed.investments.extend(plan.result.investments)
    assert plan.whole_year.objective == pytest.approx(solved(every).objective, rel=1e-4)
