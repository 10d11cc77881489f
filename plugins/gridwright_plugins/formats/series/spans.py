"""Readings that each have their own duration, and a register's running totals."""

from __future__ import annotations

import bisect
import itertools
import math
from typing import NamedTuple

from gridwright_plugins.formats.content import refusal

_HOUR = 3600
_MOST_FALLS = 0.2
"""A dial falls only when it rolls over or is replaced."""


class Span(NamedTuple):
    """One reading. Times are seconds since 1970, and a duration of 0 is unknown."""

    start: int
    seconds: int
    value: float

    @property
    def end(self) -> int:
        return self.start + self.seconds


def between_dials(dials: list[Span], may_fall: bool, notes: list[str]) -> list[Span]:
    """Return what is used between a register's readings, each taken at the end of its span."""
    known = sorted({dial for dial in dials if not math.isnan(dial.value)})
    used = [
        Span(before.end, after.end - before.end, after.value - before.value)
        for before, after in itertools.pairwise(known)
    ]
    falls = 0 if may_fall else sum(span.value < 0 for span in used)
    if falls > max(_MOST_FALLS * len(used), 1):
        notes.append("it is marked as a register but often falls, so each reading is taken as used")
        return dials
    notes.append("its readings are the meter's dial, so their differences are read")
    if falls:
        notes.append(f"its dial goes back {falls} time(s), and those steps are read as missing")
    return [span._replace(value=math.nan) if falls and span.value < 0 else span for span in used]


def outside(spans: list[Span], others: list[Span]) -> list[Span]:
    """Return the spans in which none of the others begins or is under way."""
    ordered = sorted(other for other in others if not math.isnan(other.value))
    starts = [other.start for other in ordered]

    def is_covered(span: Span) -> bool:
        at = bisect.bisect_left(starts, max(span.end, span.start + 1))
        return bool(at) and max(ordered[at - 1].end, starts[at - 1] + 1) > span.start

    return [span for span in spans if not is_covered(span)]


def in_steps(
    spans: list[Span], is_energy: bool, most: int, notes: list[str]
) -> list[tuple[int, str]]:
    """Return the start and value of steps of one length. Longer readings are spread evenly."""
    by_length: dict[int, list[Span]] = {}
    for span in spans:
        # Some utilities end a quarter of an hour after 899 seconds.
        by_length.setdefault(round(span.seconds / 60) * 60, []).append(span)
    lengths = sorted(by_length.keys() - {0})
    if len(lengths) == 1:
        _note_spacing(spans, lengths[0], notes)
    step = math.gcd(*lengths) if len(lengths) > 1 and lengths[0] <= _HOUR else 0
    kept: list[Span] = []
    for length in sorted(by_length):  # A day's total may stand beside its hours.
        kept += outside(by_length[length], kept) if step else by_length[length]
    counts = [max(round(span.seconds / step), 1) if step else 1 for span in kept]
    if sum(counts) > most:
        raise refusal(f"it is over the limit of {most:,} readings; split it")
    if longer := [span.seconds for span, count in zip(kept, counts, strict=True) if count > 1]:
        notes.append(
            f"{len(longer):,} reading(s) of up to {max(longer) / _HOUR:g} hour(s) are spread evenly "
            f"over steps of {step // 60} minutes, which lowers their peaks"
        )
    if len(kept) < len(spans):
        notes.append(
            f"{len(spans) - len(kept):,} longer reading(s) overlap others, and are left out"
        )
    return sorted(
        (span.start + part * step, repr(span.value / (count if is_energy else 1)))
        for span, count in zip(kept, counts, strict=True)
        for part in range(count)
    )


def _note_spacing(spans: list[Span], length: int, notes: list[str]) -> None:
    starts = sorted({span.start for span in spans})
    spacing = min((after - before for before, after in itertools.pairwise(starts)), default=0)
    if spacing > length + 60:
        found = f"its readings claim {length // 60} minutes but are {spacing // 60} apart"
        notes.append(f"{found}, and each is taken to last until the next; check its total")
