"""Charts as inline SVG."""

from __future__ import annotations

from collections.abc import Iterator
from html import escape

import numpy as np

from gridwright.api import Array, Bars, Chart, HeatMap, Map, Marks
from gridwright_plugins.reports.page.axes import Axis, Frame, text

_PALETTE = (
    *("#1f6fb2", "#e8a020", "#2a9d7c", "#8e5ea8", "#d9673b"),
    *("#5bb8d9", "#8a9a3b", "#c9628f", "#7a5c43", "#27406b"),
)
_GREY, _RED = "#8d97a3", "#c0392b"
_WIDE, _NARROW, _HEIGHT, _ROW = 900, 440, 270, 32
_MOST_POINTS = 1_600

Legend = list[tuple[str, str, str]]
"""The name, colour and style of each entry."""


def draw_chart(chart: Chart) -> str:
    """Return a figure of marks on two axes."""
    shapes = list(_stacked(chart))
    xs = np.concatenate([np.empty(0), *(x for _, x, _, _ in shapes), [e[0] for e in chart.events]])
    edges = [edge for _, _, low, high in shapes for edge in (low, high)]
    ys = np.concatenate([[0.0] if chart.from_zero else [], *edges])
    is_spaced = any(marks.style in ("bars", "points") for marks in chart.marks)
    bars = [x for marks, x, _, _ in shapes if marks.style == "bars"]
    gaps = np.diff(np.unique(np.concatenate([np.empty(0), *bars])))
    pitch = float(gaps.min()) if len(gaps) else 1.0
    spread = float(np.ptp(xs[np.isfinite(xs)])) if np.isfinite(xs).any() else 0.0
    pad = pitch * 0.6 if bars else spread * (0.04 if is_spaced else 1e-9)
    is_whole = bool((np.nan_to_num(xs) * 2 % 1 == 0).all())
    x_axis = Axis.over(
        xs, chart.x_label, 7 if chart.narrow else 16 if is_whole else 9, pad, is_whole
    )
    y_axis, height = Axis.over(ys, chart.y_label, 6), _HEIGHT
    if chart.x_ticks is not None:
        x_axis = x_axis.named(chart.x_ticks, chart.x_label)
    if chart.y_ticks is not None:
        y_axis = Axis.over(ys, "", 6, pad=0.7).named(chart.y_ticks, chart.y_label)
        height = 50 + 46 * len(chart.y_ticks) if chart.y_ticks else _HEIGHT + 80
    frame = Frame(x_axis, y_axis, _NARROW if chart.narrow else _WIDE, height, len(chart.events))
    drawn: list[str] = []
    legend: Legend = []
    for place, (marks, x, low, high) in enumerate(shapes):
        colour = (
            _RED
            if marks.style == "limit"
            else _colour(place if marks.colour is None else marks.colour)
        )
        width = min((frame.x(pitch) - frame.x(0.0)) * 0.8, 70.0)
        drawn.append(_draw(marks, colour, frame.x(x), frame.y(low), frame.y(high), width))
        legend.append((marks.name, colour, marks.style))
    svg = frame.draw(chart.title, drawn, chart.events, upright=False)
    return _figure(chart.title, svg, legend, chart.narrow)


def draw_bars(bars: Bars) -> str:
    """Return a figure of horizontal bars."""
    count = len(bars.categories)
    values = np.array([np.asarray(part, float) for part in bars.parts.values()]).reshape(-1, count)
    ends = np.maximum(values, 0).sum(axis=0), np.minimum(values, 0).sum(axis=0)
    x_axis = Axis.over(np.concatenate([*ends, [0.0], [e[0] for e in bars.events]]), bars.label, 9)
    rows = Axis(0.5 - count, 0.5, {}, "").named({-n: c for n, c in enumerate(bars.categories)}, "")
    frame = Frame(x_axis, rows, _WIDE, 44 + count * (_ROW if count < 12 else 20), len(bars.events))
    y, thick = frame.y(-np.arange(count)), (frame.y(0) - frame.y(1)) * 0.7
    drawn, above, below = [], np.zeros(count), np.zeros(count)
    for place, part in enumerate(values):
        start = np.where(part >= 0, above, below + part)
        above, below = above + np.maximum(part, 0), below + np.minimum(part, 0)
        left, right = frame.x(start), frame.x(start + np.abs(part))
        drawn.append(_boxes(left, right, y - thick / 2, y + thick / 2, _colour(place)))
    legend = [(name, _colour(place), "bars") for place, name in enumerate(bars.parts)]
    return _figure(bars.title, frame.draw(bars.title, drawn, bars.events, upright=True), legend)


def draw_heat_map(heat: HeatMap) -> str:
    """Return a figure of shaded cells, each with its value where that is above 0."""
    values, left, height = np.asarray(heat.values, float), 44, 24
    width, highest = (_WIDE - left) / len(heat.columns), values.max(initial=0.0) or 1.0
    bottom = height * len(heat.rows)
    drawn = [text(left - 8, (n + 0.7) * height, name, "end") for n, name in enumerate(heat.rows)]
    drawn += [text(left + (n + 0.5) * width, bottom + 16, c) for n, c in enumerate(heat.columns)]
    for (row, column), value in np.ndenumerate(values):
        x, y, shade = left + column * width, row * height, 0.15 + 0.55 * value / highest
        fill = f'fill="{_RED}" opacity="{shade:.2f}"' if value > 0 else 'fill="#f1f3f5"'
        drawn.append(
            f'<rect x="{x:.1f}" y="{y}" width="{width - 1:.1f}" height="{height - 1}" {fill}/>'
        )
        if value > 0:
            shown = f"{value / 1e3:.0f}k" if value >= 1e4 else f"{value:.{int(value < 10)}f}"
            drawn.append(text(x + width / 2, y + 0.68 * height, shown))
    size = f'viewBox="0 0 {_WIDE} {bottom + 22}"'
    svg = f'<svg {size} role="img" aria-label="{escape(heat.title)}">{"".join(drawn)}</svg>'
    return _figure(heat.title, svg, [(heat.unit, _RED, "bars")])


def draw_map(plan: Map) -> str:
    """Return a figure of lines and points, as large as fits. A limit is a thick red line."""
    width, height, border = (_NARROW, _NARROW, 14) if plan.narrow else (_WIDE, 560, 40)
    shapes = [
        (marks, np.asarray(marks.x, float), np.asarray(marks.y, float)) for marks in plan.marks
    ]
    xs, ys = (np.concatenate([shape[axis] for shape in shapes]) for axis in (1, 2))
    spreads = np.array([np.nanmax(each) - np.nanmin(each) for each in (xs, ys)])
    scales = (np.array([width, height]) - 2 * border) / np.maximum(
        spreads, 1e-9 * (spreads.max() or 1)
    )
    scales = scales.min().repeat(2) if plan.to_scale else np.minimum(scales, [120, 60])
    left, height = (width - spreads[0] * scales[0]) / 2, round(spreads[1] * scales[1]) + 2 * border
    drawn, legend = list[str](), Legend()
    for place, (marks, x, y) in enumerate(shapes):
        x, y = left + (x - np.nanmin(xs)) * scales[0], border + (np.nanmax(ys) - y) * scales[1]
        is_limit, number = marks.style == "limit", place if marks.colour is None else marks.colour
        colour = _RED if is_limit else _colour(number)
        if marks.style == "points":
            drawn.append(_draw(marks, colour, x, y, y, 0.0))
        elif len(x):
            pen = f'stroke="{colour}" stroke-width="{4 if is_limit else 1 if number < 0 else 2.5}"'
            drawn.append(f'<path fill="none" stroke-linecap="round" {pen} d="{_path(x, y)}"/>')
        legend += [(marks.name, colour, "line" if is_limit else marks.style)] * bool(len(x))
    size = f'viewBox="0 0 {width} {height}"'
    svg = f'<svg {size} role="img" aria-label="{escape(plan.title)}">{"".join(drawn)}</svg>'
    return _figure(plan.title, svg, legend, plan.narrow)


def _colour(place: int) -> str:
    return _GREY if place < 0 else _PALETTE[place % len(_PALETTE)]


def _stacked(chart: Chart) -> Iterator[tuple[Marks, Array, Array, Array]]:
    """Yield each set of marks with its x, and its lower and upper y."""
    piles: dict[tuple[float, bool], float] = {}
    for marks in chart.marks:
        x, y = np.asarray(marks.x, float), np.asarray(marks.y, float)
        low = y
        if marks.style == "band":
            low = np.zeros_like(y) if marks.low is None else np.asarray(marks.low, float)
        elif marks.style == "bars":
            y = np.nan_to_num(y)
            keys = list(zip(x.tolist(), (y >= 0).tolist(), strict=True))
            low = np.array([piles.get(key, 0.0) for key in keys])
            y = low + y
            piles.update(zip(keys, y.tolist(), strict=True))
        yield marks, x, low, y


def _draw(marks: Marks, colour: str, x: Array, low: Array, high: Array, width: float) -> str:
    if marks.style == "bars":
        top, bottom = np.minimum(low, high), np.maximum(low, high)
        return _boxes(x - width / 2, x + width / 2, top, bottom, colour)
    if marks.style == "band":
        kept = np.isfinite(x + low + high)
        (x1, y1), (x2, y2) = _thinned(x[kept], high[kept]), _thinned(x[kept], low[kept])
        outline = _path(np.concatenate([x1, x2[::-1]]), np.concatenate([y1, y2[::-1]]))
        return f'<path class="band" fill="{colour}" d="{outline}"/>'
    if marks.style != "points" and len(x) > 1:
        return f'<path class="{marks.style}" stroke="{colour}" d="{_path(*_thinned(x, high))}"/>'
    radii, kept = np.broadcast_to(np.asarray(marks.radii, float), x.shape), np.isfinite(x + high)
    dots = [
        f'<circle cx="{x[n]:.1f}" cy="{high[n]:.1f}" r="{radii[n]:.1f}"/>'
        for n in np.flatnonzero(kept)
    ]
    labels = [
        text(x[n], high[n] - radii[n] - 4, label, kind="note")
        for n, label in enumerate(marks.labels)
        if label and kept[n]
    ]
    return f'<g fill="{colour}">{"".join(dots)}</g>{"".join(labels)}'


def _boxes(left: Array, right: Array, top: Array, bottom: Array, colour: str) -> str:
    corners = zip(left, right, top, bottom, strict=True)
    outline = "".join(
        f"M{x1:.1f} {y1:.1f}H{x2:.1f}V{y2:.1f}H{x1:.1f}Z"
        for x1, x2, y1, y2 in corners
        if min(x2 - x1, y2 - y1) > 0.02
    )
    return f'<path fill="{colour}" d="{outline}"/>'


def _thinned(x: Array, y: Array) -> tuple[Array, Array]:
    """Keep the extremes of each short run of a long line, so that no peak is lost."""
    if len(x) <= _MOST_POINTS or not np.isfinite(x).all():
        return x, y
    runs = np.array_split(np.arange(len(x)), _MOST_POINTS // 2)
    kept = np.unique([run[[y[run].argmin(), y[run].argmax()]] for run in runs])
    return x[kept], y[kept]


def _path(x: Array, y: Array) -> str:
    is_drawn = np.isfinite(x + y)
    pens = np.where(np.concatenate([[False], is_drawn[:-1]]), "L", "M")
    return "".join(f"{pens[n]}{x[n]:.1f} {y[n]:.1f}" for n in np.flatnonzero(is_drawn))


def _figure(title: str, svg: str, legend: Legend, narrow: bool = False) -> str:
    keys = "".join(
        f'<span><i class="{style}" style="color:{colour}"></i>{escape(name)}</span>'
        for name, colour, style in dict.fromkeys(legend)
        if name
    )
    caption = f"<figcaption>{escape(title)}</figcaption>"
    kind = "narrow" if narrow else "wide"
    return f'<figure class="{kind}">{caption}<div class="legend">{keys}</div>{svg}</figure>'
