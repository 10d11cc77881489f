"""The need table against loads whose overloads can be counted by hand."""

import json

import numpy as np
import pytest

import gridwright
from support import command, make_study, series, solved, write_study

# Monday 31 March to Wednesday 2 April: one event of 2 hours, and one of 3 across midnight.
LOAD = np.full(72, 50.0)
LOAD[[17, 18, 46, 47, 48]] = 110, 130, 105, 120, 115
LINE = {"name": "line", "from_bus": "grid", "to_bus": "town", "rating_kw": 100}


def keys(line=(), town=(), **more):
    branch = {key: value for key, value in (LINE | dict(line)).items() if value is not None}
    return {
        "data": {
            "load": series(LOAD, "2025-03-31 00:00"),
            "sun": series([0.5] * 72, "2025-03-31 00:00"),
        },
        "time": {"partial_year": "as_is"},
        "sites": [{"name": "town", "load": "load"} | dict(town)],
        "network": {"source_bus": "grid", "branches": [branch]},
    } | more


def needs(*changes, **more):
    return gridwright.need(make_study(**keys(*changes, **more))).result.needs


def test_every_figure_of_a_year():
    [need] = needs()
    assert (need.kw, need.kwh, need.hours, need.days, need.events) == (30, 80, 5, 3, 2)
    assert (need.longest_event_hours, need.largest_event_kwh, need.months) == (3, 40, [3, 4])
    assert need.clock == "17:00 to 19:00 and 22:00 to 01:00"
    assert (need.peak_time, need.flow_kw, need.limit_kw) == ("2025-03-31 18:00", 130, 100)
    assert [step.kw for step in need.design_day] == [0] * 17 + [10, 30] + [0] * 5
    cells = {(cell.month, cell.hour): cell.kw for cell in need.heat_map}
    assert cells == {(3, 17): 10, (3, 18): 30, (4, 22): 5, (4, 23): 20, (4, 0): 15}


def test_each_year_has_its_own_load_whatever_the_stages_and_days():
    horizon = {"years": 3, "discount_rate": 0, "stage_years": 3}
    time = {"partial_year": "as_is", "choose_days": {"count": 1}}
    town = {"loads": [{"name": "new", "peak_kw": [0, 20, 5]}]}
    found = needs((), town, horizon=horizon, time=time)
    assert [(n.year, n.kw, n.kwh) for n in found] == [(1, 30, 80), (2, 50, 180), (3, 35, 105)]


def test_seasons_a_margin_and_a_lost_element():
    line = {"rating_kw": 250, "emergency_rating_kw": 200, "rating_margin": 0.5}
    normal, lost = needs(line | {"seasons": [{"months": [3], "emergency_rating_kw": 280}]})
    assert (normal.operation, normal.kw, normal.kwh) == ("normal", 5, 5)
    assert (lost.operation, lost.lost, lost.kw, lost.kwh, lost.months) == (
        "N-1",
        "line",
        20,
        40,
        [4],
    )


def test_a_kva_rating_leaves_less_room_beside_reactive_power():
    # 130 kW at a power factor of 0.8 bring 97.5 kvar, which leave 104 kW of 142.56 kVA.
    [need] = needs(
        {"rating_kw": None, "rating_kva": float(np.hypot(104, 97.5))}, {"power_factor": 0.8}
    )
    assert (need.kw, need.limit_kw) == pytest.approx((26, 104))


def test_half_hours_and_weights_count_by_their_length():
    time = {"days": [{"date": "2025-04-01", "weight": 10}], "step_minutes": 30}
    [need] = needs(time=time)
    assert (need.kw, need.kwh, need.hours, need.events, need.longest_event_hours) == (
        20,
        250,
        20,
        10,
        2,
    )


def test_what_exists_or_is_fixed_counts_and_what_is_offered_does_not():
    solar = {"name": "pv", "type": "solar", "profile": "sun", "existing_kw": 20, "cost_per_kw": 1}
    line = {"upgrade": {"cost": 1, "rating_kw": 115}}
    more = {"horizon": {"years": 2, "discount_rate": 0, "first_year": 2030}}
    found = needs(
        line,
        {"technologies": [solar]},
        fixed={"upgrades": [{"branch": "line", "year": 2031}]},
        **more,
    )
    assert [need.kw for need in found] == [20, 5]


def test_reverse_flow_is_a_need_of_its_own():
    solar = {"name": "pv", "type": "solar", "profile": "sun", "existing_kw": 320, "max_kw": 320}
    forward, reverse = needs((), {"technologies": [solar]})
    assert (forward.kw, reverse.reverse, reverse.kw, reverse.hours) == (0, True, 10, 67)


def test_the_worst_future_is_shown_with_the_chance_and_the_mean():
    outcomes = [{"probability": 0.2, "multiplier": 2, "name": "boom"}, {"probability": 0.3}]
    outcomes.append({"probability": 0.5, "multiplier": 0.5})
    prices = {"name": "cost", "quantity": "capital_cost", "outcomes": [{"probability": 0.5}] * 2}
    factors = [{"name": "growth", "quantity": "load", "outcomes": outcomes}, prices]
    [need] = needs(uncertainty={"factors": factors})
    assert (need.scenario, need.kw, need.probability) == ("growth=boom", 160, pytest.approx(0.5))
    assert need.expected_kw == pytest.approx(0.2 * 160 + 0.3 * 30)


def test_parallel_branches_share_their_flow_and_are_lost_one_at_a_time():
    a = LINE | {"name": "a", "rating_kw": 70, "emergency_rating_kw": 0}
    b = LINE | {"name": "b", "rating_kw": 55, "emergency_rating_kw": 40}
    found = needs(network={"source_bus": "grid", "branches": [a, b]})
    assert [(n.branch, n.lost, n.kw) for n in found] == [
        ("a + b", "", 5),
        ("a + b", "a", 75),
        ("a + b", "b", 20),
    ]


def test_the_fullest_phase_sets_the_need():
    [need] = needs({"rating_kw": 300}, {"phases": "a"})
    assert need.kw == pytest.approx(90)


@pytest.mark.parametrize("seed", range(4))
def test_the_need_on_a_loop_is_the_least_load_that_a_solve_must_shed(seed):
    random, buses = np.random.default_rng(seed), ["grid", "a", "b", "c"]
    pairs = [(0, 1), (1, 2), (2, 3), (3, 0), (1, 3)]
    branches = [
        {
            "name": f"{i}{j}",
            "from_bus": buses[i],
            "to_bus": buses[j],
            "rating_kw": int(random.integers(10, 90)),
        }
        for i, j in pairs
    ]
    study = make_study(
        {bus: random.uniform(0, 80, 24) for bus in buses[1:]},
        sites=[{"name": bus, "load": bus, "unserved_energy_price": 1} for bus in buses[1:]],
        network={"source_bus": "grid", "branches": branches},
        formulations={"robust": {"load": 0.1}},
        explain={"skip": True},
    )
    assert gridwright.need(study).result.needs[0].kwh == pytest.approx(solved(study).objective)


def test_a_study_without_a_rating_is_told_what_to_give():
    with pytest.raises(gridwright.StudyError, match="a branch with rating_kw"):
        needs({"rating_kw": None})


def test_the_command_prints_the_table_and_the_heat_map_and_writes_them(tmp_path):
    horizon = {"years": 1, "discount_rate": 0, "first_year": 2027}
    path = write_study(tmp_path, **keys({"name": "<b>"}, horizon=horizon))
    run = command("need", path, "--out", tmp_path / "out")
    assert run.returncode == 0 and "<b>, normal: 30 kW over in 2027." in run.stdout
    assert "Mar" + "  ." * 17 + "  3  9" in run.stdout
    assert json.loads((tmp_path / "out/need.json").read_text())["needs"][0]["kwh"] == 80
    assert (tmp_path / "out/need_years.csv").read_text().splitlines()[1].endswith(",2027")
    page = gridwright.report(tmp_path / "out")["report.html"].decode()
    assert page.count("<rect") == 288 and "design day" in page and "<b>" not in page
