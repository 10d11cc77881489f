"""Picks the column that a study asks for, and finds its unit."""

from __future__ import annotations

import itertools
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from gridwright.api import Mask, unknown
from gridwright.v1.series_pb2 import Series
from gridwright_plugins.formats.content import refusal
from gridwright_plugins.formats.series import preamble
from gridwright_plugins.formats.series.labels import Label, is_identifier, joined, list_labels
from gridwright_plugins.formats.series.numbers import units_in
from gridwright_plugins.formats.series.table import Table, plain
from gridwright_plugins.formats.series.times import Times
from gridwright_plugins.formats.series.units import PRICE, stated_unit

# What a meter's export is for, where it has other columns too.
_MAIN = re.compile(r"(usage )?delivered|(usage|import|consumption) \(")
# What only describes the reading beside it.
_ASIDE = re.compile(
    r"(estimated )?cost( .*)?|dst|duration|record|version( nbr)?|(.* )?(flag|quality|status)"
)
_VALUE = re.compile(r"\W{0,4}\d(?![A-Za-z]+\d\w*[A-Za-z]|[A-Za-z]{3,}\d)")
_MOST_TURNS = 12


@dataclass(frozen=True, eq=False)
class Column:
    """Some values of a table."""

    table: Table
    position: int
    label: Label | None = None

    @property
    def header(self) -> str:
        return self.table.names[self.position] or f"column {self.position + 1}"

    @property
    def name(self) -> str:
        return " ".join([*self.label.words, self.header]) if self.label else self.header

    @property
    def is_filled(self) -> bool:
        """Whether it looks like values, however they are spelled."""
        return self.table.holds(self.position, lambda cell: bool(_VALUE.match(cell)))

    @property
    def is_main(self) -> bool:
        """Whether it is what its export is for."""
        main, name = self.table.source.main, plain(self.name)
        return bool(re.fullmatch(main, name) if main else _MAIN.match(name))

    @property
    def is_minor(self) -> bool:
        minor, words = self.table.source.minor_rows, self.label.words if self.label else ()
        is_aside = bool(_ASIDE.fullmatch(preamble.key_of(self.header)))
        return is_aside or any(re.fullmatch(minor, plain(word)) for word in words)

    def rows(self) -> Mask:
        """Return which rows of the table it has."""
        if self.label is None:
            return np.ones(len(self.table.rows), bool)
        return self.label.rows()

    def unit(self, series: Series) -> Series.Unit.ValueType:
        """Return the unit that the file states anywhere. What is assumed is noted in `series`."""
        table, rows = self.table, self.rows()
        beside = (cell for cell in table.rows[rows.argmax()] if not _VALUE.match(cell))
        described = plain(" ".join([*beside, self.header]))
        for pattern, unit in table.source.units.items():
            if re.fullmatch(rf"(.* )?(?:{pattern})", described):
                return unit
        stated = units_in(itertools.compress(table.column(self.position), rows))
        if not stated and (unit := stated_unit(self.header)):
            return unit
        is_price = bool(re.search(PRICE, self.header, re.I))
        for at, name in enumerate(table.names):
            if not stated and preamble.UNIT_NAMES.fullmatch(preamble.key_of(name)):
                cells = set(itertools.compress(table.column(at), rows))
                # Beside a price, MWh is what it is the price of.
                cells = {f"price {cell}" if is_price else cell for cell in cells}
                stated = {plain(c) for c in cells if preamble.suits(self.header, stated_unit(c))}
        stated = stated or set(map(plain, preamble.named_units(table, self.header)))
        if len(units := set(map(stated_unit, stated))) > 1:
            raise refusal(f"it mixes the units {', '.join(sorted(stated)[:5])}; keep one")
        if units:
            return units.pop()
        labels = self.label.words if self.label else self._remarks()
        return next(filter(None, map(stated_unit, labels)), None) or self._unit_in_titles(series)

    def _remarks(self) -> list[str]:
        """Return what every row says of the values, as in `Active import (kWh)`."""
        alike = (cells[0] for cells in self.table.sample if len(set(cells)) == 1)
        words = (cell for cell in alike if not re.search(r"\d", cell))
        return [cell for cell in words if preamble.suits(self.header, stated_unit(cell))]

    def _unit_in_titles(self, series: Series) -> Series.Unit.ValueType:
        mentioned = preamble.mentioned_units(self.table, self.header)
        titles = " and ".join(repr(title[:60]) for title in dict.fromkeys(mentioned.values()))
        if len(mentioned) > 1:
            series.notes.append(f"{titles} name several units, so none is used; set `unit`")
        elif mentioned:
            series.notes.append(f"its unit is taken from {titles}; set `unit` to confirm or change")
            return next(iter(mentioned))
        return Series.UNIT_UNSPECIFIED


def list_columns(tables: Mapping[Table, Times]) -> list[Column]:
    """Return every column that could hold values."""
    columns = []
    for table, times in tables.items():
        others = [at for at in range(len(table.names)) if at not in times.columns]
        labels = list_labels(table, times.minutes, others)
        keys = table.keys | (labels[0].columns if labels else frozenset())
        choices: list[Label | None] = [*labels] or [None]
        columns += [
            Column(table, at, label)
            for at in others
            for label in choices
            if (table.names[at] or table.sample[at]) and at not in keys
        ]
    return columns


def choose_column(columns: list[Column], series: Series) -> Column:
    """Return the column that `series` names: in any case, or by some of its words."""
    found = _named(columns, series.column) if plain(series.column) else columns
    if len({column.name for column in found}) > 1 or not plain(series.column):
        found = [column for column in found if column.is_filled] or found
        found = [c for c in found if not is_identifier(c.table, c.position)] or found
        found = _taking_turns(found)
        usual = [column for column in found if not column.is_minor] or found
        if not plain(series.column) or usual[0].table.source.main:
            usual = [column for column in usual if column.is_main] or usual
            usual = [column for column in usual if not column.table.source.is_spare] or usual
        if len(found) > 1 and len(usual) == 1:
            note = f"{usual[0].name!r} is read; set `column` to confirm or change that"
            solar = ", or `tilt` for solar output" if usual[0].table.source.is_weather else ""
            series.notes.append(note + solar)
            found = usual
    if not found:
        raise refusal("it has times but no column of values; check its separator and header")
    if len(found) > 1:
        names = ", ".join(repr(column.name) for column in found[:20])
        remedy = "pick one with `column`" if found[0].name != found[1].name else "rename one"
        solar = ", or give `tilt` for solar output" if found[0].table.source.is_weather else ""
        raise refusal(f"{len(found)} columns could be meant ({names}); {remedy}{solar}")
    return found[0]


def _taking_turns(found: list[Column]) -> list[Column]:
    labels = [column.label for column in found if column.label]
    is_one_column = len({(column.table, column.position) for column in found}) == 1
    if is_one_column and 1 < len(labels) <= _MOST_TURNS and (label := joined(labels)):
        return [replace(found[0], label=label)]
    return found


def _named(columns: list[Column], name: str) -> list[Column]:
    wanted = plain(name)
    phrase = re.compile(rf"(?<!\w){re.escape(wanted)}(?!\w)")
    with_unit = re.compile(rf"{re.escape(wanted)}(_[kmg]?wh?| ?[(\[].*)")

    def with_words(word: str) -> list[Column]:
        asked = set(re.findall(word, wanted))
        texts = (plain(f"{c.name} {c.label.aliases if c.label else ''}") for c in columns)
        has_all = (bool(asked) and asked <= set(re.findall(word, text)) for text in texts)
        return list(itertools.compress(columns, has_all))

    found = (
        [column for column in columns if column.name == name]
        or [column for column in columns if plain(column.name) == wanted]
        or [column for column in columns if with_unit.fullmatch(plain(column.name))]
        or [column for column in columns if phrase.search(plain(column.name))]
        or with_words(r"\w+")
        or [column for column in with_words(r"[^\W_]+") if column.table.source.is_weather]
    )
    if not found:
        raise refusal(unknown("column", name, {column.name for column in columns}))
    return found
