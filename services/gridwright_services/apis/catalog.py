"""The catalog service: what is installed on this server."""

from __future__ import annotations

from typing import TYPE_CHECKING

from gridwright.v1 import catalog_service_pb2 as pb
from gridwright_services.rpc import Call
from gridwright_services.service import Service, Task, job_kinds
from gridwright_services.settings import MEBIBYTE

if TYPE_CHECKING:
    from gridwright.engine import Engine


def _installed(_: pb.GetCatalogRequest, engine: Engine) -> pb.Catalog:
    from gridwright.catalog import catalog_of

    return catalog_of(engine.registry, served=True)


# As a task, so that no plugin's code is ever loaded into the server itself.
INSTALLED = Task("catalog", pb.GetCatalogRequest, _installed)


class Catalog(Service):
    """Plugins, schemas and limits."""

    name = "catalog"
    descriptor = pb.DESCRIPTOR.services_by_name["CatalogService"]
    tasks = (INSTALLED,)
    _catalog: pb.Catalog | None = None

    def get_catalog(self, request: pb.GetCatalogRequest, call: Call) -> pb.Catalog:
        if self._catalog is None:
            settings, services = self.runtime.settings, self.runtime.services
            catalog = self.runtime.compute(call, INSTALLED, request, pb.Catalog)
            catalog.services.extend(service.descriptor.full_name for service in services)
            catalog.job_kinds.extend(job_kinds(services))
            catalog.limits.request_bytes = settings.max_request_mb * MEBIBYTE
            catalog.limits.result_bytes = settings.max_result_mb * MEBIBYTE
            catalog.limits.queued_jobs = settings.max_queued
            catalog.limits.job_seconds = settings.job_seconds
            catalog.limits.job_memory_bytes = settings.job_memory_mb * MEBIBYTE
            self._catalog = catalog
        return self._catalog


SERVICE = Catalog
