"""What a service is made of, and how the services are found.

To add one, write its .proto and a module in `apis/` whose `SERVICE` is a subclass of `Service`.
Credentials, limits, logs, metrics, health, reflection and the catalog then cover it.
"""

from __future__ import annotations

import functools
import importlib
import pkgutil
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

from google.protobuf.descriptor import ServiceDescriptor
from google.protobuf.message import Message

from gridwright.v1.catalog_service_pb2 import Catalog, GetCatalogRequest
from gridwright.v1.job_service_pb2 import Job
from gridwright_services import apis

if TYPE_CHECKING:
    from gridwright.engine import Engine
    from gridwright_services.runtime import Runtime

Request = TypeVar("Request", bound=Message)


@dataclass(frozen=True)
class Task(Generic[Request]):
    """Work done in a process of its own, under the time and memory limits.

    Import the engine inside `run`, so that the server itself stays light. Raise `StudyError` for
    bad input.
    """

    name: str
    request_type: type[Request]
    run: Callable[..., Message | Iterable[Message]]
    """Takes the request, an `Engine` and any attached bytes. Returns the result, or yields its parts.

    A `Job` among those is no part, but what the job is to show of its result.
    """


@dataclass(frozen=True)
class JobKind(Task[Request]):
    """A task that is queued and survives restarts. Its request has `request_id`, `labels` and `ttl`."""

    check: Callable[..., Job | None]
    """Takes the same. Raises `StudyError` before the job is accepted, or may return its name."""
    recall: Callable[[Request, list[bytes]], Iterable[Message]]
    """Returns what a finished job offers to other work, given its request and its result's parts."""


def _catalog(_: GetCatalogRequest, engine: Engine) -> Catalog:
    from gridwright.catalog import catalog_of

    return catalog_of(engine.registry, served=True)


# As a task, so that no plugin's code is ever loaded into the server itself.
INSTALLED = Task("catalog", GetCatalogRequest, _catalog)


class Service:
    """Has a method `get_job(request, call)` for each RPC `GetJob`. A streaming one yields.

    Methods run on the server's threads, so they leave computing to `Runtime`.
    """

    name: ClassVar[str]
    """What `gridwright serve --service` calls it."""
    descriptor: ClassVar[ServiceDescriptor]
    tasks: ClassVar[Sequence[Task[Any]]] = ()

    def __init__(self, runtime: Runtime) -> None:
        self.runtime = runtime


@functools.cache
def installed_services() -> dict[str, type[Service]]:
    """Return every service, by name."""
    modules = pkgutil.iter_modules(apis.__path__, f"{apis.__name__}.")
    found = (importlib.import_module(module.name).SERVICE for module in modules)
    return {service.name: service for service in found}


def installed_tasks() -> dict[str, Task[Any]]:
    """Return every task, by name."""
    tasks = (task for service in installed_services().values() for task in service.tasks)
    return {task.name: task for task in (INSTALLED, *tasks)}


def stored_messages(kind: bytes, request: bytes, *parts: bytes) -> Iterable[Message]:
    """Return the study and the result of what `Runtime.stored` gave."""
    task = installed_tasks()[kind.decode()]
    assert isinstance(task, JobKind)
    return task.recall(task.request_type.FromString(request), list(parts))


def job_kinds(services: Iterable[type[Service]]) -> list[str]:
    """Return the names of the kinds of job that these services accept."""
    return [task.name for s in services for task in s.tasks if isinstance(task, JobKind)]
