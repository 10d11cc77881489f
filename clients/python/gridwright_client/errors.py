"""A failed call or job, as one exception."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import grpc
from google.rpc import error_details_pb2, status_pb2

from gridwright.errors import GridwrightError
from gridwright.v1.job_service_pb2 import FieldViolation, JobError

_CODES = {code.value[0]: code for code in grpc.StatusCode}


class ServiceError(GridwrightError):
    """The server refused a call, could not be reached, or failed a job."""

    def __init__(
        self, code: grpc.StatusCode, message: str, violations: Iterable[FieldViolation] = ()
    ) -> None:
        super().__init__(message)
        self.code = code
        self.violations = tuple(violations)
        """What is wrong with the request, field by field."""
        self.is_truncated = False
        """Whether there were more violations than fit in an error."""


def call_error(error: grpc.RpcError, address: str) -> ServiceError:
    """Return the error of a failed call, with its details."""
    code, message = error.code(), error.details() or error.code().name
    details = dict(error.trailing_metadata() or ()).get("grpc-status-details-bin")
    if details is None:  # gRPC itself wrote the message, and it names no remedy.
        message = {
            grpc.StatusCode.UNAVAILABLE: f"cannot reach {address}; check the address, that the "
            f"server is running, and that both sides agree on TLS ({message})",
            grpc.StatusCode.DEADLINE_EXCEEDED: f"{address} did not answer in time",
            grpc.StatusCode.RESOURCE_EXHAUSTED: f"the request is over the size limit of {address}; "
            f"send less data, or have its --max-request-mb raised ({message})",
            grpc.StatusCode.UNIMPLEMENTED: f"{address} does not run this service",
        }.get(code, message)
    failure = ServiceError(code, message)
    for detail in status_pb2.Status.FromString(details or b"").details:
        if detail.Unpack(bad := error_details_pb2.BadRequest()):
            failure.violations = tuple(
                FieldViolation(field=v.field, description=v.description)
                for v in bad.field_violations
            )
        elif detail.Unpack(info := error_details_pb2.ErrorInfo()):
            failure.is_truncated = info.reason == "VIOLATIONS_TRUNCATED"
    return failure


def violated(violations: Sequence[FieldViolation]) -> ServiceError:
    """Return the error of a request, from all its violations."""
    lines = (f"{v.field}: {v.description}" if not v.file else v.description for v in violations)
    return ServiceError(grpc.StatusCode.INVALID_ARGUMENT, "\n".join(lines), violations)


def job_error(error: JobError) -> ServiceError:
    """Return the error of a failed job."""
    code = _CODES.get(error.code, grpc.StatusCode.UNKNOWN)
    return ServiceError(code, error.message, error.field_violations)
