"""What can be wrong with a tariff, and what is worth a warning."""

from __future__ import annotations

import calendar
from collections.abc import Iterator
from typing import Any

import numpy as np

from gridwright.errors import Issue
from gridwright.study.calendar import Calendar, Steps, format_stamp
from gridwright.system.tariffs.windows import Charge, Windows, holiday_date, on_dates
from gridwright.v1 import tariff_pb2 as pb
from gridwright.v1.study_pb2 import Study

_COMMON_YEAR = 2025


def tariff_issues(study: Study) -> Iterator[Issue]:
    """Yield what is wrong with the tariffs, their series aside."""
    for name, tariff in sorted(study.tariffs.items()):
        path = f"tariffs.{name}"
        yield from _export_issues(tariff, f"{path}.export")
        yield from _holiday_issues(tariff, path)
        for kind in ("energy", "adjustments", "demand"):
            for position, charge in enumerate(getattr(tariff, kind)):
                place = f"{path}.{kind}[{position}]"
                yield from _window_issues(charge, place)
                yield from _tier_issues(charge, f"{place}.tiers")
                if kind == "demand":
                    if charge.credit and (charge.tiers or charge.ratchets):
                        yield Issue(place, "a credit takes no tiers or ratchets; leave them out")
                    if charge.dates and (charge.credit or charge.ratchets):
                        cause = "a charge on `dates` is billed once, with no credit or ratchets"
                        yield Issue(place, f"{cause}; leave them out")
                elif charge.ratchets and all(t.per != pb.Tier.PER_KW for t in charge.tiers):
                    yield Issue(
                        f"{place}.ratchets", "they size tiers per kW; add one, or drop them"
                    )
                if kind == "adjustments" and charge.HasField("sell_price"):
                    yield Issue(f"{place}.sell_price", "give it in a period of `energy` instead")
        if any(getattr(tariff.minimum, key) < 0 for key in ("per_day", "per_month", "per_year")):
            yield Issue(f"{path}.minimum", "it must be at least 0; for no minimum, leave it out")


def _export_issues(tariff: pb.Tariff, path: str) -> Iterator[Issue]:
    export = tariff.export
    is_share = export.HasField("share_of_import_price")
    has_cap = export.HasField("net_metering_max_kw")
    if export.HasField("price") and is_share:
        yield Issue(path, "give `price` or `share_of_import_price`, not both")
    sells = any(period.HasField("sell_price") for period in tariff.energy)
    has_price = export.HasField("price") or is_share or sells
    if export.net_metering and has_price and not has_cap:
        remedy = "leave out `price`, `share_of_import_price` and `sell_price`, or net_metering"
        yield Issue(path, f"net metering credits exports at the energy price; {remedy}")
    if export.less and not (is_share or export.net_metering):
        yield Issue(f"{path}.less", "it is taken off share_of_import_price; give that too")
    needs_it = {
        "surplus_price": export.surplus_price,
        "net_metering_max_kw": has_cap,
        "bank_kwh": export.bank_kwh,
        "true_up_month": export.true_up_month and not export.capped_at_energy_charges,
    }
    for key in () if export.net_metering else filter(needs_it.get, needs_it):
        yield Issue(f"{path}.{key}", "it is part of net metering; add `net_metering: true`")
    if export.capped_at_energy_charges and (has_cap or export.bank_kwh):
        found = "it does not go with net_metering_max_kw or bank_kwh"
        yield Issue(f"{path}.capped_at_energy_charges", f"{found}; leave it out")
    if export.bank_kwh and export.less:
        yield Issue(f"{path}.less", "a bank carries whole kWh; leave out `less` or bank_kwh")
    is_only_credited = export.net_metering and not (export.surplus_price or has_cap)
    if is_only_credited and export.HasField("escalation"):
        cause = "net-metering credit grows with the energy price, and no other price is given"
        yield Issue(f"{path}.escalation", f"{cause}; leave it out, or give surplus_price")


def _holiday_issues(tariff: pb.Tariff, path: str) -> Iterator[Issue]:
    lists = {"holidays": tariff.holidays}
    lists |= {f"demand[{n}].dates": charge.dates for n, charge in enumerate(tariff.demand)}
    for key, texts in lists.items():
        for position, text in enumerate(texts):
            try:
                holiday_date(text, _COMMON_YEAR)
            except ValueError:
                expected = "expected 2025-07-04, 07-04 or `last monday of may`"
                yield Issue(f"{path}.{key}[{position}]", f"{expected}, not {text[:50]!r}")


def keep_billed_dates(study: Study, year: Calendar) -> Iterator[Issue]:
    """Have chosen days include each demand charge's `dates`. Yield those that cannot be modelled."""
    time, in_use = study.time, {study.network.tariff, *(site.tariff for site in study.sites)}
    for name, tariff in sorted(study.tariffs.items()):
        if name not in in_use or any(_holiday_issues(tariff, "")):
            continue
        for number, charge in enumerate(tariff.demand):
            for position, text in enumerate(charge.dates):
                place = f"tariffs.{name}.demand[{number}].dates[{position}]"
                found = np.unique(year.dates[on_dates([text], year)]).astype(str).tolist()
                if not found and year.days >= 365:
                    remedy = "give a date of that year, or one such as 07-15 for any year"
                    yield Issue(place, f"the series run from {year.describe()}; {remedy}")
                elif time.HasField("choose_days"):
                    kept = time.choose_days.keep_days
                    kept.extend([date for date in found if date not in kept])
                elif time.days and {*found} - {day.date for day in time.days}:
                    cause = f"{found[0]} is not modelled, so its demand is not known"
                    yield Issue(place, f"{cause}; add it to time.days")


def _window_issues(charge: Any, path: str) -> Iterator[Issue]:
    if charge.HasField("to_hour") and charge.from_hour == charge.to_hour:
        remedy = "leave both hours out for the whole day"
        yield Issue(f"{path}.to_hour", f"it equals from_hour; {remedy}")
    for key in ("windows", "ratchets"):
        for position, inner in enumerate(getattr(charge, key, ())):
            yield from _window_issues(inner, f"{path}.{key}[{position}]")


def _tier_issues(charge: Charge, path: str) -> Iterator[Issue]:
    if not (tiers := charge.tiers):
        return
    bases = {tier.per or pb.Tier.PER_MONTH for tier in tiers}
    for days in (28, 31):
        amounts = [
            (t.per == pb.Tier.PER_KW, t.above * (days if t.per == pb.Tier.PER_DAY else 1))
            for t in tiers
        ]
        if amounts != sorted(set(amounts)):
            yield Issue(path, "list the tiers by rising `above`, with any per kW last")
            break
    if isinstance(charge, pb.DemandCharge):
        if bases != {pb.Tier.PER_MONTH} or min(tier.price for tier in tiers) < 0:
            yield Issue(
                path, "a tier of demand takes kW `above`, a price of 0 or more, and no `per`"
            )
    elif charge.price.series:
        yield Issue(
            path, "tiers need a number as their first price; put the series in `adjustments`"
        )
    elif pb.Tier.PER_KW in bases:
        prices = [charge.price.constant, *(tier.price for tier in tiers)]
        if prices != sorted(prices, reverse=True):
            yield Issue(path, "tiers per kW are supported only where the price falls; use kWh")


def coverage_issues(study: Study, steps: Steps) -> Iterator[Issue]:
    """Yield where the tariffs do not fit the modelled steps."""
    for name, tariff in sorted(study.tariffs.items()):
        if any(_holiday_issues(tariff, "")):
            continue
        windows = Windows(tariff, steps)
        covered = np.any([windows.of(period) for period in tariff.energy], axis=0)
        if tariff.energy and not covered.all():
            when = format_stamp(steps.stamps[~covered][0])
            remedy = "end the list with a period that has only a price"
            yield Issue(f"tariffs.{name}.energy", f"no period covers {when}; {remedy}")
        minutes, step = tariff.demand_window_minutes, steps.step_minutes
        if minutes > step and (minutes % step or 1440 % minutes):
            fault = f"{minutes} minutes must divide a day, and hold whole steps of {step}"
            remedy = "change it, or time.step_minutes"
            yield Issue(f"tariffs.{name}.demand_window_minutes", f"{fault}; {remedy}")


def tariff_warnings(study: Study, steps: Steps) -> Iterator[str]:
    """Yield where a bill may differ from the utility's."""
    in_use = {study.network.tariff, *(site.tariff for site in study.sites)}
    for name in sorted(in_use - {""}):
        tariff, path = study.tariffs[name], f"tariffs.{name}"
        yield from (f"{path}: {note}." for note in tariff.notes)
        windows = Windows(tariff, steps)
        for position, charge in enumerate(tariff.demand):
            if charge.dates:
                inside = windows.of(charge)
                for text in (t for t in charge.dates if not (on_dates([t], steps) & inside).any()):
                    yield (
                        f"{path}.demand[{position}] is not billed on {text}: no modelled step of "
                        "that date falls in its window. Check its hours, days and months."
                    )
                continue
            months = {m for each in charge.windows for m in each.months or range(1, 13)}
            due = (months or set(range(1, 13))).intersection(charge.months or range(1, 13))
            if missing := sorted(due - set(steps.month[windows.of(charge)].tolist())):
                listed = ", ".join(calendar.month_abbr[month] for month in missing)
                yield (
                    f"{path}.demand[{position}] is not billed in {listed}: no modelled step "
                    "falls in its window there. Add days from those months."
                )
        if tariff.demand and 0 < tariff.demand_window_minutes < steps.step_minutes:
            yield (
                f"{path} measures demand over {tariff.demand_window_minutes} minutes, so steps of "
                f"{steps.step_minutes} understate it. Give a finer load."
            )
        is_monthly = any(period.tiers for period in (*tariff.energy, *tariff.adjustments))
        if is_monthly and np.abs(steps.billing.days - 30).max() > 4:
            yield f"{path} has monthly tiers, but the modelled days do not add up to whole months."
