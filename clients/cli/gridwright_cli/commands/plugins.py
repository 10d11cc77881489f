"""`gridwright plugins`."""

from __future__ import annotations

import click

from gridwright_cli import remote
from gridwright_cli.options import json_option


@click.command("plugins")
@json_option
@click.option(
    "--proto-path",
    is_flag=True,
    help="Print only the folder of Gridwright's .proto files, for protoc's -I.",
)
def command(as_json: bool, proto_path: bool) -> None:
    """List the installed plugins, and any that failed to load."""
    if proto_path:
        if as_json:
            raise click.UsageError("--proto-path prints a plain path; leave out --json")
        import gridwright_proto

        click.echo(next(iter(gridwright_proto.__path__)))
        return

    import json

    from gridwright.catalog import catalog_of
    from gridwright.registry import default_registry
    from gridwright.results import to_json

    server = remote.engine()
    catalog = server.client.catalog() if server else catalog_of(default_registry())
    if as_json:
        whole = json.loads(to_json(catalog))
        listed = {key: whole[key] for key in ("version", "plugins", "failures")}
        click.echo(json.dumps(listed, indent=2))
        return
    rows = [("Kind", "Name", "Package", "Version", "Description")]
    rows += [(p.kind, p.name, p.package, p.version, p.description) for p in catalog.plugins]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        click.echo("  ".join(map(str.ljust, row, widths)).rstrip())
    for failure in catalog.failures:
        click.echo(f"Failed to load {failure.module} from {failure.package}: {failure.reason}")
