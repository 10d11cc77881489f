"""The arguments and behaviour shared by the commands that take a study."""

from __future__ import annotations

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from gridwright.v1.result_pb2 import Progress
    from gridwright.v1.study_pb2 import Study

Decorator = Callable[[Any], Any]


def together(*decorators: Decorator) -> Decorator:
    """Return several options as one decorator."""

    def apply(function: Any) -> Any:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


study_arguments = together(
    click.argument("study_file", metavar="STUDY", type=click.Path(path_type=Path)),
    click.option(
        "--set",
        "overrides",
        multiple=True,
        metavar="KEY.PATH=VALUE",
        help="Replace a key of the study. Pick a list's item by its name or number.",
    ),
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON, for scripts.")
worker_options = together(
    click.option(
        "--workers", type=click.IntRange(1, 4096), help="Worker processes.  [default: all cores]"
    ),
    click.option("--ray", metavar="ADDRESS", help="Spread the work over this Ray cluster."),
)
solver_options = together(
    click.option(
        "--gap",
        type=click.FloatRange(0, 1, max_open=True),
        help="The relative gap at which a plan counts as optimal.  [default: 1e-4]",
    ),
    click.option(
        "--time-limit",
        type=click.FloatRange(0),
        metavar="SECONDS",
        help="Return the best plan found by then.",
    ),
    click.option("--backend", metavar="NAME", help="auto, highs, pyomo, ortools or piqp."),
    click.option(
        "--strategy",
        metavar="NAME",
        help="auto, direct, benders, progressive_hedging, dantzig_wolfe or sequential.",
    ),
    worker_options,
)


@contextlib.contextmanager
def opened(study_file: Path, overrides: Sequence[str], **solver: Any) -> Iterator[Study]:
    """Yield a study with `--set` and the solver flags applied. Errors inside get its lines."""
    from gridwright.facade import with_solver
    from gridwright.faces.files import opened_file

    with opened_file(study_file, pairs(overrides)) as study:
        yield with_solver(study, **solver)


def pairs(overrides: Sequence[str], hint: str = "--set") -> dict[str, str]:
    """Return the key and the value of each override."""
    for override in overrides:
        if "=" not in override:
            raise click.BadParameter(f"expected KEY.PATH=VALUE, not {override!r}", param_hint=hint)
    return dict(override.split("=", 1) for override in overrides)


@contextlib.contextmanager
def interruptible() -> Iterator[Callable[[], bool]]:
    """Yield a test for whether Ctrl-C has been pressed. A second press ends the command."""
    pressed = threading.Event()

    def on_interrupt(*_: object) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        pressed.set()

    before = signal.signal(signal.SIGINT, on_interrupt)
    try:
        yield pressed.is_set
    finally:
        signal.signal(signal.SIGINT, before)


def say(message: str, so_far: object = None) -> None:
    """Write what an ability tells to standard error."""
    click.echo(message, err=True)


@dataclass
class ProgressPrinter:
    """Writes progress to standard error, with bounds at most once a second."""

    last_bounds: float = -1.0

    def __call__(self, update: Progress) -> None:
        figures = [
            f"{word} {getattr(update, name):{form}}"
            for name, word, form in (
                ("objective", "plan", ",.0f"),
                ("bound", "bound", ",.0f"),
                ("gap", "gap", ".3%"),
            )
            if update.HasField(name)  # type: ignore[arg-type]
        ]
        if figures:
            if update.seconds < self.last_bounds + 1.0:
                return
            self.last_bounds = update.seconds
        click.echo(f"{update.seconds:7.1f} s  {'  '.join([update.message, *figures])}", err=True)
