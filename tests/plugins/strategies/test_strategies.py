"""Benders, sequential solving and branching against the direct solve, and how they stop."""

import numpy as np
import pytest

import gridwright
from gridwright.explain import prices
from gridwright.v1.result_pb2 import LIMIT_CANCELLED, LIMIT_TIME
from gridwright_plugins.strategies import auto
from support import make_study, solved
from support.random_studies import features
from support.random_studies import random_study as any_study


def random_study(seed, **settled):
    """A CVaR limit on whole units makes even the direct solve slow, so those are kept apart."""
    if "whole_units" in features(seed, **settled):
        settled["cvar_limit"] = False
    return any_study(seed, **settled)


def assert_brackets(plan, optimum, gap):
    assert plan.status == "optimal", (plan.result.limit, plan.gap, plan.result.audit.violations)
    slack = 1e-6 * abs(optimum)
    assert plan.bound - slack <= optimum <= plan.objective + slack
    assert plan.gap <= gap + 1e-6
    for update in plan.result.method.progress:
        assert not update.HasField("bound") or update.bound <= optimum + slack


@pytest.mark.parametrize("seed", range(20))
def test_benders_brackets_the_direct_optimum(seed):
    study = random_study(seed)
    optimum = solved(study, strategy="direct", backend="highs").objective
    assert_brackets(gridwright.solve(study, strategy="benders", gap=1e-3), optimum, 1e-3)


@pytest.mark.parametrize("seed", range(8))
def test_sequential_finds_the_direct_optimum(seed):
    study = random_study(seed, upgrade=True, stages=True)
    optimum = solved(study, strategy="direct", backend="highs").objective
    assert_brackets(gridwright.solve(study, strategy="sequential"), optimum, 1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_branching_finds_the_optimum_of_branch_and_cut(seed):
    study = random_study(
        seed, upgrade=True, whole_units=seed < 3, fixed_cost=seed > 1, network=False
    )
    optimum = solved(study, strategy="direct", backend="highs").objective
    assert_brackets(gridwright.solve(study, backend="piqp", strategy="direct"), optimum, 1e-4)


@pytest.mark.parametrize("backend", ["piqp", "ortools"])
def test_benders_runs_on_backends_without_warm_starts(backend):
    study = random_study(3, tree=False, stages=True, upgrade=True, whole_units=False)
    optimum = solved(study, strategy="direct").objective
    assert_brackets(
        gridwright.solve(study, strategy="benders", backend=backend, gap=1e-2), optimum, 1e-2
    )


@pytest.mark.parametrize("strategy", ["benders", "sequential"])
def test_workers_give_the_answer_of_one_process(strategy):
    study = random_study(5, upgrade=True, stages=True, cvar_weight=True)
    optimum = solved(study, strategy="direct").objective
    assert_brackets(gridwright.solve(study, strategy=strategy, workers=2), optimum, 1e-4)


def evening_peak(rating_kw, upgrade_kw, years=6, **battery):
    load = np.where(np.arange(24) >= 18, 100.0, 50.0)
    battery = {"name": "b", "type": "storage", "hours": 6, "cost_per_kwh": 3} | battery
    line = {"name": "line", "from_bus": "grid", "to_bus": "site", "rating_kw": rating_kw}
    return make_study(
        {"load": load},
        horizon={"years": years, "discount_rate": 0.1},
        sites=[{"name": "site", "load": "load", "load_growth": 0.1, "technologies": [battery]}],
        network={
            "source_bus": "grid",
            "branches": [line | {"upgrade": {"cost": 2000, "rating_kw": upgrade_kw}}],
        },
    )


@pytest.mark.parametrize(
    "options", [{"strategy": "benders"}, {"strategy": "sequential"}, {"backend": "piqp"}]
)
class TestLimitsThatMustHold:
    def test_load_is_never_shed_to_save_capacity(self, options):
        """By hand: year 6 peaks at 161.05 kW behind 110, so a 6-hour battery of 51.05 kW suffices."""
        plan = solved(evening_peak(110, 400, build_years=[1]), gap=1e-6, **options)
        assert plan.upgrades.empty
        assert plan.objective == pytest.approx((100 * 1.1**5 - 110) * 6 * 3, rel=1e-5)

    def test_an_upgrade_comes_when_the_battery_runs_out(self, options):
        """By hand: 12 kW of battery covers year 3's 121 kW, and not year 4's 133.1."""
        plan = solved(
            evening_peak(110, 400, max_kw=12, cost_per_kwh=1, build_years=[1]), gap=1e-6, **options
        )
        assert list(plan.upgrades.year) == [4]
        assert plan.objective == pytest.approx(11 * 6 + 2000 / 1.1**3, rel=1e-5)

    def test_an_impossible_study_is_infeasible(self, options):
        assert gridwright.solve(evening_peak(40, 60), **options).status == "infeasible"

    def test_a_bottomless_profit_is_unbounded(self, options):
        solar = {"name": "pv", "type": "solar", "profile": 1, "cost_per_kw": 1}
        study = make_study(
            horizon={"years": 2, "discount_rate": 0},
            tariffs={"t": {"energy": [{"price": 1}], "export": {"price": 0.5}}},
            sites=[{"name": "s", "load": 1, "tariff": "t", "technologies": [solar]}],
        )
        assert gridwright.solve(study, **options).status == "unbounded"


def test_benders_refuses_integers_in_operation_by_name():
    solar = {"name": "pv", "type": "solar", "profile": 1, "max_kw": 5}
    study = make_study(
        tariffs={"t": {"energy": [{"price": 1}], "export": {"price": 2}}},
        sites=[{"name": "s", "load": 1, "tariff": "t", "technologies": [solar]}],
    )
    with pytest.raises(gridwright.StudyError, match="benders needs linear operation"):
        gridwright.solve(study, strategy="benders")


def stopped_after(rounds, study, **options):
    seen = []
    return gridwright.solve(
        study,
        strategy="benders",
        progress=lambda update: seen.append(update.message.startswith("Round")),
        cancelled=lambda: sum(seen) >= rounds,
        **options,
    )


def rounds_of(plan):
    return len(plan.result.method.progress)


def test_benders_returns_its_best_plan_when_cancelled_and_resumes(tmp_path):
    study = random_study(1, tree=True, upgrade=False, island=False, cvar_limit=False, network=False)
    whole = gridwright.solve(study, strategy="benders")
    early = stopped_after(rounds_of(whole) - 3, study, checkpoint=tmp_path / "state")
    assert (early.status, early.result.limit) == ("feasible", LIMIT_CANCELLED)
    assert early.result.audit.passed
    assert early.bound <= whole.objective <= early.objective * (1 + 1e-4)
    resumed = gridwright.solve(study, strategy="benders", checkpoint=tmp_path / "state")
    assert resumed.objective == pytest.approx(whole.objective, rel=2e-4)
    assert rounds_of(resumed) < rounds_of(whole)


def test_another_studys_checkpoint_is_refused_and_kept(tmp_path):
    state = tmp_path / "state"
    gridwright.solve(evening_peak(110, 400), strategy="benders", checkpoint=state)
    saved = state.read_bytes()
    with pytest.raises(gridwright.StudyError, match="not a checkpoint of this study"):
        gridwright.solve(evening_peak(111, 400), strategy="benders", checkpoint=state)
    assert state.read_bytes() == saved


@pytest.mark.parametrize("strategy", ["direct", "benders", "sequential"])
def test_no_time_gives_no_plan(strategy):
    plan = gridwright.solve(evening_peak(110, 400), strategy=strategy, time_limit=0)
    assert (plan.status, plan.objective, plan.result.limit) == ("no_solution", None, LIMIT_TIME)


def test_auto_decomposes_what_is_large_and_says_why(monkeypatch):
    study = random_study(2, upgrade=True, stages=True, shared_dispatch=False)
    whole = solved(study)
    monkeypatch.setattr(auto, "_BRANCH_AND_CUT_ROWS", 10)
    split = gridwright.solve(study)
    assert (whole.result.method.strategy, split.result.method.strategy) == ("direct", "benders")
    assert "meet only in the investments" in split.result.method.notes[0]
    assert split.objective == pytest.approx(whole.objective, rel=1e-4)


def test_benders_blends_its_cuts_into_marginal_prices(monkeypatch):
    """By hand: one more kW on the line in year 6 spares 6 kWh of battery, at 3 each."""
    monkeypatch.setattr(prices, "_MOST_VALUES_SOLVED_AGAIN", 0)
    plan = solved(evening_peak(110, 400, build_years=[1]), strategy="benders", gap=1e-5)
    values = plan.table("capacity_values")
    assert values[["first_year", "present_value"]].values.tolist() == [
        pytest.approx([6, 18], rel=1e-4)
    ]
