"""A quiet caller's calls while another floods every limit of a server with its default settings.

With --database URL, the jobs are kept in that PostgreSQL database, which should be empty.
"""

from __future__ import annotations

import argparse
import asyncio
import contextlib
import multiprocessing
import os
import tempfile
import time
from collections import Counter, defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any

import grpc
import numpy as np

import gridwright
from gridwright.v1 import job_service_pb2 as jobs
from gridwright.v1.planning_service_pb2 import SubmitSolveRequest, ValidateStudyRequest
from gridwright_client import Client
from gridwright_services.store.database import Database
from gridwright_services.store.jobs import JobStore, Submission
from harness import print_table
from service_load import CORES, EXAMPLE, expected, serving, small_studies

TOKENS = {"loud": "loud-0123456789abcdef", "quiet": "quiet-0123456789abcdef"}
QUEUE, WATCHES, REQUEST_BYTES = 1_000, 512, 128 << 20


def slow_study() -> gridwright.Study:
    """Return a study of every hour of every year, which is slow to check and slower to solve."""
    study = gridwright.load_study(EXAMPLE, {"solver.strategy": "direct", "solver.backend": "highs"})
    study.time.ClearField("choose_days")
    del study.time.days[:]
    return study


def fill_queue(folder: Path, database: str) -> str:
    """Queue the loud caller's jobs without their checks, which would take minutes. Name the first."""
    # The queue never gets past the slow ones, so the rest can be small.
    studies = [slow_study()] * 20 + small_studies(folder, 1) * (QUEUE + CORES - 20)
    contents = (SubmitSolveRequest(study=study).SerializeToString() for study in studies)
    with contextlib.closing(Database(database, folder)) as opened:
        store = JobStore(opened, 10**6)
        first, *_ = [store.add(Submission("loud", "", "solve", "", each)) for each in contents]
    return f"jobs/{first.id}"


def padded(size: int) -> bytes:
    """Return a request to validate that has about so many bytes."""
    request = ValidateStudyRequest()
    request.study.series["large"].values.extend([1.0] * (1 << 16))
    return request.SerializeToString() * (size // request.ByteSize())


def flood(address: str, name: str, stop: Any, outcomes: Any) -> None:
    """Repeat every kind of call without pause, with more open at once than the quotas admit."""
    # Threads would poll, and take from the server the cores that a distant caller leaves it.
    asyncio.run(_flood(address, name, stop, outcomes))


async def _flood(address: str, name: str, stop: Any, outcomes: Any) -> None:
    options = [("grpc.max_receive_message_length", -1), ("grpc.enable_http_proxy", 0)]
    channel, counts = grpc.aio.insecure_channel(address, options), Counter[tuple[str, str]]()
    study = ValidateStudyRequest(study=slow_study()).SerializeToString()
    own = jobs.GetJobRequest(name=name).SerializeToString()
    page = jobs.ListJobsRequest(page_size=1_000).SerializeToString()

    async def repeat(label: str, method: str, request: bytes, token: str) -> None:
        call = channel.unary_stream(f"/gridwright.v1.{method}")
        while not stop.is_set():
            try:
                async for _ in call(request, metadata=[("authorization", f"Bearer {token}")]):
                    counts[label, "answered"] += 1
            except grpc.RpcError as error:
                counts[label, error.code().name] += 1

    repeating = []
    for label, calls, method, request in (
        # With the validations, these are more streams than one caller may have.
        ("watches", WATCHES - 16, "JobService/WatchJob", own),
        ("status calls", 64, "JobService/GetJob", own),
        ("pages of 1,000 jobs", 8, "JobService/ListJobs", page),
        ("submissions", 16, "PlanningService/SubmitSolve", study),
        ("slow validations", 16, "PlanningService/ValidateStudy", study),
        ("requests of 128 MiB", 2, "PlanningService/ValidateStudy", padded(REQUEST_BYTES)),
        ("oversized requests", 1, "PlanningService/ValidateStudy", padded(REQUEST_BYTES + 2**21)),
        ("calls with a wrong token", 16, "JobService/GetJob", own),
    ):
        token = "wrong-0123456789abcdef" if "wrong" in label else TOKENS["loud"]
        repeating += [
            asyncio.create_task(repeat(label, method, request, token)) for _ in range(calls)
        ]
    while counts["watches", "answered"] < WATCHES // 2:
        await asyncio.sleep(0.1)
    outcomes.put("The flood is under way.")
    await asyncio.to_thread(stop.wait)
    outcomes.put(dict(counts))


def timed(calls: dict[str, Callable[[], object]], seconds: float) -> dict[str, list[float]]:
    """Return the latencies of some calls, made in turn twenty times a second."""
    latencies, end = defaultdict(list), time.monotonic() + seconds
    while time.monotonic() < end:
        for label, call in calls.items():
            began = time.perf_counter()
            call()
            latencies[label].append(time.perf_counter() - began)
            time.sleep(0.05)
    return latencies


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--database", default="", metavar="URL")
    options = parser.parse_args()
    spawning = multiprocessing.get_context("spawn")
    stop, outcomes = spawning.Event(), spawning.Queue()
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        (folder / "tokens").write_text("".join(f"{n} {token}\n" for n, token in TOKENS.items()))
        os.environ["GRIDWRIGHT_SERVE_TOKENS"] = str(folder / "tokens")
        os.environ["GRIDWRIGHT_SERVE_DRAIN_SECONDS"] = "0"
        loud_job = fill_queue(folder, options.database)
        address, server = stack.enter_context(serving(folder, options.database))
        client = stack.enter_context(Client(address, token=TOKENS["quiet"], retry_seconds=0))
        first, second = small_studies(folder, 2)
        name = client.wait(client.submit(first).name).name
        calls = {
            "GetJob": lambda: client.get_job(name),
            "ListJobs": lambda: list(client.list_jobs()),
            "WatchJob": lambda: list(client.watch(name)),
            "GetResult with its series": lambda: client.result(name),
        }
        calm = timed({"GetJob before the flood": calls["GetJob"]}, 5)
        flooder = spawning.Process(target=flood, args=(address, loud_job, stop, outcomes))
        flooder.start()
        stack.callback(flooder.kill)
        outcomes.get()
        began, used = time.perf_counter(), sum(server.cpu_times()[:2])
        latencies = timed(calls, 20 if options.quick else 100)
        share = (sum(server.cpu_times()[:2]) - used) / (time.perf_counter() - began)
        checks = timed(
            {"ValidateStudy": lambda: client.validate(second)}, 5 if options.quick else 20
        )
        began = time.perf_counter()
        assert np.isclose(client.solve(second).objective, expected(second))
        solved = time.perf_counter() - began
        stop.set()
        counts = outcomes.get()

    everything = [each for own in latencies.values() for each in own]
    rows = []
    for label, own in {"All but checks": everything, **latencies, **checks, **calm}.items():
        figures = np.percentile(own, [50, 99, 100]) * 1e3
        rows.append([label, f"{len(own):,}", *(f"{figure:.1f}" for figure in figures)])
    store = "PostgreSQL" if options.database else "SQLite"
    title = f"The quiet caller, with {store}; the target is a p99 under 100 ms"
    print_table(title, ["Call", "Count", "Median ms", "p99 ms", "Worst ms"], rows)
    print(f"\nThe server's own process used {share:.0%} of a core.")
    print(f"The next job was done {solved:.1f} s after it was submitted to the full queue.")
    rows = [[label, outcome, f"{count:,}"] for (label, outcome), count in sorted(counts.items())]
    print_table("The flood", ["Of", "Outcome", "Count"], rows)


if __name__ == "__main__":
    main()
