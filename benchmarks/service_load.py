"""The gRPC service on loopback: jobs lost, time added to a job, and status calls under load.

With --database URL, the jobs are kept in that PostgreSQL database, which should be empty.
"""

from __future__ import annotations

import argparse
import contextlib
import subprocess
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil

import gridwright
from gridwright.v1.job_service_pb2 import Job
from gridwright_client import Client
from harness import GRIDWRIGHT, ROOT, print_table

CORES = 2
EXAMPLE = ROOT / "examples" / "substation" / "study.yaml"
SMALL = """
horizon: {years: 1, discount_rate: 0}
time: {days: [{date: 2025-01-06, weight: 365}]}
series: {flat: {start: 2025-01-06 00:00, values: %s}}
tariffs: {retail: {energy: [{price: 0.5}]}}
sites:
  - name: depot
    load: flat
    tariff: retail
    technologies: [{name: engine, type: generator, cost_per_kw: 100, max_kw: 1}]
"""


@contextlib.contextmanager
def serving(folder: Path, database: str) -> Iterator[tuple[str, psutil.Process]]:
    """Yield the address and process of a server that solves on two cores."""
    flags = ["--port", "0", "--data", folder, "--database", database, "--jobs", str(CORES)]
    with (
        (folder / "log").open("w") as log,
        psutil.Popen([*GRIDWRIGHT, "serve", *flags], stdout=subprocess.PIPE, stderr=log) as server,
    ):
        try:
            greeting = server.stdout.readline().decode()
            assert greeting, (folder / "log").read_text()
            yield greeting.split()[-1], server
        finally:
            server.terminate()


def small_studies(folder: Path, count: int) -> list[gridwright.Study]:
    """Return studies that each have an answer of their own, so that a mix-up would show."""
    (folder / "small.yaml").write_text(SMALL % ([2] * 24))
    key = "sites.depot.technologies.engine.cost_per_kw"
    return [gridwright.load_study(folder / "small.yaml", {key: 100 + n}) for n in range(count)]


def expected(study: gridwright.Study) -> float:
    """The engine makes one of the two kW, and the other is bought all year."""
    return study.sites[0].technologies[0].cost_per_kw + 8760 * 0.5


def added_seconds(client: Client, studies: list[gridwright.Study]) -> list[float]:
    """Return the time from submitting to holding the whole result, less a warm local solve's."""
    gridwright.solve(studies[0])
    added = []
    for study in studies:
        began = time.perf_counter()
        local = gridwright.solve(study).result
        middle = time.perf_counter()
        remote = client.solve(study)
        added.append((time.perf_counter() - middle) - (middle - began))
        assert remote.objective == local.objective
    return added


def crowd(address: str, studies: list[gridwright.Study], clients: int) -> tuple[int, float]:
    """Return how many jobs came back right, and the seconds for all, with every client at once."""

    def work(own: list[gridwright.Study]) -> int:
        with Client(address) as client:
            names = [client.submit(study).name for study in own]
            answers = [client.result(client.wait(name).name).objective for name in names]
            return int(np.isclose(answers, list(map(expected, own)), rtol=1e-9).sum())

    began = time.perf_counter()
    with ThreadPoolExecutor(clients) as pool:
        right = sum(pool.map(work, (studies[n::clients] for n in range(clients))))
    return right, time.perf_counter() - began


def status_seconds(address: str, name: str, clients: int, calls: int) -> list[float]:
    """Return the latencies of clients that each ask for a status five times a second."""

    def work(number: int) -> list[float]:
        latencies = []
        with Client(address) as client:
            time.sleep(0.2 * number / clients)
            for _ in range(calls):
                began = time.perf_counter()
                client.get_job(name)
                latencies.append(time.perf_counter() - began)
                time.sleep(0.2)
        return latencies

    with ThreadPoolExecutor(clients) as pool:
        return [latency for own in pool.map(work, range(clients)) for latency in own]


@contextlib.contextmanager
def both_cores_solving(client: Client) -> Iterator[str]:
    """Yield the name of one of the long solves that run throughout."""
    study = gridwright.load_study(EXAMPLE, {"solver.strategy": "direct", "solver.backend": "highs"})
    names = [client.submit(study).name for _ in range(CORES)]
    try:
        for name in names:
            next(change for change in client.watch(name) if change.progress)
        yield names[0]
        assert all(client.get_job(name).state == Job.STATE_RUNNING for name in names)
    finally:
        for name in names:
            client.cancel(name)


def seconds_until_idle(server: psutil.Process) -> float:
    """Return the time until only the server and its fork server are left."""
    began = time.perf_counter()
    while len(server.children(recursive=True)) > 1:
        time.sleep(0.01)
    return time.perf_counter() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--database", default="", metavar="URL")
    options = parser.parse_args()
    clients, jobs, singles, calls = (5, 20, 5, 5) if options.quick else (50, 500, 50, 50)
    with (
        tempfile.TemporaryDirectory() as folder,
        serving(Path(folder), options.database) as (address, server),
        Client(address) as client,
    ):
        studies = small_studies(Path(folder), jobs)
        added = added_seconds(client, studies[:singles])
        right, seconds = crowd(address, studies, clients)
        assert right == jobs, f"{jobs - right} jobs came back wrong"
        with both_cores_solving(client) as name:
            latencies = status_seconds(address, name, clients, calls)
        freed = seconds_until_idle(server)

    median, p99 = np.percentile(latencies, [50, 99]) * 1e3
    print_table(
        f"The service on loopback, with {'PostgreSQL' if options.database else 'SQLite'}",
        ["Measure", "Result", "Target"],
        [
            [f"Jobs lost, of {jobs} from {clients} clients", jobs - right, 0],
            ["Time for them all", f"{seconds:.1f} s", ""],
            ["Core-seconds for each, with its solve", f"{CORES * seconds / jobs:.3f} s", "0.3 s"],
            [f"Added to a job, median of {singles}", f"{np.median(added):.3f} s", "0.3 s"],
            ["Added to a job, worst", f"{max(added):.3f} s", "0.3 s"],
            [
                f"Status call while both cores solve, median of {len(latencies):,}",
                f"{median:.1f} ms",
                "",
            ],
            ["Status call, p99", f"{p99:.1f} ms", "50 ms"],
            ["From cancel until those solves' processes are gone", f"{freed:.2f} s", "2 s"],
        ],
    )


if __name__ == "__main__":
    main()
