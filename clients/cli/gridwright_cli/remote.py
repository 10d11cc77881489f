"""`--server`, which every command gets without asking."""

from __future__ import annotations

import contextlib
import functools
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from gridwright_client.remote_engine import RemoteEngine

_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
_FIRST_CONTACT_SECONDS = 3.0
_CREDENTIALS: dict[str, dict[str, Any]] = {
    "token_file": {"type": _FILE, "help": "Holds your token.  [default: $GRIDWRIGHT_TOKEN]"},
    "tls_ca": {"type": _FILE, "help": "Trust this authority.  [default: the public ones]"},
    "tls_cert": {"type": _FILE, "help": "Your client certificate."},
    "tls_key": {"type": _FILE, "help": "Its private key."},
    "insecure": {"is_flag": True, "help": "Use no TLS, even beyond loopback."},
}
_THE_SERVERS_CHOICES = ("workers", "ray", "checkpoint")


def offer_server(command: click.Command, required: bool = False) -> click.Command:
    """Give a command, or each of a group's, `--server`: its solves and abilities then run there."""
    if isinstance(command, click.Group):
        for inner in command.commands.values():
            offer_server(inner, required)
        return command
    # `serve` has credentials of its own, being the server.
    if {"server", *_CREDENTIALS} & {parameter.name for parameter in command.params}:
        return command
    where = {"metavar": "HOST:PORT", "required": required, "help": "Use this server."}
    for name, settings in {"server": where, **_CREDENTIALS}.items():
        command.params.append(click.Option([_flag(name)], **settings))
    work = command.callback
    assert work is not None

    @functools.wraps(work)
    def served(server: str | None, **arguments: Any) -> Any:
        credentials = {name: arguments.pop(name) for name in _CREDENTIALS}
        if server is None:
            _refuse(credentials, "needs --server")
            return work(**arguments)
        choices = {name: arguments.get(name) for name in _THE_SERVERS_CHOICES}
        _refuse(choices, "cannot be used with --server, which decides where its jobs run")
        with _connected(server, **credentials) as remote:
            answer = work(**arguments)
        if not remote.is_used:
            click.echo("Warning: this had no work for the server, so it all ran here.", err=True)
        return answer

    command.callback = served
    return command


def engine() -> RemoteEngine | None:
    """Return the server that `--server` named, for a command that calls it directly."""
    from gridwright.delegation import current_server

    if (remote := current_server()) is None:
        return None
    found: Any = remote
    found.is_used = True
    return found


@contextlib.contextmanager
def _connected(address: str, token_file: Path | None, **tls: Any) -> Iterator[RemoteEngine]:
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")  # Errors already say what it would log.
    from gridwright.delegation import delegating
    from gridwright.study.document import decode
    from gridwright_client import Client
    from gridwright_client.remote_engine import RemoteEngine, as_bad_input

    try:
        token = decode(token_file.read_bytes()) if token_file else os.getenv("GRIDWRIGHT_TOKEN", "")
        client = Client(address, **tls, token=token.strip(), retry_seconds=_FIRST_CONTACT_SECONDS)
    except ValueError as error:
        raise click.UsageError(str(error)) from None
    remote = RemoteEngine(client, lambda job: click.echo(f"Submitted {job.name}", err=True))
    with client, delegating(remote), as_bad_input():
        yield remote


def _refuse(flags: Mapping[str, Any], reason: str) -> None:
    for name, value in flags.items():
        if value:
            raise click.UsageError(f"{_flag(name)} {reason}")


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"
