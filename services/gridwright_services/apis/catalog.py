"""The catalog service: what is installed on this server."""

from __future__ import annotations

from gridwright.v1 import catalog_service_pb2 as pb
from gridwright_services.rpc import Call
from gridwright_services.service import Service, job_kinds
from gridwright_services.settings import MEBIBYTE


class Catalog(Service):
    """Plugins, schemas and limits."""

    name = "catalog"
    descriptor = pb.DESCRIPTOR.services_by_name["CatalogService"]

    def get_catalog(self, request: pb.GetCatalogRequest, call: Call) -> pb.Catalog:
        settings, services = self.runtime.settings, self.runtime.services
        storage = settings.caller_storage_mb
        catalog = pb.Catalog(
            services=[service.descriptor.full_name for service in services],
            job_kinds=job_kinds(services),
            limits=pb.Catalog.Limits(
                request_bytes=settings.max_request_mb * MEBIBYTE,
                result_bytes=settings.max_result_mb * MEBIBYTE,
                queued_jobs=settings.max_queued,
                job_seconds=settings.job_seconds,
                job_memory_bytes=settings.job_memory_mb * MEBIBYTE,
                caller_queued_jobs=min(settings.max_queued, settings.caller_queued or 2**31),
                caller_running_jobs=settings.caller_jobs,
                caller_streams=settings.caller_streams,
                caller_stored_bytes=storage and storage * MEBIBYTE,
                keep_seconds=settings.keep_seconds,
            ),
        )
        catalog.MergeFrom(self.runtime.installed(call))
        return catalog


SERVICE = Catalog
