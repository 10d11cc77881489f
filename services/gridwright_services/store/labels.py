"""A job's labels, kept as a line for each so that either database can search them as text."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping

import sqlalchemy as sql

from gridwright.errors import Issue, StudyError
from gridwright_services.store.schema import jobs

_MOST_LABELS = 32
_LONGEST_VALUE = 256
_KEY = re.compile(r"[A-Za-z0-9_./-]{1,63}")


def as_text(labels: Mapping[str, str]) -> str:
    """Return labels as they are stored, or raise what is wrong with them."""
    if issues := list(_issues(labels)):
        raise StudyError(issues)
    return "".join(f"\n{key}={labels[key]}\n" for key in sorted(labels))


def from_text(text: str) -> dict[str, str]:
    """Return stored labels."""
    return dict(line.split("=", 1) for line in text.split("\n") if line)


def matching(labels: Mapping[str, str]) -> list[sql.ColumnElement[bool]]:
    """Return the conditions on jobs that have all these labels."""
    lines = (f"\n{line}\n" for line in as_text(labels).split("\n") if line)
    # LIKE would ignore case in SQLite.
    return [sql.func.replace(jobs.c.labels, line, "") != jobs.c.labels for line in lines]


def _issues(labels: Mapping[str, str]) -> Iterator[Issue]:
    if len(labels) > _MOST_LABELS:
        yield Issue("labels", f"there are {len(labels):,}; give at most {_MOST_LABELS}")
        return
    for key, value in sorted(labels.items()):
        if not _KEY.fullmatch(key):
            remedy = "use 1 to 63 letters, digits and `_-./`"
            yield Issue("labels", f"{key[:70]!r} cannot be a key; {remedy}")
        elif len(value) > _LONGEST_VALUE or not value.isprintable():
            yield Issue(f"labels.{key}", f"use up to {_LONGEST_VALUE} printable characters")
