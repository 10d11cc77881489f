"""Decomposition by site, against the direct solve."""

import numpy as np
import pytest

import gridwright
from gridwright_plugins.strategies import auto
from support import make_study, solved
from support.random_studies import random_study


def portfolio(seed, rating_share, upgrade_cost=3e4, days=4, **battery):
    """Five customers with demand charges, behind a line rated at a share of their joint peak."""
    rng, hours = np.random.default_rng(seed), np.arange(24 * days)
    data = {"sun": np.clip(np.sin((hours % 24 - 6) / 12 * np.pi), 0, None)}
    sites = []
    for number in range(5):
        shape = np.exp(-(((hours % 24 - rng.uniform(13, 20)) / 4) ** 2))
        load = rng.uniform(40, 200) * (0.4 + shape * np.repeat(rng.uniform(0.3, 0.8, days), 24))
        data[f"load{number}"] = load
        storage = {"name": "battery", "type": "storage", "cost_per_kw": 300, "cost_per_kwh": 220}
        storage |= {"charge_efficiency": 0.9} | battery
        solar = {"name": "pv", "type": "solar", "profile": "sun", "cost_per_kw": 1500, "max_kw": 40}
        site = {"name": f"s{number}", "bus": "area", "load": f"load{number}", "load_growth": 0.02}
        sites.append(site | {"tariff": "retail", "technologies": [solar, storage]})
    peak = float(sum(data[f"load{number}"] for number in range(5)).max())
    line = {"name": "line", "from_bus": "grid", "to_bus": "area", "rating_kw": rating_share * peak}
    if upgrade_cost:
        line["upgrade"] = {"cost": upgrade_cost, "rating_kw": 2 * peak}
    return make_study(
        data,
        horizon={"years": 10, "stage_years": 5, "discount_rate": 0.07},
        tariffs={"retail": {"energy": [{"price": 0.12}], "demand": [{"price": 6}]}},
        sites=sites,
        network={"source_bus": "grid", "branches": [line]},
    )


def assert_agrees(study, gap=1e-3):
    whole = solved(study, strategy="direct", gap=1e-6)
    plan = solved(study, strategy="by_site", gap=gap)
    slack = 1e-6 * abs(whole.objective)
    assert plan.bound - slack <= whole.objective <= plan.objective + slack
    assert plan.objective <= whole.objective + gap * abs(plan.objective)
    return whole, plan


def test_sites_that_never_meet_the_limit_take_one_round():
    _, plan = assert_agrees(portfolio(0, 1.5), gap=1e-6)
    assert {update.message for update in plan.result.method.progress} <= {
        "Round 1",
        "Operating the sites together",
    }


@pytest.mark.parametrize("seed", range(3))
def test_a_limit_that_needs_more_storage(seed):
    whole, plan = assert_agrees(portfolio(seed, 0.9, upgrade_cost=0))
    assert whole.objective > 1.002 * solved(portfolio(seed, 1.5)).objective
    assert plan.result.audit.bound_word_of == ""


@pytest.mark.parametrize(("cost", "is_built"), [(1e3, True), (1e6, False)])
def test_the_upgrade_is_built_only_where_it_is_cheaper(cost, is_built):
    _, plan = assert_agrees(portfolio(3, 0.9, upgrade_cost=cost))
    assert bool(plan.result.upgrades) == is_built


def test_the_upgrade_is_built_where_no_dispatch_meets_the_limit():
    _, plan = assert_agrees(portfolio(4, 0.7, upgrade_cost=1e6, max_kw=2))
    assert [entry.year for entry in plan.result.upgrades] == [1]


def test_a_limit_that_cannot_be_met_gives_no_plan():
    plan = gridwright.solve(portfolio(4, 0.7, upgrade_cost=0, max_kw=2), strategy="by_site")
    assert plan.status == "infeasible"


def test_sites_with_yes_or_no_decisions_of_their_own_leave_an_honest_gap():
    """Prices cannot prove the last step, which is one site's fixed cost at most."""
    study = portfolio(5, 0.92, upgrade_cost=0, days=1, fixed_cost=3000, max_kw=100, max_kwh=500)
    optimum = solved(study, strategy="direct").objective
    plan = gridwright.solve(study, strategy="by_site", gap=1e-3)
    assert plan.result.audit.passed and (plan.status == "optimal") == (plan.gap <= 1e-3)
    assert plan.bound <= optimum * (1 + 1e-6) and optimum * (1 - 1e-4) <= plan.objective
    assert plan.objective - plan.bound < 0.03 * optimum


@pytest.mark.parametrize("seed", range(8))
def test_any_study_is_bracketed(seed):
    study = random_study(seed, cvar_limit=False)
    optimum = solved(study, strategy="direct", backend="highs").objective
    plan = gridwright.solve(study, strategy="by_site", gap=1e-2)
    assert plan.result.audit.passed
    slack = 1e-4 * abs(optimum)
    assert (plan.bound or -np.inf) - slack <= optimum <= plan.objective + slack


def test_auto_picks_it_for_many_long_sites_and_workers_agree(monkeypatch):
    monkeypatch.setattr(auto, "_MANY_SITES", 5)
    monkeypatch.setattr(auto, "_ROWS_OF_A_LONG_SITE", 300)
    study = portfolio(0, 0.9)
    plan = solved(study, gap=1e-3, workers=2)
    assert plan.result.method.strategy == "by_site"
    assert plan.objective == pytest.approx(solved(study, strategy="direct").objective, rel=1e-3)


def test_it_resumes_from_a_checkpoint(tmp_path):
    study, heard = portfolio(1, 0.9, upgrade_cost=0), []
    settings = {"strategy": "by_site", "gap": 1e-4, "checkpoint": tmp_path / "state"}
    first = gridwright.solve(
        study,
        progress=heard.append,
        cancelled=lambda: any(update.HasField("objective") for update in heard),
        **settings,
    )
    again = solved(study, **settings)
    assert first.status == "feasible"
    assert "Resumed from the checkpoint." in again.result.method.notes
    assert again.result.method.progress[0].objective <= first.objective * (1 + 1e-3)
