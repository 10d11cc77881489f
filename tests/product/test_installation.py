"""Installed outside the checkout, from a wheel and from a git URL, it solves the starter study."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from support import ROOT

UV = Path(sys.executable).parent / "uv"


def run(*line, folder):
    clean = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    done = subprocess.run(
        list(map(str, line)), cwd=folder, env=clean, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr[-2000:]
    return done.stdout


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_a_fresh_installation_solves_the_starter(source, tmp_path):
    if not UV.exists():
        pytest.skip("uv is not in this environment; `make dev` installs it")
    if source == "wheel":
        run(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path, folder=ROOT)
        [package] = tmp_path.glob("*.whl")
    elif (ROOT / ".git").exists():
        package = f"gridwright @ git+{ROOT.as_uri()}"
    else:
        pytest.skip("this is not a git checkout")
    run(UV, "venv", "--python", sys.executable, "env", folder=tmp_path)
    pins = ROOT / "constraints.txt"
    run(UV, "pip", "install", "--python", "env/bin/python", "-c", pins, package, folder=tmp_path)
    gridwright = tmp_path / "env/bin/gridwright"
    run(gridwright, "init", "first", folder=tmp_path)
    result = json.loads(run(gridwright, "solve", "first/study.yaml", "--json", folder=tmp_path))
    assert (result["status"], result["audit"]["passed"]) == ("STATUS_OPTIMAL", True)
    assert {entry["technology"] for entry in result["investments"]} == {"pv", "battery"}
