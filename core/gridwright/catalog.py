"""Describes the installed plugins, for the command line and the catalog service alike."""

from __future__ import annotations

import dataclasses
import inspect
from importlib import metadata
from typing import Any

from gridwright.registry import Entry, Registry
from gridwright.v1.catalog_service_pb2 import Catalog


def catalog_of(registry: Registry, *, served: bool = False) -> Catalog:
    """Return each plugin, the schemas of their options, and what failed to load.

    A catalog that is `served` leaves out the abilities that no server offers.
    """
    catalog = Catalog(version=metadata.version("gridwright"))
    described: set[str] = set()

    def describe(file: Any) -> None:
        if file.name not in described:
            described.add(file.name)
            for dependency in file.dependencies:
                describe(dependency)
            file.CopyToProto(catalog.schemas.file.add())

    for entry in registry.entries:
        if served and getattr(entry.plugin, "local_only", False):
            continue
        catalog.plugins.append(_plugin(entry))
        describe(entry.plugin.options_type.DESCRIPTOR.file)
    for failure in registry.failures:
        catalog.failures.add(**dataclasses.asdict(failure))
    return catalog


def _plugin(entry: Entry) -> Catalog.Plugin:
    plugin = entry.plugin
    declared = vars(plugin.capabilities) if hasattr(plugin, "capabilities") else {}
    flags = {n: getattr(plugin, n) for n in dir(plugin) if not n.startswith("_")} | declared
    return Catalog.Plugin(
        kind=entry.kind,
        name=entry.name,
        description=(inspect.getdoc(plugin) or "").partition("\n")[0],
        package=entry.package,
        version=entry.version,
        capabilities={name: flag for name, flag in flags.items() if isinstance(flag, bool)},
        conflicts=getattr(plugin, "conflicts", {}),
        options_type=plugin.options_type.DESCRIPTOR.full_name,
    )
