"""The shapes of utilities' and loggers' exports."""

from support.exports.writing import (
    BERLIN,
    EASTERN,
    EST,
    LONDON,
    PACIFIC,
    Form,
    by_label,
    late_autumn_hour,
    newest_first,
)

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
