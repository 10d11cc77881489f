"""Every backend against the conformance kit, and `auto` when a solver fails."""

import os
import signal

import numpy as np
import pytest

import gridwright
from gridwright.plugins.v1.backends_pb2 import Highs, Ortools, Pyomo
from gridwright.registry import default_registry
from gridwright.testing import BackendKit
from gridwright_plugins.backends import piqp
from support import make_study, solved


class Builtin(BackendKit):
    __test__ = False
    options = None

    def __init_subclass__(cls):
        cls.__test__ = True

    def backend(self):
        plugin = default_registry().find("backend", self.name)
        return plugin(self.options or plugin.options_type(), default_registry())


class TestAuto(Builtin):
    name = "auto"


class TestHighs(Builtin):
    name = "highs"


class TestHipo(Builtin):
    name, options = "highs", Highs(algorithm=Highs.ALGORITHM_HIPO)


class TestPiqp(Builtin):
    name = "piqp"


class TestPyomo(Builtin):
    name = "pyomo"


class TestOrtools(Builtin):
    name = "ortools"


class TestGlop(Builtin):
    name, options = "ortools", Ortools(solver=Ortools.SOLVER_GLOP)


class TestPdlp(Builtin):
    name, options = "ortools", Ortools(solver=Ortools.SOLVER_PDLP)


class TestScip(Builtin):
    name, options = "ortools", Ortools(solver=Ortools.SOLVER_SCIP)


def deferral(days=1, years=4):
    hours = np.arange(24 * days)
    load = 80 + 30 * np.sin((hours - 9) * np.pi / 12) + hours / 24
    battery = {
        "name": "b",
        "type": "storage",
        "hours": 2,
        "cost_per_kwh": 20,
        "charge_efficiency": 0.9,
    }
    solar = {"name": "pv", "type": "solar", "profile": "sun", "cost_per_kw": 9, "max_kw": 20}
    line = {"name": "line", "from_bus": "grid", "to_bus": "site", "rating_kw": 110}
    return make_study(
        {"load": load, "sun": np.maximum(np.sin((hours - 6) * np.pi / 12), 0)},
        horizon={"years": years, "discount_rate": 0.2},
        tariffs={"t": {"energy": [{"price": 0.3, "from_hour": 16}, {"price": 0.1}]}},
        sites=[
            {
                "name": "site",
                "load": "load",
                "load_growth": 0.09,
                "tariff": "t",
                "technologies": [battery, solar],
            }
        ],
        network={
            "source_bus": "grid",
            "branches": [line | {"upgrade": {"cost": 900, "rating_kw": 400}}],
        },
        formulations={"nwa_timing": {"unbuilt": "deferred"}},
    )


def test_a_study_has_one_objective_on_every_backend():
    plans = [solved(deferral(), backend=name) for name in ("highs", "pyomo", "ortools", "piqp")]
    assert [plan.objective for plan in plans] == pytest.approx([plans[0].objective] * 4, rel=1e-6)
    assert len({tuple(plan.upgrades.year) for plan in plans}) == 1
    assert [plan.result.method.backend.split()[0] for plan in plans] == [
        "highs",
        "pyomo",
        "ortools",
        "piqp",
    ]


def test_auto_survives_a_solver_that_crashes(monkeypatch):
    study = deferral(days=12)
    study.fixed.upgrades.add(branch="line", year=2)
    healthy = solved(study)
    monkeypatch.setattr(piqp, "_solve", lambda *_: os.kill(os.getpid(), signal.SIGKILL))
    plan = solved(study)
    assert healthy.result.method.backend == "piqp"
    assert plan.objective == pytest.approx(healthy.objective, rel=1e-6)
    assert any("piqp crashed" in note for note in plan.result.method.notes)


def test_pyomo_takes_a_solver_by_its_older_name():
    study = deferral()
    study.solver.options["pyomo"].Pack(Pyomo(solver="appsi_highs"))
    plan = solved(study, backend="pyomo", gap=1e-4)
    assert plan.objective == pytest.approx(solved(deferral()).objective, rel=1e-4)


@pytest.mark.parametrize("name", ["./solver", "_mock_cbc", "higs"])
def test_pyomo_runs_only_registered_solvers(name):
    study = deferral()
    study.solver.options["pyomo"].Pack(Pyomo(solver=name))
    with pytest.raises(gridwright.StudyError, match="unknown Pyomo solver"):
        gridwright.solve(study, backend="pyomo")
