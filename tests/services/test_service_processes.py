"""A job's process may crash, hang or swell, and only that job suffers."""

import signal

import psutil
import pytest
from grpc import StatusCode
from grpc_health.v1 import health_pb2, health_pb2_grpc

from gridwright.v1.job_service_pb2 import Job
from support.serving import (
    SMALL_COST,
    Server,
    free_port,
    is_alive,
    refusal,
    small_study,
    stunt,
    until,
)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    flags = ("--jobs", 2, "--workers", 1, "--job-memory-mb", 400)
    with Server(tmp_path_factory.mktemp("processes"), *flags) as running:
        yield running


@pytest.fixture
def client(server):
    with server.client() as connected:
        yield connected


def hanging(client):
    """Return the name of a job that heeds no limit, and the ids of its two processes."""
    name = client.submit(stunt("hang")).name
    for change in client.watch(name):
        if change.job.progress.message.startswith("Processes"):
            return name, [int(pid) for pid in change.job.progress.message.split()[1:]]
    raise AssertionError("the job ended")


def await_death(pids):
    until(lambda: not any(map(is_alive, pids)))


@pytest.mark.parametrize(("act", "words"), [("crash", "Segmentation"), ("give_up", "gave up")])
def test_a_crash_is_retried_and_fails_that_job_alone(client, act, words):
    bystander, name = client.submit(stunt("linger", 600)).name, client.submit(stunt(act)).name
    error = refusal(client.wait, name)
    assert error.code == StatusCode.INTERNAL
    assert words in str(error)
    assert client.get_job(name).attempts == 3
    assert client.get_job(bystander).state == Job.STATE_RUNNING
    assert client.cancel(bystander).attempts == 1


def test_a_bug_is_logged_and_kept_from_the_caller(server, client):
    name = client.submit(stunt("bug")).name
    assert "private" not in str(refusal(client.wait, name))
    [entry] = [entry for entry in server.events("attempt_failed") if entry["job"] == name]
    assert "a private detail" in entry["traceback"]


def test_the_memory_limit_covers_all_of_a_jobs_processes(server, client):
    error = refusal(client.solve, stunt("hog"))
    assert error.code == StatusCode.RESOURCE_EXHAUSTED
    assert "400 MiB" in str(error)
    until(lambda: not server.tasks())


def test_a_cancel_keeps_the_best_plan_so_far(client):
    name = client.submit(stunt("linger", 600)).name
    until(lambda: client.get_job(name).progress.message.startswith("Step"))
    client.cancel(name)
    assert client.wait(name).state == Job.STATE_CANCELLED
    assert client.result(name).objective == pytest.approx(SMALL_COST)


def test_a_cancel_kills_a_job_that_does_not_listen(client):
    name, pids = hanging(client)
    client.cancel(name)
    job = client.wait(name)
    assert (job.state, job.has_result) == (Job.STATE_CANCELLED, False)
    await_death(pids)


def test_the_fork_server_is_replaced(server, client):
    name = client.submit(stunt("linger", 1)).name
    until(lambda: client.get_job(name).progress.message)
    [forker] = psutil.Process(server.process.pid).children()
    assert forker.num_threads() == 1
    forker.kill()
    assert client.wait(name).attempts == 2
    assert client.result(name).objective == pytest.approx(SMALL_COST)


def test_the_servers_settings_reach_the_job_and_limit_it(tmp_path):
    ray = f"127.0.0.1:{free_port()}"  # Never dialled: these solves start no workers.
    flags = ("--jobs", 3, "--job-seconds", 2, "--workers", 3, "--ray", ray)
    with Server(tmp_path, *flags) as server, server.client() as client:
        (stubborn, pids), willing = hanging(client), client.submit(stunt("linger", 600)).name
        assert f"workers=3 ray={ray}" in client.solve(stunt("tell")).method.notes
        assert client.wait(willing).has_result
        assert refusal(client.wait, stubborn).code == StatusCode.DEADLINE_EXCEEDED
        await_death(pids)


def test_no_process_outlives_a_killed_server(tmp_path):
    with Server(tmp_path) as server, server.client() as client:
        _, pids = hanging(client)
        pids += [child.pid for child in psutil.Process(server.process.pid).children()]
        server.kill()
        await_death(pids)


def test_sigterm_lets_short_jobs_end_and_queues_long_ones_again(tmp_path):
    flags = ("--jobs", 2, "--drain-seconds", 600, "--lease-seconds", 600)
    with Server(tmp_path, *flags) as server, server.client(retry_seconds=0) as client:
        long, pids = hanging(client)
        short, waiting = (client.submit(s).name for s in (stunt("linger", 2), small_study()))
        until(lambda: client.get_job(short).attempts)
        server.process.send_signal(signal.SIGTERM)
        check = health_pb2_grpc.HealthStub(client.channel).Check
        draining = health_pb2.HealthCheckResponse.NOT_SERVING
        until(lambda: check(health_pb2.HealthCheckRequest()).status == draining)
        assert refusal(client.submit, small_study()).code == StatusCode.UNAVAILABLE
        assert client.wait(short).state == Job.STATE_SUCCEEDED
        assert client.get_job(waiting).state == Job.STATE_QUEUED

        server.process.send_signal(signal.SIGTERM)
        assert server.process.wait() == 0
        await_death(pids)
        client.retry_seconds = 60
        server.start()
        assert client.wait(waiting).state == Job.STATE_SUCCEEDED
        until(lambda: client.get_job(long).attempts == 2)
