"""Capacity values and value streams against solving again."""

import numpy as np
import pytest
from pytest import approx

import gridwright
from gridwright.explain import capacity
from support import make_study, solved

HOUR = np.arange(24)
STRATEGIES = ["direct", "benders"]
FLAT = {"t": {"energy": [{"price": 0.1}]}}
RESPONSE = {"name": "dr", "type": "demand_response", "cost_per_kw": 7, "om_per_kwh": 0.5}


def branch(name, ends="grid town", **keys):
    return dict(zip(("from_bus", "to_bus"), ends.split(), strict=True)) | {"name": name, **keys}


def town(branches, technologies=(RESPONSE,), load=450, **keys):
    """One day of a flat load, bought at 0.1 where the branches leave the grid."""
    site = {"name": "town", "load": load, "technologies": list(technologies)}
    network = {"source_bus": "grid", "tariff": "t", "branches": branches}
    return make_study(**{"tariffs": FLAT, "sites": [site], "network": network} | keys)


def worth(result, name):
    return sum(v.present_value for v in result.explanation.capacity_values if v.branch == name)


def streams(result, technology):
    [value] = (v for v in result.explanation.technology_values if v.technology == technology)
    return {stream.name: stream.present_value for stream in value.streams}


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize(
    "branches",
    [
        [branch("one", rating_kw=400)],
        [branch("one", rating_kw=200), branch("two", "town grid", rating_kw=200)],
        [
            branch("one", rating_kw=150),
            branch("out", "grid far"),
            branch("on", "far near", rating_kw=250),
            branch("back", "near town"),
        ],
        [
            branch("trunk", "grid hub"),
            branch("one", "hub end", rating_kw=100),
            branch("two", "hub end", rating_kw=300),
            branch("spur", "end town"),
        ],
    ],
    ids=["radial", "parallel", "ring", "loop between spurs"],
)
def test_congestion_is_network_capacity_on_any_layout(branches, strategy):
    """50 kW are shed for 24 hours. Each costs 7 + 24 × 0.5, and saves 24 × 0.1 of energy."""
    result = solved(town(branches), strategy=strategy).result
    assert streams(result, "dr") == approx({"energy": 120, "network capacity": 830})
    assert worth(result, "one") == approx(16.6)


def test_congestion_within_an_island():
    plant = {"name": "gas", "type": "generator", "om_per_kwh": 0.1}
    sites = [
        {"name": "town", "load": 450, "technologies": [RESPONSE]},
        {"name": "plant", "technologies": [plant]},
    ]
    branches = [branch(name, "plant town", rating_kw=200) for name in ("one", "two")]
    result = solved(make_study(sites=sites, network={"branches": branches})).result
    assert streams(result, "dr") == approx({"energy": 120, "network capacity": 830})


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_a_rating_that_the_plan_comes_nowhere_near_is_worth_nothing(strategy):
    line = branch("line", rating_kw=300, upgrade={"cost": 90_000, "rating_kw": 900})
    explanation = solved(town([line], []), strategy=strategy).result.explanation
    assert not explanation.capacity_values and not explanation.notes


def test_a_forced_upgrade_pays_no_technology():
    line = branch("line", rating_kw=300, upgrade={"cost": 90_000, "rating_kw": 900})
    old = {"name": "old", "type": "generator", "existing_kw": 10, "max_kw": 10}
    assert streams(solved(town([line], [old])).result, "old") == approx({"energy": 24})


def test_of_two_full_branches_in_a_row_neither_is_worth_raising_alone():
    branches = [branch("one", "grid hub", rating_kw=400), branch("two", "hub town", rating_kw=400)]
    explanation = solved(town(branches)).result.explanation
    assert not explanation.capacity_values and not explanation.notes


def test_a_kw_of_which_only_a_part_is_needed():
    assert worth(solved(town([branch("line", rating_kw=449.75)])).result, "line") == approx(4.15)


def test_a_kw_that_spares_the_upgrade_is_worth_the_upgrade():
    line = branch("line", rating_kw=449.5, upgrade={"cost": 900, "rating_kw": 900})
    [value] = solved(town([line], [])).result.explanation.capacity_values
    assert (value.present_value, value.hours) == approx((900, 24))


@pytest.mark.parametrize("rating", [40, 300_000, 5_000_000])
def test_the_cheap_hours_count_beside_the_dear_at_any_size(rating):
    """A plant with no load sells 4 hours at 0.9 and 20 at 0.02 for 30 years, and costs 2,000."""
    prices = [{"price": 0.9, "from_hour": 16, "to_hour": 20}, {"price": 0.02}]
    study = town(
        [branch("tie", rating_kw=rating)],
        [{"name": "hydro", "type": "generator", "cost_per_kw": 2000, "may_export": True}],
        load=0,
        tariffs={"t": {"energy": prices, "export": {"share_of_import_price": 1}}},
        horizon={"years": 30, "stage_years": 30, "discount_rate": 0},
        time={"days": [{"date": "2025-01-06", "weight": 365}]},
    )
    assert worth(solved(study).result, "tie") == approx(30 * 365 * 4 - 2000)


def test_what_was_not_solved_for_is_said_and_not_guessed(monkeypatch):
    monkeypatch.setattr(capacity, "_MOST_VALUES_SOLVED", 0)
    branches = [branch("line", rating_kw=400)]
    explanation = solved(town(branches)).result.explanation
    [note] = explanation.notes
    assert "not worked out for line" in note and not explanation.capacity_values
    assert worth(solved(town(branches, explain={"time_limit": 60})).result, "line") == approx(16.6)


def test_decisions_that_were_held_are_said_to_be(monkeypatch):
    monkeypatch.setattr(capacity, "_MOST_VALUES_SEARCHED", 0)
    line = branch("line", rating_kw=400, upgrade={"cost": 9000, "rating_kw": 900})
    result = solved(town([line])).result
    assert worth(result, "line") == approx(16.6)
    assert "yes-or-no decisions held" in result.explanation.notes[0]


def drawn(seed, raised="", more_solar=0.0, **keys):
    """Return a congested study in round numbers, so that limits often bind together."""
    random = np.random.default_rng(seed)
    layout, has_cvar, has_upgrade = seed % 3, seed // 3 % 2, seed // 6 % 2
    load = 60 + 10 * random.integers(0, 3, 24) + 40 * ((HOUR >= 16) & (HOUR < 20))
    rating = 10 * int(random.integers(9, 11))
    branches = [
        [
            branch("one", "grid hub", rating_kw=rating + 10 * int(random.integers(0, 2))),
            branch("two", "hub town", rating_kw=rating),
        ],
        [branch("one", rating_kw=rating - 30), branch("two", rating_kw=30)],
        [branch("one", rating_kva=rating + 15)],
    ][layout]
    for each in branches:
        key, more = "rating_kva" if layout == 2 else "rating_kw", float(each["name"] == raised)
        each[key] += more
        if has_upgrade and each is branches[-1]:
            each["upgrade"] = {"cost": 100 * int(random.integers(2, 12)), key: 300 + more}
    solar = {"profile": "sun", "existing_kw": 10 + more_solar, "max_kw": 10 + more_solar}
    technologies = [
        RESPONSE | {"cost_per_kw": int(random.integers(10, 40))},
        {"name": "battery", "type": "storage", "cost_per_kwh": int(random.integers(2, 9))},
        {"name": "pv", "type": "solar"} | solar,
    ]
    outcomes = [{"probability": 0.75}, {"probability": 0.25, "from_year": 2, "multiplier": 1.2}]
    growth = {"name": "growth", "quantity": "load", "known_from_year": 2, "outcomes": outcomes}
    return make_study(
        {"load": load, "sun": 1.0 * ((HOUR >= 8) & (HOUR < 18))},
        horizon={"years": 2, "discount_rate": 0.1},
        tariffs={"t": {"energy": [{"price": 0.3, "from_hour": 17, "to_hour": 21}, {"price": 0.1}]}},
        sites=[{"name": "town", "load": "load", "power_factor": 0.9, "technologies": technologies}],
        network={"source_bus": "grid", "tariff": "t", "branches": branches},
        uncertainty={"factors": [growth]},
        formulations={"cvar": {"weight": 0.5, "confidence": 0.7}} if has_cvar else {},
        **keys,
    )


@pytest.mark.parametrize("seed", range(12))
def test_values_agree_with_solving_again(seed):
    def objective(**change):
        return solved(drawn(seed, explain={"skip": True}, **change)).objective

    study, base = drawn(seed), objective()
    gains = {b.name: base - objective(raised=b.name) for b in study.network.branches}
    more, less = base - objective(more_solar=1), objective(more_solar=-1) - base
    for strategy in STRATEGIES:
        result = gridwright.solve(study, strategy=strategy, gap=1e-6).result
        assert not result.explanation.notes
        assert {name: worth(result, name) for name in gains} == approx(gains, abs=1e-3)
        assert more - 0.02 <= sum(streams(result, "pv").values()) / 10 <= less + 0.02
