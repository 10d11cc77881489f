"""Describes the installed plugins, for the command line and the catalog service alike."""

from __future__ import annotations

import dataclasses
import inspect
from importlib import metadata

from gridwright.registry import Entry, Registry
from gridwright.schemas import file_set, files_of
from gridwright.v1.catalog_service_pb2 import Catalog


def catalog_of(registry: Registry, *, served: bool = False) -> Catalog:
    """Return each plugin, the schemas of their messages, and what failed to load.

    A catalog that is `served` leaves out the abilities that no server offers.
    """
    entries = [
        e for e in registry.entries if not (served and getattr(e.plugin, "local_only", False))
    ]
    catalog = Catalog(version=metadata.version("gridwright"), plugins=map(_plugin, entries))
    catalog.schemas.CopyFrom(file_set(files_of(entry.plugin for entry in entries)))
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
        response_type=plugin.response_type.DESCRIPTOR.full_name if entry.kind == "ability" else "",
    )
