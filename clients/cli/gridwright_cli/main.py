"""Finds the commands, and turns errors into messages and exit codes."""

from __future__ import annotations

import importlib
import os
import pkgutil
import sys
from typing import Any

import click

from gridwright.errors import GridwrightError, StudyError
from gridwright_cli import commands, remote

BAD_INPUT = 2
NO_PLAN = 3
_MOST_ISSUES = 100


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        modules = pkgutil.iter_modules(commands.__path__)
        return sorted(module.name.rstrip("_").replace("_", "-") for module in modules)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        for module in pkgutil.iter_modules(commands.__path__):
            if module.name.rstrip("_").replace("_", "-") == cmd_name:
                found = importlib.import_module(f"{commands.__name__}.{module.name}")
                return remote.offer_server(found.command)
        return None

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except StudyError as error:
            for issue in error.issues[:_MOST_ISSUES]:
                click.echo(f"Error: {issue}", err=True)
            if len(error.issues) > _MOST_ISSUES:
                click.echo(f"And {len(error.issues) - _MOST_ISSUES:,} more.", err=True)
            sys.exit(BAD_INPUT)
        except GridwrightError as error:
            raise click.ClickException(str(error)) from None
        except MemoryError:
            raise click.ClickException("out of memory; use representative days") from None


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="gridwright")
def gridwright() -> None:
    """Plan what to build, where and when: solar, storage, demand response and efficiency against
    wires, under uncertainty.

    Exit codes: 0 a plan, 2 bad input, 3 no plan, 1 anything else.
    """


def main() -> None:
    """Run the command line."""
    # The work is spread over processes, and idle BLAS threads only take time to start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gridwright(prog_name="gridwright")
