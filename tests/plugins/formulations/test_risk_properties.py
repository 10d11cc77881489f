"""What must hold of any stochastic plan, on seeded random studies."""

import collections
import itertools

import numpy as np
import pytest
from pytest import approx

import gridwright
from support import solved
from support.islands import generator, island, scenario_costs

pytestmark = pytest.mark.parametrize("seed", range(4))


def random_factor(random, name, quantity, **keys):
    chance = float(random.uniform(0.2, 0.8))
    outcomes = [
        {"probability": p, "path": [1.0, *random.uniform(0.4, 2.2, 2).tolist()]}
        for p in (chance, 1 - chance)
    ]
    return {"name": name, "quantity": quantity, "outcomes": outcomes, **keys}


def random_study(seed, **keys):
    random = np.random.default_rng(seed)
    data = {"use": random.uniform(5, 15, 24), "sun": np.maximum(np.sin(np.arange(24) / 4 - 1.5), 0)}
    price = [float(x) for x in random.uniform(0.7, 1.3, 3)]
    technologies = [
        generator("gas", 8 * price[0], fuel_price=0.6, lifetime_years=2, ramp_per_hour=0.5),
        generator("hydro", 45 * price[1], om_per_kw_year=2, may_retire=True),
        {"name": "pv", "type": "solar", "profile": "sun", "cost_per_kw": 14 * price[2]},
    ]
    town = random_factor(random, "town", "load", known_from_year=2)
    town["outcomes"][0]["then"] = [
        random_factor(random, "steel", "capital_cost", known_from_year=3)
    ]
    factors = [town, random_factor(random, "fuel", "fuel_price")]
    horizon = {"years": 3, "discount_rate": 0.05}
    site = {"unserved_energy_price": 6}
    return island(technologies, factors, 3, "use", site, data, horizon=horizon, **keys)


def test_decisions_agree_wherever_histories_agree(seed):
    result = solved(random_study(seed)).result
    known_in = {1: (), 2: ("town",), 3: ("town", "steel")}
    taken = collections.defaultdict(set)
    for scenario in result.risk.scenarios:
        outcomes, node = dict(part.split("=") for part in scenario.name.split(", ")), scenario.node
        for year in (3, 2, 1):
            entries = [e for e in (*result.investments, *result.retirements) if e.node == node]
            assert all(entry.year == year for entry in entries)
            taken[year, *map(outcomes.get, known_in[year])].add((node, str(entries)))
            node = result.nodes[node].parent
    assert len(taken) == len(result.nodes) == 6
    assert all(len(decisions) == 1 for decisions in taken.values())


def test_perfect_information_beats_the_stochastic_plan_which_beats_the_mean_value_plan(seed):
    study = random_study(seed)
    found = gridwright.assess(study, information=True, gap=1e-7).result.information
    stochastic = solved(study).objective
    # Foresight again, by another road: one tree on which everything is known in year 1.
    town, fuel = study.uncertainty.factors
    for known in (town, fuel, town.outcomes[0].then[0]):
        known.known_from_year = 1
    foresight = solved(study).objective
    assert (found.perfect_information_cost.value, found.stochastic_cost) == approx(
        (foresight, stochastic)
    )
    assert foresight < stochastic <= found.mean_value_cost * (1 + 1e-7)


def test_tightening_a_limit_never_lowers_the_expected_cost(seed):
    def risk(**options):
        return solved(
            random_study(seed, formulations={"cvar": {"confidence": 0.7, **options}})
        ).result.risk

    cheapest, safest = risk(), risk(weight=1)
    assert safest.cvar < cheapest.cvar
    limits = np.linspace(cheapest.cvar, safest.cvar + 1e-3, 4)[1:].tolist()
    plans = [risk(limit=limit) for limit in limits]
    assert all(plan.cvar <= limit * (1 + 1e-6) for plan, limit in zip(plans, limits, strict=True))
    for looser, tighter in itertools.pairwise([cheapest, *plans]):
        assert tighter.expected_cost >= looser.expected_cost * (1 - 1e-7)


def test_reported_cvar_is_the_mean_of_the_worst_scenario_costs(seed):
    confidence = float(np.random.default_rng(seed).uniform(0.3, 0.95))
    plan = solved(
        random_study(seed, formulations={"cvar": {"confidence": confidence, "weight": 0.5}})
    )
    risk, left, total = plan.result.risk, 1 - confidence, 0.0
    for scenario in sorted(risk.scenarios, key=lambda s: -s.cost):
        share = min(scenario.probability, left)
        total, left = total + share * scenario.cost, left - share
    mean = np.dot(scenario_costs(plan), [s.probability for s in risk.scenarios])
    assert risk.cvar == approx(total / (1 - confidence), rel=1e-9)
    assert plan.result.audit.solver_objective == approx((mean + risk.cvar) / 2)
