"""URDB records, by hand and against NREL's Utilityrate5."""

import copy
import functools
import json

import numpy as np
import pytest

import gridwright
from gridwright.analysis.bills import bill
from gridwright.v1.series_pb2 import Series
from gridwright_plugins.formats.series import read_series
from support import make_study, series, shared, solved

RECORDS = [
    "aps_et2_residential_tou",
    "ladwp_a3",
    "pge_e19_secondary",
    "pge_e1_tiered_residential",
    "pge_e20_ratchet_custom",
    "sce_tou8_option_d",
]
BUILDINGS = ["large_office", "supermarket", "midrise_apartment"]
START = "2018-01-01 00:00"  # Utilityrate5's year opens on a Monday.
ALWAYS = [[0] * 24] * 12
AFTERNOONS = [[0] * 12 + [1] * 6 + [0] * 6] * 12
MONTH = np.arange("2018", "2019", dtype="datetime64[h]").astype("datetime64[M]").astype(int) % 12
LOAD = 20 + 10 * MONTH * np.random.default_rng(0).random(8760)
SUN = np.maximum(np.sin((np.arange(8760) % 24 - 6) / 12 * np.pi), 0)


def energy(*periods, weekdays=ALWAYS):
    schedules = {"energyweekdayschedule": weekdays, "energyweekendschedule": ALWAYS}
    return {"energyratestructure": list(periods)} | schedules


def flat(*tiers):
    return {"flatdemandstructure": [list(tiers)], "flatdemandmonths": [0] * 12}


FLAT = energy([{"rate": 0.1}])


@pytest.fixture
def study_of(tmp_path):
    def study_of(record, load=LOAD, solar=None, start=START, **tariff):
        (path := tmp_path / "rate.json").write_text(json.dumps(record))
        site = {"name": "site", "load": "load", "tariff": "rate"}
        if solar is not None:
            panels = {
                "name": "pv",
                "type": "solar",
                "profile": "sun",
                "existing_kw": 1,
                "max_kw": 1,
            }
            site["technologies"] = [panels]
        study = make_study(
            {"load": series([0], start), "sun": series([0], start)},
            tariffs={"rate": {"urdb": str(path)} | tariff},
            sites=[site],
            time={"partial_year": "as_is"},
            explain={"skip": True},
        )
        study.series["load"].values[:] = load
        study.series["sun"].values[:] = 0 * load if solar is None else solar
        return study

    return study_of


def sam_bills(record, load, solar=None, **settings):
    """Return Utilityrate5's monthly bills, with a daily fixed charge on each month's own days."""
    module = pytest.importorskip("PySAM.Utilityrate5")
    from PySAM.UtilityRateTools import URDBv8_to_ElectricityRates

    model = module.new()
    model.ElectricityRates.assign(URDBv8_to_ElectricityRates(copy.deepcopy(record)) | settings)
    model.ElectricityRates.rate_escalation = [0]
    model.Lifetime.assign(
        {"analysis_period": 1, "inflation_rate": 0, "system_use_lifetime_output": 0}
    )
    model.SystemOutput.assign(
        {"gen": list(0 * load if solar is None else solar), "degradation": [0]}
    )
    model.Load.load = list(load)
    model.execute()
    bills = np.array(model.Outputs.year1_monthly_utility_bill_w_sys)
    if record.get("fixedchargeunits") == "$/day":
        bills += record["fixedchargefirstmeter"] * (np.bincount(MONTH) / 24 - 365 / 12)
    return bills


def totals(study):
    return [month.total for month in bill(study).bills]


@functools.cache
def column(file, name):
    return np.array(read_series(shared(f"data/{file}.csv"), Series(column=name)).values)


def public_case(name, building, solar_share):
    wrapped = json.loads(shared(f"data/tariffs/{name}.json").read_text())
    record = wrapped.get("items", [wrapped])[0]
    load, sun = column("loads/doe_los_angeles", building), column("solar/los_angeles", "pv")
    if record.get("sector") == "Residential":
        load = load * 6000 / load.sum()
    return wrapped, record, load, sun * solar_share * load.sum() / sun.sum()


@pytest.mark.parametrize("name", RECORDS)
@pytest.mark.parametrize("building", BUILDINGS)
@pytest.mark.parametrize("solar_share", [0, 0.3])
def test_public_records_agree_with_sam(study_of, name, building, solar_share):
    wrapped, record, load, solar = public_case(name, building, solar_share)
    # Where a record is silent SAM assumes net metering, and Gridwright that nothing is exported.
    settings = {} if "dgrules" in record else {"ur_metering_option": 2}
    expected = sam_bills(record, load, solar, **settings)
    assert totals(study_of(wrapped, load, solar if solar_share else None)) == pytest.approx(
        expected, 1e-9
    )


@pytest.mark.parametrize("name", RECORDS)
@pytest.mark.parametrize("building", BUILDINGS)
def test_a_surplus_is_carried_as_money(study_of, name, building):
    """SAM's converter banks kWh, so it is told to credit money, at the price of energy."""
    _, record, load, solar = public_case(name, building, 0.8)
    record = copy.deepcopy(record) | {"dgrules": "Net Metering"}
    least = record.pop("mincharge", 0)
    for tiers in record["energyratestructure"]:
        for tier in tiers:
            tier["sell"] = tiers[0]["rate"] + tiers[0].get("adj", 0)
    expected = sam_bills(record, load, solar, ur_metering_option=1)
    assert totals(study_of(record, load, solar)) == pytest.approx(expected, rel=1e-9, abs=1e-9)
    if least:  # It is settled over the year, with the credit.
        study = study_of(record | {"mincharge": 10 * least}, load, solar)
        assert bill(study).total == pytest.approx(max(expected.sum(), 120 * least))


@pytest.mark.parametrize("name", RECORDS)
def test_the_optimiser_pays_the_calculators_bill(study_of, name):
    wrapped, _, load, solar = public_case(name, "supermarket", 0.8)
    study = study_of(wrapped, load, solar)
    assert solved(study).result.audit.solver_objective == pytest.approx(bill(study).total, 1e-6)


def tiers(unit, limit, *rates):
    return [{"rate": rates[0], "max": limit, "unit": unit}, {"rate": rates[1], "unit": unit}]


SYNTHETIC = {
    "falling": energy([{"rate": 0.2, "max": 30000}, {"rate": 0.1, "max": 1e38}]),
    "per kW": energy(tiers("kWh/kW", 200, 0.2, 0.1)) | flat({"rate": 1}),
    "tiers across periods": energy(
        tiers("kWh daily", 900, 0.1, 0.15), tiers("kWh daily", 900, 0.3, 0.35), weekdays=AFTERNOONS
    ),
    "demand tiers": FLAT
    | flat({"rate": 9, "adj": 1, "max": 60}, {"rate": 4})
    | {
        "demandratestructure": [
            [{"rate": 15, "max": 50}, {"rate": 11}],
            [{"rate": 25, "max": 50}, {"rate": 35}],
        ],
        "demandweekdayschedule": AFTERNOONS,
        "demandweekendschedule": ALWAYS,
    },
    "monthly minimum": FLAT | {"mincharge": 3000, "minchargeunits": "$/month"},
    "yearly minimum": FLAT | {"mincharge": 60000, "minchargeunits": "$/year"},
    "sell rates": energy(
        [{"rate": 0.1, "sell": 0.02}], [{"rate": 0.3, "sell": 0.08}], weekdays=AFTERNOONS
    ),
}


@pytest.mark.parametrize("name", SYNTHETIC)
def test_other_features_agree_with_sam(study_of, name):
    record = json.loads(json.dumps(SYNTHETIC[name])) | {"dgrules": "Net Billing Instantaneous"}
    solar = SUN * (40 if name == "sell rates" else 10)
    assert totals(study_of(record, LOAD, solar)) == pytest.approx(sam_bills(record, LOAD, solar))


JULY_PEAK = np.where(MONTH == 6, 100.0, 10.0)


@pytest.mark.parametrize(
    ("fields", "billed"),
    [
        ({"lookbackPercent": 0.5, "lookbackRange": 2}, [10] * 6 + [100, 50, 50, 10, 10, 10]),
        (
            {"lookbackpercent": 0.5, "lookbackmonths": [m == 6 for m in range(12)]},
            [50] * 6 + [100] + [50] * 5,
        ),
        (
            {"lookbackpercent": 0.5, "lookbackmonths": [m == 5 for m in range(12)]},
            [10] * 6 + [100] + [10] * 5,
        ),
        ({"demandratchetpercentage": [80, 0.3] + [0] * 10}, [80, 30] + [10] * 4 + [100] + [10] * 5),
    ],
)
def test_ratchets_and_look_back_on_flat_demand_alone(study_of, fields, billed):
    assert totals(study_of(flat({"rate": 1}) | fields, JULY_PEAK)) == pytest.approx(billed)


def test_daily_tiers_and_a_tier_with_no_unit(study_of):
    load, start = np.ones(59 * 24), "2025-01-01 00:00"
    daily = energy([{"rate": 0, "max": 10, "unit": "kWh daily"}, {"rate": 1}])
    assert totals(study_of(daily, load, start=start)) == pytest.approx([744 - 310, 672 - 280])
    bare = energy([{"rate": 0, "max": 10}, {"rate": 1}])
    assert totals(study_of(bare, load, start=start)) == pytest.approx([734, 662])


def test_fuel_adjustments_older_fields_and_the_demand_window(study_of):
    record = FLAT | flat({"rate": 1}) | {"demandwindow": 120, "fixedmonthlycharge": 7}
    record["fueladjustmentsmonthly"] = [0.05] + [0.5] * 11
    assert totals(study_of(record, np.array([10.0, 0]))) == pytest.approx([1.5 + 5 + 7])


def test_keys_in_the_study_replace_those_parts_of_the_record(study_of):
    record = FLAT | flat({"rate": 9}) | {"flatdemandunit": "kW daily", "fixedchargefirstmeter": 5}
    study = study_of(record, np.ones(2), demand=[{"price": 1}], fixed={"per_month": 0})
    assert totals(study) == pytest.approx([1.2])


@pytest.mark.parametrize(
    "field",
    [
        {"demandreactivepowercharge": 0.5},
        {"coincidentratestructure": [[{"rate": 3}]]},
        {"dgrules": "Buy All Sell All"},
        {"fixedattrs": [{"Meter charge": "4"}]},
        {"brandnewcharge": 1},
    ],
)
def test_what_is_not_billed_is_named(study_of, field):
    [warning] = bill(study_of(FLAT | {"dgrules": "Net Metering"} | field, np.ones(2))).warnings
    assert next(iter(field)) in warning
    assert "not supported" in warning


@pytest.mark.parametrize(
    ("record", "words"),
    [
        ({"items": [FLAT, FLAT]}, "2 records"),
        ({"items": []}, "0 records"),
        ({"name": "minimal"}, "detail=full"),
        (energy([{"rate": 0.1}], weekdays=AFTERNOONS), r"energyweekdayschedule\[0\].*no period 1"),
        (energy([{"rate": "n/a"}]), r"energyratestructure\[0\]\[0\]\.rate: expected a number"),
        (energy([{"rate": 0.1}, {"rate": 0.2}]), "has no `max`"),
        (energy(tiers("kWh/kVA", 200, 0.2, 0.1)), "kwh/kva are not supported"),
        (flat({"rate": 1}) | {"flatdemandunit": "kW daily"}, "flatdemandunit.*not supported"),
    ],
)
def test_faults_in_a_record_are_named(study_of, record, words):
    with pytest.raises(gridwright.StudyError, match=words):
        study_of(record)


@pytest.mark.parametrize("name", sorted({*RECORDS} - {"ladwp_a3"}))
@pytest.mark.parametrize("solar_share", [0.9, 1.3])
def test_banked_kwh_agree_with_sam(study_of, name, solar_share):
    """SAM drops the bank of a period that covers none of its four sample hours, as LADWP's peak."""
    _, record, load, solar = public_case(name, "midrise_apartment", solar_share)
    expected = sam_bills(record, load, solar, ur_metering_option=0, ur_nm_yearend_sell_rate=0.03)
    export = {"net_metering": True, "bank_kwh": True, "surplus_price": 0.03}
    study = study_of(record, load, solar, export=export)
    assert totals(study) == pytest.approx(expected, rel=1e-9, abs=1e-9)


def test_a_limit_on_exports_leaves_the_records_net_metering(study_of):
    study = study_of(
        FLAT | {"dgrules": "Net Metering"}, 0 * LOAD + 10, 30 * SUN, export={"max_kw": 5}
    )
    assert bill(study).total == pytest.approx(0.1 * np.maximum(10 - 30 * SUN, -5).sum())


def test_the_bulk_download_bills_as_the_api_does(study_of):
    api = SYNTHETIC["demand tiers"] | {"fixedchargefirstmeter": 9, "fixedchargeunits": "$/day"}
    bulk = {
        "_id": {"$oid": "5cd3"},
        "rateName": "General",
        "effectiveDate": {"$date": "2020-01-01T00:00:00Z"},
        "energyRateStrux": [{"energyRateTiers": t} for t in api["energyratestructure"]],
        "demandRateStrux": [{"demandRateTiers": t} for t in api["demandratestructure"]],
        "flatDemandStrux": [{"flatDemandTiers": t} for t in api["flatdemandstructure"]],
        "flatDemandMonths": [0] * 12,
        "flatDemandUnits": "kW",
        "demandRateUnits": "kW",
        "demandWeekdaySched": AFTERNOONS,
        "fixedChargeFirstMeter": {"$numberInt": "9"},
        "fixedChargeUnits": "$/day",
    }
    bulk |= {f"{key}Sched": ALWAYS for key in ("energyWeekday", "energyWeekend", "demandWeekend")}
    assert totals(study_of([bulk])) == totals(study_of(api))
    assert not bill(study_of([bulk])).warnings


NESTED = energy(
    [
        {"max": 200, "rate": 0, "unit": "kWh/kW"},
        {"max": 3000, "rate": 0.14, "unit": "kWh"},
        {"max": 10_000, "rate": 0.11, "unit": "kWh"},
        {"max": 1e38, "rate": 0.09, "unit": "kWh"},
        {"max": 400, "rate": 0.04, "unit": "kWh/kW"},
        {"rate": 0.03, "unit": "kWh/kW"},
    ]
) | flat({"rate": 1})
HOURS_USE = {
    "nested": NESTED,
    "looking back": SYNTHETIC["per kW"] | {"lookbackpercent": 0.8, "lookbackrange": 11},
    "nested, looking back": NESTED | {"lookbackpercent": 0.6, "lookbackrange": 11},
}


@pytest.mark.parametrize("name", HOURS_USE)
def test_hours_use_tiers_agree_with_sam(study_of, name):
    record = json.loads(json.dumps(HOURS_USE[name])) | {"dgrules": "Net Billing Instantaneous"}
    settings = {"ur_yearzero_usage_peaks": [LOAD[month == MONTH].max() for month in range(12)]}
    # SAM's converter leaves a month's own peak out of its billed demand, which this puts back.
    share = 100 * record.get("lookbackpercent", 0)
    settings["ur_billing_demand_lookback_percentages"] = [[share, 1]] * 12
    assert totals(study_of(record)) == pytest.approx(sam_bills(record, LOAD, **settings))


@pytest.mark.parametrize(
    "record", [NESTED, HOURS_USE["looking back"], FLAT | flat({"rate": 2, "adj": -5})]
)
def test_the_optimiser_pays_nested_tiers_and_credits(study_of, record):
    study = study_of(record, LOAD[-1000:] * 3, SUN[-1000:] * 20, start="2018-11-20 08:00")
    assert solved(study).objective == pytest.approx(sum(totals(study)))


def test_a_demand_credit_beside_a_charge(study_of):
    record = flat({"rate": -2, "max": 50}, {"rate": 3})
    assert totals(study_of(record, JULY_PEAK))[5:7] == pytest.approx([-20, -100 + 150])


@pytest.mark.parametrize(
    ("record", "words"),
    [
        (energy([{"rate": None, "adj": 0.1}]), "energyratestructure[0][0] is null"),
        (FLAT | {"enddate": 1230768000}, "has ended (its last day was 2009-01-01)"),
        (FLAT | {"endDate": {"$date": {"$numberLong": "1230768000000"}}}, "has ended"),
        (FLAT | {"approved": False}, "is not approved"),
    ],
)
def test_a_doubtful_record_is_warned_of_once(study_of, record, words):
    [warning] = bill(study_of(record, np.ones(2))).warnings
    assert words in warning


def test_missing_dgrules_matter_only_where_something_could_export(study_of):
    assert not bill(study_of(FLAT, np.ones(24))).warnings
    [warning] = bill(study_of(FLAT, np.ones(24), SUN[:24] * 1.01)).warnings
    assert "no dgrules" in warning
