"""The schema must accept every study that is shipped, and catch what the reader catches."""

import json

import pytest
import yaml

import gridwright
from gridwright.errors import unknown
from support import ROOT, make_study, study_keys

jsonschema = pytest.importorskip("jsonschema")


@pytest.fixture(scope="module")
def validator():
    schema = gridwright.schema()
    jsonschema.Draft7Validator.check_schema(schema)
    return jsonschema.Draft7Validator(schema)


def test_every_example_fits(validator):
    paths = [*ROOT.glob("examples/*/study.yaml"), ROOT / "clients/cli/gridwright_cli/starter.yaml"]
    for path in (path for path in paths if path.parent.name != "plugin"):
        # An editor takes dates for text.
        study = json.loads(json.dumps(yaml.safe_load(path.read_text("utf-8")), default=str))
        assert [error.message for error in validator.iter_errors(study)] == [], path


@pytest.mark.parametrize(
    ("technology", "message"),
    [
        ({"type": "battery"}, "did you mean 'storage'"),
        ({"type": "PV"}, "did you mean 'solar'"),
        ({"type": "wind"}, "use one of .*generator"),
        ({"type": "storage", "capex": 5}, "did you mean 'cost_per_kw'"),
        ({"type": "solar", "profile": 1, "hours": 4}, "unknown key 'hours'"),
        ({"type": "solar"}, "profile"),
        ({"type": "storage", "min_soc": 20}, "min_soc"),
    ],
)
def test_the_schema_and_the_reader_refuse_the_same_slips(validator, technology, message):
    sites = [{"name": "a", "technologies": [{"name": "it"} | technology]}]
    assert not validator.is_valid(study_keys(sites=sites))
    with pytest.raises(gridwright.StudyError, match=message):
        make_study(sites=sites)


def test_keys_are_described(validator):
    export = validator.schema["definitions"]["gridwright.v1.Export"]["properties"]
    assert export["less"]["description"].startswith("Money per kWh taken off")


def test_a_users_own_names_come_before_other_words():
    assert "did you mean 'battery'" in unknown("technology", "batery", ["battery", "storage"])
