"""Prometheus metrics, and the plain HTTP port that serves them and the probes."""

from __future__ import annotations

import contextlib
import socket
import threading
from collections.abc import Callable, Iterator
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from socketserver import TCPServer
from typing import Any

import prometheus_client as prometheus
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from gridwright.errors import GridwrightError
from gridwright_services.store.faults import StoreError
from gridwright_services.store.jobs import JobStore

_JOB_BUCKETS = (0.1, 0.3, 1, 3, 10, 30, 100, 300, 1_000, 3_000, 10_000, 30_000)


class Metrics:
    """Counts and times. No label holds anything that a caller wrote."""

    def __init__(self, jobs: JobStore | None) -> None:
        self.registry = registry = prometheus.CollectorRegistry()
        prometheus.ProcessCollector(registry=registry)
        self.calls = prometheus.Counter(
            "gridwright_calls", "RPCs that ended.", ["method", "code"], registry=registry
        )
        self.attempts = prometheus.Counter(
            "gridwright_job_attempts",
            "Attempts, by the state in which they left the job.",
            ["kind", "state"],
            registry=registry,
        )
        self.call_seconds = prometheus.Histogram(
            "gridwright_call_seconds", "Time inside an RPC.", ["method"], registry=registry
        )
        self.job_wait, self.job_seconds = (
            prometheus.Histogram(name, text, ["kind"], buckets=_JOB_BUCKETS, registry=registry)
            for name, text in (
                ("gridwright_job_wait_seconds", "From acceptance to a job's last attempt."),
                ("gridwright_job_seconds", "The length of a job's last attempt."),
            )
        )
        if jobs:
            registry.register(_Backlog(jobs))


class _Backlog(Collector):
    def __init__(self, jobs: JobStore) -> None:
        self._jobs = jobs

    def collect(self) -> Iterator[GaugeMetricFamily]:
        gauge = GaugeMetricFamily("gridwright_jobs", "Jobs on all replicas.", labels=["state"])
        with contextlib.suppress(StoreError):
            for state, count in self._jobs.unfinished().items():
                gauge.add_metric([state], count)
        yield gauge


@contextlib.contextmanager
def monitoring(
    host: str, port: int, metrics: Metrics, fault: Callable[[], str | None]
) -> Iterator[int]:
    """Serve `/metrics`, `/livez` and `/readyz`, and yield the port. `fault` says why not ready."""

    class Handler(BaseHTTPRequestHandler):
        timeout = 10

        def do_GET(self) -> None:
            path = self.path.partition("?")[0]
            cause = fault() if path == "/readyz" else None
            status = {
                "/metrics": HTTPStatus.OK,
                "/livez": HTTPStatus.OK,
                "/readyz": HTTPStatus.SERVICE_UNAVAILABLE if cause else HTTPStatus.OK,
            }.get(path, HTTPStatus.NOT_FOUND)
            is_scrape = path == "/metrics"
            body = (
                prometheus.generate_latest(metrics.registry)
                if is_scrape
                else (cause or status.phrase).encode()
            )
            self.send_response(status)
            self.send_header("Content-Type", "text/plain; version=0.0.4; charset=utf-8")
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_: Any) -> None:
            """Probes would drown the log."""

    class Server(ThreadingHTTPServer):
        address_family = socket.AF_INET6 if ":" in host else socket.AF_INET

        def server_bind(self) -> None:
            TCPServer.server_bind(self)  # Without the HTTP server's look-up of its own name.

    try:
        server = Server((host, port), Handler)
    except OSError as error:
        cause = f"cannot serve metrics on {host}:{port}: {error.strerror}"
        raise GridwrightError(f"{cause}; choose another --metrics-port") from None
    with server:
        threading.Thread(target=server.serve_forever, args=(0.1,), daemon=True).start()
        try:
            yield server.server_address[1]
        finally:
            server.shutdown()
