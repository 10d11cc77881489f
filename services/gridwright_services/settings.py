"""What an operator decides. Nothing here can be set by a request."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

MEBIBYTE = 1 << 20
DAY = 86_400
LONGEST_KEEP_DAYS = 36_525


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The options of `gridwright serve`, which holds their defaults and their help."""

    host: str
    port: int
    services: tuple[str, ...]
    data: Path | None
    database: str | None

    tls_cert: Path | None
    tls_key: Path | None
    client_ca: Path | None
    tokens: Path | None
    insecure: bool
    operators: tuple[str, ...]

    jobs: int
    workers: int | None
    ray: str | None
    job_seconds: float
    job_memory_mb: int
    max_queued: int
    max_request_mb: int
    max_result_mb: int
    lease_seconds: float
    drain_seconds: float
    keep_days: float | None

    caller_jobs: int | None
    caller_queued: int | None
    caller_streams: int
    caller_storage_mb: int | None
    turn_seconds: float

    metrics_host: str
    metrics_port: int | None
    log_level: str

    @property
    def keep_seconds(self) -> float | None:
        return None if self.keep_days is None else self.keep_days * DAY
