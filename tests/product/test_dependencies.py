"""One pass through every dependency. `make test-lowest` runs it on the oldest that are admitted."""

import re
import shutil
import tomllib

import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection_pb2, reflection_pb2_grpc

import gridwright
from support import ROOT, command
from support.serving import SMALL_COST, Server, refusal, small_study


def test_no_admitted_grpcio_or_protobuf_is_older_than_the_generated_code_takes():
    def version(pattern, text):
        return tuple(map(int, re.search(pattern, text, re.MULTILINE)[1].split(".")))

    listed = "\n".join(
        tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    )
    stub, messages = (
        (ROOT / f"core/gridwright/v1/job_service_{ending}.py").read_text()
        for ending in ("pb2_grpc", "pb2")
    )
    assert version(r"^grpcio>=([\d.]+)", listed) >= version(r"_VERSION = '([\d.]+)'", stub)
    assert version(r"^protobuf>=([\d.]+)", listed) >= version(r"Python Version: ([\d.]+)", messages)


@pytest.mark.parametrize("backend", ["highs", "piqp", "ortools", "pyomo"])
def test_each_backend_solves(backend):
    plan = gridwright.solve(small_study(), backend=backend)
    assert plan.objective == pytest.approx(SMALL_COST, rel=1e-5)
    assert plan.dispatch["time"].dt.hour.tolist() == list(range(24))


def test_a_server_migrates_reads_files_solves_and_reports(tmp_path):
    shutil.copytree(ROOT / "tests/released/0.1/data", tmp_path / "data")
    with Server(tmp_path, "--metrics-port", 0) as server, server.client() as client:
        assert server.readiness()[0] == 200
        assert (
            health_pb2_grpc.HealthStub(client.channel).Check(health_pb2.HealthCheckRequest()).status
            == 1
        )
        asked = iter([reflection_pb2.ServerReflectionRequest(file_containing_symbol="lab.v1.Well")])
        [answer] = reflection_pb2_grpc.ServerReflectionStub(client.channel).ServerReflectionInfo(
            asked
        )
        assert answer.file_descriptor_response.file_descriptor_proto
        study = client.read_study(ROOT / "examples/meter_to_plan/study.yaml")
        assert len(study.series["meter"].values) == 8760
        study.horizon.years = -1
        assert refusal(client.submit, study).violations[0].field == "study.horizon.years"
        name = client.submit(small_study()).name
        done = command(
            "jobs", "report", name, "--out", tmp_path / "out", "--server", server.address
        )
        assert done.returncode == 0, done.stderr
        assert client.result(name).objective == pytest.approx(SMALL_COST)
        assert (tmp_path / "out/report.xlsx").exists()
        client.delete(name)
