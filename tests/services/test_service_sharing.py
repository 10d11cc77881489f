"""Callers share a server fairly, and its jobs are labelled, expire and can be cleared away."""

import contextlib
import time
from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest
from click.testing import CliRunner
from grpc import StatusCode

from gridwright.v1 import result_pb2
from gridwright.v1.job_service_pb2 import Job, WatchJobRequest
from gridwright.v1.job_service_pb2_grpc import JobServiceStub
from gridwright.v1.planning_service_pb2 import ValidateStudyRequest
from gridwright.v1.planning_service_pb2_grpc import PlanningServiceStub
from gridwright_cli.main import gridwright as cli
from gridwright_services.errors import CallError
from gridwright_services.store.database import Database
from gridwright_services.store.jobs import JobStore, Submission
from gridwright_services.store.leases import Leases
from support.service_lab import WellOptions
from support.serving import (
    CUT_OFF,
    SMALL_COST,
    Server,
    refusal,
    rounds_in,
    small_study,
    stunt,
    until,
)

TOKENS = {name: f"{name}-0123456789abcdef" for name in ("ann", "bob", "ops")}
AS_ANN = [("authorization", f"Bearer {TOKENS['ann']}")]


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sharing")
    (folder / "tokens").write_text("".join(f"{name} {token}\n" for name, token in TOKENS.items()))
    flags = ("--tokens", folder / "tokens", "--operator", "ops", "--jobs", 2, "--max-queued", 4)
    limits = ("--turn-seconds", 0, "--keep-days", 30, "--caller-storage-mb", 8)
    with Server(folder, *flags, *limits) as running:
        yield running


@pytest.fixture
def callers(server):
    with contextlib.ExitStack() as stack:
        ann, bob, ops = (
            stack.enter_context(server.client(token=token, retry_seconds=0))
            for token in TOKENS.values()
        )
        yield ann, bob, ops
        for job in list(ops.list_jobs(all_callers=True)):
            ops.cancel(job.name)
            ops.delete(ops.wait(job.name).name)


def test_slow_validations_keep_only_their_own_caller_waiting(server, callers):
    ann, bob, _ = callers
    slow = small_study()
    slow.sites[0].technologies[0].type = "well"
    slow.sites[0].technologies[0].options.Pack(WellOptions(ponder_seconds=600))
    validate = PlanningServiceStub(ann.channel).ValidateStudy
    calls = [validate.future(ValidateStudyRequest(study=slow), metadata=AS_ANN) for _ in range(6)]
    until(lambda: len(server.tasks()) == 2)
    assert bob.solve(small_study()).objective == pytest.approx(SMALL_COST)
    assert all(call.cancel() for call in calls)
    until(lambda: not server.tasks())


def test_512_watches_use_up_only_their_own_callers_streams(callers, tmp_path):
    ann, bob, _ = callers
    request = WatchJobRequest(name=ann.submit(stunt("wait", journal=tmp_path / "pid")).name)
    until((tmp_path / "pid").exists)
    watch = JobServiceStub(ann.channel).WatchJob
    watches = [watch(request, metadata=AS_ANN) for _ in range(512)]
    assert all(next(each).job.name == request.name for each in watches)
    with pytest.raises(grpc.RpcError, match="your quota"):
        next(watch(request, metadata=AS_ANN))
    assert ann.get_job(request.name).state == Job.STATE_RUNNING
    assert bob.solve(small_study()).objective == pytest.approx(SMALL_COST)
    for each in watches:
        each.cancel()
    (tmp_path / "pid").unlink()
    ann.retry_seconds = 60
    assert ann.wait(request.name).has_result


def test_a_full_queue_takes_anothers_job_and_a_running_one_makes_way(server, callers, tmp_path):
    ann, bob, _ = callers
    running = []
    for number in range(2):
        running.append(ann.submit(stunt("count", 600, tmp_path / str(number))).name)
        until(lambda number=number: len(rounds_in(tmp_path / str(number))) > 2)
    waiting = [ann.submit(stunt("linger", 600)) for _ in range(4)]
    assert [job.queue_position for job in waiting] == [1, 2, 3, 4]
    assert refusal(ann.submit, small_study()).code == StatusCode.RESOURCE_EXHAUSTED
    job = bob.submit(small_study())
    assert job.queue_position == 1
    assert bob.wait(job.name, timeout=60).result_status == result_pb2.STATUS_OPTIMAL
    until(lambda: [ann.get_job(name).attempts for name in running] == [1, 2])
    done = len(rounds_in(tmp_path / "1"))
    rounds = until(lambda: len(found := rounds_in(tmp_path / "1")) > done + 2 and found)
    assert len(rounds) - rounds[-1] <= 1
    assert [entry["job"] for entry in server.events("job_made_way")] == running[1:]


def test_a_flood_of_calls_is_slowed_and_not_refused(callers):
    ann, bob, _ = callers
    name = ann.wait(ann.submit(small_study()).name).name
    bob.catalog()
    with ThreadPoolExecutor(16) as pool:
        began = time.monotonic()
        assert set(pool.map(lambda _: ann.get_job(name).name, range(1_000))) == {name}
    # Each costs at least 0.4 ms, and in company a caller has 15% of the server after a burst.
    assert time.monotonic() - began > 1_000 * 0.0004 / 0.15 - 1


def test_jobs_show_their_status_and_labels_and_are_found_by_them(callers):
    ann, bob, _ = callers
    labels = {"feeder": "12 = Oak, 100%", "run": "a"}
    cut_off = ann.wait(ann.submit(small_study(network=CUT_OFF), labels=labels).name)
    other = ann.submit(small_study(), labels={"run": "A", "feeder": "12"})
    assert (cut_off.result_status, cut_off.labels) == (result_pb2.STATUS_INFEASIBLE, labels)
    assert (cut_off.expire_time.seconds - cut_off.end_time.seconds) == 30 * 86_400
    for wanted, found in (
        (labels, [cut_off]),
        ({"run": "A"}, [other]),
        ({"feeder": "12"}, [other]),
        ({"feeder": "12", "run": "a"}, []),
    ):
        assert [job.name for job in ann.list_jobs(labels=wanted)] == [job.name for job in found]
    assert not list(bob.list_jobs(labels=labels))
    for bad, field in (({"a b": ""}, "labels"), ({"a": "\n"}, "labels.a")):
        assert refusal(ann.submit, small_study(), labels=bad).violations[0].field == field


def test_an_operator_lists_and_deletes_anyones_jobs_but_reads_none(server, callers):
    ann, bob, ops = callers
    names = [client.wait(client.submit(small_study()).name).name for client in (ann, bob)]
    assert [job.caller for job in ops.list_jobs(all_callers=True, page_size=1)] == ["bob", "ann"]
    assert [job.name for job in ops.list_jobs(caller="ann")] == names[:1]
    assert not list(ops.list_jobs())
    for asked in ({"all_callers": True}, {"caller": "ann"}):
        assert refusal(list, bob.list_jobs(**asked)).code == StatusCode.PERMISSION_DENIED
    for method in (ops.result, ops.study, ops.report, bob.delete):
        assert refusal(method, names[0]).code == StatusCode.NOT_FOUND
    assert refusal(bob.run, "bill", from_job=names[0]).code == StatusCode.NOT_FOUND

    def jobs(*arguments):
        line = ["jobs", *arguments, "--server", server.address]
        return CliRunner(env={"GRIDWRIGHT_TOKEN": TOKENS["ops"]}).invoke(cli, line).output

    assert "optimal; of ann" in jobs("list", "--all-callers")
    jobs("delete", *names)
    assert not [*ann.list_jobs(), *bob.list_jobs()]


def test_jobs_expire_and_their_space_comes_back(server, callers):
    def size():
        return sum(file.stat().st_size for file in (server.folder / "data").glob("jobs.sqlite*"))

    ann, bob, _ = callers
    large = small_study()
    large.series["spare"].CopyFrom(large.series["flat"])
    large.series["spare"].values.extend([1.0] * 24 * 30_000)
    kept, brief = bob.submit(small_study()).name, ann.submit(large, ttl=2).name
    assert size() > 5 << 20
    assert "your quota" in str(refusal(ann.submit, large))
    until(lambda: brief in [entry["job"] for entry in server.events("job_expired")])
    assert refusal(ann.get_job, brief).code == StatusCode.NOT_FOUND
    until(lambda: size() < 1 << 20)
    assert bob.wait(kept).has_result


@pytest.fixture
def database(url, tmp_path):
    with contextlib.closing(Database(url, tmp_path / "data")) as opened:
        yield opened


def add(store, owner):
    return store.add(Submission(owner, "", "solve", "", b"request"))


def test_callers_take_turns_in_the_order_that_their_places_say(database):
    store, leases = JobStore(database, 100), Leases(database, ["solve"], 600)
    rows = [add(store, owner) for owner in "aaaabbcab"]
    places = {job.name[5:]: job.queue_position for job in store.shown(rows)}
    started = []
    while lease := leases.claim():
        started.append(lease)
        leases.finish(lease, [], [b"result"], None)
    assert "".join(lease.owner for lease in started) == "abcababaa"
    assert [places[lease.id] for lease in started] == list(range(1, 10))


def test_quotas_and_retention_hold_in_the_store(database):
    store = JobStore(database, 100, caller_queued=2, keep_seconds=0)
    leases = Leases(database, ["solve"], 600, caller_jobs=1)
    for owner in "aab":
        add(store, owner)
    with pytest.raises(CallError, match="your quota"):
        add(store, "a")
    first, second = iter(leases.claim, None)
    assert (first.owner, second.owner, store.expired()) == ("a", "b", [])
    leases.finish(first, [], [b"result"], None)
    assert [job.id for job in store.expired()] == [first.id]
    assert leases.claim().owner == "a"
    store.delete(None, first.id)
    database.reclaim()
    assert not store.expired()


def test_a_whole_result_ends_a_job_that_another_attempt_has_taken(database):
    store, leases = JobStore(database, 100), Leases(database, ["solve"], seconds=-1)
    job = add(store, "a")
    cut_off = leases.claim()
    assert leases.claim(held=[job.id]) is None
    later = leases.claim()
    assert leases.finish(cut_off, [], [b"first"], None, is_whole=True).state == "succeeded"
    assert leases.finish(later, [], [b"second"], None, is_whole=True) is None
