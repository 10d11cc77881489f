"""What the first release stored opens whole. Never rewrite these files; add a later release's."""

import json
import shutil

import pytest
from google.protobuf import json_format

import gridwright
from gridwright.audit.verdict import audit
from gridwright.registry import default_registry
from gridwright.system.context import Context
from gridwright.v1.result_pb2 import Result
from support import ROOT, command
from support.serving import Server

RELEASES = sorted(path for path in (ROOT / "tests/released").iterdir() if path.is_dir())
pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


def stored(release):
    study = gridwright.Study.FromString((release / "study.binpb").read_bytes())
    return study, Result.FromString((release / "result.binpb").read_bytes())


def test_its_study_solves_to_the_same_objective(release):
    study, result = stored(release)
    for source in (study, release / "study.yaml"):
        assert gridwright.solve(source).objective == pytest.approx(result.objective, rel=2e-4)


def test_its_result_is_understood_whole_and_still_passes_the_audit(release):
    study, result = stored(release)
    size = result.ByteSize()
    result.DiscardUnknownFields()
    assert result.ByteSize() == size
    written = json_format.ParseDict(json.loads((release / "result.json").read_text()), Result())
    assert (written.objective, written.investments) == (result.objective, result.investments)
    objective = result.objective
    audit(Context(study, default_registry()), result, objective, result.bound)
    assert (result.audit.passed, result.objective) == (True, pytest.approx(objective, rel=1e-9))


def test_its_folder_makes_a_report(release, tmp_path):
    shutil.copytree(release, tmp_path / "plan")
    assert command("report", tmp_path / "plan").returncode == 0
    assert "transformer" in (tmp_path / "plan/report.html").read_text("utf-8")


def test_its_job_database_serves_its_jobs_and_runs_the_one_left_unfinished(release, tmp_path):
    shutil.copytree(release / "data", tmp_path / "data")
    objective = stored(release)[1].objective
    with Server(tmp_path) as server, server.client() as client:
        jobs = list(client.list_jobs())
        assert len(jobs) == 2
        for job in jobs:
            client.wait(job.name)
            assert client.result(job.name).objective == pytest.approx(objective, rel=2e-4)
