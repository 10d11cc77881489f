"""Solar output from each kind of weather file, against NREL's PVWatts reading the same file."""

import sys
from pathlib import Path

import numpy as np
import pytest

import gridwright
from gridwright import StudyError

pvlib = pytest.importorskip("pvlib")
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning:pvlib")
DATA = Path(pvlib.__file__).parent / "data"
GREENSBORO, SAND_POINT = DATA / "723170TYA.CSV", DATA / "703165TY.csv"
HOURS = np.arange("2019", "2020", dtype="datetime64[h]").tolist()


def miami(is_mirrored):
    """Return a site and its weather. Mirrored, it lies south of the equator, half a year on."""
    data, _ = pvlib.iotools.read_tmy2(DATA / "12839.tm2")
    weather = data[["GHI", "DNI", "DHI", "DryBulb", "Wspd"]].to_numpy() / [1, 1, 1, 10, 10]
    site = (-25.8 if is_mirrored else 25.8, -80.27)
    return site, np.roll(weather, 182 * 24 * is_mirrored, axis=0)


def epw(site, weather):
    head = [f"LOCATION,Miami,FL,USA,TMY2,12839,{site[0]},{site[1]},-5.0,2.0"]
    head += [f"{name},0" for name in ("DESIGN CONDITIONS", "TYPICAL/EXTREME PERIODS")]
    head += ["GROUND TEMPERATURES,0", "HOLIDAYS/DAYLIGHT SAVINGS,No,0,0,0"]
    head += ["COMMENTS 1,", "COMMENTS 2,", "DATA PERIODS,1,1,Data,Sunday, 1/ 1,12/31"]
    rows = (
        f"{1981 + t.month % 5 * 2},{t.month},{t.day},{t.hour + 1},60,?9,{temperature},10,60,101000,"
        f"0,0,300,{ghi},{dni},{dhi},0,0,0,0,90,{wind},5,5,20,77777,9,999999999,0,0.1,0,88,999,0,0"
        for t, (ghi, dni, dhi, temperature, wind) in zip(HOURS, weather, strict=True)
    )
    return "\n".join([*head, *rows]) + "\n"


def nsrdb(site, weather, zone=-5):
    head = [
        "Source,Location ID,Latitude,Longitude,Time Zone,Elevation,Local Time Zone,GHI Units",
        f"NSRDB,1,{site[0]},{site[1]},{zone},2,-5,w/m2",
        "Year,Month,Day,Hour,Minute,GHI,DNI,DHI,Temperature,Wind Speed",
    ]
    shifted = np.roll(weather, zone + 5, axis=0)
    rows = (
        f"{t:%Y,%m,%d,%H},30,{','.join(map(str, row))}"
        for t, row in zip(HOURS, shifted, strict=True)
    )
    return "\n".join([*head, *rows]) + "\n"


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder, north = tmp_path_factory.mktemp("weather"), miami(False)
    texts = {
        "north.epw": epw(*north),
        "south.epw": epw(*miami(True)),
        "local.csv": nsrdb(*north),
        "utc.csv": nsrdb(*north, zone=0),
        "mislabelled.csv": nsrdb(*north, zone=0).replace(",0,2,-5,", ",-5,2,-5,", 1),
    }
    for name, text in texts.items():
        (folder / name).write_text(text)
    return {name: folder / name for name in texts} | {"humid": GREENSBORO, "subarctic": SAND_POINT}


def pvwatts(path, tilt, azimuth):
    model = pytest.importorskip("PySAM.Pvwattsv8").default("PVWattsNone")
    model.SolarResource.solar_resource_file = str(path)
    model.SystemDesign.assign({"tilt": tilt, "azimuth": azimuth, "dc_ac_ratio": 1.2})
    model.execute()
    return np.array(model.Outputs.ac) / 1000 / model.SystemDesign.system_capacity


@pytest.mark.parametrize(
    ("name", "tilt", "azimuth"),
    [
        ("humid", 30, 90),
        ("subarctic", 55, 180),
        ("north.epw", 20, 240),
        ("south.epw", 25, 0),
        ("local.csv", 10, 180),
        ("utc.csv", 30, 270),
    ],
)
def test_a_year_is_within_3_percent_of_pvwatts(files, name, tilt, azimuth):
    ours = np.array(gridwright.read_series(files[name], tilt=tilt, azimuth=azimuth).values)
    theirs = pvwatts(files[name], tilt, azimuth)
    assert ours.sum() == pytest.approx(theirs.sum(), rel=0.03)
    # Half an hour's slip of the sun would leave the year's total alone, but not its hours.
    assert np.abs(ours - theirs).sum() < 0.05 * theirs.sum()


def test_an_array_faces_the_equator_by_default(files):
    assert "an azimuth of 0," in gridwright.read_series(files["south.epw"], tilt=25).notes[-1]


def test_sunshine_on_the_wrong_clock_is_refused(files):
    with pytest.raises(StudyError, match="peaks 5 hours from noon"):
        gridwright.read_series(files["mislabelled.csv"], tilt=20)


def test_without_pvlib_the_extra_is_named(files, monkeypatch):
    monkeypatch.setitem(sys.modules, "pvlib", None)
    with pytest.raises(StudyError, match=r"gridwright\[solar\]"):
        gridwright.read_series(files["local.csv"], tilt=20)
