"""Lets this machine read and write the messages of plugins that only the server has."""

from __future__ import annotations

import contextlib
import importlib
from collections.abc import Iterator, Mapping
from types import ModuleType
from typing import Any

from google.protobuf import descriptor_pool, message_factory
from google.protobuf.message import Message

from gridwright.errors import PluginError
from gridwright.v1.catalog_service_pb2 import Catalog

# Formats and reports run here, and executors take no options from a study.
_NOT_IN_REQUESTS = ("format", "report", "executor")


def load_schemas(catalog: Catalog) -> dict[str, type[Message]]:
    """Add a server's files to the default pool, and return their messages' classes by full name.

    A file that is here already stays as it is, and one that does not fit beside those is left out.
    """
    pool: Any = descriptor_pool.Default()
    classes: dict[str, type[Message]] = {}
    for file in catalog.schemas.file:
        if file.name.startswith(("gridwright/v1/", "gridwright/plugins/v1/")):
            # Another version of it in the pool would make a later import fail.
            with contextlib.suppress(ImportError):
                importlib.import_module(file.name.removesuffix(".proto").replace("/", ".") + "_pb2")
        with contextlib.suppress(KeyError, TypeError):
            try:
                pool.FindFileByName(file.name)
            except KeyError:
                pool.Add(file)
            for kind in _nested(pool.FindFileByName(file.name).message_types_by_name.values()):
                classes[kind.full_name] = message_factory.GetMessageClass(kind)
    return classes


def _nested(kinds: Any) -> Iterator[Any]:
    for kind in kinds:
        if not kind.GetOptions().map_entry:
            yield kind
            yield from _nested(kind.nested_types)


def stand_ins(catalog: Catalog, classes: Mapping[str, type[Message]]) -> Iterator[object]:
    """Yield a source for each plugin that is missing here, with only its name and messages."""
    from gridwright.hookspecs import hookimpl
    from gridwright.interfaces.plugin import Plugin
    from gridwright.registry import HOOKS, installed_registry

    for plugin in catalog.plugins:
        if plugin.kind not in HOOKS.keys() - _NOT_IN_REQUESTS:
            continue
        if plugin.name in installed_registry().of_kind(plugin.kind):
            continue
        names = {"options_type": plugin.options_type}
        if plugin.response_type:
            names |= {"request_type": plugin.options_type, "response_type": plugin.response_type}
        elif plugin.kind == "ability":
            continue
        if not set(names.values()) <= classes.keys():
            cause = f"the server's {plugin.kind} {plugin.name!r} does not fit this version"
            raise PluginError(f"{cause}; install Gridwright {catalog.version}, as on the server")
        members = {key: classes[name] for key, name in names.items()}
        stand_in = type(plugin.name, (Plugin,), {"name": plugin.name, **members})
        source = ModuleType(f"the server's {plugin.name}")
        setattr(source, HOOKS[plugin.kind], hookimpl(_giving(stand_in)))
        yield source


def _giving(plugin: type) -> Any:
    return lambda: [plugin]
