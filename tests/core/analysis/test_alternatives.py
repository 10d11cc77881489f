"""Ranges of near-optimal plans, against hand calculations and plans held at their ends."""

import json

import numpy as np
import pytest

import gridwright
from support import command, make_study, solved, write_study


def shop(*others, **solar):
    """A kW of solar costs 20 and saves 24, up to the load of 10 kW. The best plan costs 200."""
    pv = {"name": "pv", "type": "solar", "profile": 1, "cost_per_kw": 20} | solar
    return {
        "tariffs": {"rate": {"energy": [{"price": 1}]}},
        "sites": [{"name": "shop", "load": 10, "tariff": "rate", "technologies": [pv, *others]}],
    }


def substation(**keys):
    """The load passes 10 kW in year 3, by 2 kW more each year. Relief costs 10 a kW each year."""
    line = {"name": "line", "from_bus": "grid", "to_bus": "town", "rating_kw": 10}
    line["upgrade"] = {"cost": 1000, "rating_kw": 100}
    shed = {"name": "shed", "type": "demand_response", "om_per_kw_year": 10, "may_retire": True}
    loads = [{"name": "homes", "profile": "flat", "peak_kw": [8, 10, 12, 14, 16, 18, 20, 22]}]
    horizon = {"years": 8, "discount_rate": 0.05, "first_year": 2030}
    return {
        "horizon": horizon,
        "sites": [{"name": "town", "loads": loads, "technologies": [shed | {"max_kw": 7}]}],
        "network": {"source_bus": "grid", "branches": [line]},
    } | keys


def ends(study, **options):
    found = gridwright.alternatives(study, workers=1, **options)
    assert found.status == "optimal", found.result
    assert (found.ranges[["least_cost", "most_cost"]] <= found.result.cost_limit * 1.00001).all(
        axis=None
    )
    return found, found.ranges[["least", "best", "most"]].to_numpy()


def test_the_range_is_the_spare_money_over_each_slope():
    found, amounts = ends(make_study(**shop()), within=0.05)
    assert amounts[0] == pytest.approx([10 - 10 / 4, 10, 10 + 10 / 20], rel=1e-4)
    [row] = found.ranges.itertuples()
    assert 7.49 <= row.least_bound <= 7.5 + 1e-6 and 10.5 - 1e-6 <= row.most_bound <= 10.51


def test_whole_units_and_a_fixed_cost_leave_gaps_that_a_slope_would_miss():
    _, amounts = ends(make_study(**shop(unit_kw=2)), within=0.05)
    assert amounts[0] == pytest.approx([8, 10, 10])
    _, amounts = ends(make_study(**shop(fixed_cost=35, max_kw=50)), within=0.03)
    assert amounts[0] == pytest.approx([0, 10, 10 + 7.05 / 20], rel=1e-4)


def test_what_is_free_has_no_most():
    found, _ = ends(make_study(**shop(cost_per_kw=0, om_per_kwh=0.5)))
    assert found.ranges.most[0] == np.inf


@pytest.mark.parametrize("strategy", ["direct", "benders", "dantzig_wolfe", "sequential"])
def test_an_upgrade_ranges_over_the_years_whose_plans_are_cheap_enough(strategy):
    def cost(year):
        relief = 10 * np.array([0, 0, 2, 4, 6])[: year - 1]
        return 1000 / 1.05 ** (year - 1) + relief @ 1.05 ** -np.arange(1.0, year)

    study = make_study(**substation())
    found = gridwright.alternatives(study, within=0.025, only="line", strategy=strategy, workers=1)
    limit = found.result.cost_limit
    assert found.result.best_cost >= min(map(cost, range(1, 7))) - 1e-6
    cheap = [year for year in range(1, 7) if cost(year) <= limit]
    [row] = found.ranges.itertuples()
    assert (row.least, row.most) == (row.least_bound, row.most_bound) == (cheap[0], cheap[-1])
    assert 1 < cheap[0] < cheap[-1]


@pytest.mark.parametrize("strategy", ["direct", "benders"])
def test_on_a_tree_under_cvar_the_ends_meet_the_limit_when_held(strategy):
    outcomes = [{"probability": 0.5, "multiplier": x, "from_year": 2} for x in (0.3, 1.6)]
    factor = {"name": "price", "quantity": "import_price", "known_from_year": 2}
    keys = shop(cost_per_kw=30) | {
        "horizon": {"years": 3, "discount_rate": 0.1},
        "uncertainty": {"factors": [factor | {"outcomes": outcomes}]},
        "formulations": {"cvar": {"weight": 0.4, "confidence": 0.5}, "finance": {"tax_rate": 0.2}},
    }
    found, amounts = ends(make_study(**keys), within=0.02, through_year=1, strategy=strategy)
    assert found.result.is_expected and 0 < amounts[0, 0] < amounts[0, 2]
    for kw in amounts[0, [0, 2]].tolist():
        built = [{"site": "shop", "technology": "pv", "year": 1, "kw": kw}]
        held = solved(make_study(**keys, fixed={"investments": built, "through_year": 1}))
        assert held.objective == pytest.approx(found.result.cost_limit, rel=1e-3)


def test_a_stop_after_the_best_plan_claims_nothing():
    said = []
    found = gridwright.alternatives(
        make_study(**shop()), progress=said.append, cancelled=lambda: len(said) > 1
    )
    [row] = found.ranges.itertuples()
    assert (found.status, row.least, row.least_bound, row.most_bound) == ("feasible", 10, 0, None)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"only": ["vp"]}, "did you mean 'pv'"),
        ({"within": 5}, "within"),
        ({"through_year": 9}, "9"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(gridwright.StudyError, match=message):
        gridwright.alternatives(make_study(**shop()), **options)


def test_the_command_prints_calendar_years_and_writes_each_plan(tmp_path):
    flags = "--within", 0.025, "--workers", 1, "--out", tmp_path / "out"
    done = command("alternatives", write_study(tmp_path, **substation()), *flags)
    assert done.returncode == 0, done.stderr
    assert "2033 to 2035" in done.stdout
    written = json.loads((tmp_path / "out/alternatives.json").read_text())
    assert written["ranges"][1]["most"]["plan"]["upgrades"][0]["year"] == 6
