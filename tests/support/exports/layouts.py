"""Tables with a row for each day, and oddities that any export may have."""

import datetime as dt

from support.exports.writing import (
    BERLIN,
    BRISBANE,
    EST,
    LONDON,
    PLAIN,
    STRAY,
    Form,
    by_hour,
    clock_names,
    constant,
    each,
    in_order,
    names,
    nem12_day,
    several,
    with_skipped_hour,
)

DAYS_IN_ROWS = {
    "numbered, to 50": Form(
        f"MPAN,Date,{names('HH{:02}', range(1, 51))},Total kWh",
        in_order("1200000000001,{date:%d/%m/%Y},", 50, ",99"),
        *("kWh", 30, LONDON),
    ),
    "bare numbers": Form(
        f"Units: kWh\nDate,{names('{}', range(1, 101))}", in_order("{date:%F},", 100), "kWh", 15
    ),
    "bracketed": Form(
        f"MPAN,Date,Unit,{clock_names('[{}]', 30, ending=True)}",
        in_order("1200000000001,{date:%d/%m/%Y},kWh,", 48),
        *("kWh", 30, "UTC"),
    ),
    "bracketed numbers": Form(
        f"Date,{names('kWh [{}]', range(1, 49))}", in_order("{date:%F},", 48), "kWh", 30, "UTC"
    ),
    "each with its quality": Form(
        f"Date (UTC),{clock_names('{0} kWh,{0} Flag', 30)}",
        lambda date, day: f"{date}," + ",".join(f"{step.value},A" for step in day),
        *("kWh", 30, "UTC"),
    ),
    "hour ending, with a 25th": Form(
        f"Load in MW\nDate,Zone,{names('HE{:02}', range(1, 26))}",
        in_order("{date:%m/%d/%Y},AE,", 25),
        "MW",
    ),
    "an extra autumn column": Form(
        f"Date,Units,HE 1,HE 2,HE 2*,{names('HE {}', range(3, 25))}",
        by_hour("{date:%m/%d/%Y},kW,", 2),
        "kW",
    ),
    "an autumn column at the end": Form(
        f"Date,{names('Hr{} kWh', range(1, 25))},DST Hour", by_hour("{date:%F},", 24), "kWh"
    ),
    "EPEX": Form(
        "# Prices - EPEX Spot Market Auction - EUR/MWh\n"
        f"Delivery day,Hour 1,Hour 2,Hour 3A,Hour 3B,{names('Hour {}', range(4, 25))},Baseload",
        by_hour("{date:%d/%m/%Y},", 3, ",40"),
        *("per_MWh", 60, BERLIN),
    ),
    "customers and channels": Form(
        f"Half-hour data (kWh)\nCustomer,Postcode,Category,date,{clock_names('{}', 30, True)}",
        several(
            constant("1,2076,GC,{date:%-d/%m/%Y},", 48),
            in_order("2,2076,GC,{date:%-d/%m/%Y},", 48),
            constant("2,2076,GG,{date:%-d/%m/%Y},", 48),
        ),
        *("kWh", 30, BRISBANE, {"column": "2 GC"}),
    ),
    "channels with their units": Form(
        f"Account,Date,Channel,Units,{clock_names('{}', 15, ending=True)}",
        several(
            in_order("77,{date:%m/%d/%Y},1,kWh,", 96), constant("77,{date:%m/%d/%Y},2,kVARh,", 96)
        ),
        *("kWh", 15, EST, {"column": "kWh"}),
    ),
    "a date in parts": Form(
        f"zone_id,year,month,day,{names('h{}', range(1, 25))}",
        several(in_order("1,{date:%Y,%-m,%-d},", 24), constant("2,{date:%Y,%-m,%-d},", 24)),
        *(None, 60, EST, {"column": "1"}),
    ),
    "twelve-hour names": Form(
        "Energy (kWh)\nDate,"
        + ",".join(f"{dt.time(hour):%-I:%M %p}" for hour in range(24))
        + ",Total",
        in_order("{date:%m/%d/%Y},", 24, ",99"),
        *("kWh", 60, EST),
    ),
    "NEM12": Form(
        "100,NEM12,202501150900,MDP,RETAILER\n200,NMI0000001,E1Q1,E1,E1,N1,M1,KWH,15,",
        nem12_day,
        *("kWh", 15, BRISBANE, {}, "900"),
    ),
}

ODDITIES = {
    "spring left blank": Form("time,kWh", with_skipped_hour(""), "kWh", 15),
    "spring as zeros": Form("time,kWh", with_skipped_hour("0"), "kWh", 15),
    "the second pass listed last": Form(
        "time,kWh",
        PLAIN,
        *("kWh", 15),
        order=lambda steps: sorted(steps, key=lambda s: (s.start.date(), s.start.fold)),
    ),
    "the second pass a minute late": Form(
        "time,kWh",
        each(lambda s: f"{s.start + dt.timedelta(minutes=s.start.fold):%F %H:%M},{s.value}"),
        *("kWh", 15),
    ),
    "the second pass as hour 25": Form(
        "date,HE,kWh",
        each(lambda s: f"{s.start:%F},{25 if s.start.fold else s.hour_ending},{s.value}"),
        "kWh",
    ),
    "ends by the old clock": Form("Interval End,kWh", "{wall_end:%F %H:%M},{value}", "kWh", 15),
    "last minutes": Form("Interval End,kWh", "{last_minute:%F %H:%M},{value}", "kWh", 15),
    "stray readings": Form(
        "time,kW",
        each(
            lambda s: (
                f"{s.start:%F %T},{s.value}" + f"\n{s.start + STRAY:%F %T},3" * (s.period % 12 == 0)
            )
        ),
        *("kW", 15),
    ),
    "dates written once, and totals": Form(
        "date,time,kWh",
        several(
            each(lambda s: f"{s.start.date() if s.period == 1 else ''},{s.start:%H:%M},{s.value}"),
            lambda date, day: f"{date},Total,999",
        ),
        "kWh",
    ),
    "ends, by a title": Form(
        "Timestamps are interval ending (UTC)\ntime,kW", "{utc_end:%F %H:%M},{value}", "kW"
    ),
    "units in JSON": Form(
        '# {"units": {"time": "UTC", "electricity": "MW"}}\ntime,electricity',
        "{utc:%F %H:%M},{value}",
        "MW",
    ),
    "UTC that is not about the rows": Form("Made 2025-01-01 12:00 UTC\ntime,kW", PLAIN, "kW"),
    "a column of offsets": Form("Time,UTC Offset,kW", "{start:%F %T,%z},{value}", "kW"),
    "another currency": Form("time,Cena (CZK/MWh)", "{iso},{value}", "per_MWh", 60, BERLIN),
    "three labels": Form(
        "time,site,meter,flow,kWh",
        "{iso},A,1,in,{other}\n{iso},A,2,in,{value}\n{iso},A,2,out,{other}\n{iso},B,2,in,{other}",
        "kWh",
        keys={"column": "in, 2, A"},
    ),
    "a meter under any name": Form(
        "Compteur,time,kWh", "501,{iso},{other}\n502,{iso},{value}", "kWh", keys={"column": "502"}
    ),
    "times as whole numbers": Form("Date,Time,kW", "{start:%F,%-H%M},{value}", "kW", 15, EST),
}
