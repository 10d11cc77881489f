"""Lives that end inside a stage, and the replacements that follow a life."""

from functools import partial

import pytest

import gridwright
from gridwright.api import recommendation
from support import solved
from support.islands import factor, generator
from support.islands import island as one_day

island = partial(one_day, time={"partial_year": "as_is"})


def horizon(years, stage_years, *split_years):
    keys = {"years": years, "stage_years": stage_years, "split_years": list(split_years)}
    return keys | {"discount_rate": 0}


def test_existing_life_inside_a_stage_is_warned_of_and_the_remedy_restores_it():
    """10 kW have 9 of 20 years left. Year 10 then needs a twentieth of 10 kW at 60."""
    old = [generator("gas", 60, existing_kw=10, existing_age_years=11, lifetime_years=20)]
    plan = solved(island(old, horizon=horizon(10, 10)))
    [warning] = plan.result.warnings
    assert "loses 9 of its years, worth 270 " in warning
    assert "add [10] to horizon.split_years" in warning
    for finer in (horizon(10, 10, 10), horizon(10, 1)):
        mended = solved(island(old, horizon=finer))
        assert (mended.objective, mended.result.warnings) == (pytest.approx(30), [])
    assert plan.objective == pytest.approx(30 + 270)


def test_the_remedy_for_new_builds_covers_the_stages_that_it_adds():
    gas = [generator("gas", 70, lifetime_years=7)]
    [warning] = gridwright.validate(island(gas, horizon=horizon(15, 5)))
    assert "Built in year 1, it loses 2 of its 7 years (29%)" in warning
    assert "add [8, 13, 15] to" in warning
    mended = solved(island(gas, horizon=horizon(15, 5, 8, 13, 15)))
    assert (mended.objective, mended.result.warnings) == (pytest.approx(15 * 100), [])


def test_a_life_shorter_than_every_stage_is_warned_of():
    [warning] = gridwright.validate(
        island([generator("gas", lifetime_years=6)], horizon=horizon(10, 10))
    )
    assert "can never be built" in warning and "add [7] to" in warning


def test_a_split_beyond_the_horizon_is_refused():
    with pytest.raises(gridwright.StudyError, match="year 11 is beyond the horizon"):
        island([generator("gas")], horizon=horizon(10, 5, 11))


@pytest.mark.parametrize(
    ("keys", "growth", "words"),
    [
        ({"lifetime_years": 2}, 0, "build 10 kW of gas, replaced in year 3."),
        ({"lifetime_years": 1}, 0, "build 10 kW of gas, replaced in years 2, 3 and 4."),
        ({"lifetime_years": 3}, 1, "build 80 kW of gas, partly replaced in year 4."),
        ({}, 1, "build 80 kW of gas."),
        ({"lifetime_years": 9, "existing_kw": 10, "existing_age_years": 7}, 0, "10 kW of gas."),
    ],
)
def test_a_replacement_is_not_added_to_what_it_replaces(keys, growth, words):
    gas = generator("gas", 10, om_per_kw_year=1, **keys)
    plan = solved(island([gas], years=4, site={"load_growth": growth}))
    assert recommendation(plan.result)[0].endswith(words)


def test_replacements_are_followed_along_each_branch_of_a_tree():
    load = factor("load", "load", (0.5, 1), (0.5, 3), from_year=2, known_from_year=2)
    plan = solved(island([generator("gas", 10, lifetime_years=1)], [load], years=2))
    assert [e.replaces_kw for e in plan.result.investments] == pytest.approx([0, 10, 10])
    assert "on average, build 20 kW of gas" in recommendation(plan.result)[1]
