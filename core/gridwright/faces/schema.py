"""The schema of a study file, from Python."""

from __future__ import annotations

import json
from typing import Any

from google.protobuf.empty_pb2 import Empty

from gridwright.abilities.calling import Caller
from gridwright.registry import Registry


def schema(*, registry: Registry | None = None) -> dict[str, Any]:
    """Return the JSON Schema of a study file, with the keys of the installed plugins."""
    [file] = Caller.of(registry).run("schema", Empty()).files
    return dict(json.loads(file.content))
