"""Cuts that one block's duals give another, against solving that other block."""

import numpy as np
import pytest
from google.protobuf.empty_pb2 import Empty

import gridwright
from gridwright.api import Context, Limits, Model, Solver
from gridwright.engine import Engine
from gridwright.registry import default_registry
from gridwright.solving.run import Resources
from gridwright_plugins.backends import auto, highs
from gridwright_plugins.strategies.benders import kinds, subproblem
from gridwright_plugins.strategies.benders.cuts import BARRIER
from support import make_study, solved


def growing_site(fuel_price=None, days=6, years=8):
    """Prices escalate and fuel does not, so with an engine no two years' costs are in proportion."""
    rng, hours = np.random.default_rng(1), np.arange(24 * days)
    sun = np.clip(np.sin((hours % 24 - 6) / 12 * np.pi), 0, None) * np.repeat(rng.random(days), 24)
    load = 60 + 40 * np.sin((hours % 24 - 12) / 12 * np.pi) + 10 * rng.random(len(hours))
    technologies = [
        {"name": "pv", "type": "solar", "profile": "sun", "cost_per_kw": 700, "max_kw": 200},
        {"name": "b", "type": "storage", "cost_per_kw": 200, "cost_per_kwh": 150}
        | {"charge_efficiency": 0.9},
    ]
    if fuel_price:
        engine = {"name": "engine", "type": "generator", "cost_per_kw": 900, "max_kw": 20}
        technologies.append(engine | {"fuel_price": fuel_price})
    energy = [{"price": 0.2, "from_hour": 16, "to_hour": 21}, {"price": 0.1}]
    line = {"name": "line", "from_bus": "grid", "to_bus": "site", "rating_kw": 105}
    site = {"name": "site", "load": "load", "load_growth": 0.015, "tariff": "rate"}
    return make_study(
        {"load": load, "sun": sun},
        horizon={"years": years, "discount_rate": 0.07},
        tariffs={"rate": {"energy": energy, "demand": [{"price": 8}], "escalation": 0.03}},
        sites=[site | {"technologies": technologies}],
        network={"source_bus": "grid", "branches": [line]},
    )


@pytest.mark.parametrize("fuel_price", [None, 0.11])
def test_no_shared_cut_lies_above_the_true_cost_or_bars_a_plan_that_operates(fuel_price):
    registry, rng = default_registry(), np.random.default_rng(0)
    solver = Solver(registry.find("backend", "auto")(Empty(), registry))
    model, known = Model(Context(growing_site(fuel_price), registry)), kinds.Kinds(solver)
    blocks = [model.block(number) for number in (1, 6)]
    teacher, pupil = (subproblem.Subproblem(block, known) for block in blocks)
    count = len(blocks[1].links)
    points = rng.uniform(0, 1, (24, count)) ** 2 * np.minimum(blocks[1].program.upper[:count], 200)
    pupil.begin(1, points[0], [], np.full(2, -np.inf))
    for links in points[:12]:
        teacher.begin(1, links, [], np.full(2, -np.inf))
        assert pupil.sections[0].learn(teacher.sections[0].solve(Limits()), may_reprice=True)
    cuts = pupil.pricing().cuts
    is_barrier, misses = cuts.parts == BARRIER, []
    assert is_barrier.any()
    for links in points:
        program = blocks[1].program.fixing(slice(count), links)
        values = cuts.intercepts + cuts.slopes @ links
        if (true := solver.solve(program)).values is not None:
            own_cost = program.cost[count:] @ true.values[count:]
            assert values[is_barrier].max() <= 1e-7
            misses.append(1 - values[~is_barrier].max() / own_cost)
    assert min(misses) > -1e-9
    assert np.median(misses) < 0.05


@pytest.mark.parametrize("fuel_price", [None, 0.11])
def test_fewer_blocks_are_solved_for_the_same_optimum(fuel_price, monkeypatch):
    study, solves, solve = growing_site(fuel_price, years=16), [], subproblem.Section.solve
    monkeypatch.setattr(subproblem.Section, "solve", lambda *a: solves.append(1) or solve(*a))
    plan = solved(study, strategy="benders", workers=1)
    optimum = solved(study, strategy="direct").objective
    assert plan.bound <= optimum * (1 + 1e-7) <= plan.objective * (1 + 2e-7)
    assert len(solves) < 0.7 * 16 * len(plan.result.method.progress)


def test_far_steps_go_to_the_interior_point_solver_and_short_ones_to_simplex(monkeypatch):
    monkeypatch.setattr(kinds, "_SMALL_ROWS", 0)
    monkeypatch.setattr(kinds, "_MOST_SPARSE_ENTRIES", 10)
    for backend in (auto, highs):
        monkeypatch.setattr(backend, "_SIMPLEX_ROWS", 200)
    study = growing_site(days=8, years=3)
    plan = solved(study, strategy="benders", workers=1)
    assert set(plan.result.method.backend.split(", ")) == {"piqp", "highs simplex"}
    assert plan.objective == pytest.approx(
        gridwright.solve(study, strategy="direct").objective, rel=1e-4
    )


def test_a_later_solve_of_a_series_reuses_the_cuts_and_keeps_to_its_own_limits(monkeypatch):
    solves, solve = [], subproblem.Section.solve
    monkeypatch.setattr(subproblem.Section, "solve", lambda *a: solves.append(1) or solve(*a))
    engine, study = Engine(resources=Resources(workers=1)), growing_site(years=5)
    study.solver.strategy = "benders"
    engine.solve(study, reflect=False)
    first = len(solves)
    study.sites[0].technologies[0].cost_per_kw = 750
    dearer = engine.solve(study, reflect=False)
    assert "cuts for 5 blocks" in dearer.method.notes[0]
    assert len(solves) - first < 0.7 * first
    assert dearer.objective == pytest.approx(solved(study, strategy="direct").objective, rel=1e-4)
    study.sites[0].technologies[0].max_kw = 10
    study.sites[0].load_growth = 0.01
    changed = engine.solve(study, reflect=False)
    assert changed.objective == pytest.approx(solved(study, strategy="direct").objective, rel=1e-4)


def test_a_plan_is_bounded_from_above_without_solving_every_block(monkeypatch):
    """With the sizes held, each year's load lies between its neighbours'."""
    blended, blend = [], subproblem.Section.blend
    monkeypatch.setattr(
        subproblem.Section, "blend", lambda *a: blended.append(blend(*a)) or blended[-1]
    )
    study = growing_site(years=10)
    for technology in study.sites[0].technologies:
        technology.build_years.append(1)
    plan = solved(study, strategy="benders", workers=1, gap=1e-3)
    assert sum(blended) >= 3
    assert (
        plan.bound
        <= solved(study, strategy="direct").objective * (1 + 1e-7)
        <= plan.objective * (1 + 2e-7)
    )
    assert plan.objective <= plan.result.audit.solver_objective * (1 + 1e-9)
    assert not any("same step" in warning for warning in plan.result.warnings)
