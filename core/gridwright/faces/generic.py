"""Any ability, by its name."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from google.protobuf.message import Message

from gridwright.abilities.calling import Caller
from gridwright.faces.requests import filled
from gridwright.registry import Registry
from gridwright.v1.result_pb2 import Progress


def run_ability(
    name: str,
    request: Message | None = None,
    /,
    *,
    workers: int | None = None,
    ray: str | None = None,
    progress: Callable[[Progress], None] | None = None,
    cancelled: Callable[[], bool] | None = None,
    registry: Registry | None = None,
    **fields: Any,
) -> Any:
    """Run an installed ability, and return its response message.

    Give its request as a message, or as `fields`, which replace those of the message. A field that
    holds a study, a result or a file takes a path. The other arguments are those of `solve`.
    """
    caller = Caller.of(registry, workers, ray, progress, cancelled)
    if request is None:
        asked = caller.registry.find("ability", name).request_type()
    else:
        asked = type(request)()
        asked.CopyFrom(request)
    return caller.run(name, filled(asked, fields, caller.registry))
