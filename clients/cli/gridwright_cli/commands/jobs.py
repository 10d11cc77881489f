"""`gridwright jobs`."""

from __future__ import annotations

import itertools
from pathlib import Path
from typing import TYPE_CHECKING

import click

from gridwright.errors import GridwrightError
from gridwright_cli import options, remote
from gridwright_cli.commands.solve import deliver, out_option

if TYPE_CHECKING:
    from gridwright.v1.job_service_pb2 import Job
    from gridwright_client.remote_engine import RemoteEngine


def _job_name(given: str) -> str:
    return f"jobs/{given.removeprefix('jobs/')}"


_job = click.argument("name", metavar="JOB", type=_job_name)
_labels = click.option(
    "--label", "labels", multiple=True, metavar="KEY=VALUE", help="May be repeated."
)


@click.group()
def command() -> None:
    """Submit, follow and cancel jobs on a server."""


@command.command("list")
@options.json_option
@click.option(
    "--state",
    type=click.Choice(["queued", "running", "succeeded", "failed", "cancelled"]),
    help="Only jobs in this state.",
)
@_labels
@click.option("--caller", default="", metavar="NAME", help="For operators: this caller's jobs.")
@click.option("--all-callers", is_flag=True, help="For operators: everyone's jobs.")
@click.option("--limit", type=click.IntRange(1, 10**9), help="Only this many.  [default: all]")
def list_(
    as_json: bool,
    state: str | None,
    labels: tuple[str, ...],
    caller: str,
    all_callers: bool,
    limit: int | None,
) -> None:
    """List your jobs, newest first."""
    from gridwright.results import to_json
    from gridwright.v1.job_service_pb2 import Job, ListJobsResponse

    found = _server().client.list_jobs(
        state=Job.State.Value(f"STATE_{(state or 'unspecified').upper()}"),
        labels=options.pairs(labels, "--label"),
        caller=caller,
        all_callers=all_callers,
        page_size=limit or 1000,
    )
    jobs = list(itertools.islice(found, limit))
    if as_json:
        click.echo(to_json(ListJobsResponse(jobs=jobs)))
    else:
        click.echo("\n".join(_line(job, all_callers) for job in jobs) or "No jobs.")


@command.command()
@_job
@options.json_option
def get(name: str, as_json: bool) -> None:
    """Show a job's state, bounds and error."""
    _show(_server().client.get_job(name), as_json)


@command.command()
@_job
@options.json_option
def cancel(name: str, as_json: bool) -> None:
    """Stop a job, and show it once it has ended."""
    client = _server().client
    job = client.cancel(name)
    if not job.HasField("end_time"):
        *_, last = client.watch(name, timeout=client.timeout)
        job = last.job
    _show(job, as_json)


@command.command()
@click.argument("names", metavar="JOB...", type=_job_name, nargs=-1, required=True)
def delete(names: tuple[str, ...]) -> None:
    """Remove jobs that have ended, with their studies and results."""
    for name in names:
        _server().client.delete(name)
        click.echo(f"Deleted {name}", err=True)


@command.command()
@options.study_arguments
@options.json_option
@click.option("--request-id", metavar="ID", help="Submitting again under it returns the same job.")
@_labels
@click.option(
    "--keep-days",
    type=click.FloatRange(0, 36_525, min_open=True),
    help="Have the job deleted this long after it ends.  [default: as the server does]",
)
def submit(
    study_file: Path,
    overrides: tuple[str, ...],
    as_json: bool,
    request_id: str | None,
    labels: tuple[str, ...],
    keep_days: float | None,
) -> None:
    """Queue a study's solve, and print the job's name."""
    from gridwright.results import to_json
    from gridwright_client.remote_engine import as_bad_input

    marks, ttl = options.pairs(labels, "--label"), keep_days and keep_days * 86_400
    with options.opened(study_file, overrides) as study, as_bad_input():
        job = _server().client.submit(study, request_id=request_id, labels=marks, ttl=ttl)
    click.echo(to_json(job) if as_json else job.name)


@command.command()
@_job
@options.json_option
@out_option
def result(name: str, as_json: bool, out: Path | None) -> None:
    """Wait for a job. Give a solve's plan as `solve` does, and any other answer as `run` does."""
    from gridwright.registry import default_registry
    from gridwright.results import Plan
    from gridwright_cli.commands.run import deliver_response

    client, job = _server().client, _awaited(name)
    registry = default_registry()  # It knows the server's plugins, so their reports can be printed.
    if job.kind == "solve":
        found = client.result(name, series=bool(out) or not as_json)
        deliver(Plan(client.study(name), found, registry), as_json, out)
    fetch = {
        "frontier": client.frontier,
        "assessment": client.assessment,
        "backtest": client.backtest_result,
    }
    deliver_response(fetch.get(job.kind, client.response)(name), out)


@command.command()
@_job
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    required=True,
    metavar="DIR",
    help="Write here.",
)
def report(name: str, out: Path) -> None:
    """Wait for a job, and fetch its report and workbook, which the server makes."""
    _server().client.report(_awaited(name).name, out)
    click.echo(f"Report: {out / 'report.html'}")


def _server() -> RemoteEngine:
    found = remote.engine()
    assert found is not None
    return found


def _awaited(name: str) -> Job:
    _server().client.get_job(name)  # A wrong address should fail now, not after minutes.
    if not (job := _server().follow(name, options.ProgressPrinter(), None)).has_result:
        raise GridwrightError(f"{name} was cancelled before it had a result")
    return job


def _line(job: Job, with_caller: bool = False) -> str:
    from gridwright.v1.result_pb2 import Status

    state = job.State.Name(job.state).removeprefix("STATE_").lower()
    created = f"{job.create_time.ToDatetime():%Y-%m-%d %H:%M:%S} UTC"
    remarks = [
        job.result_status and Status.Name(job.result_status).removeprefix("STATUS_").lower(),
        job.queue_position and f"number {job.queue_position:,} in the queue",
        with_caller and f"of {job.caller}, {job.stored_bytes:,} bytes",
        *(f"{key}={job.labels[key]}" for key in sorted(job.labels)),
    ]
    about = "; ".join(map(str, filter(None, remarks)))
    line = f"{job.name}  {state:9}  {created}  {job.ability or job.kind:10}  {job.display_name}"
    return f"{line}  ({about})" if about else line.rstrip()


def _show(job: Job, as_json: bool) -> None:
    from gridwright.results import to_json

    if as_json:
        click.echo(to_json(job))
        return
    click.echo(_line(job))
    if job.HasField("progress"):
        figures = (("objective", ",.0f"), ("bound", ",.0f"), ("gap", ".3%"))
        given = {field.name: value for field, value in job.progress.ListFields()}
        shown = [f"{name} {given[name]:{form}}" for name, form in figures if name in given]
        click.echo("  ".join(["", job.progress.message, *shown]))
    if job.HasField("error"):
        click.echo(f"  Error: {job.error.message}")
    if job.HasField("expire_time"):
        click.echo(f"  Kept until {job.expire_time.ToDatetime():%Y-%m-%d %H:%M:%S} UTC")


remote.offer_server(command, required=True)
