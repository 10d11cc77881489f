"""Reflection that knows the plugins' messages, though the server loads no plugin."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import grpc
from google.protobuf import descriptor_pool
from google.rpc import error_details_pb2, status_pb2
from grpc_health.v1 import health_pb2
from grpc_reflection.v1alpha import reflection, reflection_pb2

from gridwright.schemas import file_set
from gridwright_services.rpc import Call, Gate
from gridwright_services.runtime import Runtime

_SERVICE = reflection_pb2.DESCRIPTOR.services_by_name["ServerReflection"]
_FINAL_NAME = "grpc.reflection.v1.ServerReflection"
"""Its messages are those of `v1alpha`, byte for byte."""


class Reflection:
    """Answers from the catalog's schemas and the services' own."""

    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._servicer: Any = None

    def handlers(self, gate: Gate) -> list[grpc.GenericRpcHandler]:
        """Return a handler for each version of the protocol."""
        return [gate.handler(_SERVICE, self, name) for name in (_SERVICE.full_name, _FINAL_NAME)]

    def server_reflection_info(self, requests: Iterator[Any], call: Call) -> Iterator[Any]:
        if self._servicer is None:
            own = [service.descriptor for service in self._runtime.services]
            services = [*own, health_pb2.DESCRIPTOR.services_by_name["Health"], _SERVICE]
            errors = (status_pb2.DESCRIPTOR, error_details_pb2.DESCRIPTOR)
            ours = file_set([*(service.file for service in services), *errors])
            files = {f.name: f for f in (*self._runtime.installed(call).schemas.file, *ours.file)}
            pool: Any = descriptor_pool.DescriptorPool()
            for file in files.values():
                pool.Add(file)
            names = [service.full_name for service in services]
            self._servicer = reflection.ReflectionServicer(names, pool)
        return self._servicer.ServerReflectionInfo(requests, None)
