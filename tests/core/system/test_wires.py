"""Contingencies and wires options through every strategy, the audit and the explanation."""

import numpy as np
import pytest

import gridwright
from gridwright.api import Context, Contingency, Formulation, PlanReplay, Registry, hookimpl
from gridwright.registry import default_registry
from support import make_study, solved

STANDBY = {"name": "standby", "type": "generator", "cost_per_kw": 10, "emergency_only": True}
TIE = {"name": "tie", "cost": 1000, "emergency_rating_kw": 400, "lifetime_years": 10}


def substation(technologies=(STANDBY | {"max_kw": 50},), keys=None, **branch):
    """150 kW in the evening of year 1, and 180 in year 2, against 120 with one bank lost."""
    banks = {"name": "banks", "from_bus": "grid", "to_bus": "town", "rating_kw": 400}
    return make_study(
        {"load": np.repeat([100, 150], [20, 4])},
        horizon={"years": 2, "discount_rate": 0},
        sites=[
            {"name": "town", "load": "load", "load_growth": 0.2, "technologies": list(technologies)}
        ],
        network={"source_bus": "grid", "branches": [banks | {"emergency_rating_kw": 120} | branch]},
        **keys or {},
    )


@pytest.mark.parametrize(
    "strategy", ["direct", "benders", "sequential", "progressive_hedging", "dantzig_wolfe"]
)
def test_every_strategy_defers_the_tie_with_standby(strategy):
    """30 kW at 1 each put off a tie that costs a tenth of 1,000 for each year of service."""
    study = substation([STANDBY | {"cost_per_kw": 1, "max_kw": 50}], options=[TIE])
    plan = solved(study, strategy=strategy, gap=1e-5)
    assert plan.objective == pytest.approx(130, rel=1e-4)
    assert [(entry.option, entry.year) for entry in plan.result.upgrades] == [("tie", 2)]


def test_the_explanation_credits_standby_with_the_deferral(tmp_path):
    plan = solved(substation([STANDBY | {"cost_per_kw": 1, "max_kw": 50}], options=[TIE]))
    explanation = plan.result.explanation
    assert (explanation.wires_only.objective, explanation.deferrals[0].years) == (
        pytest.approx(200),
        1,
    )
    [stream] = explanation.technology_values[0].streams
    assert (stream.name, stream.present_value) == ("network capacity", pytest.approx(30))
    assert explanation.capacity_values[0].present_value == pytest.approx(1)
    [offer] = explanation.deferral_offers
    assert (offer.present_value, offer.need.amount) == pytest.approx((100, 30))
    assert "emergency rating" in explanation.do_nothing.shortfalls[0].message
    plan.write(tmp_path)
    assert "upgrade banks by tie" in (tmp_path / "report.html").read_text("utf-8")


def test_the_audit_checks_the_contingency():
    study = substation([STANDBY])
    result = solved(study).result
    for entry in result.investments:
        entry.kw /= 2
    [miss, *_] = PlanReplay(Context(study, default_registry()), result).findings.violations
    assert miss.when.endswith("with banks lost")


def test_the_audit_allows_one_option():
    study = substation(options=[TIE, TIE | {"name": "other"}])
    result = solved(study).result
    other = {"tie": "other", "other": "tie"}[result.upgrades[0].option]
    result.upgrades.add(branch="banks", option=other, year=2, node=1)
    misses = PlanReplay(Context(study, default_registry()), result).findings.violations
    assert [miss.check for miss in misses] == ["one option"]


class HeatWave(Formulation):
    """The plan must also carry a tenth more load."""

    name = "heat_wave"

    def contingencies(self, context):
        return [Contingency("a heat wave", lost_branch="banks")]

    def adjust(self, kind, values, scope):
        is_hot = kind == "load" and scope.contingency and scope.contingency.name == "a heat wave"
        return values * 1.1 if is_hot else values


class Plugins:
    @hookimpl
    def gridwright_formulations(self):
        return [HeatWave]


def test_a_plugin_adds_a_contingency_of_its_own():
    registry = Registry([Plugins()])
    study = substation([STANDBY], {"formulations": {"heat_wave": {}}, "registry": registry})
    assert solved(study, registry=registry).objective == pytest.approx(10 * (198 - 120))


@pytest.mark.parametrize(
    ("branch", "keys", "words"),
    [
        (
            {"options": [TIE], "upgrade": {"cost": 1, "rating_kw": 500}},
            {},
            "list this project among",
        ),
        ({"options": [TIE, TIE]}, {}, "used twice"),
        ({"options": [TIE | {"name": ""}]}, {}, "needs a name"),
        ({"options": [TIE | {"after": "ty"}]}, {}, "did you mean 'tie'"),
        (
            {"options": [TIE | {"after": "b"}, TIE | {"name": "b", "after": "tie"}]},
            {},
            "follow itself",
        ),
        ({"options": [{"name": "tie", "cost": 1}]}, {}, "give the new rating"),
        ({"options": [TIE | {"emergency_rating_kw": 50}]}, {}, "not the increase"),
        ({"options": [TIE | {"rating_kva": 500}]}, {}, "its present rating_kva"),
        ({"seasons": [{"months": [1], "rating_kw": 1}] * 2}, {}, "month 1 is in two seasons"),
        ({"seasons": [{"months": [13], "rating_kw": 1}]}, {}, "at most 12"),
        (
            {"options": [TIE]},
            {"formulations": {"nwa_timing": {"unbuilt": "deferred"}}},
            "use `avoided`",
        ),
        (
            {"options": [TIE, TIE | {"name": "other"}]},
            {"fixed": {"upgrades": [{"branch": "banks", "year": 1}]}},
            "say which is built",
        ),
        (
            {"options": [TIE | {"earliest_year": 2}]},
            {"fixed": {"upgrades": [{"branch": "banks", "year": 1}]}},
            "earliest_year is 2",
        ),
    ],
)
def test_contradictory_keys_name_the_remedy(branch, keys, words):
    with pytest.raises(gridwright.StudyError, match=words):
        substation(keys=keys, **branch)
