"""Progressive hedging against the direct solve, hand calculations and its own invariants."""

import functools

import numpy as np
import pytest

import gridwright
from gridwright.api import Assembly, Context, Model, StudyError
from gridwright.plugins.v1.progressive_hedging_pb2 import ProgressiveHedging
from gridwright.registry import default_registry
from gridwright_plugins.strategies.progressive_hedging.penalty import Penalty
from gridwright_plugins.strategies.progressive_hedging.split import Split
from support import make_study
from support.random_studies import CHANCES, brackets, random_study, with_options

NAME = "progressive_hedging"
PLAIN = dict.fromkeys(CHANCES, False) | {"tree": True}


def hedge(study, gap=2e-3, backend=None, checkpoint=None, **options):
    study = with_options(study, NAME, ProgressiveHedging(**options))
    return gridwright.solve(study, strategy=NAME, gap=gap, backend=backend, checkpoint=checkpoint)


@functools.cache
def tree():
    return random_study(18, **PLAIN | {"stages": True, "uncapped": True})


def newsvendor(**keys):
    """Load is 100 or 200 kW. A kW costs 10, and saves 24 on the day that it is needed."""
    engine = {"name": "engine", "type": "generator", "cost_per_kw": 10}
    outcomes = [{"probability": 0.7, "multiplier": 1}, {"probability": 0.3, "multiplier": 2}]
    study = {
        "tariffs": {"grid": {"energy": [{"price": 1}]}},
        "sites": [{"name": "mill", "load": 100, "tariff": "grid", "technologies": [engine]}],
        "uncertainty": {"factors": [{"name": "load", "quantity": "load", "outcomes": outcomes}]},
    }
    return make_study(**study | keys)


def test_two_futures_by_hand():
    # The second 100 kW would save 0.3 × 24 each, which is under their cost.
    plan = hedge(newsvendor(), gap=1e-5)
    assert plan.status == "optimal"
    assert plan.objective == pytest.approx(10 * 100 + 0.3 * 24 * 100, rel=1e-5)
    assert plan.result.method.progress[0].bound == pytest.approx(0.7 * 1000 + 0.3 * 2000)


@pytest.mark.parametrize("seed", [4, 6, 16, 20, 24, 25, 26, 33, 37])
def test_random_studies_are_solved_between_true_bounds(seed):
    study = random_study(seed)
    plan = hedge(study, gap=5e-3)
    assert plan.status == "optimal"
    assert brackets(plan, study)


@pytest.mark.parametrize(
    "options",
    [{"bundle_size": 3}, {"rho": 5.0}, {"rho_scale": 3.0}, {"backend": "highs"}],
    ids=str,
)
def test_options_reach_the_same_optimum(options):
    plan = hedge(tree(), **options)
    assert plan.status == "optimal"
    assert brackets(plan, tree())
    if "backend" in options:
        assert "piqp" not in plan.result.method.backend
        assert any("linearised" in note for note in plan.result.method.notes)


@pytest.mark.parametrize("bundle_size", [1, 3])
def test_the_bundles_add_up_to_the_whole(bundle_size):
    study = random_study(14)
    model = Model(Context(study, default_registry()))
    split = Split(model, bundle_size)
    whole = Assembly.of(model).program
    shares = [split.share(n).program for n in range(len(split.bundles))]
    assert len(split.spanning) == 1
    assert sum(share.cost.sum() for share in shares) == pytest.approx(whole.cost.sum())
    assert sum(share.offset for share in shares) == pytest.approx(whole.offset)


def test_a_free_investment_an_upgrade_and_cvar_together(tmp_path):
    study = random_study(10, **PLAIN | {"upgrade": True, "cvar_weight": True})
    study.sites[0].technologies[0].cost_per_kw = 0
    plan = hedge(study, checkpoint=tmp_path / "state", max_rounds=14, gap=1e-6)
    assert brackets(plan, study)

    model = Model(Context(study, default_registry()))
    split, saved = Split(model, 1), np.load(tmp_path / "state")
    penalty = Penalty(ProgressiveHedging(), model.master, split)
    penalty.factor = saved["factor"]
    assert model.master.has_integers and (model.master.cost[0] == 0)
    assert (penalty.rho > 0).all()
    size = np.abs(saved["multipliers"]).max()
    assert size > 0
    assert split.mean(saved["multipliers"]) == pytest.approx(0, abs=1e-9 * size)


def island(**engine):
    technologies = [{"name": "engine", "type": "generator", "cost_per_kw": 10} | engine]
    return newsvendor(
        sites=[{"name": "mill", "load": 100, "technologies": technologies}, {"name": "yard"}],
        network={"branches": [{"name": "line", "from_bus": "mill", "to_bus": "yard"}]},
    )


def test_an_average_that_cannot_meet_load_is_repaired():
    # Alone the futures build 120 and 200 kW. Their average is neither whole nor enough.
    plan = hedge(island(unit_kw=40, max_kw=400), max_rounds=1)
    assert plan.result.audit.passed
    assert plan.investments.kw.sum() == pytest.approx(200)


def test_infeasible_alone_or_only_together():
    assert hedge(island(max_kw=150)).status == "infeasible"
    # The dear future costs at least 2,000, whatever is built.
    limit = {"cvar": {"confidence": 0.8, "limit": 1900}}
    assert hedge(newsvendor(formulations=limit)).status == "infeasible"


def test_a_cvar_limit_by_hand():
    # With x kW the dear future costs 10 x + 24 (200 − x), which is 2,700 at x = 150.
    plan = hedge(newsvendor(formulations={"cvar": {"confidence": 0.8, "limit": 2700}}), gap=1e-2)
    assert plan.status == "optimal"
    assert plan.bound <= 1860
    assert plan.objective == pytest.approx(1500 + 0.3 * 24 * 50, rel=1e-4)


@pytest.mark.parametrize(("high", "status"), [(2, "optimal"), (9, "unbounded")])
def test_a_future_that_would_build_without_end(high, status):
    # A kW costs 10, and its exports earn 6 times the multiplier.
    solar = {"name": "pv", "type": "solar", "profile": "flat", "cost_per_kw": 10}
    outcomes = [{"probability": 0.7, "multiplier": 1}, {"probability": 0.3, "multiplier": high}]
    study = newsvendor(
        tariffs={"grid": {"energy": [{"price": 3}], "export": {"price": 0.25}}},
        sites=[{"name": "mill", "load": 100, "tariff": "grid", "technologies": [solar]}],
        uncertainty={
            "factors": [{"name": "pay", "quantity": "export_price", "outcomes": outcomes}]
        },
    )
    plan = hedge(study)
    assert plan.status == status
    assert status == "unbounded" or plan.objective == pytest.approx(1000, rel=2e-3)


def test_refusals_name_the_cause():
    with pytest.raises(StudyError, match=r"rho_scale.*give only one"):
        hedge(newsvendor(), rho=1, rho_scale=2)
    with pytest.raises(StudyError, match=r"rho.*above 0"):
        hedge(newsvendor(), rho=0)
    with pytest.raises(StudyError, match=r"solver\.backend.*integer.*piqp"):
        hedge(island(unit_kw=40, max_kw=400), backend="piqp")


def test_other_bundles_keep_only_the_saved_plan_and_bound(tmp_path):
    first = hedge(tree(), checkpoint=tmp_path / "state", max_rounds=1, gap=1e-6)
    second = hedge(tree(), checkpoint=tmp_path / "state", bundle_size=4, gap=1e-6)
    assert (first.status, second.status) == ("feasible", "optimal")
    assert any("bundles have changed" in note for note in second.result.method.notes)
