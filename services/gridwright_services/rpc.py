"""The one way in: every RPC but health passes through `Gate`."""

from __future__ import annotations

import contextlib
import functools
import logging
import re
import time
from collections.abc import Callable, Iterator
from typing import Any

import grpc
from google.protobuf import message_factory
from google.protobuf.descriptor import MethodDescriptor, ServiceDescriptor
from google.protobuf.message import DecodeError, Message
from google.protobuf.unknown_fields import UnknownFieldSet
from google.rpc import code_pb2
from grpc_status import rpc_status

from gridwright.errors import StudyError
from gridwright_services.access import Access
from gridwright_services.errors import CallError
from gridwright_services.logs import log
from gridwright_services.metrics import Metrics
from gridwright_services.quotas import Quotas
from gridwright_services.store.faults import StoreError

_STRANGER = ""
_REFUSAL_SECONDS = 0.003
"""Charged for each call without credentials, so that those take little from real callers."""


class Call:
    """An authenticated call. It lives on one thread, whose time is charged to its caller."""

    def __init__(self, caller: str, context: Any, quotas: Quotas) -> None:
        self.caller = caller
        self.content = b""
        """The request as it arrived."""
        self._context = context
        self._quotas = quotas
        self._charged = time.thread_time()
        self._is_working = False

    def require_active(self) -> None:
        """End the call if its caller has gone or its deadline has passed."""
        if not self._context.is_active():
            raise CallError(code_pb2.CANCELLED, "the caller has left")

    def on_end(self, callback: Callable[[], None]) -> None:
        """Have a function called when that happens."""
        self._context.add_callback(callback)

    def take_turn(self) -> None:
        """Wait, if the caller has had more than its share of the server's time."""
        self.rest()
        self._quotas.pace(self.caller, self._context.is_active)
        self.resume()
        self.require_active()

    def resume(self) -> None:
        """Go on after a rest."""
        self._quotas.begin_work(self.caller)
        self._is_working = True

    def rest(self) -> None:
        """Before any long wait: charge the time used so far, and let the caller's other calls work."""
        if self._is_working:
            self._is_working = False
            self._quotas.end_work(self.caller)
        before, self._charged = self._charged, time.thread_time()
        self._quotas.charge(self.caller, self._charged - before)


class Gate:
    """Authenticates calls, reads their requests, turns errors into statuses and keeps count."""

    def __init__(self, access: Access, metrics: Metrics, quotas: Quotas) -> None:
        self._access = access
        self._metrics = metrics
        self._quotas = quotas

    def handler(
        self, service: ServiceDescriptor, servicer: object, name: str = ""
    ) -> grpc.GenericRpcHandler:
        """Return the handler that sends each RPC `GetJob` to the servicer's `get_job`."""
        handlers = {}
        for method in service.methods:
            function = getattr(servicer, re.sub(r"(?<=.)([A-Z])", r"_\1", method.name).lower())
            # Taking every request as a stream leaves it unread until its sender is known.
            serve = self._stream if method.server_streaming else self._answer
            wrap = (
                grpc.stream_stream_rpc_method_handler
                if method.server_streaming
                else grpc.stream_unary_rpc_method_handler
            )
            handlers[method.name] = wrap(functools.partial(serve, method, function))
        return grpc.method_handlers_generic_handler(name or service.full_name, handlers)

    def _answer(
        self, method: MethodDescriptor, function: Any, contents: Iterator[bytes], context: Any
    ) -> bytes:
        with (
            self._admitted(method, context) as call,
            self._request(method, contents, call) as asked,
        ):
            return function(asked, call).SerializeToString()

    def _stream(
        self, method: MethodDescriptor, function: Any, contents: Iterator[bytes], context: Any
    ) -> Iterator[bytes]:
        with (
            self._admitted(method, context) as call,
            self._quotas.streaming(call.caller),
            self._request(method, contents, call) as asked,
        ):
            for response in function(asked, call):
                content = response.SerializeToString()
                call.rest()
                yield content
                call.take_turn()
                if method.client_streaming:
                    call.rest()

    @contextlib.contextmanager
    def _admitted(self, method: MethodDescriptor, context: Any) -> Iterator[Call]:
        began, caller, code, refusal = time.monotonic(), _STRANGER, "CANCELLED", None
        try:
            try:
                caller = self._access.caller(context)
            except CallError as error:
                refusal = error
            with self._quotas.calling(caller):
                call = Call(caller, context, self._quotas)
                try:
                    call.take_turn()
                    if refusal:
                        self._quotas.charge(caller, _REFUSAL_SECONDS)
                        raise refusal
                    yield call
                finally:
                    call.rest()
            code = "OK"
        except grpc.RpcError:
            raise  # gRPC has ended the call itself: the caller left, or sent too much.
        except Exception as error:
            status = _as_call_error(error, method).status()
            code = code_pb2.Code.Name(status.code)
            context.abort_with_status(rpc_status.to_status(status))
        finally:
            seconds = time.monotonic() - began
            self._metrics.calls.labels(method.name, code).inc()
            self._metrics.call_seconds.labels(method.name).observe(seconds)
            level = logging.DEBUG if code in ("OK", "CANCELLED") else logging.INFO
            about = {"method": method.name, "caller": caller or None, "code": code}
            log("call", level, **about, seconds=round(seconds, 4))

    @contextlib.contextmanager
    def _request(
        self, method: MethodDescriptor, contents: Iterator[bytes], call: Call
    ) -> Iterator[Message | Iterator[Message]]:
        request_type = message_factory.GetMessageClass(method.input_type)
        call.rest()
        if method.client_streaming:
            yield map(request_type.FromString, contents)
            return

        def read() -> bytes:
            if (content := next(contents, None)) is None:
                raise StudyError.at("", f"no request arrived; send one {method.input_type.name}")
            return content

        with (
            self._quotas.received(call.caller, read, call.require_active)
            if _may_be_large(method)
            else contextlib.nullcontext(read())
        ) as call.content:
            call.resume()
            yield _parsed(request_type, call.content)


@functools.cache
def _may_be_large(method: MethodDescriptor) -> bool:
    """Status calls hold only names and labels, and must not wait behind their caller's uploads."""
    kinds: Any = (field.message_type for field in method.input_type.fields)
    return any(kind and not kind.GetOptions().map_entry for kind in kinds)


def _parsed(request_type: type[Message], content: bytes) -> Message:
    try:
        request = request_type.FromString(content)
    except DecodeError:
        expected = request_type.DESCRIPTOR.full_name
        raise StudyError.at("", f"the request is not a {expected}") from None
    extras: Any = UnknownFieldSet(request)
    for extra in extras:
        raise StudyError.at("", f"field number {extra.field_number} is unknown to this version")
    return request


def _as_call_error(error: Exception, method: MethodDescriptor) -> CallError:
    if isinstance(error, CallError):
        return error
    if isinstance(error, StudyError):
        return CallError.invalid(error.issues)
    if isinstance(error, StoreError):
        log("store_unreachable", logging.ERROR, error=str(error))
        return CallError(code_pb2.UNAVAILABLE, f"{error.summary}; try again")
    log("call_error", logging.ERROR, method=method.name, trace=True)
    return CallError(code_pb2.INTERNAL, "an unexpected error; the server's log has the details")
