"""The process of one task."""

from __future__ import annotations

import contextlib
import hashlib
import json
import os
import select
import threading
import time
import traceback
from collections.abc import Callable, Iterable
from multiprocessing.connection import Connection
from typing import Any

from google.protobuf.message import Message
from google.rpc import code_pb2

from gridwright.engine import Engine
from gridwright.errors import GridwrightError, SolverError, StudyError
from gridwright.registry import default_registry
from gridwright.solving.run import Resources
from gridwright.v1.job_service_pb2 import Job, JobError
from gridwright_services.errors import CallError
from gridwright_services.processes.shelf import StoreShelf
from gridwright_services.processes.wire import Order, Step, Tag
from gridwright_services.requests import canonical, violation_of
from gridwright_services.service import JobKind, Task, installed_tasks

_TASKS = installed_tasks()
# The server must win the processor, and then the callers who wait for a single answer.
_URGENT_NICENESS, _NICENESS = 1, 10


def serve(line: Connection, desk: Connection) -> None:
    """Carry out the one order that arrives on the line. Checkpoints go by way of the desk."""
    order = Order(**json.loads(line.recv_bytes()))
    os.nice(_URGENT_NICENESS if order.is_urgent else _NICENESS)
    task = _TASKS[order.task]
    request = task.request_type.FromString(line.recv_bytes())
    attached = [line.recv_bytes() for _ in range(order.attached)]
    one_sender = threading.Lock()

    def send(tag: Tag, message: Message) -> None:
        with one_sender:
            line.send_bytes(tag + message.SerializeToString())

    shelf = StoreShelf.at(desk, order.attempt, _versions()) if order.attempt else None
    engine = Engine(
        resources=Resources(order.workers, order.ray, shelf),
        listener=lambda update: send(Tag.PROGRESS, update),
        # The word to stop is never read, so solvers forked from here see it too.
        cancelled=lambda: bool(select.select([line], [], [], 0)[0]),
        deadline=time.monotonic() + order.seconds,
    )
    try:
        _take_step(Step(order.step), task, request, engine, attached, send)
        line.send_bytes(Tag.DONE)
    except StudyError as error:
        violations = [violation_of(issue, request) for issue in error.issues]
        send(Tag.ERROR, CallError.violating(violations).error)
    except CallError as refusal:
        send(Tag.ERROR, refusal.error)
    except GridwrightError as error:
        tag = Tag.CRASH if isinstance(error, SolverError) else Tag.ERROR
        send(tag, JobError(code=code_pb2.INTERNAL, message=str(error)))
    except MemoryError:
        message = "out of memory; use representative days"
        send(Tag.ERROR, JobError(code=code_pb2.RESOURCE_EXHAUSTED, message=message))
    except Exception as error:
        with contextlib.suppress(OSError):
            line.send_bytes(Tag.TRACEBACK + traceback.format_exc().encode(errors="replace"))
        message = f"an unexpected {type(error).__name__}; the server's log has the details"
        send(Tag.ERROR, JobError(code=code_pb2.INTERNAL, message=message))


def _take_step(
    step: Step,
    task: Task[Any],
    request: Message,
    engine: Engine,
    attached: list[bytes],
    send: Callable[[Tag, Message], None],
) -> None:
    if step is Step.COMPARE:
        if canonical(request) == canonical(task.request_type.FromString(attached[0])):
            send(Tag.PART, Job())
        return
    work = task.check if step is Step.CHECK and isinstance(task, JobKind) else task.run
    output = work(request, engine, *attached)
    parts: Iterable[Message] = [output] if isinstance(output, Message) else output or ()
    for part in parts:
        send(Tag.SUMMARY if isinstance(part, Job) else Tag.PART, part)


def _versions() -> str:
    """Return a digest of the installed packages' versions."""
    packages = sorted({(entry.package, entry.version) for entry in default_registry().entries})
    return hashlib.sha256(repr(packages).encode()).hexdigest()[:12]
