"""Several series in one column, told apart by the labels beside them."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import numpy as np

from gridwright.api import Indices, Mask
from gridwright_plugins.formats.series.numbers import is_number
from gridwright_plugins.formats.series.preamble import key_of
from gridwright_plugins.formats.series.table import Table

_IDENTIFIER = re.compile(
    r"(.* )?(id|no|nr|code|serial|mpan|mpr|mprn|nmi|icp|ean|cups|prm|pdl|pod|ptid|esiid|ref)"
    r"|(meter|account|channel|register|site|node|pnode|zone|customer|service|bus|feeder|zahler)"
    r" ?(id|number|num|no|point|nummer)?|mpan core|.*serial number"
)
_STATUS = re.compile(r"read ?type|quality|status|flag|estimat|note|comment")
_MOST_CANDIDATES = 20
_MOST_LABELLED_COLUMNS = 50_000


@dataclass(frozen=True, eq=False)
class Label:
    """The rows of one series."""

    words: tuple[str, ...]
    """What sets them apart from the other rows."""
    aliases: str
    """All that their first row says of them."""
    columns: frozenset[int]
    groups: Indices
    own: tuple[int, ...]
    moments: Indices
    """Which of the table's times each row has."""

    def rows(self) -> Mask:
        """Return which rows of the table it has."""
        return np.isin(self.groups, self.own)


def joined(labels: list[Label]) -> Label | None:
    """Return as one the labels that take turns, as a meter's day and night registers do."""
    first = labels[0]
    times = np.concatenate([np.unique(label.moments[label.rows()]) for label in labels])
    shared = [word for word in " ".join(first.words).split() if _is_in_all(word, labels)]
    if not shared or len(np.unique(times)) < len(times):
        return None
    return replace(first, words=tuple(shared), own=sum((label.own for label in labels), ()))


def _is_in_all(word: str, labels: list[Label]) -> bool:
    return all(word in " ".join(label.words).split() for label in labels)


def is_identifier(table: Table, at: int) -> bool:
    """Whether a column's numbers name meters or nodes, and measure nothing."""
    cells = [cell.strip(" '=\"").removesuffix(".0") for cell in table.sample[at]]
    if not cells or not all(map(str.isdecimal, cells)):
        return False
    return bool(_IDENTIFIER.fullmatch(key_of(table.names[at]))) or min(map(len, cells)) >= 10


def list_labels(table: Table, minutes: Indices, others: list[int]) -> list[Label]:
    """Return a label for each series, if the rows go through their times more than once."""
    times, moments = np.unique(minutes, return_inverse=True)
    distinct = len(times)
    if distinct > 0.9 * len(minutes):
        return []
    texts = [at for at in others if table.sample[at] and not table.holds(at, is_number)]
    statuses = [at for at in texts if _STATUS.search(key_of(table.names[at]))]
    names = [at for at in texts if at not in statuses]
    names += [at for at in others if is_identifier(table, at)]
    # Under any name, a few whole numbers can label the rows if values remain beside them.
    passes = len(minutes) / distinct
    counts = [at for at in others[:-1] if at not in names and _is_few(table, at, passes)]
    groups, chosen = np.zeros(len(minutes), np.int64), []
    for at in [*names, *counts, *statuses * (1.5 * distinct < len(minutes))][:_MOST_CANDIDATES]:
        codes: dict[str, int] = {}
        own = np.array([codes.setdefault(cell.strip(), len(codes)) for cell in table.column(at)])
        finer = np.unique(groups * len(codes) + own, return_inverse=True)[1]
        apart = len(np.unique(finer * len(times) + moments))
        # A label that parts only a few rows marks the repeated hour, or a corrected reading.
        is_useful = apart - distinct > max(0.1 * len(times), 0.5 * finer.max())
        if is_useful and finer.max() < _MOST_LABELLED_COLUMNS / len(others):
            groups, distinct = finer, apart
            chosen.append(at)
        if distinct == len(minutes):
            break
    firsts = np.sort(np.unique(groups, return_index=True)[1]) if chosen else ()
    return [
        Label(
            _cells(table.rows[row], sorted(chosen)),
            " ".join(_cells(table.rows[row], names)),
            frozenset(chosen),
            groups,
            (groups[row],),
            moments,
        )
        for row in firsts
    ]


def _is_few(table: Table, at: int, rows_a_time: float) -> bool:
    is_whole = bool(table.sample[at]) and all(c.strip().isdecimal() for c in table.sample[at])
    return is_whole and len(set(table.column(at))) <= rows_a_time + 1


def _cells(row: list[str], columns: list[int]) -> tuple[str, ...]:
    return tuple(row[at].strip() for at in columns if at < len(row))
