"""Many studies: their ranking, what each should build, and which failed."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from gridwright.api import Bars, Listing, Part, Section, batch_table
from gridwright.v1.batch_pb2 import RankBy, RankedStudies

_ROWS_IN_A_LISTING, _MOST_CHARTED, _MOST_NAMED = 40, 20, 5
_COLUMNS = {
    "rank": "d",
    "name": "",
    "status": "",
    "against": "",
    "saving": "z,.0f",
    "saving_share": "z.1%",
    "cost": "z,.0f",
    "deferral_years": ".3g",
}


def batch_sections(batch: RankedStudies) -> list[Section]:
    """Return all that a page shows of a batch."""
    best = [row for row in batch.rows if row.HasField("saving")][:_MOST_CHARTED]
    parts: list[Part] = [f"{batch_title(batch)}."]
    if best:
        savings = {"saving": [row.saving for row in best]}
        parts.append(Bars("Savings", "Money at present value", [row.name for row in best], savings))
    plans = [[row.name, row.run.recommendation] for row in batch.rows if row.rank]
    return [
        Section("The ranking", [*parts, *_in_full(batch_listing(batch))], 0),
        Section("Before you rely on it", list(batch_remarks(batch)), 3),
        Section("What to build", list(_in_full(Listing(["study", "plan"], plans, 2))), 10),
    ]


def batch_title(batch: RankedStudies) -> str:
    """Return how many studies there are, and how they fared."""
    count, planned = len(batch.rows), sum(bool(row.rank) for row in batch.rows)
    measure = RankBy.Name(batch.rank_by).removeprefix("RANK_BY_").lower().replace("_", " ")
    words = [f"{count:,} {'study' if count == 1 else 'studies'}, ranked by {measure}"]
    words += [f"{count - planned:,} without a plan"] * (planned < count)
    words += [f"{batch.resumed:,} from an earlier run"] * bool(batch.resumed)
    return "; ".join(words)


def batch_listing(batch: RankedStudies) -> Listing:
    """Return a row for each study, without the columns that none has."""
    table = batch_table(batch)
    kept = [name for name in _COLUMNS if any(cell is not None for cell in table.get(name, ()))]
    columns = [["-" if x is None else format(x, _COLUMNS[n]) for x in table[n]] for n in kept]
    text_columns = len({"rank", "name", "status", "against"}.intersection(kept))
    header = [name.replace("_", " ") for name in kept]
    return Listing(header, list(zip(*columns, strict=True)), text_columns)


def batch_remarks(batch: RankedStudies) -> Iterator[str]:
    """Yield why any study has no plan, then the warnings, each once."""
    yield from (f"{row.name}: {row.run.recommendation}" for row in batch.rows if not row.rank)
    yield from (f"Warning: {warning}" for warning in batch.warnings)
    warned: dict[str, list[str]] = defaultdict(list)
    for row in batch.rows:
        for warning in row.run.warnings:
            warned[warning].append(row.name)
    for warning, names in warned.items():
        more = f" and {len(names) - _MOST_NAMED:,} more" * (len(names) > _MOST_NAMED)
        yield f"Warning for {', '.join(names[:_MOST_NAMED])}{more}: {warning}"


def _in_full(listing: Listing) -> Iterator[Listing]:
    """A page cuts a long listing short, and a ranking is wanted whole."""
    for first in range(0, len(listing.rows), _ROWS_IN_A_LISTING):
        yield replace(listing, rows=listing.rows[first : first + _ROWS_IN_A_LISTING])
