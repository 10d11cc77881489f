"""Finds the installed plugins."""

from __future__ import annotations

import functools
import importlib
import inspect
import pkgutil
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from importlib import metadata
from typing import Any

import pluggy
from google.protobuf.message import Message

from gridwright import hookspecs
from gridwright.delegation import current_server
from gridwright.errors import PluginError, StudyError, unknown
from gridwright.interfaces.plugin import Plugin

HOOKS = {
    "technology": "gridwright_technologies",
    "formulation": "gridwright_formulations",
    "strategy": "gridwright_strategies",
    "backend": "gridwright_backends",
    "executor": "gridwright_executors",
    "generator": "gridwright_generators",
    "format": "gridwright_formats",
    "report": "gridwright_reports",
    "ability": "gridwright_abilities",
}
_OWN_ABILITIES = metadata.EntryPoint("abilities", "gridwright.abilities", "gridwright")
"""The core's own, which are there whatever else is installed."""


@dataclass(frozen=True)
class Entry:
    """A registered class and where it came from."""

    kind: str
    name: str
    plugin: Any
    package: str
    version: str


@dataclass(frozen=True)
class Failure:
    """A plugin that did not load."""

    module: str
    package: str
    reason: str


class Registry:
    """The installed plugins, and any `extra` objects that implement hooks."""

    def __init__(self, extra: Iterable[object] = ()) -> None:
        self._extra = tuple(extra)
        self._entries: dict[str, dict[str, Entry]] = {kind: {} for kind in HOOKS}
        self.failures: list[Failure] = []
        for source, package, version in self._installed():
            self._register(source, package, version)
        for source in self._extra:
            self._register(source, "local", "")

    def __reduce__(self) -> tuple[Any, ...]:
        # A module does not pickle, so it goes by its name.
        extra = [s.__name__ if inspect.ismodule(s) else s for s in self._extra]
        return (_with_extra, (extra,)) if extra else (default_registry, ())

    @property
    def entries(self) -> list[Entry]:
        """Every plugin, by kind and name."""
        return [named[name] for named in self._entries.values() for name in sorted(named)]

    def of_kind(self, kind: str) -> dict[str, Any]:
        """Return the classes of one kind, by name."""
        return {name: entry.plugin for name, entry in sorted(self._entries[kind].items())}

    def find(self, kind: str, name: str, path: str = "") -> Any:
        """Return one class, or raise a `StudyError` at `path`."""
        if name in self._entries[kind]:
            return self._entries[kind][name].plugin
        broken = "".join(f" {f.module} failed to load: {f.reason}" for f in self.failures)
        raise StudyError.at(path, unknown(kind, name, self._entries[kind]) + broken)

    def _installed(self) -> Iterator[tuple[object, str, str]]:
        points = [_OWN_ABILITIES, *metadata.entry_points(group="gridwright")]
        for point in sorted(points, key=lambda p: p.value):
            dist = metadata.distribution("gridwright") if point is _OWN_ABILITIES else point.dist
            package, version = (dist.name, dist.version) if dist else ("", "")
            modules = [point.value]
            for name in modules:
                try:
                    source = point.load() if name == point.value else importlib.import_module(name)
                except (Exception, SystemExit) as error:
                    self.failures.append(Failure(name, package, f"{type(error).__name__}: {error}"))
                    continue
                if name == point.value:
                    inside = pkgutil.iter_modules(getattr(source, "__path__", []), f"{name}.")
                    modules += [m.name for m in inside if not m.name.endswith(".__main__")]
                yield source, package, version

    def _register(self, source: object, package: str, version: str) -> None:
        manager = pluggy.PluginManager("gridwright")
        manager.add_hookspecs(hookspecs)
        try:
            manager.register(source)
            manager.check_pending()
            found = [
                Entry(kind, _name_of(plugin, hook), plugin, package, version)
                for kind, hook in HOOKS.items()
                for plugins in getattr(manager.hook, hook)()
                for plugin in plugins
            ]
        except Exception as error:
            name = getattr(source, "__name__", type(source).__name__)
            self.failures.append(Failure(name, package, f"{type(error).__name__}: {error}"))
            return
        for entry in found:
            first = self._entries[entry.kind].setdefault(entry.name, entry)
            if _gives_way(first) and not _gives_way(entry):
                self._entries[entry.kind][entry.name] = entry
            elif first.plugin is not entry.plugin and not _gives_way(entry):
                raise PluginError(
                    f"two plugins register the {entry.kind} {entry.name!r}: {_origin(first)} "
                    f"and {_origin(entry)}. Uninstall or rename one of them."
                )


def _gives_way(entry: Entry) -> bool:
    """Whether it is a built-in newer than the first release, when others were free to use its name."""
    return entry.package == "gridwright" and bool(vars(entry.plugin).get("_yields_name"))


def _with_extra(extra: list[object]) -> Registry:
    return Registry(importlib.import_module(s) if isinstance(s, str) else s for s in extra)


def _name_of(plugin: Any, hook: str) -> str:
    if not (isinstance(plugin, type) and issubclass(plugin, Plugin)):
        raise TypeError(f"{hook} must return subclasses of its base class, not {plugin!r}")
    if not (isinstance(getattr(plugin, "name", None), str) and plugin.name):
        raise TypeError(f"{plugin.__name__} needs a `name`")
    if inspect.isabstract(plugin):
        missing = ", ".join(sorted(vars(plugin)["__abstractmethods__"]))
        raise TypeError(f"{plugin.__name__} must define {missing}")
    is_ability = hook == HOOKS["ability"]
    for key in ("request_type", "response_type") if is_ability else ("options_type",):
        schema = getattr(plugin, key, None)
        if not (isinstance(schema, type) and issubclass(schema, Message)):
            raise TypeError(f"the `{key}` of {plugin.__name__} must be a protobuf message class")
    return plugin.name


def _origin(entry: Entry) -> str:
    return f"{entry.plugin.__module__}.{entry.plugin.__name__} in {entry.package}"


def default_registry() -> Registry:
    """Return the installed plugins, with stand-ins for those of a server that work goes to."""
    server = current_server()
    return (
        _with_stand_ins(server.stand_ins) if server and server.stand_ins else installed_registry()
    )


@functools.cache
def installed_registry() -> Registry:
    """Return the installed plugins, searching for them once."""
    return Registry()


_with_stand_ins = functools.lru_cache(maxsize=4)(Registry)
