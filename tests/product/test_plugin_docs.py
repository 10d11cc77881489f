"""The plugin and cluster pages, and the KubeRay manifest, against the code that they describe."""

import re
import runpy
from importlib import metadata

import public_api
import yaml
from attributes import type_checked
from mypy.nodes import MemberExpr
from mypy.server.subexpr import get_subexpressions
from mypy.types import Instance, UnionType, get_proper_type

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


def test_the_examples_use_only_what_is_promised_and_documented_with_its_type():
    folder = ROOT / "examples/plugin/gridwright_depot"
    texts = {
        f"example_{path.stem}": path.read_text("utf-8")
        for path in folder.glob("*.py")
        if not path.stem.endswith("_pb2")
    }
    imported = re.findall(
        r"^(?:from|import) (gridwright\S*)", "".join(texts.values()), re.MULTILINE
    )
    assert all(re.fullmatch(r"gridwright(\.api|\.v1\.\w+|_depot)", name) for name in imported)
    checked, used = type_checked(texts), set()
    for member, owner in members_used(checked, texts):
        for cls in owner.type.mro:
            if cls.fullname.startswith("gridwright.") and "_pb2" not in cls.fullname:
                used |= {(cls.name, member)} if cls.get(member) else set()
                break
    assert {("Operation", "from_grid"), ("Flow", "kw"), ("Steps", "hours")} <= used
    promised = {re.split("[(:]", line)[0] for line in public_api.surface()}
    for cls, member in used:
        assert f"gridwright.api.{cls}.{member}" in promised
        assert re.search(rf"`{member}(\(|: \w)", "\n".join(REFERENCE["members"](cls))), (
            cls,
            member,
        )


def members_used(checked, modules):
    """Yield each member that the modules read, with each class that its owner may have."""
    for module in modules:
        for node in get_subexpressions(checked.files[module]):
            if isinstance(node, MemberExpr) and node.expr in checked.types:
                found = get_proper_type(checked.types[node.expr])
                for owner in found.items if isinstance(found, UnionType) else [found]:
                    if isinstance(owner := get_proper_type(owner), Instance):
                        yield node.name, owner


def test_nothing_that_was_promised_is_gone():
    assert set(public_api.SNAPSHOT.read_text("utf-8").splitlines()) <= set(public_api.surface())
