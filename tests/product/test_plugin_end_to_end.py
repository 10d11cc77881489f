"""The example plugin beside the built wheel, in a fresh environment, through every face."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from support import ROOT
from support.ray_lab import LoopbackCluster
from support.serving import Server, free_port

EXAMPLE = ROOT / "examples/plugin"
CVAR = ("--set", "formulations.cvar.weight=0.5", "--set", "formulations.cvar.confidence=0.8")


@pytest.fixture(scope="module")
def fresh(tmp_path_factory):
    """A new environment's folder of programs."""
    uv = shutil.which("uv", path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    if not uv:
        pytest.skip("uv is not installed; `make dev` installs it")
    folder = tmp_path_factory.mktemp("fresh")
    for project in (ROOT, EXAMPLE):
        build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder]
        subprocess.run(build, cwd=project, check=True, capture_output=True)
    engine, plugin = sorted(folder.glob("*.whl"))
    subprocess.run([uv, "venv", "-q", "-p", sys.executable, folder / "env"], check=True)
    install = [uv, "pip", "install", "-q", "-p", folder / "env", "-c", ROOT / "constraints.txt"]
    subprocess.run([*install, f"{engine}[ray]", plugin], check=True)
    return folder / "env/bin"


def run(programs, *arguments):
    line = [programs / "gridwright", *arguments]
    variables = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}
    return subprocess.run(line, capture_output=True, text=True, env=variables, cwd=programs)


def solve(programs, *flags):
    """Return the example's result, having checked that both plugins are in it."""
    done = run(programs, "solve", EXAMPLE / "study.yaml", "--json", *CVAR, *flags)
    assert done.returncode == 0, done.stderr
    result = json.loads(done.stdout)
    assert (result["status"], result["audit"]["passed"]) == ("STATUS_OPTIMAL", True)
    assert result["method"]["versions"]["gridwright-depot"] == "1.0.0"
    # 900 kWh in the 13 hours that the vans are plugged in.
    assert sum(i["kw"] for i in result["investments"] if i["technology"] == "vans") > 899.9 / 13
    assert max(result["details"]["emissions_cap"]["tonnes"]) == pytest.approx(300, rel=1e-3)
    assert "cvar" in result["details"]
    return result


@pytest.fixture(scope="module")
def direct(fresh):
    return solve(fresh, "--strategy", "direct", "--out", fresh.parent / "out")


def test_it_is_listed_and_reaches_the_files(fresh, direct):
    listing = json.loads(run(fresh, "plugins", "--json").stdout)
    theirs = {p["name"] for p in listing["plugins"] if p["package"] == "gridwright-depot"}
    assert (theirs, listing["failures"]) == ({"ev_charging", "emissions_cap", "reserve"}, [])
    protos = Path(run(fresh, "plugins", "--proto-path").stdout.strip())
    assert protos.is_relative_to(fresh.parent)
    assert (protos / "gridwright/v1/rules.proto").exists()
    assert "depot.vans.charge_kw" in (fresh.parent / "out/dispatch.csv").read_text()
    assert "vans" in (fresh.parent / "out/report.html").read_text("utf-8")


def test_a_server_solves_it_by_benders_on_ray_unless_a_node_lacks_it(fresh, direct, tmp_path):
    flags = ("--strategy", "benders", "--set", "explain.skip=true")
    with LoopbackCluster(fresh / "python") as cluster:
        line = [fresh / "gridwright", "serve", "--port", free_port(), "--data", tmp_path / "data"]
        line += ["--ray", cluster.address]
        with Server(
            tmp_path, line=line, environment=cluster.environment | {"PYTHONPATH": ""}
        ) as server:
            # This client has no such plugin: it learns the options from the server.
            remote = solve(Path(sys.executable).parent, "--server", server.address, *flags)
            assert remote["objective"] == pytest.approx(direct["objective"], rel=2e-4)

            # A record without entry points, earlier on the path, hides the installed one.
            (record := tmp_path / "bare/gridwright_depot-0.dist-info").mkdir(parents=True)
            (record / "METADATA").write_text("Metadata-Version: 2.1\nName: gridwright-depot\n")
            cluster.add_node(PYTHONPATH=str(record.parent))
            refused = run(
                fresh, "solve", EXAMPLE / "study.yaml", "--server", server.address, *flags
            )
    assert refused.returncode == 1
    assert (
        "ev_charging comes from gridwright-depot 1.0.0 here, but a worker lacks it"
        in refused.stderr
    )
    assert "Round" not in refused.stderr
