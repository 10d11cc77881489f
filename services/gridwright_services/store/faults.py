"""How the store fails."""

from __future__ import annotations


class StoreError(Exception):
    """A fault that may pass: a lost connection, a read-only database, a lock held too long."""

    summary = "the job store cannot be reached"


class ReadOnlyStoreError(StoreError):
    """The store answers, but takes no writes."""

    summary = "the job store is read-only"


class FullStoreError(StoreError):
    """The store has no room."""

    summary = "the job store is full, until jobs are deleted or it is given more room"
