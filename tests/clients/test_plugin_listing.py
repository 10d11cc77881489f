"""`gridwright plugins`, beside packages that are sound, broken and at odds."""

import json
import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from gridwright import Registry
from gridwright.api import Formulation, Technology, hookimpl
from support import ROOT, command, write_study

FORMULATION = '''
from gridwright.api import Formulation, hookimpl

class Mine(Formulation):
    """Does nothing."""
    name = {!r}

@hookimpl
def gridwright_formulations():
    return [Mine]
'''


def installed(folder, **sources):
    """Install each module as version 2.5 of a package of its name; return the environment."""
    for name, source in sources.items():
        (folder / f"{name}.py").write_text(source)
        (record := folder / f"{name}-2.5.dist-info").mkdir()
        (record / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 2.5\n")
        (record / "entry_points.txt").write_text(f"[gridwright]\n{name} = {name}\n")
    return os.environ | {"PYTHONPATH": str(folder)}


def small_study(folder):
    sites = [{"name": "s", "load": "flat", "tariff": "t"}]
    return write_study(folder, tariffs={"t": {"energy": [{"price": 1}]}}, sites=sites)


def test_broken_plugins_are_reported_and_stop_nothing(tmp_path):
    environment = installed(
        tmp_path,
        absent="import not_a_module",
        quitter="raise SystemExit('no licence')",
        sound=FORMULATION.format("mine"),
    )
    listing = json.loads(command("plugins", "--json", env=environment).stdout)
    found = {(p["kind"], p["name"]): (p["package"], p["version"]) for p in listing["plugins"]}
    assert found["formulation", "mine"] == ("sound", "2.5")
    assert found["executor", "ray"] == ("gridwright", listing["version"])
    assert {failure["package"]: failure["reason"] for failure in listing["failures"]} == {
        "absent": "ModuleNotFoundError: No module named 'not_a_module'",
        "quitter": "SystemExit: no licence",
    }
    table = command("plugins", env=environment)
    assert table.returncode == 0
    assert "formulation mine sound 2.5 Does nothing." in " ".join(table.stdout.split())
    assert "Failed to load quitter from quitter: SystemExit: no licence" in table.stdout
    done = command("solve", small_study(tmp_path), "--json", env=environment)
    assert "The plugin quitter failed to load" in " ".join(json.loads(done.stdout)["warnings"])


def test_a_clash_of_names_is_an_error(tmp_path):
    done = command("plugins", env=installed(tmp_path, rival=FORMULATION.format("cvar")))
    assert (done.returncode, done.stdout) == (1, "")
    assert "formulation 'cvar'" in done.stderr
    assert "Cvar in gridwright and rival.Mine in rival" in done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize(
    ("hook", "offered", "complaint"),
    [
        ("gridwright_formulations", "cvar", "must return subclasses"),
        ("gridwright_formulations", type("A", (Formulation,), {}), "A needs a `name`"),
        ("gridwright_technologies", type("B", (Technology,), {"name": "b"}), "check, operate"),
        (
            "gridwright_formulations",
            type("C", (Formulation,), {"name": "c", "options_type": dict}),
            "protobuf message",
        ),
        ("gridwright_technology", Technology, "unknown hook 'gridwright_technology'"),
    ],
)
def test_a_malformed_plugin_is_a_failure_with_its_cause(hook, offered, complaint):
    [failure] = Registry([SimpleNamespace(**{hook: hookimpl(lambda: [offered])})]).failures
    assert complaint in failure.reason


def test_the_example_is_short_and_its_messages_are_current(tmp_path):
    example, protos = ROOT / "examples/plugin", command("plugins", "--proto-path").stdout.strip()
    protoc = [sys.executable, "-m", "grpc_tools.protoc", "-I.", f"-I{protos}"]
    source = Path("gridwright_depot/depot.proto")
    subprocess.run([*protoc, f"--python_out={tmp_path}", source], cwd=example, check=True)
    generated = source.with_name("depot_pb2.py")
    assert (example / generated).read_text() == (tmp_path / generated).read_text()
    written = set(example.glob("*/*.py")) - {example / generated}
    assert sum(len(path.read_text().splitlines()) for path in written) < 150


def test_without_an_address_ray_is_never_imported(tmp_path):
    study = small_study(tmp_path)
    script = "import sys, gridwright as g; print(g.solve(sys.argv[1]).status, 'ray' in sys.modules)"
    printed = subprocess.check_output([sys.executable, "-c", script, study], text=True)
    assert printed.split() == ["optimal", "False"]
