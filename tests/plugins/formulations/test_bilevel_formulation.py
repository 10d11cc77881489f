"""The `bilevel` formulation: by hand, against enumeration, and on the shared case."""

import csv
import json

import numpy as np
import pytest

import gridwright
from gridwright.api import Context, PlanReplay, StudyError
from gridwright.plugins.v1.bilevel_pb2 import BilevelDetails
from gridwright.registry import default_registry
from support import ROOT, command, make_study, shared, solved, trace
from support.bilevel_enumeration import Tiny

NOON = np.eye(24)[12]
PV = {"name": "pv", "type": "solar", "profile": "sun", "cost_per_kw": 20, "max_kw": 50}


def details(plan):
    found = BilevelDetails()
    assert plan.result.details["bilevel"].Unpack(found)
    return found


def roof(technologies=(PV,), retail=None, options=None, **keys):
    """At noon a customer uses 10 kW and its neighbour 30; the utility buys at 0.25 and sells at 0.15.

    A kW of solar costs 20 and yields 365 kWh, which at a 25% return breaks even at 25 / 365.
    """
    customer = {"name": "roof", "bus": "town", "load": "sun", "tariff": "retail"}
    keys = {
        "horizon": {"years": 1, "discount_rate": 0},
        "time": {"days": [{"date": "2025-01-06", "weight": 365}]},
        "tariffs": {
            "retail": {"energy": [{"price": 0.15}]} | (retail or {}),
            "wholesale": {"energy": [{"price": 0.25}]},
        },
        "sites": [
            customer | {"load": "own", "technologies": list(technologies)},
            {"name": "neighbour", "bus": "town", "load": "other"},
        ],
        "network": {"source_bus": "town", "tariff": "wholesale"},
        "formulations": {
            "bilevel": {"investors": ["roof"], "required_return": 0.25} | (options or {})
        }
        | keys.pop("formulations", {}),
        "explain": {"skip": True},
    } | keys
    return make_study({"sun": NOON, "own": 10 * NOON, "other": 30 * NOON}, **keys)


@pytest.mark.parametrize("method", ["payment_bound", "kkt"])
def test_the_utility_pays_just_what_makes_solar_break_even(method):
    plan = solved(roof(options={"method": method}), gap=1e-5)
    assert plan.objective == pytest.approx(30 * 25)
    assert trace(plan, "export_price_per_kwh", site="roof") == pytest.approx(NOON * 25 / 365)
    [investor] = details(plan).investors
    alone, paid = investor.without_signal, investor.with_signal
    assert (alone.kw["pv"], paid.kw["pv"]) == pytest.approx((10, 40))
    assert (alone.cost, paid.cost, paid.capital, paid.income) == pytest.approx((200, 200, 800, 600))
    assert paid.bill_savings == pytest.approx(547.5 / 1.25)
    assert alone.rate_of_return == pytest.approx(547.5 / 200 - 1)
    assert paid.rate_of_return == pytest.approx((547.5 + 750) / 800 - 1)
    costs = [case.cost for case in details(plan).cases]
    assert costs == pytest.approx([30 * 365 * 0.25, 30 * 365 * 0.25, 750])
    assert any("Ties are assumed to go the utility's way" in w for w in plan.result.warnings)


def test_no_price_above_retail_is_offered():
    plan = solved(roof([PV | {"cost_per_kw": 50}]))  # It would break even at 0.171.
    assert plan.objective == pytest.approx(40 * 365 * 0.25)
    assert not plan.result.investments


def test_solar_without_a_largest_size():
    unlimited = {key: value for key, value in PV.items() if key != "max_kw"}
    for method in ("payment_bound", "kkt"):
        plan = solved(roof([unlimited], options={"method": method}), gap=1e-5)
        assert plan.objective == pytest.approx(750)


def test_a_divisible_generator_is_paid_its_fuel_and_capital():
    engine = {"name": "engine", "type": "generator", "fuel_price": 0.02, "efficiency": 0.5}
    plan = solved(roof([engine | {"cost_per_kw": 20, "may_export": True}]))
    assert plan.objective == pytest.approx(30 * (25 + 365 * 0.04))


def test_the_margin_leaves_the_investor_strictly_better_off():
    plan = solved(roof(options={"margin": 0.01}))
    [investor] = details(plan).investors
    assert plan.objective == pytest.approx(750 + 30 * 365 * 0.01)
    assert investor.margin_income == pytest.approx(30 * 365 * 0.01 / 1.25)
    assert investor.best_cost - investor.with_signal.cost == pytest.approx(investor.margin_income)


def test_prices_escalate_as_the_retail_tariff_does():
    plan = solved(
        roof(retail={"escalation": 0.1}, horizon={"years": 2, "stage_years": 2, "discount_rate": 0})
    )
    price = 20 / (365 * (1 / 1.25 + 1.1 / 1.25**2))
    assert trace(plan, "export_price_per_kwh", site="roof")[12] == pytest.approx(price)
    assert plan.objective == pytest.approx(30 * 365 * price * 2.1)


def test_over_two_stages_the_utility_pays_as_early_as_it_can():
    plan = solved(roof([PV | {"build_years": [1]}], horizon={"years": 2, "discount_rate": 0}))
    prices = [trace(plan, "export_price_per_kwh", period, site="roof")[12] for period in (0, 1)]
    assert prices == pytest.approx([25 / 365, 0], abs=1e-7)
    assert plan.objective == pytest.approx(750)


def test_under_uncertainty_the_investor_weighs_the_same_odds():
    outcomes = [{"probability": 0.5, "multiplier": m} for m in (0.5, 2.0)]
    factor = {"name": "panels", "quantity": "capital_cost", "outcomes": outcomes}
    assert solved(roof(uncertainty={"factors": [factor]})).objective == pytest.approx(750 * 1.25)


def test_a_tax_credit_lowers_the_price_that_is_needed():
    finance = {"finance": {"incentives": {"pv": {"rebate_per_kw": 5}}}}
    assert solved(roof(formulations=finance)).objective == pytest.approx(750 * 15 / 20)


def test_a_fixed_plan_binds_investors_too():
    nothing = solved(roof(fixed={"no_other_technologies": True}))
    assert nothing.objective == pytest.approx(40 * 365 * 0.25)
    built = {"investments": [{"site": "roof", "technology": "pv", "year": 1, "kw": 25}]}
    assert solved(roof(fixed=built)).objective == pytest.approx(15 * 365 * 0.25)


def test_a_shared_tariff_keeps_its_export_pay_for_other_sites():
    def site(name, **keys):
        array = PV | {"existing_kw": 50}
        return {"name": name, "bus": "town", "tariff": "retail", "technologies": [array]} | keys

    sites = [site("roof"), site("other"), {"name": "mill", "bus": "town", "load": 100}]
    plan = solved(roof(retail={"export": {"price": 0.1}}, sites=sites))
    assert set(plan.costs.query("account == 'export'").site) == {"other"}
    assert any("does not apply to investors" in warning for warning in plan.result.warnings)


def test_a_factor_on_a_shared_tariff_still_reaches_its_investors():
    outcomes = [{"probability": 1.0, "multiplier": 2.0}]
    factor = {"name": "rates", "quantity": "import_price", "of": ["retail"], "outcomes": outcomes}
    study = roof(uncertainty={"factors": [factor]})
    study.sites.add(name="idle", bus="town", tariff="retail")
    assert trace(solved(study), "export_price_per_kwh")[12] == pytest.approx(25 / 365 / 2)


@pytest.mark.parametrize(
    "limits", [[{"rating_kva": 12}], [{"rating_kw": 5}, {"rating_kw": 7}]], ids=["kVA", "meshed"]
)
def test_the_network_limits_what_the_utility_buys(limits):
    lines = [
        {"name": f"l{n}", "from_bus": "town", "to_bus": "end"} | x for n, x in enumerate(limits)
    ]
    study = roof(network={"source_bus": "town", "tariff": "wholesale", "branches": lines})
    study.sites[0].bus = "end"
    assert solved(study).objective == pytest.approx(12 * 25 + 18 * 365 * 0.25)


@pytest.mark.parametrize("factor", [0.5, 1.5])
def test_the_audit_fails_if_an_investor_could_do_better(factor):
    study = roof()
    result = solved(study).result
    assert not PlanReplay(Context(study, default_registry()), result).findings.violations
    [prices] = [t for t in result.periods[0].traces if t.name == "export_price_per_kwh"]
    prices.values[12] *= factor
    [violation] = PlanReplay(Context(study, default_registry()), result).findings.violations
    assert (violation.check, violation.place) == ("the investor's own optimum", "site roof")


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"technologies": [PV | {"unit_kw": 5}]}, r"technologies\[0\].unit_kw.*integer choice"),
        ({"technologies": [PV | {"fixed_cost": 5}]}, "fixed_cost.*integer choice"),
        (
            {
                "technologies": [
                    {"name": "b", "type": "storage", "min_kwh": 1, "max_kwh": 9, "hours": 1}
                ]
            },
            "min_kwh.*integer choice",
        ),
        ({"retail": {"energy": [{"price": -0.1}]}}, "site roof needs the yes-or-no choice"),
        ({"retail": {"minimum": {"per_month": 5}}}, "tariffs.retail.minimum"),
        ({"options": {"investors": ["rof"]}}, "did you mean 'roof'"),
        ({"options": {"investors": ["roof", "roof"]}}, "listed twice"),
        ({"options": {"investors": ["neighbour"]}}, "no retail tariff"),
        ({"options": {"max_import_adder": {"neighbour": 1}}}, "unknown investor"),
        ({"options": {"max_import_adder": {"roof": -1}}}, "0 or more"),
        ({"formulations": {"cvar": {"weight": 0.5}}}, "bilevel cannot be used with cvar"),
    ],
)
def test_refusals(keys, words):
    with pytest.raises(StudyError, match=words):
        gridwright.solve(roof(**keys))


@pytest.mark.parametrize("method", ["payment_bound", "kkt"])
def test_a_limit_that_only_an_unwilling_investor_could_meet_is_infeasible(method):
    line = {"name": "line", "from_bus": "grid", "to_bus": "town", "rating_kw": 35}
    network = {"source_bus": "grid", "tariff": "wholesale", "branches": [line]}
    study = roof([PV | {"cost_per_kw": 50}], network=network, options={"method": method})
    plan = gridwright.solve(study)
    assert plan.status == "infeasible"
    assert any("cannot be ordered" in warning for warning in plan.result.warnings)


@pytest.mark.parametrize("method", ["payment_bound", "kkt"])
def test_a_utility_that_can_earn_without_limit_is_unbounded(method):
    study = roof(options={"method": method})
    study.tariffs["wholesale"].export.price.constant = 0.2
    study.sites[1].technologies.append(study.sites[0].technologies[0])
    study.sites[1].technologies[0].ClearField("max_kw")
    assert gridwright.solve(study).status == "unbounded"


def test_no_time_gives_no_plan():
    assert gridwright.solve(roof(), time_limit=0).status == "no_solution"


@pytest.mark.parametrize(
    ("seed", "has_storage"),
    [*((seed, False) for seed in range(6)), (0, True), (3, True), (6, True)],
)
def test_both_paths_agree_with_enumeration(seed, has_storage):
    tiny = Tiny(seed, has_storage)
    best = tiny.optimum()
    assert solved(tiny.study(), gap=1e-5).objective == pytest.approx(best, rel=1e-5)
    assert solved(tiny.study(method="kkt"), gap=1e-5).objective == pytest.approx(best, rel=1e-5)
    quick = gridwright.solve(tiny.study(method="payment_bound"), gap=1e-6)
    assert quick.result.audit.passed
    assert quick.bound <= best * (1 + 1e-7) <= quick.objective * (1 + 2e-7)
    assert (quick.status == "optimal") == (quick.gap <= 1e-6)


@pytest.mark.parametrize(
    ("limit", "words"),
    [("_MOST_COLUMNS_TO_FALL_BACK", "too large"), ("_FALLBACK_SECONDS", "stopped")],
)
def test_a_fallback_that_is_cut_short_keeps_the_plan_and_says_so(monkeypatch, limit, words):
    monkeypatch.setattr(f"gridwright.bilevel.solve.{limit}", 0)
    plan = gridwright.solve(Tiny(1, has_storage=False).study())
    assert (plan.status, plan.result.audit.passed) == ("feasible", True)
    assert plan.bound < 0.999 * plan.objective
    assert any(words in note for note in plan.result.method.notes)


def test_the_kkt_form_with_special_ordered_sets():
    pytest.importorskip("ortools")
    tiny = Tiny(1, has_storage=False)
    plan = solved(tiny.study(method="kkt"), backend="ortools", gap=1e-5)
    assert plan.objective == pytest.approx(tiny.optimum(), rel=1e-5)
    assert any("special ordered sets" in note for note in plan.result.method.notes)


@pytest.mark.parametrize("method", ["payment_bound", "kkt"])
def test_bilevel_small(method):
    truth = json.loads(shared("cases/expected.json").read_text())["bilevel-small.yaml"]
    overrides = {"formulations.bilevel.method": method, "explain.skip": True}
    plan = solved(gridwright.load_study(shared("cases/bilevel-small.yaml"), overrides), gap=1e-6)
    found = details(plan)
    assert plan.objective == pytest.approx(truth["objective"], rel=1e-6)
    assert found.payments == pytest.approx(truth["payments"], rel=1e-5)
    assert {u.branch: u.year for u in plan.result.upgrades} == truth["upgrades"]
    for case in ("with_signal", "without_signal"):
        costs = {investor.site: getattr(investor, case).cost for investor in found.investors}
        assert costs == pytest.approx(truth["investor_cost"], rel=1e-7)
    assert found.cases[0].cost > found.cases[1].cost > found.cases[2].cost


def test_the_three_phase_example_from_the_command_line(tmp_path):
    study = ROOT / "examples/bilevel-ieee13/study.yaml"
    done = command("solve", study, "--out", tmp_path, "--set", "explain.skip=true")
    assert done.returncode == 0, done.stderr
    assert "optimal plan" in done.stdout
    assert "with batteries and investors" in done.stdout
    with (tmp_path / "bilevel_prices.csv").open() as file:
        prices = [float(row["export_price_per_kwh"]) for row in csv.DictReader(file)]
    assert (len(prices), min(prices), max(prices)) == (3 * 72, 0.0, 0.15)


def test_the_adder_steers_the_warehouses_of_the_38_node_example():
    def cost(**overrides):
        overrides = {f"formulations.bilevel.{key}": value for key, value in overrides.items()}
        overrides |= {"explain.skip": True, "formulations.bilevel.skip_comparisons": True}
        study = gridwright.load_study(ROOT / "examples/bilevel-warehouses/study.yaml", overrides)
        return solved(study, gap=1e-4).objective

    assert cost() < 0.99 * cost(max_import_adder={})
