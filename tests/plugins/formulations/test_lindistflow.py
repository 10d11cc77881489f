"""Voltage limits and phases, against hand calculations."""

import numpy as np
import pytest

import gridwright
from gridwright.plugins.v1.lindistflow_pb2 import LindistflowDetails
from support import make_study, solved, trace

SUN = np.where((np.arange(24) >= 10) & (np.arange(24) < 14), 1.0, 0.0)
PV = {"name": "pv", "type": "solar", "profile": "sun", "cost_per_kw": 0.01, "max_kw": 5000}
PAID = {"market": {"energy": [{"price": 0.1}], "export": {"price": 0.1}}}


def line(to_bus, from_bus="grid", **keys):
    return {"name": f"to_{to_bus}", "from_bus": from_bus, "to_bus": to_bus} | keys


def feeder(branches, sites, limits=None, **network):
    network = {"source_bus": "grid", "source_kv": 1, "tariff": "market"} | network
    return make_study(
        {"sun": SUN},
        tariffs=PAID,
        sites=sites,
        network=network | {"branches": branches},
        formulations={"lindistflow": limits or {}},
    )


def nodes(plan):
    details = LindistflowDetails()
    plan.result.details["lindistflow"].Unpack(details)
    return {(node.bus, node.phase): node for node in details.nodes}


def built(plan):
    return {(entry.site, entry.technology): entry.kw for entry in plan.result.investments}


def test_drop_along_one_conductor():
    branches = [
        line("x", resistance_ohm=0.1, reactance_ohm=0.2),
        line("x", "y", name="written_backwards", resistance_ohm=0.3),
    ]
    sites = [{"name": "x", "load": 40, "power_factor": 0.8}, {"name": "y", "load": 20}]
    seen = nodes(solved(feeder(branches, sites)))
    at_x = 1 - 2 * (0.1 * 60 + 0.2 * 30) / 1000
    assert seen["x", ""].lowest == pytest.approx(at_x**0.5)
    assert seen["y", ""].lowest == pytest.approx((at_x - 2 * 0.3 * 20 / 1000) ** 0.5)
    assert (seen["y", ""].fed_from, seen["y", ""].depth) == ("x", 2)


def test_tap_transformer_and_capacitor():
    branches = [line("x", to_kv=0.4, taps=1.025, reactance_ohm=0.05)]
    sites = [{"name": "x", "load": 80, "power_factor": 0.8}]
    bank = [{"name": "bank", "bus": "x", "kvar": 20}]
    plan = solved(feeder(branches, sites, source_voltage=1.01, capacitors=bank))
    expected = (1.01 * 1.025) ** 2 - 2 * 0.05 * (60 - 20) / (1000 * 0.4**2)
    assert nodes(plan)["x", ""].lowest == pytest.approx(expected**0.5)


@pytest.mark.parametrize(
    ("limits", "highest"),
    [
        ({}, 1.05),
        ({"limits": [{"bus": "x", "max_voltage": 1.03}]}, 1.03),
        ({"margins": [{"below_max": 0.01}]}, 1.04),
    ],
)
def test_solar_stops_at_the_upper_limit(limits, highest):
    site = {"name": "x", "load": 10, "technologies": [PV]}
    plan = solved(feeder([line("x", resistance_ohm=0.5)], [site], limits))
    assert built(plan)["x", "pv"] == pytest.approx(10 + (highest**2 - 1) * 1000, rel=1e-5)
    assert nodes(plan)["x", ""].binding


def test_the_tightest_node_of_a_lateral_sets_the_need():
    generator = {"name": "gas", "type": "generator", "cost_per_kw": 100}
    branches = [
        line("x", resistance_ohm=0.5),
        line("y", "x", resistance_ohm=0.1),
        line("z", "x", resistance_ohm=0.4),
    ]
    sites = [
        {"name": "x", "technologies": [generator]},
        {"name": "y", "load": 60},
        {"name": "z", "load": 50},
    ]
    plan = solved(feeder(branches, sites))
    assert built(plan)["x", "gas"] == pytest.approx(110 + 40 - 97.5, rel=1e-5)


def test_a_limit_that_nothing_can_meet_is_infeasible():
    study = feeder([line("x", resistance_ohm=1)], [{"name": "x", "load": 60}])
    assert gridwright.solve(study).status == "infeasible"


def test_balanced_phases_equal_one_conductor_of_the_positive_sequence():
    site = {"name": "x", "load": 90, "power_factor": 0.9}
    coupled = {"resistance_ohm": [0.3, 0.1, 0.3, 0.1, 0.1, 0.3], "reactance_ohm": 0.2}
    three = nodes(solved(feeder([line("x", phases="abc", **coupled)], [site])))
    one = nodes(solved(feeder([line("x", resistance_ohm=0.2, reactance_ohm=0.2)], [site])))
    assert [three["x", p].lowest for p in "abc"] == pytest.approx([one["x", ""].lowest] * 3)


def test_load_on_one_phase_moves_the_others():
    branch = line("x", reactance_ohm=[0.5, 0.2, 0.5, 0.2, 0.2, 0.5])
    seen = nodes(solved(feeder([branch], [{"name": "x", "load": 30, "phases": "a"}])))
    shift = 3**0.5 * 0.2 * 30 / (1000 / 3)
    squares = [seen["x", phase].lowest ** 2 for phase in "abc"]
    assert squares == pytest.approx([1, 1 + shift, 1 - shift])


def test_a_technology_keeps_to_its_phase():
    site = {"name": "x", "load": 30, "technologies": [PV | {"phases": "b"}]}
    plan = solved(feeder([line("x", resistance_ohm=0.5)], [site]))
    assert built(plan)["x", "pv"] == pytest.approx(10 + 102.5 / 3, rel=1e-5)
    assert [nodes(plan)["x", phase].binding for phase in "abc"] == [False, True, False]


@pytest.mark.parametrize("key", ["rating_kw", "rating_kva"])
def test_only_the_overloaded_phase_of_a_bank_is_upgraded(key):
    rated = {key: 50, "upgrade": {"cost": 1000, key: 100}}
    bank = [line("x", name=phase, phases=phase, **rated) for phase in "abc"]
    sites = [{"name": "x", "load": 90}, {"name": "shop", "bus": "x", "load": 25, "phases": "c"}]
    plan = solved(feeder(bank, sites))
    assert [upgrade.branch for upgrade in plan.result.upgrades] == ["c"]
    assert trace(plan, "flow_kw", branch="c") == pytest.approx(55)


def test_a_delta_load_draws_more_than_half_from_each_phase():
    def status(rating):
        site = {"name": "x", "load": 100, "phases": "ab", "delta": True}
        exact = feeder([line("x", rating_kva=rating)], [site])
        return gridwright.solve(exact).status

    # 100 / √3 kVA at ±30°, which are corners of the default polygon.
    assert (status(173.3), status(173.1)) == ("optimal", "infeasible")


def test_an_open_switch_breaks_a_loop():
    ring = [line("x"), line("y", "x"), line("grid", "y", open=True, rating_kva=1)]
    plan = solved(feeder(ring, [{"name": "y", "load": 10}]))
    assert trace(plan, "flow_kw", branch="to_y") == pytest.approx(10)


@pytest.mark.parametrize(
    ("branches", "site", "words"),
    [
        (
            [line("x"), line("y", "x"), line("z", "y"), line("x", "z", name="tie")],
            {},
            "loop through buses x, y, z",
        ),
        ([line("x"), line("z", "y")], {}, "island of buses y, z"),
        ([line("x", open=True)], {}, "island of buses x"),
        ([line("x", phases="ab")], {"phases": "c"}, "only ab reach bus x"),
        ([line("x", phases="a"), line("y", "x")], {}, "needs phases abc, but only a reach bus x"),
        ([line("x", phases="a")], {"delta": True}, "between phases"),
        ([line("x", phases="1")], {}, "the letters a, b and c"),
        ([line("x", phases="ab", resistance_ohm=[1, 2])], {}, "give 1 or 3 or 4"),
        ([line("grid", "x", to_kv=11)], {}, "nearer the source"),
        ([line("x", phases="a", windings="delta_wye")], {}, "all three phases"),
    ],
)
def test_a_bad_feeder_is_refused(branches, site, words):
    with pytest.raises(gridwright.StudyError, match=words):
        feeder(branches, [{"name": "x", "load": 1} | site])


@pytest.mark.parametrize(
    ("limits", "words"),
    [
        ({"limits": [{"bus": "xx"}]}, "did you mean 'x'"),
        ({"min_voltage": 1.06}, "above max_voltage"),
        ({"margins": [{"bus": "x", "phases": "a"}]}, "no such phase"),
    ],
)
def test_bad_limits_are_refused(limits, words):
    with pytest.raises(gridwright.StudyError, match=words):
        feeder([line("x")], [{"name": "x"}], limits)
