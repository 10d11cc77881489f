"""The five tests against a case worked by hand.

For one undiscounted day, 100 kW of load are 10 kW over a rating for 4 hours. A wire costs 1,000.
Instead, customers build a 10 kW generator, which runs all day and makes 240 kWh.

    energy                   240 kWh at 0.5                                   120
    generation capacity      10 kW at 8                                        80
    transmission capacity    10 kW at 2                                        20
    losses                   a quarter of energy, and all of capacity again   130
    carbon                   240 × (0.8 / 0.8 − 0.25) kg at 100 a tonne        18
    participants' costs      10 kW at 30, and 240 kWh of fuel at 0.1          324
    programme costs          50, and 10 kW at 1 and at 2                       80
    incentives               10 kW at 5 and at 3, 240 kWh at 0.05, and 10%    122
    retail bills             240 kWh at 0.9                                   216
    tax credit               30% of 300                                        90
"""

import copy

import numpy as np
import pytest

import gridwright
from gridwright.plugins.v1.benefit_cost_pb2 import BenefitCostDetails
from gridwright_cli.summary import summarise
from support import make_study, solved

GENERATOR = {"name": "own", "type": "generator", "cost_per_kw": 30, "max_kw": 10, "unit_kw": 10}
GENERATOR |= {"fuel_price": 0.1, "fuel_kg_per_kwh": 0.25}
INCENTIVES = {"incentive_per_kw": 5, "incentive_per_kw_year": 3, "incentive_per_kwh": 0.05}
OPTIONS = {
    "avoided_energy": 0.5,
    "generation_capacity": {"per_kw_year": 8, "windows": [{"from_hour": 16, "to_hour": 20}]},
    "transmission_capacity": {"per_kw_year": 2, "weights": "load"},
    "losses": 0.2,
    "peak_losses": 0.5,
    "carbon_per_tonne": 100,
    "grid_kg_per_kwh": 0.8,
    "programme_cost_per_year": 50,
    "programme_cost_per_kw": 1,
    "programme_cost_per_kw_year": 2,
    "participants": {"own": INCENTIVES | {"incentive_share": 0.1}},
}
TESTS = ["utility", "total_resource", "societal", "ratepayer_impact", "participant"]
BY_HAND = {
    "wires": [1000, 1000, 1000, 1000, 0],
    "energy": [120, 120, 120, 120, 0],
    "generation capacity": [80, 80, 80, 80, 0],
    "transmission capacity": [20, 20, 20, 20, 0],
    "losses": [130, 130, 130, 130, 0],
    "carbon": [0, 0, 18, 0, 0],
    "participants' costs": [0, -324, -324, 0, -324],
    "programme costs": [-80, -80, -80, -80, 0],
    "incentives": [-122, 0, 0, -122, 122],
    "retail bills": [0, 0, 0, -216, 216],
    "tax credits and rebates": [0, 90, 0, 0, 90],
}
NET = [1148, 1036, 964, 932, 104]
RATIOS = [1350 / 202, 1440 / 404, 1368 / 404, 1350 / 418, 428 / 324]


def study(options=(), generator=(), wire=(), tariff="retail", finance=(), **keys):
    line = {"name": "line", "from_bus": "grid", "to_bus": "town", "rating_kw": 90}
    line["upgrade"] = {"cost": 1000, "rating_kw": 200} | dict(wire)
    town = {"name": "town", "load": "load", "technologies": [GENERATOR | dict(generator)]}
    given = {key: value for key, value in (OPTIONS | dict(options)).items() if value is not None}
    finance = {"incentives": {"own": {"tax_credit": 0.3}}} | dict(finance)
    keys = {
        "tariffs": {
            "retail": {"energy": [{"price": 0.9}]},
            "wholesale": {"energy": [{"price": 0.5}]},
        },
        "sites": [town | {"tariff": tariff}],
        "network": {"source_bus": "grid", "branches": [line]} | keys.pop("network", {}),
        "formulations": {"benefit_cost": given, "finance": finance} | keys.pop("formulations", {}),
    } | keys
    return make_study({"load": [50] * 16 + [100] * 4 + [50] * 4}, **copy.deepcopy(keys))


def tests_of(plan):
    details = BenefitCostDetails()
    assert plan.result.details["benefit_cost"].Unpack(details)
    return details.tests


tests_of.__test__ = False


def lines_of(plan):
    rows = zip(*(test.lines for test in tests_of(plan)), strict=True)
    return {row[0].name: [round(line.present_value, 4) for line in row] for row in rows}


@pytest.mark.parametrize("test", [test for test in TESTS if test != "ratepayer_impact"])
def test_each_line_under_each_test_whichever_is_optimised(test):
    plan = solved(study({"test": test}))
    assert lines_of(plan) == BY_HAND and list(lines_of(plan)) == list(BY_HAND)
    assert [each.net_benefit for each in tests_of(plan)] == pytest.approx(NET)
    assert [each.ratio for each in tests_of(plan)] == pytest.approx(RATIOS)
    assert plan.result.explanation.wires_only.saving == pytest.approx(
        NET[TESTS.index(test)], abs=1e-4
    )
    assert not plan.result.explanation.notes


def test_ratepayers_would_have_it_run_only_in_the_peak():
    # Any other kWh loses 0.95 and avoids about 0.63. The peak holds 400 of the 1,400 weights.
    plan = solved(study({"test": "ratepayer_impact"}))
    found = {name: amounts[3] for name, amounts in lines_of(plan).items() if amounts[3]}
    expected = {
        "wires": 1000,
        "energy": 20,
        "generation capacity": 80,
        "transmission capacity": 40 / 7,
    }
    expected |= {
        "losses": 85 + 40 / 7,
        "programme costs": -80,
        "incentives": -112,
        "retail bills": -36,
    }
    assert found == pytest.approx(expected, abs=1e-3)
    assert plan.result.explanation.wires_only.saving == pytest.approx(sum(expected.values()))


def test_chosen_days_are_replayed_and_their_table_is_of_the_whole_year():
    details, time = BenefitCostDetails(), {"partial_year": "as_is", "choose_days": {"count": 1}}
    assert solved(study(time=time)).result.whole_year.details["benefit_cost"].Unpack(details)
    assert [each.net_benefit for each in details.tests] == pytest.approx(NET)


@pytest.mark.parametrize(
    "same",
    [
        lambda: study({"retail_price": 0.9}, tariff=""),
        lambda: study({"avoided_energy": None}, network={"tariff": "wholesale"}),
        lambda: study(solver={"strategy": "benders"}),
    ],
    ids=["a retail price for the tariff", "a network tariff for avoided energy", "benders"],
)
def test_another_way_to_say_it_gives_the_same_table(same):
    assert lines_of(solved(same())) == BY_HAND


@pytest.mark.parametrize(
    ("cost", "built_under"),
    [(0, ["utility", "total_resource", "participant"]), (34, TESTS[:2] + TESTS[3:]), (40, TESTS)],
)
def test_a_plan_is_built_where_its_own_test_passes(cost, built_under):
    # Without the wire the net benefits are 148, 36, −36, −31.6 and 104, each at its own best dispatch.
    built = [t for t in TESTS if solved(study({"test": t}, wire={"cost": cost})).result.investments]
    assert built == built_under


@pytest.mark.parametrize("tariff", ["", "retail"])
def test_what_pays_for_a_bid_is_named_by_its_avoided_cost(tariff):
    plan = solved(study({"participants": None}, tariff=tariff))
    [value] = plan.result.explanation.technology_values
    streams = {stream.name: stream.present_value for stream in value.streams}
    with_losses = {"energy": 150, "generation capacity": 160, "transmission capacity": 40}
    assert {name: streams[name] for name in with_losses} == pytest.approx(with_losses)
    assert not [warning for warning in plan.result.warnings if "tariff" in warning]


def test_what_the_utility_buys_is_its_own_cost_in_every_test_but_the_participants():
    lines = lines_of(solved(study({"participants": None})))
    assert lines["bids"] == [-324, -324, -324, -324, 0] and "incentives" not in lines
    assert lines["tax credits and rebates"] == [90, 90, 0, 90, 0]


def test_years_are_escalated_and_each_test_has_its_own_rate():
    options = {"energy_escalation": 1, "carbon_per_tonne": [100, 200], "societal_discount_rate": 0}
    options |= {"participant_discount_rate": 0.25}
    lines = lines_of(solved(study(options, horizon={"years": 3, "discount_rate": 0.5})))
    assert lines["energy"][:3] == pytest.approx([120 / 1.5 + 240 / 2.25 + 480 / 3.375] * 2 + [840])
    assert lines["carbon"][2] == pytest.approx(18 + 36 + 36)
    assert lines["retail bills"][4] == pytest.approx(216 * (0.8 + 0.64 + 0.512))


def test_an_uncertain_avoided_cost_counts_at_its_mean_and_bears_on_risk():
    outcomes = [{"probability": 0.5}, {"probability": 0.5, "multiplier": 3}]
    factor = {"name": "gas", "quantity": "avoided_cost", "of": ["energy"], "outcomes": outcomes}
    risk = {"cvar": {"confidence": 0.5, "weight": 0.5}}
    plan = solved(study(uncertainty={"factors": [factor]}, formulations=risk))
    assert lines_of(plan)["energy"][0] == 240
    # 1,160 kWh from the grid cost 0.625 with losses, or three times that.
    assert np.ptp([each.cost for each in plan.result.risk.scenarios]) == pytest.approx(1450)


def test_an_outage_that_takes_a_whole_step_leaves_the_peak_its_worth():
    outage = {
        "outages": [{"start": "2025-01-06 03:00", "hours": 1, "per_year": 1}],
        "critical_share": 0,
    }
    assert (
        lines_of(solved(study(formulations={"islanding": outage})))["generation capacity"][0] == 80
    )


def test_a_wire_that_comes_too_late_is_still_the_reference():
    late = study(wire={"earliest_year": 2}, horizon={"years": 2, "discount_rate": 0})
    plan = solved(late)
    assert lines_of(plan)["wires"][0] == 1000
    assert "before their earliest_year" in summarise(plan.result)


def test_the_participant_test_leaves_the_wire_as_late_as_it_can_be():
    # A dear generator is not built, and the load passes the rating only in year 3.
    dear = study(
        {"test": "participant"}, {"cost_per_kw": 900}, horizon={"years": 3, "discount_rate": 0.1}
    )
    dear.sites[0].load_growth, dear.network.branches[0].rating_kw = 0.1, 115
    assert [upgrade.year for upgrade in solved(dear).result.upgrades] == [3]


def test_the_table_is_in_the_summary_the_page_and_a_file(tmp_path):
    plan = solved(study(generator={"cost_per_kw": 60}))
    plan.write(tmp_path)
    assert "Participants lose 76" in summarise(plan.result)
    assert "ratepayer impact" in summarise(plan.result)
    assert "Benefit-cost tests" in (tmp_path / "report.html").read_text("utf-8")
    rows = (tmp_path / "benefit_cost.csv").read_text("utf-8").splitlines()
    assert rows[0] == f"line,{','.join(TESTS)}" and rows[1].startswith("wires,1000.0")


DEMAND = {"retail": {"energy": [{"price": 0.9}], "demand": [{"price": 1}]}}
REFUSED = {
    "count twice; keep one": lambda: study(network={"tariff": "wholesale"}),
    "give grid_kg_per_kwh too": lambda: study({"grid_kg_per_kwh": None}),
    "give `windows` or `weights`": lambda: study({"generation_capacity": {"per_kw_year": 1}}),
    "model more days": lambda: study(
        {"generation_capacity": {"per_kw_year": 1, "windows": [{"months": [7]}]}}
    ),
    "did you mean 'own'": lambda: study({"participants": {"owm": {}}}),
    "set horizon.discount_rate to 0.02": lambda: study(
        {"test": "societal", "societal_discount_rate": 0.02}
    ),
    "optimise another test": lambda: study({"test": "ratepayer_impact"}, tariffs=DEMAND),
    "carrying_charge": lambda: study(finance={"tax_rate": 0.2}),
    "give it max_kw": lambda: study(generator={"max_kw": None}),
}


@pytest.mark.parametrize("remedy", REFUSED)
def test_contradictory_keys_name_the_remedy(remedy):
    with pytest.raises(gridwright.StudyError) as error:
        REFUSED[remedy]()
    assert remedy in str(error.value)


def test_a_demand_charge_is_lost_revenue_too():
    assert lines_of(solved(study(tariffs=DEMAND)))["retail bills"] == [0, 0, 0, -226, 226]
