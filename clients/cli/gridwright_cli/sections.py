"""The sections of a page as plain text, for the terminal."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Iterator

import numpy as np

from gridwright.interfaces.page import HeatMap, Listing, Section
from gridwright_cli.summary import table

_SHADES = ".123456789"
"""Digits, so that any terminal and any encoding can show them."""


def as_text(sections: Iterable[Section]) -> str:
    """Return the paragraphs, tables and heat maps of some sections. Charts are for the page."""
    return "\n\n".join("\n".join([s.title, *_parts(s)]) for s in sections if s.parts)


def _parts(section: Section) -> Iterator[str]:
    for part in section.parts:
        if isinstance(part, str):
            yield textwrap.fill(part, 98, initial_indent="  ", subsequent_indent="    ")
        elif isinstance(part, Listing):
            yield table(part.header, part.rows, part.text_columns)
        elif isinstance(part, HeatMap):
            yield from _heat_map(part)


def _heat_map(heat: HeatMap) -> Iterator[str]:
    values = np.asarray(heat.values, float)
    ninth, width = values.max() / 9 or 1.0, max(map(len, heat.rows))
    yield f"\n  {heat.title}; 9 is up to {values.max():,.0f} {heat.unit}"
    yield " " * (width + 2) + "".join(f"{name:>3}" for name in heat.columns)
    for name, row in zip(heat.rows, np.ceil(values / ninth).clip(0, 9).astype(int), strict=True):
        yield f"  {name:<{width}}" + "".join(f"{_SHADES[level]:>3}" for level in row)
