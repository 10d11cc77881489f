"""What a page is made of. It is all data: text is never read as markup."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from numpy.typing import ArrayLike


@dataclass(frozen=True, eq=False)
class Marks:
    """One named set of values in a chart. NaN leaves a gap."""

    name: str
    """Empty keeps it out of the legend."""
    x: ArrayLike
    y: ArrayLike
    style: Literal["line", "dashed", "limit", "bars", "band", "points"] = "line"
    """Bars stack on the bars before them. A limit is a red dashed line."""
    low: ArrayLike | None = None
    """The lower edge of a band. Default 0."""
    colour: int | None = None
    """A place in the palette, or -1 for grey. Default: its place in the chart."""
    radii: ArrayLike = 4.0
    """Of points, in pixels."""
    labels: Sequence[str] = ()
    """One for each point."""


@dataclass(frozen=True, eq=False)
class Chart:
    """Marks on two axes. Give each axis's unit in its label."""

    title: str
    x_label: str
    y_label: str
    marks: Sequence[Marks]
    x_ticks: Mapping[float, str] | None = None
    """Names for places on the axis. Default: round numbers."""
    y_ticks: Mapping[float, str] | None = None
    events: Sequence[tuple[float, str]] = ()
    """Labelled vertical lines."""
    from_zero: bool = True
    """Whether the y axis includes 0."""
    narrow: bool = False
    """Half the width of the page."""


@dataclass(frozen=True, eq=False)
class Bars:
    """A horizontal bar for each category, stacked from named parts."""

    title: str
    label: str
    """Of the axis, with its unit."""
    categories: Sequence[str]
    parts: Mapping[str, ArrayLike]
    events: Sequence[tuple[float, str]] = ()


@dataclass(frozen=True, eq=False)
class HeatMap:
    """A grid of values that are 0 or more, darker where they are higher."""

    title: str
    rows: Sequence[str]
    columns: Sequence[str]
    values: ArrayLike
    """By row, then by column."""
    unit: str = ""


@dataclass(frozen=True, eq=False)
class Map:
    """Lines and points on a plan with no axes, drawn in their order."""

    title: str
    marks: Sequence[Marks]
    to_scale: bool = True
    """Whether x and y have the same unit."""
    narrow: bool = False


@dataclass(frozen=True, eq=False)
class Listing:
    """A table. A page shows its first rows, and says how many more there are."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1
    """So many are aligned left, and the rest right."""
    title: str = ""


@dataclass(frozen=True, eq=False)
class Figures:
    """A few numbers to be seen at a glance, by caption."""

    values: Mapping[str, str] = field(default_factory=dict)


Part = str | Chart | Bars | HeatMap | Map | Listing | Figures
"""A string is a paragraph."""


@dataclass(frozen=True, eq=False)
class Section:
    """A titled part of a page."""

    title: str
    parts: Sequence[Part]
    order: float = 75
    """The recommendation is at 0 and the audit at 90."""
