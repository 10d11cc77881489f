"""The shapes of markets' and weather services' exports."""

from support.exports.writing import (
    BERLIN,
    BRISBANE,
    EASTERN,
    EST,
    LONDON,
    PACIFIC,
    Form,
    newest_first,
)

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
