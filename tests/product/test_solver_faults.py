"""The shared studies on which solvers go wrong, against their right values."""

import pytest

import gridwright
from support import ROOT, shared, solved

RIGHT = [
    ("penalty-wrong-optimal", {}, 352_197.80),
    ("penalty-benders-wrong-optimal", {"strategy": "benders"}, -11_472_939.11),
    ("penalty-1000-benders-bound", {"strategy": "benders"}, 6_027_108.45),
    ("units-crash", {}, 1_638_867.48),
    ("cvar-weight-1-no-plan", {}, 3_942_000),
    ("large-max-kw", {}, 372_197.80),
    ("large-upgrade", {}, 893_503.26),
    ("benders-skips-fixed-cost", {"strategy": "benders"}, 19_119.53),
    ("piqp-does-not-converge", {"backend": "piqp"}, 26_993.55),
    ("piqp-zero-net-energy-rejected", {"backend": "piqp"}, 209_514.88),
]


@pytest.mark.parametrize(("name", "settings", "optimum"), RIGHT, ids=[case[0] for case in RIGHT])
def test_each_gives_its_right_value(name, settings, optimum):
    study = gridwright.load_study(
        shared(f"cases/faults/solver/{name}.yaml"), {"explain.skip": True}
    )
    plan = solved(study, gap=1e-6, workers=1, **settings)
    assert plan.objective == pytest.approx(optimum, rel=2e-6)
    assert plan.bound <= optimum + 0.01


def test_polishing_does_not_spoil_a_plan_beside_a_penalty():
    changes = {"sites.0.unserved_energy_price": 100_000, "explain.skip": True}
    plan = solved(gridwright.load_study(ROOT / "examples/risk/study.yaml", changes), gap=1e-6)
    assert plan.objective == pytest.approx(1_199_381.60, rel=1e-6)
