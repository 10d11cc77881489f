"""A record's energy prices and its pay for exports."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from gridwright.api import Indices, Mask, StudyError
from gridwright.v1 import tariff_pb2 as pb
from gridwright.v1.series_pb2 import Signal
from gridwright_plugins.formats.urdb.record import Record
from gridwright_plugins.formats.urdb.schedules import windows_of
from gridwright_plugins.formats.urdb.tiers import Block

_BASES = {
    "kwh": pb.Tier.PER_MONTH,
    "kwh daily": pb.Tier.PER_DAY,
    "kwh/kw": pb.Tier.PER_KW,
}
_DAYS_IN_A_WEEK = (5, 2)
_AMENDMENTS = {"max_kw", "surplus_only", "escalation", "true_up_month", "bank_kwh"}
"""Keys of `export` that say nothing of its price, and so leave the record's in place."""
_NET_BILLING = ("net billing instantaneous", "net billing hourly")


def read_energy(record: Record, tariff: pb.Tariff, given: set[str]) -> None:
    """Fill in the energy periods, adjustments and export, but for the keys that are `given`."""
    keys = ("energyratestructure", "energyweekdayschedule", "energyweekendschedule")
    periods = [] if "energy" in given else record.periods(keys[0])
    sells = any(block.sell for blocks in periods for block in blocks)
    own = {field.name for field, _ in tariff.export.ListFields()}
    is_replaced = "export" in given and not (own and own <= _AMENDMENTS)
    sells = _read_export(record, tariff, sells, is_replaced)
    if periods:
        schedule = np.array([record.schedule(key, len(periods)) for key in keys[1:]])
        shared = _share_tiers(record, tariff, periods, schedule)
        for number, blocks in enumerate(periods):
            for is_shared in (False, True):
                if (active := (schedule == number) & (shared == is_shared)[:, None]).any():
                    period = tariff.energy.add(price=Signal(constant=blocks[0].price))
                    period.windows.extend(windows_of(active))
                    period.tiers.extend([] if is_shared else _tiers(blocks))
                    if sells:
                        period.sell_price = blocks[0].sell
            if sells and len({block.sell for block in blocks}) > 1:
                record.export_notes.append(
                    "it sells by tier, and each period's first `sell` is used"
                )
    for key in keys:
        record.take(key)
    fuel = record.monthly("fueladjustmentsmonthly")
    for price in dict.fromkeys(filter(None, [] if "adjustments" in given else fuel)):
        months = [month for month, own in enumerate(fuel, 1) if own == price]
        tariff.adjustments.add(price=Signal(constant=price), months=months)


def _read_export(record: Record, tariff: pb.Tariff, sells: bool, is_given: bool) -> bool:
    """Return whether exports earn the `sell` rates."""
    rules = record.word("dgrules")
    if record.word("usenetmetering") in ("true", "1"):
        rules = rules or "net metering"
    if is_given:
        return False
    if rules == "net metering":
        tariff.export.net_metering = True
        if sells:
            remedy = "for a yearly surplus, give `export: {net_metering: true, surplus_price: P}`"
            record.export_notes.append(
                f"`sell` is not used, as exports earn the energy price; {remedy}"
            )
        return False
    if rules in _NET_BILLING:
        tariff.export.SetInParent()
        if rules.endswith("hourly"):
            record.export_notes.append(
                "dgrules nets by the hour, and each step is netted; use hourly steps"
            )
        if not sells:
            record.export_notes.append(
                "it has no `sell` rates, so exports earn nothing; give `export`"
            )
    elif not rules and not sells and tariff.HasField("export"):
        record.export_notes.append("it has no dgrules, so exports earn nothing; give export.price")
    elif not rules and not sells:
        record.export_notes.append(
            "it has no dgrules, so the meter cannot export; to allow it, give `export`"
        )
    elif rules:
        remedy = "the meter is billed for its net flow, and exports earn only `sell`; give `export`"
        record.notes.append(f"dgrules {rules[:50]!r} is not supported: {remedy}")
    return sells


def _tiers(blocks: list[Block]) -> list[pb.Tier]:
    """A tier's unit is that of its upper limit, which opens the next."""
    units = {block.above_unit for block in blocks[1:]}
    if not units <= _BASES.keys():
        fault = f"tiers in {' and '.join(sorted(units))} are not supported"
        raise StudyError.at("energyratestructure", f"{fault}; write the tariff's `energy` instead")
    prices = [block.price for block in blocks]
    if "kwh/kw" in units and prices != sorted(prices, reverse=True):
        fault = "tiers in kWh/kW are supported only where the price falls"
        raise StudyError.at("energyratestructure", f"{fault}; write the tariff's `energy` in kWh")
    return [pb.Tier(above=b.above, price=b.price, per=_BASES[b.above_unit]) for b in blocks[1:]]


def _share_tiers(
    record: Record, tariff: pb.Tariff, periods: list[list[Block]], schedule: Indices
) -> Mask:
    """Write as adjustments the tiers that a month's periods share, and return which months do.

    Where every period has the same limits, those are limits on the whole month's kWh.
    """
    shared = np.zeros(12, bool)
    months: dict[tuple[tuple[float, pb.Tier.Per.ValueType, float], ...], list[int]] = defaultdict(
        list
    )
    for month in range(12):
        hours = np.bincount(schedule[:, month].ravel(), np.repeat(_DAYS_IN_A_WEEK, 24))
        active = np.flatnonzero(hours)
        tiers = [_tiers(periods[number]) for number in active]
        if len(active) == 1 or not any(tiers):
            continue
        limits = {tuple((tier.above, tier.per) for tier in own) for own in tiers}
        if len(limits) > 1:
            record.notes.append("its periods have different tiers, so each counts its own kWh")
            continue
        rises = np.array([[b.price - periods[n][0].price for b in periods[n][1:]] for n in active])
        if np.ptp(rises, axis=0).max() > 1e-9:
            record.notes.append(
                "its tiers raise each period's price by a different amount; the mean over the "
                "hours of the week is billed, which is approximate"
            )
        mean = np.average(rises, axis=0, weights=hours[active]).round(12).tolist()
        months[
            tuple((*limit, rise) for limit, rise in zip(limits.pop(), mean, strict=True))
        ].append(month + 1)
        shared[month] = True
    for steps, listed in months.items():
        own = [pb.Tier(above=above, per=per, price=rise) for above, per, rise in steps]
        tariff.adjustments.add(price=Signal(), months=listed, tiers=own)
    return shared
