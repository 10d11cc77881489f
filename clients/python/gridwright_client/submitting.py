"""What every submission carries besides its work."""

from __future__ import annotations

import math
import uuid
from collections.abc import Mapping
from typing import Any

from gridwright.errors import StudyError

_LONGEST_SECONDS = 3e11
"""Near the most that a `Duration` holds."""


def marked(
    request: Any, request_id: str | None, labels: Mapping[str, str] | None, ttl: float | None
) -> Any:
    """Give a request an id that makes retries safe, and its job's labels and seconds to live."""
    request.request_id = request_id or request.request_id or str(uuid.uuid4())
    if labels:
        request.labels.update(labels)
    if ttl is not None:
        if not 0 < ttl < _LONGEST_SECONDS:
            raise StudyError.at("ttl", f"it cannot be {ttl:g} seconds; give a time above 0")
        request.ttl.FromNanoseconds(math.ceil(ttl * 1e9))
    return request
