"""The schemas of the plugins' messages, as a server describes them."""

from __future__ import annotations

import contextlib
import importlib
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from google.protobuf.descriptor import FileDescriptor
from google.protobuf.descriptor_pb2 import FileDescriptorSet
from google.protobuf.message import Message


def file_set(files: Iterable[Any]) -> FileDescriptorSet:
    """Return some files with all that they import, each after its imports."""
    described, seen = FileDescriptorSet(), set()

    def describe(file: Any) -> None:
        if file.name not in seen:
            seen.add(file.name)
            for dependency in file.dependencies:
                describe(dependency)
            file.CopyToProto(described.file.add())

    for file in files:
        describe(file)
    return described


def files_of(plugins: Iterable[type]) -> Iterator[FileDescriptor]:
    """Yield the files of the messages that plugins may use.

    A plugin declares its options but not what it reports, so its whole package is searched.
    """
    packages = {"gridwright"}
    for plugin in plugins:
        packages.add(plugin.__module__.partition(".")[0])
        for key in ("options_type", "response_type"):
            if kind := getattr(plugin, key, None):
                yield kind.DESCRIPTOR.file
    for package in sorted(packages):
        _import_generated(package)
    for name, module in sorted(sys.modules.copy().items()):
        if name.partition(".")[0] in packages:
            yield from filter(None, map(_file_of, list(vars(module).values())))


def _import_generated(package: str) -> None:
    for folder in map(Path, getattr(sys.modules.get(package), "__path__", ())):
        for path in sorted(folder.rglob("*_pb2.py")):
            parts = path.relative_to(folder).with_suffix("").parts
            with contextlib.suppress(Exception):  # Its plugin says so when it needs the module.
                importlib.import_module(".".join([package, *parts]))


def _file_of(value: Any) -> Any:
    """Return the file of a generated module, or of a message's class."""
    if isinstance(value, type(sys)):
        value = vars(value).get("DESCRIPTOR")
    elif isinstance(value, type) and issubclass(value, Message) and value is not Message:
        value = value.DESCRIPTOR.file
    return value if isinstance(value, FileDescriptor) else None
