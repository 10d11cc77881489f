"""Who may connect, and who a caller is."""

from __future__ import annotations

import hashlib
import ipaddress
import re
import ssl
from pathlib import Path

import grpc
from google.rpc import code_pb2

from gridwright.errors import Issue, StudyError, unknown
from gridwright.study.document import decode
from gridwright_services.errors import CallError
from gridwright_services.settings import Settings

ANONYMOUS = "anonymous"
_TOKEN_LINE = re.compile(r"(\S+)\s+([!-~]{16,})")


class Access:
    """Checks the security settings once, and each call's credentials."""

    def __init__(self, settings: Settings) -> None:
        _require_protection(settings)
        self._callers = _read_tokens(settings.tokens) if settings.tokens else None
        self._has_certificates = settings.client_ca is not None
        if self._callers is not None or not self._has_certificates:
            known = set(self._callers.values()) if self._callers else {ANONYMOUS}
            for name in set(settings.operators) - known:
                raise StudyError.at("--operator", unknown("caller", name, known))
        self.credentials = _credentials(settings)

    def caller(self, context: grpc.ServicerContext) -> str:
        """Return the name that owns the call's jobs, or raise UNAUTHENTICATED."""
        if self._callers is not None:
            offered = [v for key, v in context.invocation_metadata() if key == "authorization"]
            scheme, _, token = str(offered[0] if len(offered) == 1 else "").partition(" ")
            # Comparing digests lets the time taken say nothing about a token.
            if scheme.lower() == "bearer" and (caller := self._callers.get(_digest(token))):
                return caller
            problem = "the token is not known" if offered else "a token is required"
            raise CallError(
                code_pb2.UNAUTHENTICATED, f"{problem}; send `authorization: Bearer TOKEN`"
            )
        if not self._has_certificates:
            return ANONYMOUS
        for name in context.auth_context().get("x509_common_name", ()):
            return name.decode(errors="backslashreplace")
        raise CallError(code_pb2.UNAUTHENTICATED, "the client certificate needs a common name")


def _require_protection(settings: Settings) -> None:
    if bool(settings.tls_cert) != bool(settings.tls_key):
        raise StudyError.at("--tls-cert", "TLS needs both --tls-cert and --tls-key")
    if settings.client_ca and not settings.tls_cert:
        raise StudyError.at("--client-ca", "this needs TLS; add --tls-cert and --tls-key")
    if settings.insecure or (settings.tls_cert and (settings.tokens or settings.client_ca)):
        return
    for flag, host in (("--host", settings.host), ("--metrics-host", settings.metrics_host)):
        if not _is_loopback(host):
            raise StudyError.at(
                flag,
                f"{host!r} is not a loopback address, so it needs TLS (--tls-cert, --tls-key) "
                "with --tokens or --client-ca; or --insecure, if something else guards the port",
            )


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def _credentials(settings: Settings) -> grpc.ServerCredentials | None:
    if not (settings.tls_cert and settings.tls_key):
        return None
    # gRPC would only say that it cannot bind.
    trial, flag = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), "--tls-cert"
    remedy = "give a PEM certificate, and its own unencrypted key in --tls-key"
    try:
        trial.load_cert_chain(settings.tls_cert, settings.tls_key, password="")
        if settings.client_ca:
            flag, remedy = "--client-ca", "give the PEM certificate that signs the clients'"
            trial.load_verify_locations(settings.client_ca)
    except OSError as error:
        raise StudyError.at(flag, f"cannot be used ({error.strerror}); {remedy}") from None
    pair = (settings.tls_key.read_bytes(), settings.tls_cert.read_bytes())
    authority = settings.client_ca.read_bytes() if settings.client_ca else None
    return grpc.ssl_server_credentials([pair], authority, require_client_auth=bool(authority))


def _read_tokens(path: Path) -> dict[bytes, str]:
    try:
        lines = decode(path.read_bytes()).splitlines()
    except (OSError, StudyError):
        raise StudyError.at(str(path), "cannot read this as text; save it as UTF-8") from None
    callers: dict[bytes, str] = {}
    issues = []
    for number, line in enumerate(map(str.strip, lines), 1):
        if not line or line.startswith("#"):
            continue
        if not (entry := _TOKEN_LINE.fullmatch(line)):
            form = "write a caller's name, a space, and a token of 16 or more ASCII characters"
            issues.append(Issue("", form, str(path), number))
        elif callers.setdefault(_digest(entry[2]), entry[1]) != entry[1]:
            issues.append(Issue("", "another caller has this token; change one", str(path), number))
    if issues or not callers:
        raise StudyError(issues or [Issue("", "it has no tokens; add `NAME TOKEN`", str(path))])
    return callers


def _digest(token: str) -> bytes:
    return hashlib.sha256(token.strip().encode(errors="replace")).digest()
