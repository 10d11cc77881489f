"""The hooks through which plugins register their classes.

A package names a module under the `gridwright` entry-point group. If it names a package, each of
that package's modules is searched for hooks as well.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import pluggy

if TYPE_CHECKING:
    from gridwright.interfaces.plugin import Plugin

hookspec = pluggy.HookspecMarker("gridwright")
hookimpl = pluggy.HookimplMarker("gridwright")
"""Marks a function as a plugin's answer to the hook of the same name."""


@hookspec
def gridwright_technologies() -> Iterable[type[Plugin]] | None:
    """Return `Technology` subclasses: what a site may build."""


@hookspec
def gridwright_formulations() -> Iterable[type[Plugin]] | None:
    """Return `Formulation` subclasses: what a study may switch on."""


@hookspec
def gridwright_strategies() -> Iterable[type[Plugin]] | None:
    """Return `Strategy` subclasses: ways to solve a problem from its parts."""


@hookspec
def gridwright_backends() -> Iterable[type[Plugin]] | None:
    """Return `Backend` subclasses: solvers of one program."""


@hookspec
def gridwright_executors() -> Iterable[type[Plugin]] | None:
    """Return `Executor` subclasses: places for workers to run."""


@hookspec
def gridwright_generators() -> Iterable[type[Plugin]] | None:
    """Return `Generator` subclasses: ways to turn a history into futures."""


@hookspec
def gridwright_formats() -> Iterable[type[Plugin]] | None:
    """Return `Format` subclasses: readers of the files that a study names."""


@hookspec
def gridwright_reports() -> Iterable[type[Plugin]] | None:
    """Return `Report` subclasses: writers of a result's files."""


@hookspec
def gridwright_abilities() -> Iterable[type[Plugin]] | None:
    """Return `Ability` subclasses: functions from a request message to a response."""
