"""Lets a study file use plugins that are installed only on the server."""

from __future__ import annotations

from types import SimpleNamespace
from typing import Any

import grpc
from google.protobuf import descriptor_pool, message_factory

from gridwright.errors import PluginError
from gridwright.hookspecs import hookimpl
from gridwright.interfaces.plugin import Plugin
from gridwright.registry import HOOKS, Registry, default_registry
from gridwright.v1.catalog_service_pb2 import Catalog
from gridwright_client import Client, ServiceError

# Formats and reports run here, and the others take no options from a study.
_NOT_IN_STUDIES = ("format", "report", "executor", "ability")


def with_server_plugins(client: Client) -> Registry | None:
    """Return a registry that can also read the options of the server's own plugins, if it has any."""
    try:
        catalog = client.catalog()
    except ServiceError as error:
        if error.code != grpc.StatusCode.UNIMPLEMENTED:
            raise
        return None
    kinds = HOOKS.keys() - _NOT_IN_STUDIES
    missing = [
        _stand_in(plugin, catalog)
        for plugin in catalog.plugins
        if plugin.kind in kinds and plugin.name not in default_registry().of_kind(plugin.kind)
    ]
    return Registry(missing) if missing else None


def _stand_in(plugin: Catalog.Plugin, catalog: Catalog) -> object:
    """Return a source of one plugin that has only a name and options."""
    pool: Any = descriptor_pool.Default()
    files = {file.name: file for file in catalog.schemas.file}

    def add(name: str) -> None:
        try:
            pool.FindFileByName(name)
        except KeyError:
            for dependency in files[name].dependency:
                add(dependency)
            pool.Add(files[name])

    described: Any = descriptor_pool.DescriptorPool()
    try:
        for file in files.values():
            described.Add(file)
        add(described.FindMessageTypeByName(plugin.options_type).file.name)
        options_type = message_factory.GetMessageClass(
            pool.FindMessageTypeByName(plugin.options_type)
        )
    except (KeyError, TypeError):
        cause = f"the options of the server's {plugin.kind} {plugin.name!r} do not fit this version"
        raise PluginError(
            f"{cause}; install Gridwright {catalog.version}, as on the server"
        ) from None
    stand_in = type(plugin.name, (Plugin,), {"name": plugin.name, "options_type": options_type})
    return SimpleNamespace(**{HOOKS[plugin.kind]: hookimpl(lambda: [stand_in])})
