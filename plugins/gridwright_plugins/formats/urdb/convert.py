"""Turns a record into a tariff. Every field is billed, known not to bear on a bill, or named."""

from __future__ import annotations

import numpy as np

from gridwright.api import Indices, StudyError
from gridwright.v1 import tariff_pb2 as pb
from gridwright_plugins.formats.urdb.energy import read_energy
from gridwright_plugins.formats.urdb.record import Record
from gridwright_plugins.formats.urdb.schedules import windows_of
from gridwright_plugins.formats.urdb.tiers import Block

# Who the rate is for, where it comes from, and the charge for meters beyond the one.
_NOT_ABOUT_THE_BILL = frozenset(
    [
        "label",
        "uri",
        "utility",
        "eiaid",
        "name",
        "is_default",
        "startdate",
        "supersedes",
        "supercedes",
        "sector",
        "servicetype",
        "description",
        "source",
        "sourceparent",
        "country",
        "revisions",
        "latest_update",
        "basicinformationcomments",
        "energycomments",
        "demandcomments",
        "energytoulabels",
        "demandtoulabels",
        "peakkwcapacitymin",
        "peakkwcapacitymax",
        "peakkwcapacityhistory",
        "peakkwhusagemin",
        "peakkwhusagemax",
        "peakkwhusagehistory",
        "demandunits",
        "voltageminimum",
        "voltagemaximum",
        "voltagecategory",
        "phasewiring",
        "fixedchargeeaaddl",
        "coincidentrateunit",
        "coincidentrateschedule",
    ]
)
_NOT_SUPPORTED = {
    "demandreactivepowercharge": "a charge per kvar",
    "coincidentratestructure": "a charge on demand at the utility's own peak",
    "energyattrs": "free text that may describe charges",
    "demandattrs": "free text that may describe charges",
    "fixedattrs": "free text that may describe charges",
}
_DEMAND_FIELDS = [
    "flatdemandstructure",
    "flatdemandmonths",
    "flatdemandunit",
    "demandratestructure",
    "demandweekdayschedule",
    "demandweekendschedule",
    "demandrateunit",
    "demandratchetpercentage",
    "lookbackpercent",
    "lookbackrange",
    "lookbackmonths",
]
_KW_IN = {"kw": 1.0, "kva": 1.0, "hp": 0.7457}
_RECURRING = {"$/day": "per_day", "$/month": "per_month", "$/year": "per_year"}
_ALL_MONTHS = range(1, 13)


def fill_tariff(tariff: pb.Tariff, record: Record) -> None:
    """Give a tariff the parts of a record that it does not have yet."""
    given = {field.name for field, _ in tariff.ListFields()}
    _note_standing(record)
    read_energy(record, tariff, given)
    parts = [part for key in {"energy", "adjustments"} - given for part in getattr(tariff, key)]
    per_kw = [part for part in parts if any(tier.per == pb.Tier.PER_KW for tier in part.tiers)]
    ratchets = _ratchets(record) if per_kw or "demand" not in given else []
    for part in per_kw:
        part.ratchets.extend(ratchets)
    if "demand" not in given:
        _read_demand(record, tariff, ratchets, is_used=bool(per_kw))
    if (minutes := record.number("demandwindow")) and "demand_window_minutes" not in given:
        if minutes not in range(1, 1441):
            raise StudyError.at("demandwindow", "expected whole minutes, from 1 to 1440")
        tariff.demand_window_minutes = int(minutes)
    fixed = _recurring(record, "fixedchargefirstmeter", "fixedchargeunits", "fixedmonthlycharge")
    least = _recurring(record, "mincharge", "minchargeunits", "minmonthlycharge")
    least.per_year = record.number("annualmincharge") or least.per_year
    if any(amount < 0 for _, amount in least.ListFields()):
        record.notes.append("its minimum charge is below 0, and is left out")
        least.Clear()
    for key, amounts in (("fixed", fixed), ("minimum", least)):
        if key not in given and amounts.ListFields():
            getattr(tariff, key).CopyFrom(amounts)
    for key, value in record.fields.items():
        if value and key not in _NOT_ABOUT_THE_BILL and key not in _DEMAND_FIELDS:
            what = _NOT_SUPPORTED.get(key, "an unknown field")
            record.notes.append(f"{key[:50]}, {what}, is not supported and is left out of the bill")
    # A name that is not text at all cannot be put in a message.
    for notes, own in ((tariff.notes, record.notes), (tariff.export_notes, record.export_notes)):
        notes.extend(note.encode(errors="replace").decode() for note in dict.fromkeys(own))


def _note_standing(record: Record) -> None:
    last, is_unapproved = record.ended(), record.word("approved") in ("false", "0")
    faults = ["has ended"] * bool(last) + ["is not approved"] * is_unapproved
    if faults:
        when = f" (its last day was {last})" if last else ""
        remedy = "check it against the utility's current rate sheet"
        record.notes.append(f"the record {' and '.join(faults)}{when}; {remedy}")


def _recurring(record: Record, key: str, unit_key: str, older_key: str) -> pb.Recurring:
    """Versions of the API before 7 have `older_key`, which is per month."""
    is_given = key in record.fields
    amount, older = record.number(key), record.number(older_key)
    unit = record.word(unit_key, "$/month").replace(" ", "")
    if amount and unit not in _RECURRING:
        raise StudyError.at(unit_key, f"expected $/day, $/month or $/year, not {unit[:50]!r}")
    if amount:
        return pb.Recurring(**{_RECURRING[unit]: amount})
    return pb.Recurring(per_month=0.0 if is_given else older)


def _read_demand(
    record: Record, tariff: pb.Tariff, ratchets: list[pb.Ratchet], is_used: bool
) -> None:
    if periods := record.periods("flatdemandstructure"):
        if len(periods) == 1:
            record.fields.setdefault("flatdemandmonths", [0] * 12)
        by_month = record.schedule("flatdemandmonths", len(periods), by_hour=False)
        _add_charges(record, tariff, periods, np.array([by_month] * 2), "flatdemandunit")
    for charge in tariff.demand:
        if charge.credit and ratchets:
            fault = "a credit on ratcheted demand is not supported"
            raise StudyError.at(
                "flatdemandstructure", f"{fault}; write the tariff's `demand` instead"
            )
        charge.ratchets.extend(ratchets)
    if ratchets and not (tariff.demand or is_used):
        record.notes.append("its ratchet or look-back has no flat demand charge, and is left out")
    if periods := record.periods("demandratestructure"):
        keys = ("demandweekdayschedule", "demandweekendschedule")
        schedule = np.array([record.schedule(key, len(periods)) for key in keys])
        _add_charges(record, tariff, periods, schedule, "demandrateunit")


def _add_charges(
    record: Record, tariff: pb.Tariff, periods: list[list[Block]], schedule: Indices, unit_key: str
) -> None:
    unit = record.word(unit_key, "kw")
    units = {block.unit or unit for blocks in periods for block in blocks}
    if len(units) > 1 or (unit := units.pop()) not in _KW_IN:
        fault = f"demand in {' and '.join(sorted(units or [unit]))[:50]!r} is not supported"
        raise StudyError.at(unit_key, f"{fault}; write the tariff's `demand` instead")
    if unit == "kva":
        record.notes.append(f"{unit_key} is kVA, and is billed as kW, as at a power factor of 1")
    if unit_key == "flatdemandunit":  # Months with the same prices make one charge.
        schedule = np.array([periods.index(blocks) for blocks in periods])[schedule]
    kw = _KW_IN[unit]
    for number, (first, *rest) in enumerate(periods):
        if any(block.sell for block in (first, *rest)):
            record.notes.append("`sell` in a demand charge is not supported, and is left out")
        if not (schedule == number).any():
            continue
        # Prices below 0 become one credit on all the kW, and a charge on top of it.
        windows, credit = (
            windows_of(schedule == number),
            -min(0, *(b.price for b in (first, *rest))),
        )
        if any(block.price + credit for block in (first, *rest)):
            tiers = [pb.Tier(above=b.above * kw, price=(b.price + credit) / kw) for b in rest]
            tariff.demand.add(price=(first.price + credit) / kw, windows=windows, tiers=tiers)
        if credit:
            tariff.demand.add(price=credit / kw, windows=windows, credit=True)


def _ratchets(record: Record) -> list[pb.Ratchet]:
    ratchets = []
    percentages = record.monthly("demandratchetpercentage")
    for percentage in dict.fromkeys(filter(None, percentages)):
        months = [month for month in _ALL_MONTHS if percentages[month - 1] == percentage]
        share = _share(percentage, "demandratchetpercentage")
        ratchets.append(pb.Ratchet(share=share, months=_ALL_MONTHS, applies_in=months))
    if ratchets:
        record.notes.append(
            "demandratchetpercentage is read as a floor under that month's flat demand, from the "
            "highest of the year before; check it against the rate sheet"
        )
    percentage, reach = record.number("lookbackpercent"), record.number("lookbackrange")
    flags = record.monthly("lookbackmonths")
    if percentage:
        watched = [month for month in _ALL_MONTHS if flags[month - 1]]
        if not (watched or reach):
            record.notes.append("lookbackpercent has no months or range, so it looks back a year")
        back = int(min(max(reach, 1), 12)) if reach else 12
        share = _share(percentage, "lookbackpercent")
        ratchets.append(
            pb.Ratchet(share=share, months=watched or _ALL_MONTHS, lookback_months=back)
        )
    return ratchets


def _share(percentage: float, key: str) -> float:
    """Records write a half as 0.5 or as 50, and no ratchet is of 1% or less."""
    if not 0 < percentage <= 100:
        raise StudyError.at(key, f"expected a share or a percentage, not {percentage:g}")
    return percentage / 100 if percentage > 1 else percentage
