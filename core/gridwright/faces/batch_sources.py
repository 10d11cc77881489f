"""The studies of a batch: the files of a folder, or one file under each row of a table."""

from __future__ import annotations

import csv
import io
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from gridwright.errors import Issue, StudyError
from gridwright.faces.files import AnyPath, in_file, read_file
from gridwright.study.document import decode

_SUFFIXES = (".yaml", ".yml", ".json")
_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")
_DELIMITERS = ",;\t"


@dataclass(frozen=True)
class Source:
    """A study that is yet to be read."""

    name: str
    path: Path | Mapping[str, Any]
    """Its file, or its keys."""
    values: Mapping[str, str] = field(default_factory=dict)


def in_folder(folder: Path) -> Iterator[Source]:
    """Yield a folder's study files, and the `study.yaml` of each folder inside it."""
    try:
        paths = [path for path in sorted(folder.iterdir()) if not path.name.startswith(".")]
    except OSError as error:
        raise StudyError.at(str(folder), f"cannot read it: {error.strerror}") from None
    files = [path for path in paths if path.suffix.lower() in _SUFFIXES and _may_be_a_study(path)]
    stems = [path.stem for path in files]
    folders = [path for path in paths if (path / "study.yaml").is_file()]
    for path in files:
        is_unique = stems.count(path.stem) == 1 and folder / path.stem not in folders
        yield Source(_printable(path.stem if is_unique else path.name), path)
    yield from (Source(_printable(path.name), path / "study.yaml") for path in folders)


def _may_be_a_study(path: Path) -> bool:
    """Tariff records and results are JSON too. A file that cannot be read is listed as a failure."""
    try:
        return path.suffix.lower() != ".json" or '"sites"' in decode(read_file(path).content)
    except StudyError:
        return not path.is_dir()


def _printable(name: str) -> str:
    return name.encode(errors="backslashreplace").decode()


def in_table(study: Path, table: AnyPath) -> Iterator[Source]:
    """Yield a study for each row of a CSV file whose header holds keys as `--set` takes them."""
    with in_file(table):
        text = decode(read_file(table).content)
    stated, _, rest = text.partition("\n")
    skipped = stated.strip().lower().startswith("sep=")  # Excel's way of naming the delimiter.
    text = rest if skipped else text
    heading = next((line for line in text.splitlines() if line.strip()), "")
    delimiter = max(_DELIMITERS, key=heading.count)
    reader = csv.reader(
        io.StringIO(text, newline=None),
        delimiter=delimiter,
        skipinitialspace=True,
        strict=True,
    )

    def fault(message: str) -> StudyError:
        return StudyError([Issue("", message, os.fspath(table), reader.line_num + skipped)])

    keys, names = list[str](), set[str]()
    try:
        for cells in ([cell.strip() for cell in row] for row in reader):
            if not any(cells):
                continue
            if not keys:
                keys = ["name" if cell.lower() == "name" else cell for cell in cells]
                if twice := [key for key in keys if key and keys.count(key) > 1]:
                    raise fault(f"the key {twice[0]!r} heads two columns; keep one")
                continue
            if len(cells) < len(keys) and any(keys[len(cells) :]):
                raise fault(
                    f"this row has {len(cells)} cells for {len(keys)} keys; give each a cell"
                )
            if any(cell for n, cell in enumerate(cells) if not "".join(keys[n : n + 1])):
                remedy = "head each column with a key, and quote a value that holds a comma"
                raise fault(f"this row has a value under no key; {remedy}")
            if delimiter == ";" and (odd := next(filter(_THOUSANDS.fullmatch, cells), "")):
                remedy = f"write {odd.replace('.', '')}, or {odd}0"
                raise fault(f"{odd} could have a point for its thousands or its decimals; {remedy}")
            values = {key: cell for key, cell in zip(keys, cells, strict=False) if cell}
            if (name := values.pop("name", f"row {len(names) + 1}")) in names:
                raise fault(f"an earlier row is called {name!r} too; give each its own name")
            names.add(name)
            yield Source(name, study, values)
    except csv.Error as error:
        raise fault(f"this is not CSV ({error}); save the table as CSV") from None
