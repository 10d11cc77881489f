"""Replaying a plan, sweeping protection and valuing information, against hand calculations."""

import dataclasses
import json

import numpy as np
import pytest
import yaml
from pytest import approx
from scipy import stats

import gridwright
from gridwright.analysis.assess import assess
from gridwright.analysis.estimates import Sample
from gridwright.api import Formulation, Size, Technology, hookimpl
from gridwright.engine import Engine
from gridwright.v1.analysis_pb2 import AssessmentOptions, Futures
from gridwright.v1.result_pb2 import LIMIT_TIME
from support import ROOT, command, series, solved
from support.islands import factor, generator, hedge, island, scenario_costs

SPIKE = {"spike": np.r_[np.full(22, 5), 10, 10]}
DEMAND = factor("demand", "load", (0.7, 1), (0.25, 1.5), (0.05, 2))
GAS = generator("gas", 3)


def value(assessment, figure):
    return assessment.figures.value[figure]


def undersized(**keys):
    """12 kW against a two-hour peak of 10, 15 or 20 kW."""
    fixed = {"investments": [{"site": "a", "technology": "gas", "year": 1, "kw": 12}]}
    return solved(island([GAS], load="spike", data=SPIKE, fixed=fixed, **keys))


def peaky(**keys):
    return island([GAS], [DEMAND], load="spike", data=SPIKE, **keys)


@pytest.mark.parametrize("price", [None, 4])
def test_lost_load_is_counted_and_priced_only_when_it_has_a_value(price):
    horizon = {"years": 2, "discount_rate": 0.25}
    study, plan = peaky(horizon=horizon), undersized(horizon=horizon)
    found = gridwright.assess(study, plan=plan, value_of_lost_load=price)
    assert list(found.futures.unserved_kwh) == approx([0, 6, 16])
    assert list(found.futures.cost) == approx(36 + (price or 0) * 1.44 * np.array([0, 6, 16]))
    assert value(found, "unserved_kwh") == approx(0.25 * 6 + 0.05 * 16)
    assert value(found, "loss_of_load_hours") == approx(0.3 * 2)
    assert value(found, "loss_of_load_probability") == approx(0.3 * 2 / 24)
    assert value(found, "any_loss_probability") == approx(0.3)
    assert any("no price" in warning for warning in found.result.warnings) == (price is None)


def learning(dispatch="adaptive"):
    factors = [
        factor("town", "load", (0.5, 1), (0.5, 3), from_year=2, known_from_year=2),
        factor("fuel", "fuel_price", (0.5, 1), (0.5, 5), of=["gas"]),
        factor("steel", "capital_cost", (0.5, 1), (0.5, 2)),
    ]
    technologies = [generator("gas", 1, fuel_price=1), generator("oil", 2, fuel_price=2)]
    return island(technologies, years=2, uncertainty={"factors": factors, "dispatch": dispatch})


@pytest.mark.parametrize(("dispatch", "workers"), [("adaptive", 1), ("adaptive", 2), ("shared", 1)])
def test_replaying_a_plan_on_its_own_tree_gives_its_own_costs(dispatch, workers):
    plan = solved(learning(dispatch))
    found = gridwright.assess(plan.study, plan=plan, workers=workers)
    assert list(found.futures.cost) == approx(scenario_costs(plan))
    assert value(found, "cvar") == approx(plan.result.risk.cvar)


def test_a_shared_dispatch_keeps_its_hedge_on_replay():
    # Each kW of oil in place of gas adds 9.6 to the mean cost, and takes 48 from the worst.
    technologies = [generator("gas", fuel_price=1), generator("oil", fuel_price=2)]
    factors = [factor("fuel", "fuel_price", (0.8, 1), (0.2, 4), of=["gas"])]
    keys = {"uncertainty": {"factors": factors, "dispatch": "shared"}}
    found = gridwright.assess(island(technologies, formulations={"cvar": {"limit": 720}}, **keys))
    assert (value(found, "expected_cost"), value(found, "cvar")) == approx((384 + 5 * 9.6, 720))


def test_a_plan_that_costs_more_than_it_reported_is_flagged():
    plan, dearer = solved(island([GAS])), island([generator("gas", 4)])
    assert not any("on replay" in w for w in gridwright.assess(plan.study).result.warnings)
    assert "reported 30, but costs 40" in gridwright.assess(dearer, plan=plan).result.warnings[-1]


class Turbine(Technology):
    """A third party's technology, with a size of its own."""

    name = "turbine"

    def sizes(self, kw, load):
        return [Size("blades", 6.0, typical=1.0), dataclasses.replace(kw, per={"blades": 2.0})]

    def operate(self, unit):
        output = unit.variable("output")
        unit.require("rating", output <= unit.capacity())
        unit.report("output_kw", output)
        unit.produce(output)

    def check(self, unit):
        unit.between("rating", 0.0, unit.trace("output_kw"), unit.capacity())
        unit.produce(unit.trace("output_kw"))


class Margin(Formulation):
    """A third party's caution: plan for twice the load."""

    name = "margin"
    is_risk_attitude = True

    def adjust(self, kind, values, scope):
        return values * 2 if kind == "load" else values


class ThirdParty:
    @hookimpl
    def gridwright_technologies(self):
        return [Turbine]

    @hookimpl
    def gridwright_formulations(self):
        return [Margin]


def test_third_party_plugins_are_assessed_like_any_other():
    registry = gridwright.Registry([ThirdParty()])
    keys = {"registry": registry, "formulations": {"margin": {}}}
    study = island([{"name": "t", "type": "turbine"}], [DEMAND], **keys)
    found = gridwright.assess(study, information=True, registry=registry)
    assert (value(found, "expected_cost"), value(found, "unserved_kwh")) == approx((120, 0))
    assert value(found, "evpi") == approx(60 - 3 * 11.75)


def write_futures(folder, **keys):
    (folder / "futures.yaml").write_text(yaml.safe_dump(keys))
    return folder / "futures.yaml"


def test_other_futures_follow_the_plan_s_tree_by_name(tmp_path):
    town = factor("town", "load", (0.5, 1), (0.5, 3), from_year=2, known_from_year=2)
    study = island([GAS], [town], years=2)
    solved(study).write(tmp_path / "plan")
    harsher = factor("town", "load", (0.9, 2), (0.1, 4), from_year=2)
    futures = write_futures(tmp_path, uncertainty={"factors": [harsher]})
    found = gridwright.assess(study, plan=tmp_path / "plan", futures=futures)
    assert list(found.futures.cost) == approx([30, 90])
    from_json = gridwright.assess(study, plan=tmp_path / "plan/result.json", futures=futures)
    assert from_json.futures.equals(found.futures)
    assert list(found.futures.unserved_kwh) == approx([120, 120])
    with pytest.raises(gridwright.StudyError, match="from year 2 the plan depends on"):
        gridwright.assess(study, futures=write_futures(tmp_path, uncertainty={"factors": [DEMAND]}))


def test_a_replaced_series_keeps_an_efficiency_plan_whole(tmp_path):
    retrofit = {"name": "led", "type": "efficiency", "steps": [{"share": 0.5, "cost": 1}]}
    study = island([GAS, retrofit], load="spike", data=SPIKE)
    futures = write_futures(tmp_path, series={"spike": series(np.full(24, 12))})
    found = gridwright.assess(study, futures=futures)
    assert (value(found, "expected_cost"), value(found, "unserved_kwh")) == approx((16, 24))


def test_samples_are_seeded_and_their_interval_holds_the_exact_figure():
    def run(seed):
        return gridwright.assess(hedge(), samples=400, seed=seed).figures.loc["expected_cost"]

    first = run(1)
    assert first.equals(run(1)) and not first.equals(run(2))
    assert first.low < 192 < first.high
    assert first.high - first.low == approx(2 * 1.96 * 144 / 20, rel=0.1)


def test_a_certain_study_is_sampled_from_its_own_history():
    data = {"use": np.repeat(10 + np.arange(35) % 5, 24)}
    study = island([generator("gas", fuel_price=1, existing_kw=20)], load="use", data=data)
    costs = gridwright.assess(study, samples=4).futures.cost
    assert costs.nunique() > 1 and costs.between(35 * 240, 35 * 24 * 14).all()


def test_intervals_agree_with_scipy():
    values = np.random.default_rng(0).lognormal(size=200)
    sample = Sample(np.full(200, 1 / 200), 200, 0.9)

    def ends(estimate):
        return approx((estimate.low, estimate.high))

    assert tuple(stats.ttest_1samp(values, 0).confidence_interval(0.9)) == ends(sample.mean(values))
    hits = stats.binomtest(int((values > 3).sum()), 200).proportion_ci(0.9)
    assert tuple(hits) == ends(sample.chance(values > 3))
    ranks = stats.quantile_test(values, p=0.8).confidence_interval(0.9)
    assert tuple(ranks) == ends(sample.quantile(values, 0.8))


def test_the_cvar_interval_covers_the_true_value():
    random, sample = np.random.default_rng(0), Sample(np.full(500, 1 / 500), 500, 0.95)
    truth = stats.norm.pdf(stats.norm.ppf(0.9)) / 0.1
    estimates = (sample.cvar(random.normal(size=500), 0.9) for _ in range(400))
    assert 0.91 < np.mean([e.low < truth < e.high for e in estimates]) < 0.98


@pytest.mark.parametrize(("price", "best"), [(2, 0), (10, 0.5), (40, 1)])
def test_the_sweep_recommends_the_newsvendor_s_margin(price, best):
    # A kW costs 3, and saves 2 kWh with a chance of 0.3 up to 15 kW, then of 0.05 up to 20.
    study = peaky(formulations={"robust": {"ranges_from": ["demand"]}})
    found = gridwright.assess(study, value_of_lost_load=price, protection_levels=[1, 0, 0.5])
    assert found.recommended_protection == best
    assert list(found.sweep.expected_cost) == approx([30 + 3.5 * price, 45 + 0.5 * price, 60])


def information(study, **options):
    return gridwright.assess(study, information=True, gap=1e-7, **options).result.information


def test_the_values_of_information_for_a_newsvendor():
    found = information(peaky(), value_of_lost_load=10)
    # The mean peak is 11.75 kW.
    mean_value = 3 * 11.75 + 20 * (0.25 * 3.25 + 0.05 * 8.25)
    assert (found.stochastic_cost, found.mean_value_cost) == approx((50, mean_value))
    assert (found.evpi.value, found.vss) == approx((50 - 3 * 11.75, mean_value - 50))


def test_a_mean_value_plan_that_cannot_meet_a_future_has_no_cost():
    found = gridwright.assess(peaky(), information=True).result
    assert found.information.evpi.value == approx(60 - 3 * 11.75)
    assert not found.information.HasField("vss") and "has no limit" in found.warnings[-1]


def test_the_mean_value_plan_adapts_once_it_learns():
    # Early capacity costs 3, and later 4. The mean future builds 20 kW at once; the best plan 10.
    town = factor("town", "load", (0.5, 1), (0.5, 3), from_year=2, known_from_year=2)
    found = information(
        island([GAS], [town, factor("x", "capital_cost", (1, 4 / 3), from_year=2)], 2)
    )
    assert (found.perfect_information_cost.value, found.stochastic_cost) == approx((60, 70))
    assert found.mean_value_cost == approx(60 + 0.5 * 40)


def test_information_keeps_what_the_study_fixes_on_its_nodes():
    town = factor("town", "load", (0.5, 1), (0.5, 1), known_from_year=2)
    fixed = {"investments": [{"site": "a", "technology": "wind", "year": 2, "kw": 4, "node": 2}]}
    technologies = [generator("gas", fuel_price=1), generator("wind", 1)]
    found = information(island(technologies, [town], 2, fixed=fixed))
    costs = (found.perfect_information_cost.value, found.stochastic_cost, found.mean_value_cost)
    assert costs == approx([480 - 0.5 * (96 - 4)] * 3)


def test_the_mean_future_averages_swapped_series():
    outcomes = [{"probability": 0.75}, {"probability": 0.25, "from_year": 2, "series": {"a": "b"}}]
    data = {"a": np.full(24, 10), "b": np.full(24, 30)}
    study = island([GAS], [{"name": "year", "outcomes": outcomes}], 2, "a", data=data)
    assert information(study, value_of_lost_load=1).mean_value_cost == approx(45 + 0.25 * 15 * 24)


def test_a_cancelled_assessment_reports_no_partial_figures():
    heard = []
    found = gridwright.assess(
        hedge(), progress=heard.append, cancelled=lambda: any("Replay" in p.message for p in heard)
    )
    assert found.status == "no_solution" and found.figures.empty


def test_the_engine_s_deadline_ends_an_assessment():
    options = AssessmentOptions(plan=solved(hedge()).result, information=True)
    found = assess(Engine(deadline=0.0), hedge(), options)
    assert found.limit == LIMIT_TIME and not found.futures and not found.HasField("information")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"protection_levels": [1], "value_of_lost_load": 1}, "no protection to sweep"),
        ({"protection_levels": [1]}, "weighs protection against it"),
        ({"seed": 1}, "nothing is drawn"),
        ({"futures": Futures(series={"flot": series([1] * 24)})}, "did you mean 'flat'"),
        ({"samples": 1}, "at least 2"),
        ({"plan": "missing"}, "cannot read the plan"),
        ({"plan": __file__}, "not a result"),
        ({"futures": ROOT / "examples/risk/study.yaml"}, "unknown key for futures 'horizon'"),
        ({"futures": ROOT / "examples/risk/futures.yaml"}, r"futures.yaml:12: .*name 'battery'"),
    ],
)
def test_bad_options_are_refused(options, words):
    with pytest.raises(gridwright.StudyError, match=words):
        gridwright.assess(hedge(), **options)


def test_a_plan_for_another_study_is_refused():
    with pytest.raises(gridwright.StudyError, match="other years or stages"):
        gridwright.assess(peaky(), plan=undersized(years=2))
    with pytest.raises(gridwright.StudyError, match=r"plan.investments\[0\].technology"):
        gridwright.assess(island([generator("oil")]), plan=undersized())


def test_the_assess_command(tmp_path):
    flags = ["--sweep", "--voll", 10, "--information", "--samples", 50, "--out", tmp_path]
    done = command("assess", ROOT / "examples/risk/protection.yaml", *flags)
    assert done.returncode == 0, done.stderr
    written = json.loads((tmp_path / "assessment.json").read_text())
    assert f"Recommended protection: {written['recommended_protection']:g}." in done.stdout
    assert "95% interval" in done.stdout and "Value of perfect information" in done.stdout
