"""What the server and a task's process say to each other. Nothing here is pickled."""

from __future__ import annotations

import enum
from dataclasses import dataclass

OUT_OF_MEMORY = b"memory"
"""The fork server's word on a process that it killed. Of any other it gives the exit code."""


class Step(enum.StrEnum):
    """What to do with a request."""

    RUN = "run"
    CHECK = "check"
    COMPARE = "compare"
    """Give a part if it equals the attached request, and none otherwise."""


@dataclass(frozen=True)
class Order:
    """Sent as JSON, before the request and what is attached. Anything more asks the task to stop."""

    task: str
    seconds: float
    step: Step = Step.RUN
    workers: int | None = None
    ray: str | None = None
    attempt: int = 0
    """Of a job, from 1. Only a job keeps checkpoints."""
    is_urgent: bool = False
    attached: int = 0


class Errand(bytes, enum.Enum):
    """The first byte of what a task asks at its desk. The rest is a checkpoint's name."""

    READ = b"r"
    """Answered with the content, which is empty if there is none."""
    WRITE = b"w"
    """Followed by the content, and answered with an empty receipt."""


class Tag(bytes, enum.Enum):
    """The first byte of a reply, which says what the rest is."""

    PROGRESS = b"p"
    PART = b"r"
    SUMMARY = b"s"
    TRACEBACK = b"t"
    DONE = b"d"
    ERROR = b"e"
    CRASH = b"c"
    """An error that another attempt may not meet."""
