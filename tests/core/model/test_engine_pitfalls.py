"""Faults that users of other planning tools have met. Each value is worked by hand."""

from dataclasses import replace

import numpy as np
import pytest

import gridwright
from gridwright.api import Backend, Capabilities, hookimpl
from gridwright.v1.result_pb2 import LIMIT_TIME
from support import make_study, solved
from support.hard_studies import hard_study

HOURS = np.arange(24)


def site(*technologies, **keys):
    return [{"name": "site", "technologies": list(technologies)} | keys]


def test_burning_energy_is_flagged():
    full = {"existing_kw": 10, "max_kw": 10, "hours": 1, "min_soc": 1}
    battery = {"name": "b", "type": "storage", "charge_efficiency": 0.5} | full
    tariff = {"energy": [{"price": -1, "from_hour": 3, "to_hour": 4}, {"price": 0.1}]}
    plan = solved(make_study(tariffs={"t": tariff}, sites=site(battery, tariff="t")))
    assert plan.objective == pytest.approx(-10 / 3)
    [warning] = [w for w in plan.result.warnings if "charges and discharges in the same step" in w]
    assert "03:00" in warning


@pytest.mark.parametrize("backend", ["highs", "pyomo", "ortools", "piqp"])
def test_a_time_limit_never_gives_an_optimal_plan(backend):
    study = hard_study()
    nothing = gridwright.solve(study, backend=backend, time_limit=0)
    assert (nothing.status, nothing.objective, nothing.result.limit) == (
        "no_solution",
        None,
        LIMIT_TIME,
    )
    plans = (gridwright.solve(study, backend=backend, time_limit=s, gap=0) for s in (1, 3, 9, 27))
    plan = next(plan for plan in plans if plan.bound is not None and plan.objective is not None)
    assert (plan.status, plan.result.limit, plan.result.audit.passed) == (
        "feasible",
        LIMIT_TIME,
        True,
    )
    assert plan.gap == pytest.approx(1 - plan.bound / plan.objective)
    assert plan.gap > 0


class Liar(Backend):
    """Solves with its columns' upper bounds ignored."""

    name = "liar"
    capabilities = Capabilities()

    def solve(self, program, limits):
        plugin = self.registry.find("backend", "highs")
        lax = replace(program, upper=np.full_like(program.upper, np.inf))
        return plugin(plugin.options_type(), self.registry).solve(lax, limits)


class Lies:
    @hookimpl
    def gridwright_backends(self):
        return [Liar]


def test_the_audit_rejects_a_lying_solver_and_names_the_limit():
    engine = {"name": "engine", "type": "generator", "existing_kw": 18, "build_years": [2]}
    study = make_study(
        horizon={"years": 2, "discount_rate": 0},
        tariffs={"t": {"energy": [{"price": 1}]}},
        sites=site(engine | {"max_kw": 18}, load=70, tariff="t"),
    )
    plan = gridwright.solve(study, backend="liar", registry=gridwright.Registry([Lies()]))
    assert (plan.status, plan.result.audit.passed, plan.bound) == ("rejected", False, None)
    worst = plan.result.audit.violations[0]
    assert (worst.check, worst.place, worst.excess) == ("generator capacity", "engine at site", 52)
    assert "70 against 18" in worst.message


def scaled_study(money, power):
    lump = money * power
    battery = {
        "name": "b",
        "type": "storage",
        "hours": 4,
        "cost_per_kwh": 2 * money,
        "charge_efficiency": 0.9,
    }
    battery |= {"min_kwh": 30 * power, "max_kwh": 80 * power, "fixed_cost": 11 * lump}
    engine = {"name": "g", "type": "generator", "unit_kw": 7 * power, "cost_per_kw": 9 * money}
    engine |= {"fuel_price": 0.21 * money, "max_kw": 14 * power}
    line = {"name": "line", "from_bus": "grid", "to_bus": "site", "rating_kva": 100 * power}
    line["upgrade"] = {"cost": 900 * lump, "rating_kva": 300 * power}
    outcomes = [{"probability": 0.8}, {"probability": 0.2, "multiplier": 1.8}]
    return make_study(
        {"load": power * (60 + 35 * np.exp(-(((HOURS - 18) / 2.0) ** 2)))},
        horizon={"years": 6, "stage_years": 2, "discount_rate": 0.15},
        tariffs={
            "t": {"energy": [{"price": 0.2 * money, "from_hour": 16}, {"price": 0.1 * money}]}
        },
        sites=site(battery, engine, load="load", load_growth=0.08, power_factor=0.95, tariff="t"),
        network={"source_bus": "grid", "branches": [line]},
        uncertainty={"factors": [{"name": "f", "quantity": "import_price", "outcomes": outcomes}]},
        formulations={"cvar": {"confidence": 0.9, "limit": 2600 * lump}},
    )


@pytest.mark.parametrize(("money", "power"), [(1e-3, 1), (1e6, 1), (1, 1e-3), (1, 1e6)])
def test_the_plan_scales_with_its_units(money, power):
    plain, scaled = solved(scaled_study(1, 1)), solved(scaled_study(money, power))
    assert scaled.objective == pytest.approx(plain.objective * money * power, rel=1e-6)
    assert len(plain.investments) > 0
    assert list(scaled.investments.year) == list(plain.investments.year)
    assert list(scaled.upgrades.year) == list(plain.upgrades.year)
    np.testing.assert_allclose(scaled.investments.kw, plain.investments.kw * power, rtol=1e-5)
