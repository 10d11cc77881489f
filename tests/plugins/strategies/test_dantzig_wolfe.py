"""Dantzig-Wolfe against the direct solve and hand calculations."""

import re

import numpy as np
import pytest

import gridwright
from gridwright.api import StudyError
from gridwright.plugins.v1.dantzig_wolfe_pb2 import DantzigWolfe
from support import make_study
from support.random_studies import CHANCES, brackets, random_study, with_options

NAME = "dantzig_wolfe"
PLAIN = dict.fromkeys(CHANCES, False)
EVENING = {"price": 3, "from_hour": 20, "to_hour": 22}


def generate(study, gap=1e-3, backend=None, **options):
    study = with_options(study, NAME, DantzigWolfe(**options))
    return gridwright.solve(study, strategy=NAME, gap=gap, backend=backend)


def shop(tariff=None, battery=None, **keys):
    """100 kW all day, at 1 per kWh but for two hours at 3."""
    battery = {"name": "battery", "type": "storage", "cost_per_kwh": 1, "hours": 2} | (
        battery or {}
    )
    return make_study(
        tariffs={"grid": {"energy": [EVENING, {"price": 1}]} | (tariff or {})},
        sites=[{"name": "shop", "load": 100, "tariff": "grid", "technologies": [battery]}],
        **keys,
    )


@pytest.mark.parametrize("by", ["BY_TECHNOLOGY", "BY_SITE"])
def test_an_unlimited_battery_by_hand(by):
    plan = generate(shop(), gap=1e-6, by=by)
    assert plan.status == "optimal"
    assert plan.objective == pytest.approx(2400 + 200)
    assert plan.investments.kwh.sum() == pytest.approx(200)


def test_whole_units_close_a_gap_that_the_relaxation_leaves():
    # One unit of 70 kW leaves 60 kWh dear: 140 + 120. Two cost 280, and the relaxation 200.
    plan = generate(shop(battery={"unit_kw": 70, "max_kw": 700}), gap=1e-6)
    assert plan.status == "optimal"
    assert plan.objective == pytest.approx(2400 + 260)


@pytest.mark.parametrize("seed", [5, 9, 10, 13, 14, 20, 22, 26, 28, 36, 38])
def test_random_studies_are_solved_between_true_bounds(seed):
    study = random_study(seed)
    plan = generate(study)
    assert plan.status == "optimal"
    assert brackets(plan, study)


@pytest.mark.parametrize(
    ("options", "owner"),
    [
        ({}, "site"),
        ({"by": "BY_TECHNOLOGY"}, "technology"),
        ({"smoothing": 0}, "site"),
    ],
)
def test_a_community_is_split_by_site_unless_told_otherwise(options, owner):
    study = random_study(19, **PLAIN | {"network": True})
    plan = generate(study, **options)
    assert plan.status == "optimal"
    assert brackets(plan, study)
    assert any(f"by {owner}" in note for note in plan.result.method.notes)


def test_a_chosen_backend_is_the_one_used():
    plan = generate(shop(), backend="piqp", max_rounds=8)
    assert plan.result.method.backend == "piqp"
    assert brackets(plan, shop())


def test_unused_proposals_age_out():
    study = random_study(8)
    held = {}
    for age in (2, 1000):
        plan = generate(study, max_age=age)
        assert brackets(plan, study)
        messages = " ".join(update.message for update in plan.result.method.progress)
        held[age] = np.array(re.findall(r"(\d+) proposals", messages), int)
    assert (np.diff(held[1000]) >= 0).all()
    assert held[2].max() < held[1000].max()


def test_an_open_gap_is_reported_with_a_whole_plan():
    study = random_study(7, **PLAIN | {"stages": True, "whole_units": True, "upgrade": True})
    plan = generate(study, gap=0, max_rounds=7)
    assert plan.status == "feasible"
    assert brackets(plan, study)
    assert any("max_rounds" in note for note in plan.result.method.notes)


def test_infeasible_and_unbounded():
    feeder = {"name": "feeder", "from_bus": "grid", "to_bus": "shop", "rating_kw": 90}
    assert (
        generate(shop(network={"source_bus": "grid", "branches": [feeder]})).status == "infeasible"
    )
    pay = {"export": {"share_of_import_price": 0.9}}
    assert generate(shop(pay, {"may_export": True})).status == "unbounded"


def test_integer_operation_is_refused_by_name():
    study = shop({"export": {"price": 2}}, {"may_export": True, "max_kw": 300})
    with pytest.raises(StudyError, match=r"solver\.strategy.*'is exporting' of site shop"):
        generate(study)
