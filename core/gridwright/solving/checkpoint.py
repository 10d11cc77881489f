"""Saves a strategy's state, so that a long solve can go on where it stopped."""

from __future__ import annotations

import io
import zipfile
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridwright.errors import StudyError

_OWNER = "checkpoint_of"


class Shelf(ABC):
    """Keeps the checkpoints of one piece of work by key, where a file keeps only one."""

    name: str

    @abstractmethod
    def with_name(self, name: str) -> Shelf:
        """Return a shelf beside this one, as a path does."""

    @abstractmethod
    def read(self, key: str) -> bytes | None:
        """Return what an earlier attempt at the work left under a key."""

    @abstractmethod
    def write(self, key: str, content: bytes) -> None:
        """Replace what is under a key, if that can be done."""


class Checkpoint:
    """Named arrays in a file or on a shelf, replaced atomically. With neither it keeps nothing."""

    def __init__(self, path: Path | Shelf | None, owner: str) -> None:
        self._path = path
        self._owner = owner

    @property
    def is_wanted(self) -> bool:
        """Whether there is anywhere to save to."""
        return self._path is not None

    def load(self) -> dict[str, NDArray[Any]] | None:
        """Return what was saved, or None. Another solve's state would give false bounds."""
        if isinstance(self._path, Shelf):
            content = self._path.read(self._owner)
            return dict(np.load(io.BytesIO(content), allow_pickle=False)) if content else None
        if self._path is None or not self._path.exists():
            return None
        try:
            with np.load(self._path, allow_pickle=False) as file:
                arrays = dict(file)
        except (OSError, ValueError, TypeError, EOFError, zipfile.BadZipFile):
            arrays = {}
        if str(arrays.pop(_OWNER, "")) != self._owner:
            cause = "it is not a checkpoint of this study, strategy and version"
            raise StudyError.at(str(self._path), f"{cause}; name another file, or delete this one")
        return arrays

    def save(self, **arrays: Any) -> None:
        """Replace what was saved."""
        if self._path is None:
            return
        if isinstance(self._path, Shelf):
            np.savez(content := io.BytesIO(), **arrays)
            self._path.write(self._owner, content.getvalue())
            return
        draft = self._path.with_name(f".{self._path.name}.part")
        try:
            with draft.open("wb") as file:
                np.savez(file, **{_OWNER: self._owner}, **arrays)  # type: ignore[arg-type]
            draft.replace(self._path)
        except OSError as error:
            cause = f"cannot write the checkpoint: {error.strerror}"
            raise StudyError.at(str(self._path), f"{cause}; name another file") from None
