"""The services' answers and conventions, through a real server."""

import http.client
from concurrent.futures import ThreadPoolExecutor

import grpc
import numpy as np
import pytest
from google.protobuf import descriptor_pool, message_factory
from google.rpc import error_details_pb2
from grpc import StatusCode
from grpc_status import rpc_status
from prometheus_client.parser import text_string_to_metric_families

import gridwright
from gridwright.analysis.assess import assess
from gridwright.analysis.frontier import frontier
from gridwright.engine import Engine
from gridwright.v1 import job_service_pb2 as jobs
from gridwright.v1 import planning_service_pb2 as planning
from gridwright.v1 import result_pb2
from gridwright.v1.analysis_pb2 import AssessmentOptions, FrontierOptions
from gridwright.v1.job_service_pb2_grpc import JobServiceStub
from gridwright.v1.planning_service_pb2_grpc import PlanningServiceStub
from support import series, shared
from support.serving import (
    CUT_OFF,
    SITE,
    SMALL_COST,
    Server,
    comparable,
    refusal,
    small_study,
    stunt,
    until,
)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    flags = ("--metrics-port", 0, "--max-request-mb", 8, "--jobs", 2)
    with Server(tmp_path_factory.mktemp("calls"), *flags) as running:
        yield running


@pytest.fixture
def client(server):
    with server.client() as connected:
        yield connected


def fields(error):
    assert error.code == StatusCode.INVALID_ARGUMENT
    return [violation.field for violation in error.violations]


def test_a_solve_equals_the_local_one_and_the_hand_calculation(client):
    updates = []
    result = client.solve(small_study(), progress=updates.append)
    assert comparable(result) == comparable(gridwright.solve(small_study()).result)
    assert result.objective == pytest.approx(SMALL_COST)
    assert (updates[-1].objective, updates[-1].bound) == (result.objective, result.bound)


def test_a_public_case_equals_the_local_result(client):
    study = gridwright.load_study(shared("cases/site-solar-storage.yaml"), {"explain.skip": True})
    assert comparable(client.solve(study)) == comparable(gridwright.solve(study).result)


def test_an_infeasible_study_is_a_result(client):
    study = small_study(network=CUT_OFF)
    job = client.wait(client.submit(study).name)
    assert job.state == jobs.Job.STATE_SUCCEEDED
    assert client.result(job.name).status == result_pb2.STATUS_INFEASIBLE


def test_frontiers_and_assessments_equal_the_local_ones(client):
    outcomes = [
        {"name": "low", "probability": 0.8, "multiplier": 0.5},
        {"name": "high", "probability": 0.2, "multiplier": 2},
    ]
    engine = SITE["technologies"][0] | {"cost_per_kw": 6, "max_kw": 5}
    study = small_study(
        sites=[SITE | {"technologies": [engine]}],
        uncertainty={"factors": [{"name": "growth", "quantity": "load", "outcomes": outcomes}]},
    )
    points, samples = FrontierOptions(points=3), AssessmentOptions(samples=20, seed=1)
    traced = client.wait(client.submit_frontier(study, points).name)
    assessed = client.wait(client.submit_assessment(study, samples).name)
    assert client.frontier(traced.name) == frontier(Engine(), study, points)
    assert len(client.frontier(traced.name).points) == 3
    assert (
        client.assessment(assessed.name).performance == assess(Engine(), study, samples).performance
    )
    assert refusal(client.result, traced.name).code == StatusCode.FAILED_PRECONDITION
    assert fields(refusal(client.submit_frontier, study, FrontierOptions(points=1))) == [
        "options.points"
    ]
    both = client.submit_frontier(study, FrontierOptions(points=3, limits=[1]))
    assert fields(refusal(client.wait, both.name)) == ["options.limits"]


def test_a_study_and_a_result_beyond_4_mb(client):
    sites = [{"name": f"site{n}", "load": "flat", "tariff": "retail"} for n in range(70)]
    study = small_study(
        data={"flat": series(np.ones(8760), "2025-01-01 00:00")}, sites=sites, time={}
    )
    study.explain.skip = True
    for number in range(60):
        study.series[f"spare{number}"].CopyFrom(study.series["flat"])
    name = client.wait(client.submit(study).name).name
    result = client.result(name)
    assert min(study.ByteSize(), result.ByteSize()) > 4 << 20
    assert result.objective == pytest.approx(70 * 8760 * 0.5)
    imports = [t for t in result.periods[0].traces if t.name == "import_kw"]
    assert [t.site for t in imports] == [site["name"] for site in sites]
    assert np.allclose([t.values for t in imports], 1)
    assert client.study(name) == study
    pieces = list(client.series(name))
    assert max(piece.ByteSize() for piece in pieces) < 4 << 20
    rest = planning.StreamSeriesRequest(name=name, skip=2)
    assert list(PlanningServiceStub(client.channel).StreamSeries(rest)) == pieces[2:]


def test_an_oversized_study_is_refused(client):
    study = small_study()
    study.series["large"].values.extend(np.ones(1_100_000).tolist())
    error = refusal(client.submit, study)
    assert error.code == StatusCode.RESOURCE_EXHAUSTED
    assert "--max-request-mb" in str(error)


def test_violations_reach_a_plain_client_as_bad_request(client):
    study = small_study()
    for number in range(500):
        study.sites.add(name=f"é{number}", power_factor=2)
    with pytest.raises(grpc.RpcError) as caught:
        PlanningServiceStub(client.channel).SubmitSolve(planning.SubmitSolveRequest(study=study))
    bad = error_details_pb2.BadRequest()
    assert rpc_status.from_call(caught.value).details[0].Unpack(bad)
    assert bad.field_violations[0].field == "study.sites[1].power_factor"
    everything = [f"study.sites[{n}].power_factor" for n in range(1, 501)]
    assert fields(refusal(client.submit, study)) == everything
    assert client.validate(small_study()) == gridwright.validate(small_study())


def test_a_request_cannot_name_a_file_or_an_executable(client, tmp_path):
    from gridwright.plugins.v1.backends_pb2 import Pyomo

    (tmp_path / "load.csv").write_text("time,kw\n2025-01-06 00:00,1\n")
    study, options = small_study(), AssessmentOptions()
    study.series["flat"].file = options.futures.series["flat"].file = str(tmp_path / "load.csv")
    assert "study.series.flat.file" in fields(refusal(client.submit, study))
    refused = refusal(client.submit_assessment, small_study(), options)
    assert fields(refused) == ["options.futures.series.flat.file"]

    (tmp_path / "solver").write_text(f"#!/bin/sh\ntouch {tmp_path}/ran\n")
    (tmp_path / "solver").chmod(0o755)
    study = small_study(solver={"backend": "pyomo"})
    study.solver.options["pyomo"].Pack(Pyomo(solver=str(tmp_path / "solver")))
    assert fields(refusal(client.solve, study)) == ["study.solver.options.pyomo.solver"]
    assert not (tmp_path / "ran").exists()


def test_a_request_id_makes_one_job_however_often_it_is_sent(client):
    study = small_study()
    with ThreadPoolExecutor(6) as pool:
        names = set(pool.map(lambda _: client.submit(study, request_id="once").name, range(6)))
    assert len(names) == 1
    other = small_study(name="other")
    assert refusal(client.submit, other, request_id="once").code == StatusCode.ALREADY_EXISTS
    assert fields(refusal(client.submit, study, request_id="a\0b")) == ["request_id"]


def test_a_job_can_be_deleted_only_once_it_has_ended(client):
    name = client.submit(stunt("linger", 600)).name
    for method in (client.delete, client.result):
        assert refusal(method, name).code == StatusCode.FAILED_PRECONDITION
    client.cancel(name)
    assert client.wait(name) == client.cancel(name)
    client.delete(name)
    for method in (client.get_job, client.delete, client.result, client.wait):
        assert refusal(method, name).code == StatusCode.NOT_FOUND
    assert fields(refusal(client.get_job, "nonsense")) == ["name"]


def test_a_watch_streams_bounds_and_resumes_from_its_cursor(client):
    name = client.submit(stunt("linger", 0.7)).name
    changes = list(client.watch(name))
    updates = [update for change in changes for update in change.progress]
    assert any(u.message.startswith("Step") and u.gap == 0.5 for u in updates)
    assert changes[-1].job.state == jobs.Job.STATE_SUCCEEDED
    [rest] = JobServiceStub(client.channel).WatchJob(jobs.WatchJobRequest(name=name, cursor=2))
    assert list(rest.progress) == updates[2:]


def test_a_deadline_ends_a_wait_but_not_the_job(client):
    name = client.submit(stunt("linger", 600)).name
    assert refusal(client.wait, name, timeout=0.2).code == StatusCode.DEADLINE_EXCEEDED
    assert not client.cancel(name).HasField("error")


@pytest.mark.parametrize("content", [b"\xff\xff", b"\xf8\x01\x01"])
def test_garbage_and_unknown_fields_are_invalid_arguments(client, content):
    method = client.channel.unary_unary("/gridwright.v1.JobService/ListJobs")
    assert refusal(client.call, method, content).code == StatusCode.INVALID_ARGUMENT


def test_the_catalog_is_enough_to_use_a_plugin_of_the_server(client):
    catalog = client.catalog()
    plugins = {(plugin.kind, plugin.name): plugin for plugin in catalog.plugins}
    assert plugins["backend", "highs"].capabilities["integers"]
    assert not plugins["backend", "piqp"].capabilities["integers"]
    assert catalog.limits.request_bytes == 8 << 20
    assert {"solve", "frontier", "assessment"} <= set(catalog.job_kinds)
    well, pool = plugins["technology", "well"], descriptor_pool.DescriptorPool()
    assert (well.package, well.version) == ("lab", "1.0")
    for file in catalog.schemas.file:
        pool.Add(file)
    options = message_factory.GetMessageClass(pool.FindMessageTypeByName(well.options_type))
    study = small_study()
    study.sites[0].technologies[0].type = "well"
    study.sites[0].technologies[0].options.Pack(options(share=0.5))
    assert client.solve(study).objective == pytest.approx(0.25 + (1 - 0.125) * 24 * 0.5)


def test_logs_and_metrics_follow_a_job(server, client):
    def solved():
        connection = http.client.HTTPConnection("127.0.0.1", port)
        connection.request("GET", "/metrics")
        families = text_string_to_metric_families(connection.getresponse().read().decode())
        wanted = ("gridwright_job_attempts_total", {"kind": "solve", "state": "succeeded"})
        return sum(s.value for f in families for s in f.samples if (s.name, s.labels) == wanted)

    port = server.events("listening")[0]["metrics_port"]
    name = client.wait(client.submit(small_study()).name).name
    for event in ("job_accepted", "job_started", "job_ended"):
        until(lambda event=event: name in [entry["job"] for entry in server.events(event)])
    ended = [
        client.get_job(entry["job"])
        for entry in server.events("job_ended")
        if entry["state"] == "succeeded"
    ]
    until(lambda: solved() == sum(job.kind == "solve" for job in ended))


def test_paging_a_full_queue_and_a_service_alone(tmp_path):
    flags = ("--service", "planning", "--jobs", 0, "--max-queued", 5)
    with Server(tmp_path, *flags) as server, server.client() as client:
        study = small_study()
        names = [client.submit(study, request_id=str(n)).name for n in range(5)]
        assert refusal(client.submit, study).code == StatusCode.RESOURCE_EXHAUSTED
        assert client.submit(study, request_id="0").name == names[0]
        assert client.cancel(names[1]).state == jobs.Job.STATE_CANCELLED

        pages = client.list_jobs(page_size=2)
        first = next(pages)
        client.submit(study)
        assert [job.name for job in (first, *pages)] == names[::-1]
        assert [job.name for job in client.list_jobs(state=jobs.Job.STATE_CANCELLED)] == names[1:2]
        for key, value in (("page_token", "é"), ("page_token", "AAAA"), ("page_size", -1)):
            request = jobs.ListJobsRequest(**{key: value})
            assert fields(
                refusal(client.call, JobServiceStub(client.channel).ListJobs, request)
            ) == [key]
        assert refusal(client.catalog).code == StatusCode.UNIMPLEMENTED


def test_the_catalog_runs_alone_without_a_store(tmp_path):
    with Server(tmp_path, "--service", "catalog") as server, server.client() as client:
        assert list(client.catalog().services) == ["gridwright.v1.CatalogService"]
        assert not (tmp_path / "data").exists()
