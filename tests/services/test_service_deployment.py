"""Runs the entry commands of deploy/ as processes. Only addresses and paths are replaced."""

import http.client
import itertools
import json
import os
import re
import signal
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import yaml

from support import ROOT
from support.serving import SMALL_COST, Server, certificate, free_port, small_study

DEPLOY = ROOT / "deploy"
TOKEN = "ann-0123456789abcdef"
INSTRUCTIONS = re.findall(
    r"^([A-Z]+) (.*)", (DEPLOY / "Dockerfile").read_text().replace("\\\n", ""), re.MULTILINE
)
IMAGE = dict(INSTRUCTIONS)
IMAGE_ENVIRONMENT = dict(pair.split("=") for pair in IMAGE["ENV"].split())
COMPOSE = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]["server"]
DEPLOYMENT, SERVICE, _ = yaml.safe_load_all((DEPLOY / "kubernetes/server.yaml").read_text())
POD = DEPLOYMENT["spec"]["template"]["spec"]
[CONTAINER] = POD["containers"]
POD_ENVIRONMENT = {entry["name"]: entry.get("value") for entry in CONTAINER["env"]}
CLUSTER = next(yaml.safe_load_all((DEPLOY / "kuberay/cluster.yaml").read_text()))
HEAD_POD = CLUSTER["spec"]["headGroupSpec"]["template"]["spec"]
RAY_HEAD, BESIDE_HEAD = HEAD_POD["containers"]
SECRETS = ("GRIDWRIGHT_SERVE_TLS_CERT", "GRIDWRIGHT_SERVE_TLS_KEY", "GRIDWRIGHT_SERVE_TOKENS")


@pytest.mark.parametrize(
    ("arguments", "names"),
    [
        pytest.param(json.loads(IMAGE["CMD"]), SECRETS, id="docker"),
        pytest.param(COMPOSE["command"], COMPOSE["environment"], id="compose"),
        pytest.param(CONTAINER["args"], POD_ENVIRONMENT, id="kubernetes"),
    ],
)
def test_the_entry_command_serves_passes_its_probes_and_drains(request, tmp_path, arguments, names):
    authority, _ = certificate(tmp_path, "authority")
    (tmp_path / "tokens").write_text(f"ann {TOKEN}\n")
    files = (*certificate(tmp_path, "server", "authority"), tmp_path / "tokens")
    probe_port = free_port()
    here = dict(zip(SECRETS, files, strict=True)) | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "PGPASSWORD": "",
        "GRIDWRIGHT_SERVE_HOST": "127.0.0.1",
        "GRIDWRIGHT_SERVE_PORT": 0,
        "GRIDWRIGHT_SERVE_METRICS_HOST": "127.0.0.1",
        "GRIDWRIGHT_SERVE_METRICS_PORT": probe_port,
        "GRIDWRIGHT_SERVE_DATA": tmp_path / "data",
    }
    if is_shared := "GRIDWRIGHT_SERVE_DATABASE" in names:
        here["GRIDWRIGHT_SERVE_DATABASE"] = request.getfixturevalue("postgres").new_database()
    environment = {name: str(here[name]) for name in (*IMAGE_ENVIRONMENT, *names)}
    line = [*json.loads(IMAGE["ENTRYPOINT"]), *arguments]
    with Server(tmp_path, line=line, environment=environment) as server:
        with server.client(token=TOKEN, tls_ca=authority) as client:
            assert client.solve(small_study()).objective == pytest.approx(SMALL_COST)
        assert (tmp_path / "data").exists() != is_shared
        check = json.loads(IMAGE["HEALTHCHECK"].partition("CMD")[2])
        assert subprocess.run(check, env=os.environ | environment, check=False).returncode == 0
        probes = ("startupProbe", "readinessProbe", "livenessProbe")
        for container, probe in itertools.product((CONTAINER, BESIDE_HEAD), probes):
            connection = http.client.HTTPConnection("127.0.0.1", probe_port)
            connection.request("GET", container[probe]["httpGet"]["path"])
            assert connection.getresponse().status == 200
        holding = RAY_HEAD["lifecycle"]["preStop"]["exec"]["command"]
        with subprocess.Popen(holding, env=os.environ | environment) as head_held:
            with pytest.raises(subprocess.TimeoutExpired):
                head_held.wait(0.5)
            server.process.send_signal(signal.SIGTERM)
            assert server.process.wait() == 0
            assert head_held.wait() == 0


def test_the_files_agree_with_each_other():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    copied = {word for name, rest in INSTRUCTIONS if name == "COPY" for word in rest.split()[:-1]}
    allowed = (DEPLOY / "Dockerfile.dockerignore").read_text().split()
    for package in project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]:
        assert str(Path(package).parent) in copied
        assert f"!{Path(package).parent}" in allowed
    assert COMPOSE["image"] == CONTAINER["image"] == f"gridwright:{project['project']['version']}"
    assert int(IMAGE["USER"].split(":")[0]) == POD["securityContext"]["runAsUser"] != 0

    ports = {port["name"]: str(port["containerPort"]) for port in CONTAINER["ports"]}
    assert (
        ports[SERVICE["spec"]["ports"][0]["targetPort"]]
        == IMAGE_ENVIRONMENT["GRIDWRIGHT_SERVE_PORT"]
    )
    assert ports["metrics"] == IMAGE_ENVIRONMENT["GRIDWRIGHT_SERVE_METRICS_PORT"]
    beside = {port["name"]: str(port["containerPort"]) for port in BESIDE_HEAD["ports"]}
    assert beside[BESIDE_HEAD["readinessProbe"]["httpGet"]["port"]] == ports["metrics"]
    assert HEAD_POD["shareProcessNamespace"]
    mounts = [mount["mountPath"] for mount in CONTAINER["volumeMounts"]]
    for name in SECRETS:
        assert str(Path(POD_ENVIRONMENT[name]).parent) in mounts
        assert COMPOSE["environment"][name].removeprefix("/run/secrets/") in COMPOSE["secrets"]
    for arguments, grace in (
        (COMPOSE["command"], int(COMPOSE["stop_grace_period"].rstrip("s"))),
        (CONTAINER["args"], POD["terminationGracePeriodSeconds"]),
        (BESIDE_HEAD["args"], HEAD_POD["terminationGracePeriodSeconds"]),
    ):
        assert int(arguments[arguments.index("--drain-seconds") + 1]) + 15 <= grace
