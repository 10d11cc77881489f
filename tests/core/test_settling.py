"""What is left of a solver's claims, and numbers that mean "never". Each value is worked by hand."""

from dataclasses import replace

import numpy as np
import pytest

import gridwright
from gridwright.api import Backend, Capabilities, Registry, Solution, Status, Strategy, hookimpl
from gridwright.plugins.v1.backends_pb2 import Highs
from gridwright.v1 import result_pb2
from support import make_study, solved

SUN = np.where((np.arange(24) >= 10) & (np.arange(24) < 14), 1.0, 0.0)
BILL = 100 * 24 * 365 * 0.1
WITH_SOLAR = BILL - 100 * (4 * 365 * 0.1 - 100)
STRATEGIES = ["direct", "benders", "progressive_hedging", "dantzig_wolfe", "sequential"]


def shop(site=None, pv=None, more=(), **keys):
    """100 kW at 0.1 a kWh for a year. A kW of solar costs 100 and saves 146, up to 100 kW."""
    solar = {"name": "pv", "type": "solar", "profile": "sun", "cost_per_kw": 100} | (pv or {})
    own = {"name": "shop", "load": 100, "tariff": "flat", "technologies": [solar, *more]}
    return make_study(
        {"sun": SUN},
        time={"days": [{"date": "2025-01-06", "weight": 365}]},
        tariffs={"flat": {"energy": [{"price": 0.1}]}},
        sites=[own | (site or {})],
        **keys,
    )


def feeder(**branch):
    return {
        "source_bus": "grid",
        "branches": [{"name": "wire", "from_bus": "grid", "to_bus": "shop"} | branch],
    }


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize("price", [1e3, 1e6, 1e9])
def test_a_penalty_that_is_not_reached_changes_nothing(price, strategy):
    plan = solved(shop({"unserved_energy_price": price}), strategy=strategy, gap=1e-6)
    assert (plan.objective, plan.bound) == pytest.approx((WITH_SOLAR, WITH_SOLAR), rel=2e-6)


@pytest.mark.parametrize("strategy", ["direct", "benders"])
def test_a_penalty_that_must_be_paid_is_paid_in_full(strategy):
    study = shop({"unserved_energy_price": 1e6}, network=feeder(rating_kw=99.999))
    unserved = 0.001 * 20 * 365
    plan = solved(study, strategy=strategy, gap=1e-6)
    assert plan.objective == pytest.approx(WITH_SOLAR + unserved * (1e6 - 0.1), rel=1e-5)


def test_a_penalty_is_avoided_at_a_cost_far_above_the_rest():
    """Under a ceiling, shedding 1 W looks cheaper than the upgrade. At its true price it is not."""
    wire = feeder(rating_kw=99.999, upgrade={"cost": 5e6, "rating_kw": 200})
    plan = solved(shop({"unserved_energy_price": 1e6}, network=wire))
    assert plan.objective == pytest.approx(WITH_SOLAR + 5e6)


@pytest.mark.parametrize("backend", ["highs", "piqp", "ortools"])
def test_a_cost_that_means_never(backend):
    never = {"name": "never", "type": "generator", "cost_per_kw": 1e12}
    plan = solved(shop(more=[never]), backend=backend, gap=1e-6)
    assert plan.objective == pytest.approx(WITH_SOLAR, rel=1e-6)


@pytest.mark.parametrize(
    ("strategy", "backend"), [("direct", "highs"), ("direct", "piqp"), ("benders", "auto")]
)
@pytest.mark.parametrize(("fixed_cost", "cost"), [(1000, WITH_SOLAR + 1000), (5000, BILL)])
def test_a_size_limit_that_means_no_limit(fixed_cost, cost, strategy, backend):
    study = shop(pv={"fixed_cost": fixed_cost, "max_kw": 1e9})
    plan = solved(study, strategy=strategy, backend=backend, gap=1e-6)
    assert plan.objective == pytest.approx(cost, rel=1e-6)


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_an_upgrade_that_means_no_limit(strategy):
    battery = {"name": "battery", "type": "storage", "cost_per_kwh": 1e4, "hours": 4}
    wire = feeder(rating_kw=99, upgrade={"cost": 7000, "rating_kw": 1e9})
    plan = gridwright.solve(shop(more=[battery], network=wire), strategy=strategy)
    assert (plan.objective, plan.result.audit.passed) == (
        pytest.approx(WITH_SOLAR + 7000, rel=1e-4),
        True,
    )
    assert plan.bound <= (WITH_SOLAR + 7000) * (1 + 1e-9)


@pytest.mark.parametrize("weight", [0.5, 0.95, 0.999, 1.0])
def test_benders_takes_every_weight_on_risk(weight):
    outcomes = [{"probability": 0.75}, {"probability": 0.25, "multiplier": 2}]
    study = shop(
        uncertainty={
            "factors": [{"name": "price", "quantity": "import_price", "outcomes": outcomes}]
        },
        formulations={"cvar": {"confidence": 0.9, "weight": weight}},
    )
    bought = 100 * 20 * 365 * 0.1
    expected = 100 * 100 + bought * (1.25 * (1 - weight) + 2 * weight)
    assert solved(study, strategy="benders", gap=1e-6).objective == pytest.approx(
        expected, rel=2e-6
    )


def test_the_result_says_how_its_bound_is_known():
    linear, lumpy = solved(shop()).result, solved(shop(pv={"unit_kw": 30})).result
    assert (linear.audit.bound_word_of, lumpy.audit.bound_word_of) == ("", "highs mip")
    assert "duals" in linear.audit.bound_proof
    assert "highs mip" in lumpy.audit.bound_proof


class Careless(Backend):
    """Sees no cost of building but a high one, and calls the result optimal."""

    name = "careless"
    capabilities = Capabilities(integers=True)
    repents = True

    def solve(self, program, limits):
        highs = self.registry.find("backend", "highs")(Highs(), self.registry)
        if limits.careful and self.repents:
            return highs.solve(program, limits)
        dearest = program.cost == program.cost.max()
        found = highs.solve(replace(program, cost=program.cost * (1 + 9 * dearest)), limits)
        objective = program.objective(found.values)
        return replace(found, objective=objective, bound=objective)


class Stubborn(Careless):
    name = "stubborn"
    repents = False


class Naysayer(Careless):
    name = "naysayer"

    def solve(self, program, limits):
        return super().solve(program, limits) if limits.careful else Solution(Status.INFEASIBLE)


class Boaster(Strategy):
    name = "boaster"
    excess = 1000.0

    def solve(self, problem, run):
        outcome = run.plugin("strategy", "direct").solve(problem, run)
        return replace(outcome, bound=outcome.bound + self.excess, word_of=None)


class Unsure(Boaster):
    name = "unsure"
    excess = -1000.0


class Liars:
    @hookimpl
    def gridwright_backends(self):
        return [Careless, Stubborn, Naysayer]

    @hookimpl
    def gridwright_strategies(self):
        return [Boaster, Unsure]


LIARS = Registry([Liars()])


def test_a_failed_proof_is_solved_again_with_more_care():
    assert solved(shop(), backend="careless", registry=LIARS).objective == pytest.approx(WITH_SOLAR)


def test_a_wrong_optimum_is_never_called_optimal():
    plan = gridwright.solve(shop(), backend="stubborn", registry=LIARS)
    assert (plan.status, plan.result.limit) == ("feasible", result_pb2.LIMIT_PRECISION)
    assert plan.objective == pytest.approx(BILL)
    assert plan.bound is None or plan.bound <= WITH_SOLAR
    assert "could not be proven" in plan.result.warnings[-1]


def test_infeasible_is_not_taken_on_trust():
    with pytest.raises(gridwright.SolverError, match="infeasible, without proof"):
        gridwright.solve(shop(), backend="naysayer", registry=LIARS)


def test_a_plan_below_the_bound_refutes_it():
    plan = gridwright.solve(shop(), strategy="boaster", registry=LIARS)
    assert (plan.status, plan.bound, plan.gap) == ("feasible", None, None)
    assert plan.objective == pytest.approx(WITH_SOLAR)
    assert "refutes" in plan.result.warnings[-1]


def test_an_open_gap_names_its_cause_and_whose_word_it_is():
    result = gridwright.solve(shop(), strategy="unsure", registry=LIARS).result
    assert (result.limit, result.audit.bound_word_of) == (result_pb2.LIMIT_PRECISION, "unsure")
    assert result.bound == pytest.approx(WITH_SOLAR - 1000)
