"""A sheet of an .xlsx workbook as rows of text.

The XML is read directly, since building a library's cells takes most of the time on long sheets.
"""

from __future__ import annotations

import datetime
import functools
import io
import itertools
import posixpath
import re
import zipfile
from collections.abc import Iterator
from typing import IO
from xml.etree.ElementTree import Element, TreeBuilder, XMLParser

from defusedxml import ElementTree

from gridwright.api import StudyError, unknown
from gridwright_plugins.formats.content import refusal
from gridwright_plugins.formats.series import rows as limits

_ROWS_OF_A_TABLE = 20
_DATE_FORMATS = {*range(14, 23), *range(27, 37), *range(45, 48), *range(50, 59)}
_NOT_A_CODE = re.compile(r'"[^"]*"|[\\_*].|\[(?!h+\]|m+\]|s+\])[^\]]*\]')
_FIRST_DATE = 61
"""Smaller numbers in a format of time are times of day, such as 24:00."""


def workbook_rows(content: bytes, sheet: str) -> list[list[str]]:
    """Return the rows of a sheet, or of the only one that holds a table."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            _check_archive(archive)
            book = _Book(archive)
            return list(book.rows(_choose_sheet(book, sheet)))
    except (StudyError, MemoryError):
        raise
    except Exception:  # A damaged workbook raises errors of a dozen kinds.
        raise refusal("the workbook is damaged, or declares XML entities; save it again") from None


def _check_archive(archive: zipfile.ZipFile) -> None:
    # A member is never unpacked past the size that it declares.
    if sum(member.file_size for member in archive.infolist()) > limits.LARGEST_UNPACKED_WORKBOOK:
        limit = f"it unpacks to over the limit of {limits.LARGEST_UNPACKED_WORKBOOK >> 20} MiB"
        raise refusal(f"{limit}; save the sheet needed as CSV")
    if "[Content_Types].xml" not in archive.namelist():
        raise refusal("it is an archive, not an .xlsx workbook; unpack it, or save it as CSV")


def _check_part(part: IO[bytes]) -> None:
    """Count its tags, which is far quicker and smaller than parsing them."""
    rows = held = 0
    while chunk := part.read(1 << 20):
        rows += chunk.count(b"</row>")
        limits.check_size(rows, 0)
        last = max(map(chunk.rfind, (b"row>", b"si>")))
        held = chunk.count(b"<", max(last, 0)) + (held if last < 0 else 0)
        if held > limits.MOST_TAGS_AT_ONCE:
            most = f"{limits.MOST_TAGS_AT_ONCE:,} XML tags"
            raise refusal(f"one row or part of it is over the limit of {most}; save it as CSV")


def _choose_sheet(book: _Book, name: str) -> str:
    if name:
        if name not in book.sheets:
            raise refusal(unknown("sheet", name, book.sheets))
        return name
    if len(book.sheets) == 1:
        return next(iter(book.sheets))
    lengths = {
        title: sum(1 for _ in itertools.islice(book.rows(title), _ROWS_OF_A_TABLE))
        for title in book.sheets
    }
    longest = [title for title, length in lengths.items() if length == max(lengths.values())]
    if len(longest) > 1:
        raise refusal(f"several sheets hold tables ({', '.join(longest)}); pick one with `sheet`")
    return longest[0]


class _Book:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        [main] = self._related("")["officeDocument"].values()
        parts, book = self._related(main), self._whole(main)
        self.sheets = {
            sheet.attrib["name"]: parts["worksheet"][link]
            for sheet in book.iterfind("{*}sheets/{*}sheet")
            for link in sheet.attrib.values()
            if link in parts["worksheet"]
        }
        is_1904 = any(e.get("date1904") in ("1", "true") for e in book.iterfind("{*}workbookPr"))
        self._epoch = datetime.date(1904, 1, 1) if is_1904 else datetime.date(1899, 12, 30)
        self._strings = [
            _text(item)
            for part in parts.get("sharedStrings", {}).values()
            for item in self._items(part, "")
        ]
        self._dated = {
            s for part in parts.get("styles", {}).values() for s in self._date_styles(part)
        }
        self._dates: dict[int, str] = {}

    def rows(self, sheet: str) -> Iterator[list[str]]:
        """Yield every row from the first, empty ones included."""
        count = cells = 0
        for row in self._items(self.sheets[sheet], "{*}sheetData"):
            number = max(int(row.get("r") or 0), count + 1)
            texts = self._cells(row)
            limits.check_size(number, cells := cells + len(texts))
            if number > count + 1:
                yield from ([] for _ in range(number - count - 1))
            count = number
            yield texts

    def _cells(self, row: Element) -> list[str]:
        texts: list[str] = []
        for cell in row:
            if not len(cell):
                if "r" not in cell.attrib:
                    texts.append("")
                continue
            if (place := cell.get("r")) and (at := _column(place.rstrip("0123456789"))) != len(
                texts
            ):
                if at < len(texts):
                    raise ValueError(place)
                texts += [""] * (at - len(texts))
            kind, value = cell.get("t", "n"), cell[-1]
            if kind == "inlineStr":
                texts.append(_text(value))
                continue
            text = (value.text if value.tag.endswith("}v") else cell.findtext("{*}v")) or ""
            if text and kind == "s":
                text = self._strings[int(text)]
            elif text and kind == "n" and cell.get("s", "0") in self._dated:
                text = self._moment(float(text))
            elif kind == "n" and "E" in text:
                text = f"{float(text):.15g}"  # A meter's number is matched by its digits.
            elif kind == "b":
                text = str(text == "1")
            texts.append(text)
        return texts

    def _moment(self, days: float) -> str:
        if not 0 <= days < 2e6:
            return str(days)
        if days < _FIRST_DATE:
            return _time_of_day(round(days * 86400))
        day, second = divmod(round(days * 86400), 86400)
        if day not in self._dates:
            self._dates[day] = f"{self._epoch + datetime.timedelta(day)} "
        return self._dates[day] + _time_of_day(second)

    def _date_styles(self, part: str) -> Iterator[str]:
        styles = self._whole(part)
        codes = {
            int(each.attrib["numFmtId"]): _NOT_A_CODE.sub("", each.get("formatCode", "").lower())
            for each in styles.iterfind("{*}numFmts/{*}numFmt")
        }
        for position, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf")):
            number = int(style.get("numFmtId") or 0)
            if re.search("[dmyhs]", codes[number]) if number in codes else number in _DATE_FORMATS:
                yield str(position)

    def _related(self, part: str) -> dict[str, dict[str, str]]:
        """Return the parts that one links to, by their kind and the link's name."""
        folder, name = posixpath.split(part)
        found: dict[str, dict[str, str]] = {}
        for link in self._whole(posixpath.join(folder, "_rels", f"{name}.rels")):
            target = posixpath.normpath(posixpath.join(folder, link.attrib["Target"])).lstrip("/")
            found.setdefault(posixpath.basename(link.attrib["Type"]), {})[link.attrib["Id"]] = (
                target
            )
        return found

    def _whole(self, name: str) -> Element:
        for root in self._growing(name):
            if sum(1 for _ in root.iter()) > limits.MOST_TAGS_AT_ONCE:
                raise ValueError(name)
        return root

    def _items(self, name: str, path: str) -> Iterator[Element]:
        """Yield the children of one element as each is whole, and then drop them."""
        parent = None
        for root in self._growing(name, 1 << 14):
            if parent is None:
                parent = root.find(path) if path else root
            if parent is not None:
                yield from parent[:-1]
                del parent[:-1]
        yield from () if parent is None else parent

    def _growing(self, name: str, size: int = 1 << 22) -> Iterator[Element]:
        """Yield a part's root each time that more of it is parsed."""
        with self._archive.open(name) as part:
            _check_part(part)
        with self._archive.open(name) as part:
            # Entities can be declared only before the root.
            next(ElementTree.iterparse(part, ("start",), forbid_dtd=True))
        builder = TreeBuilder()
        top, parser = builder.start("part", {}), XMLParser(target=builder)
        with self._archive.open(name) as part:
            while chunk := part.read(size):
                parser.feed(chunk)
                yield from top
        parser.close()
        yield from top


def _text(item: Element) -> str:
    """Return a string, which may be in runs, without the hints for its pronunciation."""
    if len(item) == 1 and not len(item[0]):
        return item[0].text or ""
    return "".join(t.text or "" for t in (*item.iterfind("{*}t"), *item.iterfind("{*}r/{*}t")))


@functools.lru_cache(limits.MOST_COLUMNS)
def _column(letters: str) -> int:
    number = functools.reduce(lambda sum_, letter: 26 * sum_ + ord(letter) - 64, letters[:4], 0)
    if not 0 < number <= limits.MOST_COLUMNS:
        raise ValueError(letters)
    return number - 1


@functools.lru_cache(4096)
def _time_of_day(second: int) -> str:
    return f"{second // 3600:02}:{second // 60 % 60:02}:{second % 60:02}"
