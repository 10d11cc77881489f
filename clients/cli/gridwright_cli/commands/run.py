"""`gridwright run`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from gridwright_cli import options

if TYPE_CHECKING:
    from google.protobuf.message import Message


@click.command()
@click.argument("ability")
@click.argument("fields", nargs=-1, metavar="[KEY.PATH=VALUE]...")
@click.option(
    "--request",
    "request_file",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Read the request's fields from this YAML or JSON file first.",
)
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help="Write the files in the response here, and print only their names.",
)
@options.worker_options
def command(
    ability: str,
    fields: tuple[str, ...],
    request_file: Path | None,
    out: Path | None,
    workers: int | None,
    ray: str | None,
) -> None:
    """Run any ability that `gridwright plugins` lists, and print its response as JSON.

    Give the fields of its request as KEY.PATH=VALUE. One that holds a study or a file takes a
    path, and one that holds a result takes a folder from `solve --out`.
    """
    from gridwright.abilities.calling import Caller
    from gridwright.faces.requests import read_request
    from gridwright.registry import default_registry

    registry = default_registry()
    request = registry.find("ability", ability).request_type()
    source = read_request(request, request_file, options.pairs(fields, "a field"), registry)
    with source.located(), options.interruptible() as stop:
        caller = Caller.of(registry, workers, ray, options.ProgressPrinter(), stop)
        response = caller.run(ability, request)
    deliver_response(response, out)


def deliver_response(response: Message, out: Path | None) -> None:
    """Print a response as JSON, and write the files in it."""
    from gridwright.faces.files import write_files
    from gridwright.results import to_json
    from gridwright.study.rules import walk
    from gridwright.v1.files_pb2 import File

    files = [part for part, _ in walk(response) if isinstance(part, File)] if out else []
    if out and files:
        write_files(files, out)
        click.echo(f"Wrote {out}", err=True)
        for file in files:
            file.ClearField("content")
    elif out:
        click.echo(f"Warning: the response holds no file, so {out} is not written.", err=True)
    click.echo(to_json(response))
