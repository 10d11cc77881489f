"""Options that arrive as a message, as they do over gRPC."""

import pytest

import gridwright
from gridwright.plugins.v1.backends_pb2 import Pyomo
from gridwright.v1.study_pb2 import Study
from support import make_study


def sent():
    battery = {"name": "b", "type": "storage", "cost_per_kwh": 300, "hours": 2}
    study = make_study(
        sites=[{"name": "shop", "load": 10, "technologies": [battery]}],
        formulations={"cvar": {"weight": 0.5}},
    )
    study.solver.options["pyomo"].Pack(Pyomo(solver="highs"))
    return Study.FromString(study.SerializeToString())


@pytest.mark.parametrize(
    ("path", "options_of"),
    [
        ("sites[0].technologies[0]", lambda study: study.sites[0].technologies[0].options),
        ("formulations.cvar", lambda study: study.formulations["cvar"]),
        ("solver.options.pyomo", lambda study: study.solver.options["pyomo"]),
    ],
)
def test_a_value_without_its_type_is_refused(path, options_of):
    study = sent()
    type_url, options_of(study).type_url = options_of(study).type_url, ""
    with pytest.raises(gridwright.StudyError) as refusal:
        gridwright.solve(study)
    [issue] = refusal.value.issues
    assert issue.path == path
    assert issue.message.endswith(f"no type_url; set it to {type_url}")


def test_empty_options_are_still_the_defaults():
    study = sent()
    study.solver.options["pyomo"].Clear()
    assert gridwright.solve(study, backend="pyomo").status == "optimal"
