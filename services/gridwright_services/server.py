"""Puts the parts together, serves until a signal, and drains."""

from __future__ import annotations

import contextlib
import functools
import signal
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor

import grpc
from grpc_health.v1 import health_pb2_grpc

from gridwright.errors import GridwrightError, StudyError, unknown
from gridwright_services.access import Access
from gridwright_services.chores import repeating, tidy
from gridwright_services.health import Health
from gridwright_services.logs import log, start_logging
from gridwright_services.metrics import monitoring
from gridwright_services.processes.launcher import Launcher
from gridwright_services.quotas import THREADS
from gridwright_services.reflection import Reflection
from gridwright_services.rpc import Gate
from gridwright_services.runner import Runner
from gridwright_services.runtime import Runtime
from gridwright_services.service import Service, installed_services, job_kinds
from gridwright_services.settings import MEBIBYTE, Settings
from gridwright_services.store.database import Database
from gridwright_services.store.leases import Leases

_TICK_SECONDS = 0.1
_POLL_SECONDS = 0.5
_TIDY_SECONDS = 1.0
_SWITCH_SECONDS = 0.001
"""A call gives up the interpreter many times, and by default would wait 5 ms for it each time."""
_LAST_CALLS_SECONDS = 3.0


def serve(settings: Settings, on_listening: Callable[[str], None]) -> None:
    """Serve until SIGTERM or SIGINT, then drain. A second signal cuts the drain short."""
    start_logging(settings.log_level)
    sys.setswitchinterval(_SWITCH_SECONDS)
    access, services = Access(settings), _chosen(settings.services)
    with contextlib.ExitStack() as stack:
        signals = stack.enter_context(_counting_signals())
        launcher = stack.enter_context(contextlib.closing(Launcher(settings)))
        database = None
        if kinds := job_kinds(services):
            database = Database(settings.database, settings.data)
            stack.callback(database.close)
        runtime = Runtime(settings, services, launcher, database)
        server, status = _server(runtime, access), Health(runtime, database)
        health_pb2_grpc.add_HealthServicer_to_server(status.servicer, server)
        address, metrics_port = _bind(server, settings, access), None
        if settings.metrics_port is not None:
            place = (settings.metrics_host, settings.metrics_port)
            probes = monitoring(*place, runtime.metrics, status.fault)
            metrics_port = stack.enter_context(probes)
        launcher.await_ready()
        status.probe()
        status.publish()
        server.start()
        runner = None
        if database:
            leases = Leases(database, kinds, settings.lease_seconds, settings.caller_jobs)
            runner = Runner(runtime, leases)
            for chore, seconds in (
                (status.probe, _TICK_SECONDS),
                (functools.partial(runtime.changes.poll, runtime.jobs), _POLL_SECONDS),
                (functools.partial(tidy, runtime.jobs, database), _TIDY_SECONDS),
            ):
                stack.enter_context(repeating(chore, seconds))
        names = [service.name for service in services]
        log("listening", address=address, metrics_port=metrics_port, services=names)
        on_listening(address)

        while not signals:
            time.sleep(_TICK_SECONDS)
            status.publish()
        log("draining", seconds=settings.drain_seconds)
        runtime.draining.set()
        status.publish()
        if runner:
            deadline = time.monotonic() + settings.drain_seconds
            runner.drain(lambda: len(signals) > 1 or time.monotonic() >= deadline)
        runtime.stopping.set()
        runtime.changes.announce(*runtime.changes.watched())
        server.stop(_LAST_CALLS_SECONDS).wait()
    log("stopped")


def _chosen(names: Sequence[str]) -> list[type[Service]]:
    installed = installed_services()
    for name in names:
        if name not in installed:
            raise StudyError.at("--service", unknown("service", name, installed))
    wanted = set(names or installed)
    if job_kinds(installed[name] for name in wanted):
        wanted.add("jobs")
    elif "jobs" in wanted:
        raise StudyError.at("--service", "`jobs` comes with any service that has jobs; name one")
    return [installed[name] for name in sorted(wanted)]


def _server(runtime: Runtime, access: Access) -> grpc.Server:
    gate = Gate(access, runtime.metrics, runtime.quotas)
    handlers = [gate.handler(service.descriptor, service(runtime)) for service in runtime.services]
    handlers += Reflection(runtime).handlers(gate)
    options = {
        "grpc.max_receive_message_length": runtime.settings.max_request_mb * MEBIBYTE,
        # Else a second server would share the port, and take half the calls, without a word.
        "grpc.so_reuseport": 0,
        # Find the watchers that vanished, and let clients find out the same of us.
        "grpc.keepalive_time_ms": 60_000,
        "grpc.http2.min_ping_interval_without_data_ms": 10_000,
    }
    return grpc.server(ThreadPoolExecutor(THREADS), handlers, options=list(options.items()))


def _bind(server: grpc.Server, settings: Settings, access: Access) -> str:
    host = f"[{settings.host}]" if ":" in settings.host else settings.host
    address = f"{host}:{settings.port}"
    try:
        if access.credentials:
            return f"{host}:{server.add_secure_port(address, access.credentials)}"
        return f"{host}:{server.add_insecure_port(address)}"
    except RuntimeError:
        cause = (
            f"cannot listen on {address}: the port is in use or the address is not this machine's"
        )
        raise GridwrightError(f"{cause}; choose another --port or --host") from None


@contextlib.contextmanager
def _counting_signals() -> Iterator[list[int]]:
    received: list[int] = []
    before = {
        number: signal.signal(number, lambda caught, _: received.append(caught))
        for number in (signal.SIGTERM, signal.SIGINT)
    }
    try:
        yield received
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
