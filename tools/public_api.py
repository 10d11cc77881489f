"""Compare the public names, signatures, commands and flags with the snapshot of the last release.

Anything removed or changed fails. With --write, the snapshot is replaced; do that only to add.
"""

import enum
import importlib
import inspect
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click
from attributes import instance_attributes
from unpromised import is_promised

from gridwright.registry import default_registry
from gridwright_cli.main import gridwright as command_line

SNAPSHOT = Path(__file__).resolve().parent.parent / "tests/released/public-api.txt"
MODULES = ("gridwright", "gridwright.api", "gridwright.testing", "gridwright_client")


def parameters(name: str, function: Any) -> Iterator[str]:
    """Yield a line for each parameter, so that an optional one can be added and a required one not."""
    listed = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    needed = (p.name for p in listed if p.default is p.empty and "VAR" not in p.kind.name)
    yield f"{name}({', '.join(needed)})"
    for position, parameter in enumerate(listed):
        if parameter.default is not parameter.empty:
            place = "by keyword" if parameter.kind is parameter.KEYWORD_ONLY else f"at {position}"
            yield f"{name}: optional {parameter.name} {place}"


def members(name: str, cls: type) -> Iterator[str]:
    own = [base for base in cls.__mro__ if base.__module__.startswith("gridwright")]
    if issubclass(cls, enum.Enum) or hasattr(cls, "DESCRIPTOR"):
        yield from (f"{name}.{member}" for member in getattr(cls, "__members__", ()))
        return
    if inspect.isabstract(cls):
        yield f"{name} subclasses must define {', '.join(sorted(cls.__abstractmethods__))}"
    listings = (vars, inspect.get_annotations, instance_attributes)
    for member in {key for base in own for listing in listings for key in listing(base)}:
        value = getattr(cls, member, None)
        if not is_promised(cls.__name__, member):
            continue
        if inspect.isfunction(value):
            yield from parameters(f"{name}.{member}", value)
        else:
            yield f"{name}.{member}"


def commands(name: str, command: click.Command) -> Iterator[str]:
    yield f"$ {name}"
    for parameter in command.params:
        yield from (f"$ {name} {flag}" for flag in parameter.opts if flag.startswith("-"))
    if isinstance(command, click.Group):
        context = click.Context(command)
        for inner in command.list_commands(context):
            yield from commands(f"{name} {inner}", command.get_command(context, inner) or command)


def surface() -> Iterator[str]:
    for module in map(importlib.import_module, MODULES):
        for key in getattr(module, "__all__", [key for key in vars(module) if key[0] != "_"]):
            name, value = f"{module.__name__}.{key}", getattr(module, key)
            if inspect.isfunction(value):
                yield from parameters(name, value)
            elif not inspect.ismodule(value):
                yield name
                yield from members(name, value) if inspect.isclass(value) else ()
    yield from commands("gridwright", command_line)
    own = (entry for entry in default_registry().entries if entry.package == "gridwright")
    yield from (f"plugin {entry.kind} {entry.name}" for entry in own)


def main() -> None:
    now = set(surface())
    if "--write" in sys.argv:
        SNAPSHOT.write_text("".join(f"{line}\n" for line in sorted(now)), "utf-8")
    promised = set(SNAPSHOT.read_text("utf-8").splitlines())
    if broken := sorted(promised - now):
        sys.exit("These were promised, and are gone or changed:\n" + "\n".join(broken))
    if added := sorted(now - promised):
        sys.exit(
            "These are new; if they deserve a promise, run `make promise`:\n" + "\n".join(added)
        )


if __name__ == "__main__":
    main()
