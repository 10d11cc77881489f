"""When and how much a technology may deliver. The model and the audit both hold it to this."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from gridwright.algebra.expression import Expr, Mask
from gridwright.errors import Issue, StudyError
from gridwright.study.calendar import Steps
from gridwright.system.tariffs.windows import Windows
from gridwright.v1 import technology_pb2
from gridwright.v1.tariff_pb2 import DemandCharge, Tariff, Window

if TYPE_CHECKING:
    from gridwright.system.asset import Asset
    from gridwright.system.unit_scope import UnitScope

_TERMS = ("windows", "max_hours_per_day", "max_hours_per_year", "emergency_only")


class Term(NamedTuple):
    """delivered ≤ most, wherever `where` holds."""

    name: str
    delivered: Any
    most: Any
    where: Mask | None = None
    unit: str = ""


def terms_given(spec: technology_pb2.Technology) -> list[str]:
    """Return the keys that limit a technology's dispatch."""
    return [field.name for field, _ in spec.ListFields() if field.name in _TERMS]


def steps_within(windows: Iterable[Window], steps: Steps) -> Mask:
    """Return the steps that begin inside any of some windows; all, if there is none."""
    return Windows(Tariff(), steps).of(DemandCharge(to_hour=24, windows=windows))


def contract_terms(unit: UnitScope, kw: Any) -> Iterator[Term]:
    """Yield the limits on what a technology delivers, given the kW that can be depended on."""
    spec, steps = unit.asset.spec, unit.steps
    if not (given := terms_given(spec)):
        return
    if (delivered := unit._delivered()) is None:
        raise StudyError([_undispatched(unit.asset, given[0])])
    is_open = steps_within(spec.windows, steps)
    if not is_open.all():
        yield Term("windows", delivered, 0.0, ~is_open)
    if spec.emergency_only and not unit.contingency:
        is_barred = unit.adjusted("emergency", np.zeros(len(steps))) <= 0
        yield Term("emergency_only", delivered, 0.0, is_barred)
        is_open &= ~is_barred
    if spec.HasField("max_hours_per_day"):
        day = np.unique(steps.dates, return_inverse=True)[1]
        could_bind = np.bincount(day, is_open) * steps.hours > spec.max_hours_per_day
        kwh = _by_day(delivered * steps.hours, day)
        yield Term("max_hours_per_day", kwh, kw * spec.max_hours_per_day, could_bind, "kWh")
    if spec.HasField("max_hours_per_year") and not unit.contingency:
        kwh = steps.energy(delivered * is_open)
        yield Term("max_hours_per_year", kwh, kw * spec.max_hours_per_year, None, "kWh")


def _by_day(amounts: Any, day: Any) -> Any:
    if isinstance(amounts, Expr):
        return Expr.of(amounts, len(day)).sum_by(day, int(day.max()) + 1)
    return np.bincount(day, np.broadcast_to(amounts, len(day)))


def contract_issues(asset: Asset) -> Iterator[Issue]:
    """Yield the terms that contradict each other, or the kind of technology."""
    spec, path = asset.spec, asset.path
    if (given := terms_given(spec)) and not asset.technology.is_dispatched:
        yield _undispatched(asset, given[0])
    if spec.emergency_only and spec.HasField("max_hours_per_year"):
        yield Issue(
            f"{path}.max_hours_per_year",
            "limits on a year do not hold in an emergency, and with emergency_only it runs in "
            "nothing else; drop one of them, or give max_hours_per_day",
        )
    for position, window in enumerate(spec.windows):
        if window.from_hour == window.to_hour:
            remedy = "give a later to_hour, or leave both out for the whole day"
            yield Issue(f"{path}.windows[{position}]", f"it opens and closes at once; {remedy}")


def contract_warnings(asset: Asset, steps: Steps) -> Iterator[str]:
    """Yield a warning if a technology's windows hold no modelled step."""
    if asset.spec.windows and not steps_within(asset.spec.windows, steps).any():
        yield (
            f"{asset.path}.windows ({asset.label.place}) hold no modelled step, so it can never "
            "deliver. Check their months and hours, or model more days."
        )


def _undispatched(asset: Asset, key: str) -> Issue:
    cause = f"{asset.spec.type} delivers no power on call, so there is nothing to limit"
    return Issue(f"{asset.path}.{key}", f"{cause}; drop {key}")
