"""Writes synthetic readings in the shapes that utilities, markets and simulators export."""

import datetime as dt
import itertools
from collections.abc import Callable
from dataclasses import dataclass, field
from zoneinfo import ZoneInfo

HOUR = dt.timedelta(hours=1)


class Step:
    """One reading, with all that a row's template may say of it."""

    def __init__(self, moment, length, zone, value):
        self.utc, self.utc_end = moment, moment + length
        self.start, self.end = moment.astimezone(zone), self.utc_end.astimezone(zone)
        self.wall_end = self.start.replace(tzinfo=None) + length
        self.last_minute = self.wall_end - dt.timedelta(minutes=1)
        self.iso, self.iso_end = self.start.isoformat(), self.end.isoformat()
        midnight = self.start.replace(hour=0, minute=0, fold=0).astimezone(dt.UTC)
        self.period = (moment - midnight) // length + 1
        self.hour_ending, self.quarter = self.start.hour + 1, self.start.minute // 15 + 1
        self.flag, self.star = "NY"[self.start.fold], "*" * self.start.fold
        self.x, self.dst = "X" * self.start.fold, " DST" * self.start.fold
        self.value, self.comma, self.other = value, str(value).replace(".", ","), value + 7


@dataclass(frozen=True)
class Form:
    """`row` is a template of a `Step`, or a function of a whole day's steps."""

    head: str
    row: str | Callable
    unit: str | None
    minutes: int = 60
    zone: str = "America/Chicago"
    keys: dict = field(default_factory=dict)
    foot: str = ""
    order: Callable = list

    def steps(self, first_day, days, draw):
        zone, length = ZoneInfo(self.zone), dt.timedelta(minutes=self.minutes)
        opens, closes = (
            dt.datetime.combine(first_day + dt.timedelta(n), dt.time(), zone).astimezone(dt.UTC)
            for n in (0, days)
        )
        count = (closes - opens) // length
        return [Step(opens + n * length, length, zone, draw()) for n in range(count)]

    def write(self, steps):
        if callable(self.row):
            days = itertools.groupby(steps, lambda step: step.start.date())
            rows = [self.row(date, list(day)) for date, day in days]
        else:
            rows = [self.row.format(**vars(step)) for step in self.order(steps)]
        return "\n".join([self.head, *rows, self.foot])


def newest_first(steps):
    return steps[::-1]


def by_label(steps):
    return sorted(steps, key=lambda step: step.start.replace(tzinfo=None, fold=0))


def names(template, numbers, separator=","):
    return separator.join(template.format(n) for n in numbers)


def clock_names(template, minutes, ending=False):
    ends = range(minutes * ending, 1440 + minutes * ending, minutes)
    return ",".join(template.format(f"{end // 60 % 24:02}:{end % 60:02}") for end in ends)


def in_order(lead, width, tail=""):
    """A day's values from the left, with empty cells after a short day."""

    def row(date, day):
        cells = [str(step.value) for step in day] + [""] * (width - len(day))
        return lead.format(date=date) + ",".join(cells) + tail

    return row


def by_hour(lead, extra_at, tail=""):
    """A day's values under their own hours, with a column for the one that is repeated."""

    def row(date, day):
        first = {step.start.hour: str(step.value) for step in day if not step.start.fold}
        cells = [first.get(hour, "") for hour in range(24)]
        cells.insert(extra_at, "".join(str(step.value) for step in day if step.start.fold))
        return lead.format(date=date) + ",".join(cells) + tail

    return row


def several(*rows):
    return lambda date, day: "\n".join(row(date, day) for row in rows)


def constant(lead, width):
    return lambda date, day: lead.format(date=date) + ",".join(["0.25"] * width)


def nem12_day(date, day):
    return f"300,{date:%Y%m%d},{','.join(str(step.value) for step in day)},A,,,20250101000000,"


def late_autumn_hour(date, day):
    """The second pass is labelled as the hour after it, and the labels then repeat."""
    rows = []
    for step in day:
        shown = step.start.replace(tzinfo=None) + HOUR * step.start.fold
        rows.append(f"{shown} to {shown + HOUR / 4},{step.value},")
    return "\n".join(rows)


PACIFIC, EASTERN, BERLIN = "America/Los_Angeles", "America/New_York", "Europe/Berlin"
LONDON, BRISBANE, EST = "Europe/London", "Australia/Brisbane", "Etc/GMT+5"

METERS = {
    "Smart Meter Texas": Form(
        "ESIID,USAGE_DATE,REVISION_DATE,USAGE_START_TIME,USAGE_END_TIME,USAGE_KWH,"
        "ESTIMATED_ACTUAL,CONSUMPTION_SURPLUSGENERATION",
        "'10089010000000,{start:%m/%d/%Y},{utc_end:%m/%d/%Y} 07:41:02, {start:%H:%M}, {end:%H:%M},"
        "{value},A,Consumption\n'10089010000000,{start:%m/%d/%Y},{utc_end:%m/%d/%Y} 07:41:02, "
        "{start:%H:%M}, {end:%H:%M},{other},A,Surplus Generation",
        *("kWh", 15),
        keys={"column": "Consumption"},
    ),
    "a unit in the preamble": Form(
        "Name,A CUSTOMER\nMeter Number,0500\nReading Start,1/1/2024 00:00\nTotal Usage,812.5\n"
        "UOM,kWh\nMeter Number,Date,Start Time,Duration,Consumption,Generation,Net",
        '"0500","{start:%-m/%-d/%Y}","{start:%-I:%M %p}","15","{value}","","{value}"',
        *("kWh", 15, PACIFIC, {"column": "Consumption"}),
    ),
    "Opower, passes interleaved": Form(
        "Name,A CUSTOMER\nAccount Number,1\n\n"
        "TYPE,DATE,START TIME,END TIME,IMPORT (kWh),EXPORT (kWh),COST,NOTES",
        "Electric usage,{start:%F},{start:%H:%M},{last_minute:%H:%M},{value},0.00,$0.12,",
        *("kWh", 15, PACIFIC),
        order=by_label,
    ),
    "Opower with a column of units": Form(
        "TYPE,DATE,START TIME,END TIME,USAGE,UNITS,COST,NOTES",
        "Electric usage,{start:%-m/%-d/%y},{start:%-H:%M},{last_minute:%-H:%M},{value},kWh,$0.12 ,",
        *("kWh", 15, EASTERN),
    ),
    "the autumn hour labelled late": Form(
        "Energy Delivered time period,Usage Delivered(Real energy in kilowatt-hours),Quality",
        late_autumn_hour,
        *("kWh", 15, PACIFIC),
    ),
    "ESB Networks": Form(
        "MPRN,Meter Serial Number,Read Value,Read Type,Read Date and End Time",
        "10000000000,000000000031,{value},Active Import Interval (kW),{end:%d-%m-%Y %H:%M}\n"
        "10000000000,000000000031,{other},Active Export Interval (kW),{end:%d-%m-%Y %H:%M}",
        *("kW", 30, "Europe/Dublin", {"column": "Import"}),
        order=newest_first,
    ),
    "a unit in the only label": Form(
        "MPRN,Meter Serial Number,Read Value,Read Type,Read Date and End Time",
        "10000000000,31774820,{value},Active Import Interval (kWh),{end:%d-%m-%Y %H:%M}",
        *("kWh", 30, "Europe/Dublin"),
    ),
    "times after the values": Form(
        "Consumption (kWh), Estimated Cost Inc. Tax (p), Start, End",
        "{value}, {other}, {iso}, {iso_end}",
        *("kWh", 30, LONDON),
    ),
    "Fluvius": Form(
        "Van (datum);Van (tijdstip);Tot (datum);Tot (tijdstip);EAN-code;Meter;Register;Volume;Eenheid",
        lambda date, day: "\n".join(
            f'{s.start:%d-%m-%Y;%T};{s.end:%d-%m-%Y;%T};="541400000000000000";1SAG1;{flow} '
            f"{'Dag' if 7 <= s.start.hour < 22 else 'Nacht'};{value};kWh"
            for s in day
            for flow, value in (("Afname", s.comma), ("Injectie", "0,000"))
        ),
        *("kWh", 15, BERLIN, {"column": "Afname"}),
    ),
    "Spanish hours from 1 to 25": Form(
        "CUPS;Fecha;Hora;Consumo_kWh;Metodo_obtencion",
        "ES0021000000000000AA;{start:%d/%m/%Y};{period};{comma};R",
        *("kWh", 60, BERLIN),
    ),
    "from and until": Form(
        "Datum;Zeit von;Zeit bis;AT0010000000 - Verbrauch [kWh];;",
        "{start:%d.%m.%Y;%T};{end:%T};{comma};;",
        *("kWh", 15, BERLIN),
    ),
    "until, in French": Form(
        "Date de fin;Puissance (kW)", "{end:%d/%m/%Y %H:%M};{comma}", "kW", 10, BERLIN
    ),
    "kWh per half hour": Form(
        "LCLid,stdorToU,DateTime,KWH/hh (per half hour) ",
        "MAC000002,Std,{start:%F %T}.0000000, {value} ",
        *("kWh", 30, "UTC"),
    ),
    "kWh per step": Form(
        "Zeit;Bezug (kWh/15min)", "{start:%d.%m.%Y %H:%M};{comma}", "kWh", 15, BERLIN
    ),
    "a time of use beside it": Form(
        "Meter,Interval End,TOU,kWh",
        lambda date, day: "\n".join(
            f"{meter},{s.end:%m/%d/%Y %H:%M},{'On' if s.start.hour > 15 else 'Off'} Peak,{value}"
            for s in day
            for meter, value in ((4411, s.other), (4412, s.value))
        ),
        *("kWh", 15),
        keys={"column": "4412"},
    ),
    "the zone in every time": Form(
        "Timestamp,kW", "{start:%d-%b-%y %-I:%M:%S %p %Z},{value}", "kW"
    ),
    "a zone in the preamble": Form(
        "Site: Plant 2\nTime zone: (UTC) Coordinated Universal Time\nUnits: MW\nTime,Feeder 12",
        "{utc:%F %T},{value}",
        *("MW", 15),
    ),
    "a remark on both": Form(
        "# All timestamps are in UTC.\n# Values are average kW over the interval.\ntime,main",
        "{utc:%F %T},{value}",
        *("kW", 15),
    ),
    "a remark below": Form(
        "time,main", "{utc:%F %T},{value}", "MWh", 30, foot="\nTimes are UTC\nAll values in MWh"
    ),
    "a row of units with the zone": Form(
        "Timestamp,Import\nUTC,kWh", "{utc:%F %T},{value}", "kWh", 15
    ),
    "a logger's four rows": Form(
        '"TOA5","Station","CR1000","1"\n"TIMESTAMP","RECORD","Power_Avg"\n"TS","RN","kW"\n"","","Avg"',
        '"{start:%F %T}",{period},{value}',
        *("kW", 10, EST, {"column": "Power_Avg"}),
    ),
    "a flag for summer": Form(
        "Date,Time,DST,kWh",
        lambda date, day: "\n".join(
            f"{s.start:%F,%H:%M},{int(bool(s.start.dst()))},{s.value}" for s in day
        ),
        *("kWh", 30),
    ),
}

MARKETS = {
    "CAISO": Form(
        "INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,OPR_DT,OPR_HR,NODE,LMP_TYPE,XML_DATA_ITEM,MW,GROUP",
        "{utc:%FT%T}-00:00,{utc_end:%FT%T}-00:00,{start:%F},{period},N1,MCC,LMP_CONG_PRC,{other},1\n"
        "{utc:%FT%T}-00:00,{utc_end:%FT%T}-00:00,{start:%F},{period},N1,LMP,LMP_PRC,{value},1",
        *("per_MWh", 60, PACIFIC),
    ),
    "ERCOT day-ahead": Form(
        "Delivery Date,Hour Ending,Repeated Hour Flag,Settlement Point,Settlement Point Price",
        "{start:%m/%d/%Y},{hour_ending:02}:00,{flag},HB_NORTH,{other}\n"
        "{start:%m/%d/%Y},{hour_ending:02}:00,{flag},HB_WEST,{value}",
        "per_MWh",
        keys={"column": "HB_WEST"},
    ),
    "ERCOT real time": Form(
        "DeliveryDate,DeliveryHour,DeliveryInterval,SettlementPointName,SettlementPointType,"
        "SettlementPointPrice,DSTFlag",
        "{start:%m/%d/%Y},{hour_ending},{quarter},LZ_WEST,LZEW,{other},{flag}\n"
        "{start:%m/%d/%Y},{hour_ending},{quarter},LZ_WEST,LZ,{value},{flag}",
        *("per_MWh", 15),
    ),
    "hour ending, marked DST": Form(
        "Hour Ending,Load (MW)", "{start:%m/%d/%Y} {hour_ending:02}:00{dst},{value}", "MW"
    ),
    "AESO": Form(
        'Pool Price\n\n""\n\nDate (HE),Price ($),30Ravg ($),AIL Demand (MW)',
        '"{start:%m/%d/%Y} {hour_ending:02}{star}","{value}","{other}","9500.0"',
        *("per_MWh", 60, "America/Edmonton", {"column": "Price"}),
    ),
    "ISO New England": Form(
        '"C","Day-Ahead Energy Market Hourly LMP Report"\n'
        '"H","Date","Hour Ending","Location ID","Location Name","Locational Marginal Price"\n'
        '"H","Date","HE","String","String","Number"',
        '"D","{start:%m/%d/%Y}","{hour_ending:02}{x}","4000",".H.INTERNAL_HUB",{value}\n'
        '"D","{start:%m/%d/%Y}","{hour_ending:02}{x}","4001",".Z.MAINE",{other}',
        *("per_MWh", 60, EASTERN, {"column": "4000"}, '"T","48 lines"'),
    ),
    "NYISO": Form(
        "Time Stamp,Name,PTID,LBMP ($/MWHr),Marginal Cost Losses ($/MWHr)",
        "{start:%m/%d/%Y %H:%M},CAPITL,61757,{other},1\n{start:%m/%d/%Y %H:%M},N.Y.C.,61761,{value},1",
        *("per_MWh", 60, EASTERN, {"column": "N.Y.C. LBMP"}),
    ),
    "PJM": Form(
        "datetime_beginning_utc,datetime_beginning_ept,pnode_id,pnode_name,total_lmp_da,version_nbr",
        "{utc:%-m/%-d/%Y %-I:%M:%S %p},{start:%-m/%-d/%Y %-I:%M:%S %p},1,PJM-RTO,{value},1",
        *("per_MWh", 60, EASTERN, {"column": "total_lmp_da"}),
    ),
    "SPP": Form(
        "Interval,GMTIntervalEnd,Settlement Location,Pnode,LMP,MLC,MCC,MEC",
        "{end:%m/%d/%Y %T},{utc_end:%m/%d/%Y %T},AEC,SOUC,{value},0.1,0.2,{other}",
        "per_MWh",
        keys={"column": "LMP"},
    ),
    "IESO": Form(
        "\\\\Hourly Demand Report,,,\n\\\\For 2024,,,\nDate,Hour,Market Demand,Ontario Demand",
        "{start:%F},{period},{other},{value}",
        *("MW", 60, EST, {"column": "Ontario"}),
    ),
    "EIA-930": Form(
        "Balancing Authority,Data Date,Hour Number,Local Time at End of Hour,"
        "UTC Time at End of Hour,Demand (MW)",
        "AECI,{start:%m/%d/%Y},{period},{end:%m/%d/%Y %-I:%M:%S %p},"
        "{utc_end:%m/%d/%Y %-I:%M:%S %p},{value}",
        "MW",
    ),
    "settlement periods": Form(
        "SETTLEMENT_DATE,SETTLEMENT_PERIOD,ND,TSD",
        "{start:%d-%b-%Y},{period},{value},{other}",
        *("MW", 30, LONDON, {"column": "ND"}),
    ),
    "Nord Pool's old sheets": Form(
        "Elspot Prices in EUR/MWh;;;\n;Hours;SYS;SE1",
        "{start:%d-%m-%Y};{start:%H}\xa0-\xa0{wall_end:%H};{comma};1,5",
        *("per_MWh", 60, BERLIN, {"column": "SYS"}),
    ),
    "ENTSO-E in UTC": Form(
        '"MTU (UTC)","Day-ahead Price [EUR/MWh]","Currency","BZN|DE-LU"',
        '"{utc:%d.%m.%Y %H:%M} - {utc_end:%d.%m.%Y %H:%M}","{value}","EUR"',
        *("per_MWh", 60, BERLIN),
    ),
    "ENTSO-E with marked passes": Form(
        '"MTU (CET/CEST)","Area","Day-ahead Price (EUR/MWh)"',
        lambda date, day: "\n".join(
            f'"{s.start:%d/%m/%Y %T}{mark} - {s.end:%d/%m/%Y %T}","BZN|FR","{s.value}"'
            for s in day
            for mark in [f" ({s.start:%Z})" * (len(day) > 96 and s.start.hour == 2)]
        ),
        *("per_MWh", 15, BERLIN),
    ),
    "Energinet": Form(
        "HourUTC;HourDK;PriceArea;SpotPriceEUR",
        "{utc:%F %H:%M};{start:%F %H:%M};DK1;{comma}\n{utc:%F %H:%M};{start:%F %H:%M};DK2;1,5",
        *("per_MWh", 60, BERLIN, {"column": "DK1"}),
        order=newest_first,
    ),
    "a zone run into its name": Form("DateTimeUTC,PowerMW", "{utc:%F %H:%M},{value}", "MW", 30),
    "a currency and a unit apart": Form(
        "time,price,currency,unit", "{iso},{value},EUR,MWh", "per_MWh", 60, BERLIN
    ),
    "AEMO": Form(
        "REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE",
        "NSW1,{end:%Y/%m/%d %T},{other},{value},TRADE",
        *("per_MWh", 30, BRISBANE, {"column": "RRP"}),
    ),
}

WEATHER = {
    "Renewables.ninja": Form(
        "# Units: time in UTC, local_time in Europe/Berlin, electricity in kW\n"
        '# {"units": {"time": "UTC"}, "params": {"capacity": "1"}}\ntime,local_time,electricity',
        "{utc:%F %H:%M},{start:%F %H:%M},{value}",
        *("kW", 60, BERLIN),
    ),
    "PVGIS": Form(
        "Latitude (decimal degrees):\t45.000\nSlope: 30 deg. \n"
        "Nominal power of the PV system (c-Si) (kWp):\t1.0\ntime,P,G(i),H_sun,T2m,WS10m,Int",
        "{utc:%Y%m%d:%H}10,{value},{other},0.0,3.1,1.2,0.0",
        *(
            "W",
            60,
            BERLIN,
            {},
            "\nP: PV system power (W)\nT2m: 2-m air temperature (degree Celsius)",
        ),
    ),
    "Open-Meteo": Form(
        "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n"
        "52.5,13.4,38.0,0,GMT,GMT\n\ntime,temperature_2m (°C)",
        "{utc:%FT%H:%M},{value}",
        *(None, 60, BERLIN),
    ),
    "NASA POWER": Form(
        "-BEGIN HEADER-\nDates (month/day/year): 01/01/2024 through 12/31/2024 in UTC\n"
        "The value for missing source data: -999\n-END HEADER-\nYEAR,MO,DY,HR,T2M",
        "{utc:%Y,%-m,%-d,%-H},{value}",
        None,
    ),
    "NSRDB in UTC": Form(
        "Source,Latitude,Longitude,Time Zone,Elevation,Local Time Zone\nNSRDB,30,-97,0,100,-6\n"
        "Year,Month,Day,Hour,Minute,GHI",
        "{utc:%Y,%-m,%-d,%-H,%-M},{value}",
        *(None, 30),
    ),
    "ends of periods": Form(
        "pv_power_rooftop (kW),period_end,period", "{value},{utc_end:%FT%T}Z,PT30M", "kW", 30
    ),
}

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

FORMS = METERS | MARKETS | WEATHER | DAYS_IN_ROWS
