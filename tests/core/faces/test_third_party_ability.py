"""An ability from another package, through Python, the command line and a server's gate."""

import json
import os
import re
import runpy
import subprocess
import sys
from types import SimpleNamespace

import pytest

import gridwright
from gridwright.api import Ability, hookimpl
from gridwright.catalog import catalog_of
from gridwright.engine import Engine
from gridwright.faces.files import write_files
from gridwright.plugins.v1.feeder_abilities_pb2 import ImportOpendssRequest
from gridwright.v1.files_pb2 import File
from gridwright_services import abilities
from support import ROOT, command, write_study

MANUAL = (ROOT / "docs/plugins.md").read_text("utf-8").partition("## Abilities")[2]


@pytest.fixture(scope="module")
def package(tmp_path_factory):
    """The manual's example, installed in a folder beside a study that costs 24."""
    folder = tmp_path_factory.mktemp("budget")
    for language, name in (("proto", "budget.proto"), ("python", "budget.py")):
        (folder / name).write_text(re.search(f"```{language}\n(.*?)```", MANUAL, re.S)[1])
    protoc = [sys.executable, "-m", "grpc_tools.protoc", "-I.", f"-I{ROOT / 'proto'}"]
    subprocess.run([*protoc, "--python_out=.", "budget.proto"], cwd=folder, check=True)
    (record := folder / "budget-1.0.dist-info").mkdir()
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: budget\nVersion: 1.0\n")
    (record / "entry_points.txt").write_text("[gridwright]\nbudget = budget\n")
    sites = [{"name": "s", "load": "flat", "tariff": "t"}]
    write_study(folder, tariffs={"t": {"energy": [{"price": 1}]}}, sites=sites)
    return folder


@pytest.fixture
def registry(package, monkeypatch):
    with monkeypatch.context() as patch:
        patch.syspath_prepend(package)
        hook = runpy.run_path(str(package / "budget.py"))["gridwright_abilities"]
    return gridwright.Registry([SimpleNamespace(gridwright_abilities=hook)])


def installed(package, *words):
    return command(*words, env=os.environ | {"PYTHONPATH": str(package)})


def test_python_reads_its_study_and_fills_its_defaults(package, registry):
    heard, study = [], package / "study.yaml"
    found = gridwright.run_ability("budget", study=study, progress=heard.append, registry=registry)
    assert found.money == pytest.approx(24 * 1.1)
    assert heard[0].message == "Solving"


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"margin": 20}, "margin: must be .* for 20% write 0.2"),
        ({"margin": "wide"}, "margin: it cannot be 'wide'"),
        ({"margn": 0.2}, "did you mean 'margin'"),
        ({"study": None}, "study: this key is required"),
        ({"study": "absent.yaml"}, "absent.yaml: cannot read the study"),
    ],
)
def test_its_rules_are_enforced(package, registry, fields, cause):
    fields = {"study": package / "study.yaml"} | fields
    with pytest.raises(gridwright.StudyError, match=cause):
        gridwright.run_ability("budget", registry=registry, **fields)


def test_the_command_line_lists_and_runs_it(package, tmp_path):
    assert "ability budget budget 1.0" in " ".join(installed(package, "plugins").stdout.split())
    request = package / "request.yaml"
    request.write_text("study: study.yaml\nmargin: 7\n")
    refused = installed(package, "run", "budget", "--request", request)
    assert refused.returncode == 2 and "request.yaml:2: margin: must be" in refused.stderr
    done = installed(
        package, "run", "budget", "margin=0.5", "--request", request, "--out", tmp_path
    )
    assert json.loads(done.stdout)["money"] == pytest.approx(36)
    assert (tmp_path / "budget.txt").read_text() == "36\n"


def test_a_server_neither_lists_nor_runs_a_local_ability():
    engine = Engine()
    here, served = (
        {plugin.name for plugin in catalog_of(engine.registry, served=served).plugins}
        for served in (False, True)
    )
    assert here - served == {"import_opendss", "check_ac_on_script"}
    for step in (abilities.check, abilities.run):
        with pytest.raises(gridwright.StudyError, match="no server offers 'import_opendss'"):
            step("import_opendss", ImportOpendssRequest(master="Master.dss"), engine)


def test_a_faulty_ability_is_named():
    def registry_of(**members):
        echo = type("Echo", (Ability,), {"name": "echo", "run": lambda *_: None} | members)
        return gridwright.Registry([SimpleNamespace(gridwright_abilities=hookimpl(lambda: [echo]))])

    assert "`response_type` of Echo" in registry_of(request_type=File).failures[0].reason
    with pytest.raises(gridwright.PluginError, match="'echo' returned NoneType"):
        gridwright.run_ability("echo", registry=registry_of(request_type=File, response_type=File))


@pytest.mark.parametrize("names", [["../beside"], [".."], [""], ["same", "same"]])
def test_a_file_without_a_plain_name_of_its_own_is_not_written(names, tmp_path):
    with pytest.raises(gridwright.PluginError, match="a name of its own"):
        write_files([File(name=name) for name in names], tmp_path / "out")
    assert list(tmp_path.iterdir()) == []
