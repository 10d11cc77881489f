"""`gridwright serve`."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import click

_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
_PORT = click.IntRange(0, 65_535)
_COUNT = click.IntRange(1, 10**9)
_YEAR = 365 * 86_400


@click.command(context_settings={"show_default": True, "auto_envvar_prefix": "GRIDWRIGHT_SERVE"})
@click.option("--host", default="127.0.0.1", help="Any but loopback needs TLS and credentials.")
@click.option("--port", type=_PORT, default=50051, help="0 picks a free one.")
@click.option(
    "--data",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help="Keep jobs in SQLite here.",
)
@click.option(
    "--database",
    metavar="URL",
    help="Keep jobs in PostgreSQL instead, where replicas share them.",
)
@click.option(
    "--service",
    "services",
    multiple=True,
    metavar="NAME",
    help="Run only this service, such as planning or catalog. Repeatable.",
)
@click.option("--tls-cert", type=_FILE, help="The server's certificate chain, in PEM.")
@click.option("--tls-key", type=_FILE, help="Its private key.")
@click.option("--tokens", type=_FILE, help="Require a token from this file of `NAME TOKEN` lines.")
@click.option("--client-ca", type=_FILE, help="Require a client certificate that this one signed.")
@click.option("--insecure", is_flag=True, help="Allow any address without TLS and credentials.")
@click.option(
    "--operator",
    "operators",
    multiple=True,
    metavar="CALLER",
    help="Let this caller list, cancel and delete everyone's jobs. Repeatable.",
)
@click.option(
    "--jobs", type=click.IntRange(0, 256), help="Jobs that run at once.  [default: one a core]"
)
@click.option(
    "--workers",
    type=click.IntRange(1, 4096),
    help="Worker processes for each job.  [default: all cores]",
)
@click.option("--ray", metavar="ADDRESS", help="Spread each job's work over this Ray cluster.")
@click.option(
    "--job-seconds",
    type=click.FloatRange(0, _YEAR, min_open=True),
    default=86_400,
    help="When a job must hand in its best plan.",
)
@click.option(
    "--job-memory-mb",
    type=click.IntRange(1),
    help="MiB for all of a job's processes.  [default: 3/4 of the machine's]",
)
@click.option(
    "--max-queued",
    type=_COUNT,
    default=1_000,
    help="Jobs that may wait. A full queue still takes those of a caller below its share.",
)
@click.option("--caller-queued", type=_COUNT, help="One caller's jobs that may wait.")
@click.option("--caller-jobs", type=_COUNT, help="One caller's jobs that run at once, in all.")
@click.option(
    "--caller-streams",
    type=click.IntRange(2, 2_048),
    default=512,
    help="Streams and checks that one caller may have open.",
)
@click.option("--caller-storage-mb", type=_COUNT, help="MiB of one caller's jobs in the store.")
@click.option(
    "--turn-seconds",
    type=click.FloatRange(0, _YEAR),
    default=10,
    help="How long a job waits before a caller with two more running must make way.",
)
@click.option(
    "--keep-days",
    type=click.FloatRange(0, 36_525, min_open=True),
    help="Delete a job this long after it has ended.  [default: never]",
)
@click.option(
    "--max-request-mb", type=click.IntRange(1, 480), default=128, help="MiB in a request."
)
@click.option(
    "--max-result-mb", type=click.IntRange(1, 16_384), default=1_024, help="MiB in a job's result."
)
@click.option(
    "--lease-seconds",
    type=click.FloatRange(1, 3_600),
    default=10,
    help="How long a silent server keeps its jobs. They resume 3/4 of this later.",
)
@click.option(
    "--drain-seconds",
    type=click.FloatRange(0, _YEAR),
    default=20,
    help="How long running jobs may go on after SIGTERM before they are queued again.",
)
@click.option("--metrics-port", type=_PORT, help="Serve /metrics, /livez and /readyz over HTTP.")
@click.option("--metrics-host", default="127.0.0.1", help="That port has no TLS or credentials.")
@click.option(
    "--log-level",
    type=click.Choice(["debug", "info", "warning", "error"]),
    default="info",
    help="`debug` adds every call.",
)
def command(jobs: int | None, job_memory_mb: int | None, **settings: Any) -> None:
    """Run the gRPC services.

    Logs go to standard error as JSON lines. SIGTERM or Ctrl-C drains. An option can also be given
    in the environment: --tls-cert is GRIDWRIGHT_SERVE_TLS_CERT.
    """
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")  # Its own lines are not JSON.
    import psutil

    from gridwright_services.server import serve
    from gridwright_services.settings import MEBIBYTE, Settings

    for key in ("host", "metrics_host"):
        settings[key] = "127.0.0.1" if settings[key] == "localhost" else settings[key].strip("[]")
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    chosen = Settings(
        jobs=(cores or 1) if jobs is None else jobs,
        job_memory_mb=job_memory_mb or psutil.virtual_memory().total * 3 // 4 // MEBIBYTE,
        **settings,
    )
    serve(chosen, lambda address: click.echo(f"Listening on {address}"))
