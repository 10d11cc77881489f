"""The page around the charts: its header, contents, paragraphs and tables."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from html import escape
from importlib import resources

from gridwright.api import Bars, Chart, Figures, HeatMap, Listing, Map, Part, Section
from gridwright_plugins.reports.page.charts import draw_bars, draw_chart, draw_heat_map, draw_map

_MOST_ROWS = 40
_POLICY = "default-src 'none'; style-src 'unsafe-inline'"


def render_page(title: str, subtitle: str, sections: Iterable[Section]) -> str:
    """Return a whole page. Sections without parts are left out."""
    ordered = sorted((s for s in sections if s.parts), key=lambda section: section.order)
    links = "".join(f'<a href="#s{n}">{escape(s.title)}</a>' for n, s in enumerate(ordered))
    body = "\n".join(
        f'<section id="s{n}"><h2>{escape(s.title)}</h2>\n{"".join(map(_part, s.parts))}</section>'
        for n, s in enumerate(ordered)
    )
    style = resources.files(__package__).joinpath("style.css").read_text("utf-8")
    return f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<title>{escape(title)}</title>
<style>{style}</style></head>
<body><header><p>Gridwright</p><h1>{escape(title)}</h1><p>{escape(subtitle)}</p></header>
<nav>{links}</nav>
<main>{body}</main></body></html>
"""


def _part(part: Part) -> str:
    if isinstance(part, Chart):
        return draw_chart(part)
    if isinstance(part, Bars):
        return draw_bars(part) if part.categories else ""
    if isinstance(part, Map):
        return draw_map(part)
    if isinstance(part, HeatMap):
        return draw_heat_map(part)
    if isinstance(part, Listing):
        return _table(part) if part.rows else ""
    if isinstance(part, Figures):
        cards = (
            f"<div><dt>{escape(k)}</dt><dd>{escape(v)}</dd></div>" for k, v in part.values.items()
        )
        return f"<dl>{''.join(cards)}</dl>"
    return f"<p>{escape(part)}</p>"


def _table(listing: Listing) -> str:
    def row(tag: str, cells: Sequence[str]) -> str:
        kinds = ("" if n < listing.text_columns else ' class="number"' for n in range(len(cells)))
        inner = (f"<{tag}{k}>{escape(str(c))}</{tag}>" for k, c in zip(kinds, cells, strict=True))
        return f"<tr>{''.join(inner)}</tr>"

    caption = f"<caption>{escape(listing.title)}</caption>" if listing.title else ""
    body = "".join(row("td", cells) for cells in listing.rows[:_MOST_ROWS])
    more = len(listing.rows) - _MOST_ROWS
    rest = f'<p class="more">And {more:,} more rows.</p>' if more > 0 else ""
    head = row("th", listing.header)
    return f"<table>{caption}<thead>{head}</thead><tbody>{body}</tbody></table>{rest}"
