"""The command line and the Node client give what a local solve gives."""

import json
import re
import shutil
import signal
import subprocess
import sys

import pytest
from click.testing import CliRunner

import gridwright
from gridwright.results import to_json
from gridwright.v1.result_pb2 import Result
from gridwright_cli import remote
from gridwright_cli.main import gridwright as cli
from support import ROOT, command, write_study
from support.serving import (
    CUT_OFF,
    SITE,
    SMALL,
    SMALL_COST,
    Server,
    comparable,
    free_port,
    small_study,
    stunt,
)

TOKEN = "ann-0123456789abcdef"
NODE = ROOT / "clients" / "node"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clients")
    (folder / "tokens").write_text(f"ann {TOKEN}\n")
    with Server(folder, "--tokens", folder / "tokens") as running:
        yield running


@pytest.fixture(autouse=True)
def token(monkeypatch):
    monkeypatch.setenv("GRIDWRIGHT_TOKEN", TOKEN)


def run(*arguments):
    return CliRunner().invoke(cli, list(map(str, arguments)), catch_exceptions=False)


def untimed(text):
    return re.sub(r'"seconds": [\d.e-]+|[\d.]+ s\b|\s*"lab": "1.0"|,$', "", text, flags=re.M)


MANY_FAULTS = [SITE | {"name": f"site{n}", "power_factor": 2} for n in range(150)]


@pytest.mark.parametrize(
    ("keys", "flags", "code"),
    [
        ({}, [], 0),
        ({}, ["--json", "--gap", "0.01", "--set", "horizon.years=2"], 0),
        ({"network": CUT_OFF}, [], 3),
        ({}, ["--backend", "hihgs"], 2),
        ({"sites": MANY_FAULTS}, [], 2),
        ({"sites": [SITE | {"tarif": "retail", "load": "nothing"}]}, [], 2),
        ({"solver": {"backend": "pyomo", "options": {"pyomo": {"solver": "nothing"}}}}, [], 2),
    ],
)
def test_solve_gives_the_same_output_and_exit_code(server, tmp_path, keys, flags, code):
    def errors(result):
        return [line for line in result.stderr.splitlines() if line.startswith(("Error", "And"))]

    study = write_study(tmp_path, **SMALL | keys)
    here, there = (run("solve", study, *flags, *w) for w in ([], ["--server", server.address]))
    assert here.exit_code == there.exit_code == code
    assert untimed(here.stdout) == untimed(there.stdout)
    assert errors(here) == errors(there)
    if keys and code == 2:
        assert re.match(rf"Error: {study}:\d+: ", errors(there)[0])


def test_solve_and_jobs_result_write_the_same_files(server, tmp_path):
    study, at = write_study(tmp_path, **SMALL), ("--server", server.address)
    run("solve", study, "--out", tmp_path / "here")
    run("solve", study, "--out", tmp_path / "there", *at)
    name = run("jobs", "submit", study, *at).stdout.strip()
    assert run("jobs", "result", name, "--out", tmp_path / "later", *at).exit_code == 0
    files = sorted(path.name for path in (tmp_path / "here").iterdir())
    for folder in ("there", "later"):
        assert sorted(path.name for path in (tmp_path / folder).iterdir()) == files
        for file in files:
            ours, theirs = ((tmp_path / f / file).read_bytes() for f in ("here", folder))
            if file == "result.binpb":
                assert comparable(Result.FromString(ours)) == comparable(Result.FromString(theirs))
            elif file.endswith((".csv", ".binpb")):
                assert ours == theirs


def test_a_study_file_can_use_a_plugin_that_only_the_server_has(server, tmp_path):
    def study(**options):
        well = SITE["technologies"][0] | {"type": "well"} | options
        return write_study(tmp_path, **SMALL | {"sites": [SITE | {"technologies": [well]}]})

    done = command("solve", study(share=0.5), "--json", "--server", server.address)
    assert json.loads(done.stdout)["objective"] == pytest.approx(0.25 + 0.875 * 24 * 0.5)
    written = run("solve", study(share=0.5), "--out", tmp_path / "out", "--server", server.address)
    assert written.exit_code == 0, written.output
    assert "did you mean 'share'" in run("solve", study(shar=1), "--server", server.address).stderr


def test_ctrl_c_cancels_the_job_and_prints_the_best_plan(server, tmp_path):
    solver = {"strategy": "stunt", "options": {"stunt": {"act": "linger", "seconds": 600}}}
    study = write_study(tmp_path, **SMALL, solver=solver)
    line = [
        sys.executable,
        "-m",
        "gridwright_cli",
        "solve",
        study,
        "--json",
        "--server",
        server.address,
    ]
    with subprocess.Popen(
        line, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as process:
        name = process.stderr.readline().split()[-1]
        assert any("Step" in text for text in process.stderr)
        process.send_signal(signal.SIGINT)
        assert json.loads(process.communicate()[0])["objective"] == pytest.approx(SMALL_COST)
    assert "cancelled" in run("jobs", "get", name, "--server", server.address).stdout


def test_jobs_are_listed_shown_cancelled_and_deleted(server):
    def jobs(*arguments):
        return run("jobs", *arguments, "--server", server.address)

    with server.client(token=TOKEN) as client:
        name = client.submit(stunt("linger", 600)).name
    assert json.loads(jobs("list", "--json").stdout)["jobs"][0]["name"] == name
    assert json.loads(jobs("get", name.removeprefix("jobs/"), "--json").stdout)["kind"] == "solve"
    assert "cancel it first" in jobs("delete", name).stderr
    assert json.loads(jobs("cancel", name, "--json").stdout)["state"] == "STATE_CANCELLED"
    assert jobs("list", "--state", "cancelled", "--limit", 1).stdout.split()[:2] == [
        name,
        "cancelled",
    ]
    assert jobs("delete", name).exit_code == 0
    gone = jobs("get", name)
    assert (gone.exit_code, "no job" in gone.stderr) == (1, True)


def test_mistakes_are_explained(server, tmp_path, monkeypatch):
    study, at = write_study(tmp_path, **SMALL), ("--server", server.address)
    monkeypatch.setattr(remote, "_FIRST_CONTACT_SECONDS", 0)
    monkeypatch.delenv("GRIDWRIGHT_TOKEN")
    for flags, code, words in (
        (at, 1, "a token is required"),
        (("--server", f"127.0.0.1:{free_port()}"), 1, "cannot reach"),
        (("--server", "127.0.0.1"), 2, "HOST:PORT"),
        ((*at, "--workers", 2), 2, "--workers cannot be used"),
        (("--insecure",), 2, "needs --server"),
    ):
        result = run("solve", study, *flags)
        assert (result.exit_code, words in result.stderr) == (code, True), result.stderr
    taken = command("serve", "--port", server.address.split(":")[1], "--data", tmp_path)
    assert (taken.returncode, "in use" in taken.stderr) == (1, True)


def test_the_python_client_loads_no_engine():
    code = "import sys, gridwright_client; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numpy", "yaml", "sqlalchemy", "click", "pluggy"} & set(loaded)


@pytest.fixture
def node(server):
    if not shutil.which("node"):
        pytest.skip("node is not installed")
    if not (NODE / "node_modules").exists():
        pytest.skip("the Node client's packages are missing; run `npm install` in clients/node")
    line = ["node", NODE / "solve.js", server.address]
    return lambda file: subprocess.run([*line, file], capture_output=True, text=True, check=False)


def test_node_gets_the_local_result(node, tmp_path):
    overrides = {"horizon.years": 2, "explain.skip": True}
    study = gridwright.load_study(ROOT / "examples/substation/study.yaml", overrides)
    local = gridwright.solve(study).result
    (tmp_path / "study.binpb").write_bytes(study.SerializeToString())
    (tmp_path / "study.json").write_text(to_json(study))
    for file in ("study.binpb", "study.json"):
        done = node(tmp_path / file)
        assert done.returncode == 0, done.stderr
        result = json.loads(done.stdout)
        assert (result["status"], result["objective"]) == ("STATUS_OPTIMAL", local.objective)
        assert [entry["kw"] for entry in result["investments"]] == [e.kw for e in local.investments]
        traces = [trace["values"] for period in result["periods"] for trace in period["traces"]]
        assert traces == [list(trace.values) for period in local.periods for trace in period.traces]


@pytest.mark.parametrize(("key", "words"), [("power_factor", "at most 1"), ("pf", "no such key")])
def test_node_names_the_bad_field(node, tmp_path, key, words):
    study = json.loads(to_json(small_study()))
    study["sites"][0][key] = 2
    (tmp_path / "study.json").write_text(json.dumps(study))
    done = node(tmp_path / "study.json")
    assert done.returncode == 2
    assert f"study.sites[0].{key}: " in done.stderr
    assert words in done.stderr
