"""A need and ranked bids as pandas frames, as JSON and as files."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from gridwright.analysis.outputs import _Output
from gridwright.results import Table, with_calendar_years
from gridwright.v1 import solicitation_pb2 as pb

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Need(_Output):
    """The relief that each branch needs. `result` holds everything."""

    result: pb.Need = field()
    _stem = "need"

    @property
    def status(self) -> str:
        """Always `optimal`: nothing is solved, and the figures are exact."""
        return "optimal"

    @property
    def years(self) -> pd.DataFrame:
        """A row for each branch, operation and year."""
        return self.table("years")

    @property
    def design_days(self) -> pd.DataFrame:
        """Each step of the worst day of those rows."""
        return self.table("design_days")

    @property
    def heat_maps(self) -> pd.DataFrame:
        """Each month and hour of the day in which those rows have a need."""
        return self.table("heat_maps")

    def _tables(self) -> dict[str, Table]:
        needs, keys = self.result.needs, ["branch", "operation", "lost", "reverse", "year"]
        tables = {
            "years": _listed(needs, pb.BranchNeed),
            "design_days": _nested(needs, keys, "design_day", pb.NeedStep),
            "heat_maps": _nested(needs, keys, "heat_map", pb.NeedCell),
        }
        return {name: with_calendar_years(self.result, table) for name, table in tables.items()}


@dataclass(frozen=True, eq=False, repr=False)
class RankedBids(_Output):
    """The bids of a solicitation, and what deferral is worth. `result` holds everything."""

    result: pb.RankedBids = field()
    _stem = "ranking"

    @property
    def bids(self) -> pd.DataFrame:
        """A row for each bid, cheapest relief first."""
        return self.table("bids")

    @property
    def prices(self) -> pd.DataFrame:
        """Each price of each bid, as offered and as it would have won."""
        return self.table("prices")

    @property
    def deferral(self) -> pd.DataFrame:
        """The most to pay for deferral, by branch and year."""
        return self.table("deferral")

    def _tables(self) -> dict[str, Table]:
        result = self.result
        tables = {
            "bids": _listed(result.bids, pb.RankedBid),
            "prices": _nested(result.bids, ["site", "technology"], "prices", pb.BidPrice),
            "deferral": _listed(result.deferral, pb.DeferralValue),
        }
        return {name: with_calendar_years(result, table) for name, table in tables.items()}


def _listed(entries: Iterable[Any], kind: Any) -> Table:
    fields = [each for each in kind.DESCRIPTOR.fields if each.message_type is None]
    rows = ([_cell(entry, each) for each in fields] for entry in entries)
    return [each.name for each in fields], rows


def _cell(entry: Any, described: Any) -> Any:
    value = getattr(entry, described.name)
    if described.is_repeated:
        return " ".join(map(str, value))
    return None if described.has_presence and not entry.HasField(described.name) else value


def _nested(entries: Iterable[Any], keys: Sequence[str], inner: str, kind: Any) -> Table:
    rows = (
        [*(getattr(entry, key) for key in keys), *row]
        for entry in entries
        for row in _listed(getattr(entry, inner), kind)[1]
    )
    return [*keys, *_listed((), kind)[0]], rows
