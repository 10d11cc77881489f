"""The plan that a command examines: one solved now, or one that `solve --out` saved."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

import click

from gridwright_cli import options
from gridwright_cli.main import NO_PLAN

if TYPE_CHECKING:
    from gridwright.v1.result_pb2 import Result
    from gridwright.v1.study_pb2 import Study


@contextlib.contextmanager
def study_or_saved(path: Path, overrides: Sequence[str]) -> Iterator[tuple[Study, Result | None]]:
    """Yield a study file's study, or the study and result in a folder."""
    from gridwright.faces.files import read_saved

    if not path.is_dir():
        with options.opened(path, overrides) as study:
            yield study, None
        return
    if overrides:
        raise click.BadParameter(
            "a saved plan cannot be changed; name its study", param_hint="--set"
        )
    yield read_saved(path)


def end_without_plan(result: Result, advice: str = "") -> NoReturn:
    """Say why there is no plan to examine, and end the command."""
    from gridwright.v1.result_pb2 import STATUS_REJECTED
    from gridwright_cli.summary import summarise

    click.echo("\n\n".join(filter(None, [summarise(result), advice])), err=True)
    sys.exit(1 if result.status == STATUS_REJECTED else NO_PLAN)
