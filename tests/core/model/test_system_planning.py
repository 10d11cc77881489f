"""Fixed plans: one pasted from a result, and entries that are refused."""

import json

import pytest
from pytest import approx

import gridwright
from support import make_study, solved
from support.islands import factor, generator, island


def corridor(**keys):
    sites = [
        {
            "name": "far",
            "technologies": [generator("hydro", 1, om_per_kw_year=0.5, may_retire=True)],
        },
        {"name": "town", "load": 10, "technologies": [generator("gas", 20, unit_kw=2)]},
    ]
    line = {"name": "line", "from_bus": "town", "to_bus": "far", "rating_kw": 4}
    growth = factor("town", "load", (0.5, 0.5), (0.5, 3), from_year=2, known_from_year=2)
    return make_study(
        sites=sites,
        horizon={"years": 2, "discount_rate": 0},
        network={"branches": [line | {"expansion_cost_per_kw": 3}]},
        uncertainty={"factors": [growth]},
        **keys,
    )


def test_a_reported_plan_pasted_into_fixed_gives_the_same_objective():
    first = {"site": "town", "technology": "gas", "year": 1, "kw": 2}
    plan = solved(corridor(fixed={"investments": [first]}))
    assert plan.objective > solved(corridor()).objective and plan.result.retirements
    reported = json.loads(plan.to_json())
    fixed = {kind: reported[kind] for kind in ("investments", "retirements", "expansions")}
    again = solved(corridor(fixed=fixed | {"no_other_technologies": True, "no_other_wires": True}))
    assert again.objective == approx(plan.objective, rel=1e-9)


def entry(year, kw, **keys):
    return {"site": "a", "technology": "gas", "year": year, "kw": kw, **keys}


@pytest.mark.parametrize(
    ("fixed", "words"),
    [
        ({"investments": [entry(9, 1)]}, "no stage starts in year 9"),
        ({"investments": [entry(2, 1, node=0)]}, "year 2 has nodes 1 to 1"),
        ({"investments": [entry(2, 1)], "through_year": 1}, "wrong side of through_year"),
        ({"later": {"investments": [entry(2, 1)]}}, "give through_year"),
        ({"retirements": [entry(2, 1, built_year=0)]}, r"year 0 can be retired .* one of \[1\]"),
        ({"retirements": [entry(3, 1, built_year=1)]}, r"year 1 can be retired .* one of \[2\]"),
        ({"expansions": [{"branch": "line", "year": 1, "kw": 1}]}, "unknown branch"),
    ],
)
def test_a_fixed_entry_that_could_not_take_effect_is_refused(fixed, words):
    with pytest.raises(gridwright.StudyError, match=words):
        island([generator("gas", 1, may_retire=True, lifetime_years=2)], years=3, fixed=fixed)
