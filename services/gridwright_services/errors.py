"""Errors as callers get them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from google.rpc import code_pb2, error_details_pb2, status_pb2

from gridwright.errors import Issue, StudyError
from gridwright.v1.job_service_pb2 import FieldViolation, JobError

# Errors travel as metadata, of which clients take 8 kB by default, and base64 adds a third.
_MOST_DETAIL_BYTES = 3_500
_LONGEST_MESSAGE_BYTES = 400


class CallError(Exception):
    """Ends a call, or a job, with a `google.rpc.Code`."""

    def __init__(self, code: int, message: str, violations: Iterable[FieldViolation] = ()) -> None:
        super().__init__(message)
        self.error = JobError(code=code, message=message, field_violations=violations)

    @classmethod
    def of(cls, error: JobError) -> CallError:
        """Return the exception for an error that a process reported."""
        return cls(error.code, error.message, error.field_violations)

    @classmethod
    def invalid(cls, issues: Iterable[Issue]) -> CallError:
        """Return INVALID_ARGUMENT with a violation for each issue."""
        return cls.violating([FieldViolation(field=i.path, description=i.message) for i in issues])

    @classmethod
    def violating(cls, violations: Sequence[FieldViolation]) -> CallError:
        """Return INVALID_ARGUMENT, in the words of the first violation."""
        first = Issue("" if violations[0].file else violations[0].field, violations[0].description)
        more = f" (and {len(violations) - 1:,} more)" if len(violations) > 1 else ""
        return cls(code_pb2.INVALID_ARGUMENT, f"{first}{more}", violations)

    def status(self) -> status_pb2.Status:
        """Return the error with as many violations as any client can receive."""
        error = self.error
        status = status_pb2.Status(code=error.code, message=_shortened(error.message))
        if not error.field_violations:
            return status
        bad, is_whole = error_details_pb2.BadRequest(), True
        for violation in error.field_violations:
            if bad.ByteSize() > _MOST_DETAIL_BYTES - 2 * _LONGEST_MESSAGE_BYTES:
                is_whole = False
                break
            field, description = _shortened(violation.field), _shortened(violation.description)
            is_whole &= (field, description) == (violation.field, violation.description)
            bad.field_violations.add(field=field, description=description)
        status.details.add().Pack(bad)
        if not is_whole:
            cut = error_details_pb2.ErrorInfo(reason="VIOLATIONS_TRUNCATED", domain="gridwright")
            status.details.add().Pack(cut)
        return status


def require_not_negative(field: str, value: int) -> None:
    """Refuse a count below zero."""
    if value < 0:
        raise StudyError.at(field, f"must be at least 0, not {value}")


def _shortened(text: str) -> str:
    content = text.encode()
    if len(content) <= _LONGEST_MESSAGE_BYTES:
        return text
    return content[: _LONGEST_MESSAGE_BYTES - 3].decode(errors="ignore") + "..."
