"""The bytes and the text of a user's file, within a limit."""

from __future__ import annotations

import codecs
import contextlib
import stat
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from gridwright.api import StudyError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def refusal(message: str, line: int = 0) -> StudyError:
    """Return the error for a fault in a file."""
    return StudyError.at("", f"line {line}: {message}" if line else message)


def path_in(folder: Path, name: str) -> Path:
    """Return the file that a study names, with either kind of slash."""
    return folder / name.strip().replace("\\", "/")


def read_bytes(path: Path | bytes, most: int) -> bytes:
    """Return a file's content, or the content given, unless it has more than `most` bytes."""
    too_large = refusal(f"it is over the limit of {most >> 20} MiB; keep only the part needed")
    if isinstance(path, bytes):
        if len(path) > most:
            raise too_large
        return path
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise refusal("it is not a file; check the path")
        if status.st_size > most:
            raise too_large
        return path.read_bytes()
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise refusal(f"cannot read it: {cause}; check the path") from None


def decode(content: bytes, encoding: str = "") -> str:
    """Return text in the given encoding, or the marked one, or UTF-8, or else Windows-1252.

    Digits are the same in every code page, so the last resort can misread only names.
    """
    encoding = encoding or next((name for mark, name in _MARKS if content.startswith(mark)), "")
    head = content[:400]
    if not encoding and head.count(0) > len(head) // 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise refusal(f"unknown encoding {encoding!r}; give one such as utf-8 or cp1252") from None
    except ValueError:
        if encoding:
            raise refusal(f"it is not {encoding} text; save it as UTF-8") from None
        text = content.decode("cp1252", "replace")
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    if "\0" in text and text[:2000].count("\0") + text[:2000].count("\ufffd") > 5:
        raise refusal("it is not a text file; export the data again as text")
    return text


@contextlib.contextmanager
def in_file(name: str) -> Iterator[None]:
    """Name a file in the issues raised inside."""
    try:
        yield
    except StudyError as error:
        raise StudyError(replace(issue, file=name) for issue in error.issues) from None
