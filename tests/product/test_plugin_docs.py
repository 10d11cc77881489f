"""The plugin and cluster pages, and the KubeRay manifest, against the code that they describe."""

import re
import runpy
from importlib import metadata

import yaml

from gridwright import api, hookspecs
from gridwright.registry import HOOKS
from gridwright_cli.commands import serve
from support import ROOT

REFERENCE = runpy.run_path(str(ROOT / "tools/plugin_reference.py"))


def page(name):
    return (ROOT / "docs" / name).read_text("utf-8")


def test_every_hook_is_registered_and_documented():
    hooks = {name for name in vars(hookspecs) if name.startswith("gridwright_")}
    assert hooks == set(HOOKS.values())
    assert hooks == set(re.findall(r"^\| `(gridwright_\w+)`", page("plugins.md"), re.MULTILINE))
    assert hooks == {name for _, name, (_, text) in REFERENCE["hooks"]() if text}


def test_every_public_name_is_documented():
    documented = {name for _, name, (_, text) in REFERENCE["public_names"]() if text}
    assert documented == {name for name in vars(api) if not name.startswith("_")}
    is_current = page("plugin-reference.md") == REFERENCE["page"]()
    assert is_current, "run `python tools/plugin_reference.py`"


def test_the_tutorial_quotes_the_example_as_it_is():
    example = ROOT / "examples/plugin"
    files = [
        *example.glob("*.*ml"),
        *example.glob("*/*.p[yr]*"),
        ROOT / "tests/core/testing/test_plugin_kits.py",
    ]
    sources = "".join(path.read_text("utf-8") for path in files)
    quotes = re.findall(
        r"```(?:python|proto|toml|yaml)\n(.*?)```", page("plugin-tutorial.md"), re.DOTALL
    )
    assert len(quotes) > 5
    assert [quote for quote in quotes if quote not in sources] == []


def test_the_kuberay_manifest_fits_the_server_and_ray():
    folder = ROOT / "deploy/kuberay"
    cluster = next(yaml.safe_load_all((folder / "cluster.yaml").read_text()))["spec"]
    _, server = cluster["headGroupSpec"]["template"]["spec"]["containers"]
    settings = serve.command.make_context("serve", server["args"][1:]).params
    [group] = cluster["workerGroupSpecs"]
    cpus = group["rayStartParams"]["num-cpus"]
    assert settings["ray"] == "auto"
    assert settings["jobs"] * settings["workers"] == group["maxReplicas"] * int(cpus)
    assert group["template"]["spec"]["containers"][0]["resources"]["limits"]["cpu"] == cpus
    assert cluster["rayVersion"] == metadata.version("ray")
    assert f"=={cluster['rayVersion']}" in (folder / "Dockerfile").read_text()
