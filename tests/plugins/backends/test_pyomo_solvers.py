"""Pyomo's solvers against the conformance kit, and on what Pyomo itself gets wrong.

CBC and GLPK always run. `PYOMO_SOLVERS="gurobi xpress"` runs others in their place.
"""

import contextlib
import json
import math
import os
import shutil
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import gridwright
from gridwright.algebra.builder import Builder
from gridwright.algebra.program import Label
from gridwright.api import Limit, Limits, SolverError, Status
from gridwright.plugins.v1.backends_pb2 import Pyomo
from gridwright.registry import default_registry
from gridwright.testing import BackendKit
from gridwright.testing.backend import _close_knapsack, _market_split, _three_kinds_of_row
from gridwright_plugins.backends.pyomo import answers, reports, solvers
from support import command, make_study, solved, write_study

SOLVERS = os.environ.get("PYOMO_SOLVERS", "cbc glpk").split()
EXECUTABLES = {"cbc": ("cbc", "coinor-cbc"), "glpk": ("glpsol", "glpk-utils")}
ANY = Label("test")


def backend(solver):
    executable, package = EXECUTABLES.get(solver, (None, None))
    if executable and not shutil.which(executable):
        pytest.skip(f"{executable} is not installed; Debian has it in {package}")
    return default_registry().find("backend", "pyomo")(Pyomo(solver=solver), default_registry())


@pytest.fixture(params=SOLVERS)
def solver(request):
    backend(request.param)
    return request.param


def shop(solver=None, rating_kw=500, **battery):
    hours = np.arange(24)
    battery |= {"name": "b", "type": "storage", "hours": 2, "cost_per_kwh": 0.2, "max_kw": 90}
    keys = {
        "data": {"load": 80 + 60 * (hours > 17)},
        "horizon": {"years": 2, "discount_rate": 0.05},
        "tariffs": {"t": {"energy": [{"price": 0.3, "from_hour": 18}, {"price": 0.1}]}},
        "sites": [{"name": "shop", "load": "load", "tariff": "t", "technologies": [battery]}],
        "network": {
            "source_bus": "grid",
            "branches": [
                {"name": "l", "from_bus": "grid", "to_bus": "shop", "rating_kw": rating_kw}
            ],
        },
    }
    if solver:
        keys["solver"] = {"backend": "pyomo", "options": {"pyomo": {"solver": solver}}}
    return keys


class TestKit(BackendKit):
    @pytest.fixture(autouse=True)
    def _choose(self, solver):
        self.solver = solver

    def backend(self):
        return backend(self.solver)


def test_a_loose_gap_ends_a_search_that_would_take_an_age(solver):
    program = replace(_market_split(), offset=5000.0)
    found = backend(solver).solve(program, Limits(0.2, time.monotonic() + 30))
    assert (found.status, found.limit) == (Status.OPTIMAL, None)
    assert 0.8 * found.objective <= found.bound < found.objective


@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize(("room", "verdict"), [(2.5, Status.INFEASIBLE), (9.0, Status.UNBOUNDED)])
def test_a_ray_is_unbounded_only_if_a_plan_exists(solver, integer, room, verdict):
    builder = Builder()
    x, ray = builder.variable(ANY, 3, integer=integer), builder.variable(ANY, 2)
    builder.require(ANY, x + x[np.array([1, 2, 0])] >= 2.0)
    builder.require(ANY, x.sum() <= room)
    builder.require(ANY, ray[0] - ray[1] <= 1.0)
    assert backend(solver).solve(builder.compile(-ray), Limits()).status is verdict


def test_a_study_gets_the_plan_of_highs_and_clean_json(solver, tmp_path):
    ran = command("solve", write_study(tmp_path, **shop(solver, unit_kw=25)), "--json")
    expected = solved(make_study(**shop(unit_kw=25))).objective
    result = json.loads(ran.stdout)
    assert (ran.returncode, result["objective"]) == (0, pytest.approx(expected, rel=1e-4))


def test_an_infeasible_study_is_called_so(solver):
    assert gridwright.solve(make_study(**shop(solver, rating_kw=20))).status == "infeasible"


def test_benders_is_right_or_refuses_for_want_of_duals(solver):
    study = make_study(**shop(solver))
    if backend(solver).capabilities.duals:
        expected = solved(make_study(**shop())).objective
        assert solved(study, strategy="benders", gap=1e-4).objective == pytest.approx(
            expected, 1e-4
        )
    else:
        with pytest.raises(gridwright.GridwrightError, match="duals"):
            gridwright.solve(study, strategy="benders")


def test_an_untested_solver_gives_no_duals_and_is_branched_for(monkeypatch):
    monkeypatch.delitem(solvers.TESTED, "appsi_highs")
    untested = backend("appsi_highs")
    assert not (untested.capabilities.duals or untested.capabilities.integers)
    assert untested.solve(_three_kinds_of_row(), Limits()).duals is None
    with pytest.raises(SolverError, match="not known to take integers"):
        untested.solve(_market_split(), Limits())
    plan = solved(make_study(**shop("appsi_highs", unit_kw=25)))
    assert plan.objective == pytest.approx(solved(make_study(**shop(unit_kw=25))).objective)
    with pytest.raises(gridwright.GridwrightError, match="duals"):
        gridwright.solve(make_study(**shop("appsi_highs")), strategy="benders")


def amend_reports(monkeypatch, amend):
    honest = answers.run
    monkeypatch.setattr(answers, "run", lambda *given: amend(honest(*given)))


def test_one_missing_dual_leaves_none(monkeypatch):
    amend_reports(monkeypatch, lambda r: replace(r, duals=dict(list(r.duals.items())[1:])))
    found = backend("highs").solve(_three_kinds_of_row(), Limits())
    assert (found.status, found.duals) == (Status.OPTIMAL, None)


@pytest.mark.parametrize("stated", [None, math.nan, math.inf, -1e20, 1e100])
def test_a_missing_bound_is_only_what_the_gap_implies(monkeypatch, stated):
    program, _ = _close_knapsack()
    amend_reports(monkeypatch, lambda r: replace(r, bound=stated))
    found = backend("highs").solve(program, Limits(0.1))
    assert found.bound == pytest.approx(found.objective / 0.9)
    amend_reports(monkeypatch, lambda r: replace(r, ending=reports.TIME_LIMIT))
    found = backend("highs").solve(program, Limits(0.1))
    assert (found.status, found.bound) == (Status.FEASIBLE, -math.inf)


def test_a_bound_above_the_plan_is_left_for_the_audit_to_see(monkeypatch):
    amend_reports(monkeypatch, lambda r: replace(r, bound=7.0))
    assert backend("highs").solve(_close_knapsack()[0], Limits(0.1)).bound == 7.0


def test_a_missing_solver_is_named_with_its_key(monkeypatch):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(gridwright.StudyError, match=r"pyomo\.solver.*cannot find conopt; install"):
        gridwright.solve(make_study(**shop("conopt")))


def test_cancelling_leaves_no_executable_and_no_file(monkeypatch, tmp_path):
    def running():
        lines = []
        for path in Path("/proc").glob("[0-9]*/cmdline"):
            with contextlib.suppress(OSError):
                lines.append(path.read_bytes())
        return any(bytes(tmp_path) in line for line in lines)

    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    limits = Limits(0.0, time.monotonic() + 30, cancelled=running)
    assert backend("cbc").solve(_market_split(), limits).limit is Limit.CANCELLED
    patience = time.monotonic() + 5
    while running() and time.monotonic() < patience:
        time.sleep(0.05)
    assert not running()
    assert not list(tmp_path.iterdir())
