"""`check` must fail for every way of spoiling a mosaic, and for nothing else."""

import calendar
import json
import shutil
import subprocess

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from htapmosaic import CheckError
from htapmosaic.audit.check import check
from tests.support.audited import COUNTRIES, notes
from tests.support.mosaics import World, run

FILE = "NOx_ENERGY_2010.nc"


def edit(change):
    def spoil(folder):
        with netCDF4.Dataset(folder / FILE, "a") as dataset:
            change(dataset)

    return spoil


def put(name, where, value):
    """`value` may be a function of what is there."""

    def change(dataset):
        dataset[name][where] = value(dataset[name][where]) if callable(value) else value

    return edit(change)


def set_attribute(variable, name, value):
    return edit(lambda dataset: dataset[variable].setncattr(name, value))


def edit_ledger(change):
    def spoil(folder):
        ledger = pd.read_csv(folder / "ledger.csv")
        change(ledger).to_csv(folder / "ledger.csv", index=False)

    return spoil


def edit_bytes(name, change):
    return lambda folder: (folder / name).write_bytes(change((folder / name).read_bytes()))


def remove(name):
    return lambda folder: (folder / name).unlink()


def copy_file(source, target):
    return lambda folder: shutil.copy(folder / source, folder / target)


def edit_manifest(folder):
    manifest = json.loads((folder / "manifest.json").read_text())
    manifest["outputs"][0]["mass_kg"]["world"]["superseded"] = 1000.0
    (folder / "manifest.json").write_text(json.dumps(manifest))


def drop_december(folder):
    xr.load_dataset(folder / FILE).isel(time=slice(11)).to_netcdf(folder / FILE)


def doubled(fate):
    return edit_ledger(lambda rows: rows.assign(mass_kg=rows.mass_kg * (1 + (rows.fate == fate))))


SPOILT = {
    "scaled": (put("emi_nox", ..., lambda v: v * 1.01), "holds 696.9 t, but the ledger has 690 t"),
    "barely scaled": (put("emi_nox", ..., lambda v: v * 1.00001), "(+0.001 %)"),
    "a month zeroed": (put("emi_nox", 6, 0), "but the ledger has 690 t"),
    "shifted east": (put("emi_nox", ..., lambda v: np.roll(v, 1, 2)), "where no source has any"),
    "two cells swapped": (
        put("emi_nox", np.s_[:, 0, 2:], lambda v: v[:, ::-1]),
        "differs from the accounts in 2 cells",
    ),
    "nan": (
        put("emi_nox", (2, 0, 1), np.nan),
        "1 missing or non-finite value, the first at 1.5,0.5 in Mar",
    ),
    "infinite": (
        put("emi_nox", (0, 0, 0), np.inf),
        "1 missing or non-finite value, the first at 0.5,0.5",
    ),
    "negative": (
        put("emi_nox", (11, 1, 0), -1e-30),
        "1 negative value, the first at 0.5,1.5 in Dec",
    ),
    "masked": (
        put("emi_nox", (0, 1, 0), np.ma.masked),
        "non-finite value, the first at 0.5,1.5",
    ),
    "longitudes": (put("lon", ..., lambda v: v + 1), "other values of lon (1.5 to 4.5)"),
    "latitudes": (put("lat", ..., lambda v: v[::-1]), "other values of lat (1.5 to 0.5)"),
    "bounds": (put("lat_bnds", (0, 0), -1), "other bounds of lat"),
    "times": (put("time", ..., lambda v: v + 14), "other times than the starts of the months"),
    "year": (set_attribute("time", "units", "days since 2011-01-01"), "other times"),
    "calendar": (set_attribute("time", "calendar", "360_day"), "other times"),
    "unit": (set_attribute("emi_nox", "units", "g m-2 s-1"), "states the unit 'g m-2 s-1'"),
    "packing": (set_attribute("emi_nox", "scale_factor", 2.0), "has the scale_factor 2.0"),
    "zero is missing": (set_attribute("emi_nox", "missing_value", np.float32(0)), "as missing"),
    "renamed": (edit(lambda d: d.renameVariable("emi_nox", "nox")), "has no variable emi_nox"),
    "eleven months": (drop_december, "has the dimensions {'time': 11"),
    "deleted": (remove(FILE), f"{FILE} is missing"),
    "cut short": (edit_bytes(FILE, lambda b: b[: len(b) // 2]), "damaged, cut short"),
    "empty": (edit_bytes(FILE, lambda b: b""), "damaged, cut short"),
    "bad block": (edit_bytes(FILE, lambda b: b[:-20] + bytes(20)), FILE),
    "another sector's": (copy_file("NOx_INDUSTRY_2010.nc", FILE), "holds 80 t, but the ledger"),
    "a stray file": (
        copy_file(FILE, "NOx_SHIPS_2010.nc"),
        "NOx_SHIPS_2010.nc is not of this build",
    ),
    "no ledger": (remove("ledger.csv"), "ledger.csv is missing"),
    "ledger is noise": (edit_bytes("ledger.csv", lambda b: b"a,b\n1,2\n"), "ledger.csv is damaged"),
    "kept doubled": (doubled("kept"), "880 t for 440 t kept from local in AAA"),
    "superseded doubled": (doubled("superseded"), "1,100 t for 550 t superseded from world in AAA"),
    "row dropped": (edit_ledger(lambda rows: rows[rows.fate == "kept"]), "0 t for 550 t"),
    "country changed": (edit_ledger(lambda rows: rows.replace("BBB", "AAA")), "ledger.csv differs"),
    "mass is nan": (edit_ledger(lambda rows: rows.assign(mass_kg=np.nan)), "ledger.csv"),
    "year changed": (edit_ledger(lambda rows: rows.assign(year=2011)), "which was not built"),
    "manifest": (edit_manifest, "ledger.csv and manifest.json differ on NOx_ENERGY_2010"),
    "parcels": (remove("details/NOx_ENERGY_2010.parquet"), "parquet is missing"),
    "books": (edit_bytes("details/NOx_ENERGY_2010.json", lambda b: b[:99]), "json is damaged"),
    "shares": (edit_bytes("details/countries.npz", lambda b: b[:99]), "countries.npz is damaged"),
}


def test_a_sound_mosaic_passes_without_its_inputs(copy):
    result = run("check", copy, "--strict")
    assert result.exit_code == 0
    assert "Passed: 2 files checked" in result.output
    assert check(copy).empty


@pytest.mark.parametrize("way", SPOILT)
def test_a_spoilt_mosaic_fails(copy, way):
    spoil, words = SPOILT[way]
    spoil(copy)
    result = run("check", copy)
    assert result.exit_code == 1
    assert words in result.output
    assert "Build it again" in result.output


def test_only_what_is_chosen_is_checked(copy):
    (copy / FILE).unlink()
    assert check(copy, sector="industry").empty
    assert check(copy, sector="energy").test.tolist() == ["missing"]
    with pytest.raises(CheckError, match=r"NOx_ENERGY_2010\.nc is missing"):
        check(copy, strict=True)


@pytest.mark.parametrize("options", [{"format": "NETCDF3_64BIT"}, {"format": "NETCDF4"}])
def test_a_rewritten_file_with_equal_values_is_no_fault(copy, options):
    dataset = xr.load_dataset(copy / FILE).drop_encoding()
    dataset["emi_nox"] = dataset.emi_nox.astype("f8").assign_attrs(units="kg/m2/s")
    dataset.time.encoding["units"] = "hours since 2000-01-01"
    dataset.to_netcdf(copy / FILE, **options)
    edit_ledger(lambda rows: rows.iloc[::-1].round(6))(copy)
    findings = check(copy)
    assert findings.empty
    assert f"still agree with the accounts: {FILE}" in notes(findings)


@pytest.mark.skipif(not shutil.which("cdo"), reason="needs cdo")
def test_a_copy_by_cdo_is_no_fault(copy, built):
    subprocess.run(["cdo", "-s", "-z", "zip_5", "copy", built / FILE, copy / FILE], check=True)
    assert check(copy).empty


@pytest.fixture(scope="module")
def seasonal(tmp_path_factory):
    """AAA peaks in January and BBB in March, by the same mass. Both months have 31 days."""
    world = World(tmp_path_factory.mktemp("seasonal"), COUNTRIES)
    tonnes = np.ones((12, 2, 4))
    tonnes[0, :, 0] = tonnes[2, :, 3] = 50
    tonnes[6] = 3
    world.add_field("world", tonnes)
    world.build()
    return world.output


@pytest.mark.parametrize(
    ("months", "words"),
    [([6, 7], "accounts in Jul, Aug"), ([0, 2], "accounts of AAA, BBB in Jan, Mar")],
)
def test_swapped_months_fail_though_every_cell_keeps_its_year(seasonal, tmp_path, months, words):
    folder = shutil.copytree(seasonal, tmp_path / "mosaic")
    put("emi_nox", months, lambda values: values[::-1])(folder)
    findings = check(folder)
    assert findings.test.tolist() == ["months"]
    assert words in findings.message[0]


@given(st.tuples(st.integers(0, 11), st.integers(0, 1), st.integers(0, 3)), st.floats(0.01, 10))
def test_any_one_changed_value_is_found_and_placed(seasonal, tmp_path_factory, where, rise):
    folder = shutil.copytree(seasonal, tmp_path_factory.mktemp("one") / "mosaic")
    put("emi_nox", where, lambda value: value * (1 + rise))(folder)
    assert f"in 1 cell, most at {where[2] + 0.5},{where[1] + 0.5}" in " ".join(
        check(folder).message
    )


def test_factors_added_sources_and_mass_outside_the_grid_are_no_faults(tmp_path):
    world = World(tmp_path, COUNTRIES, bounds=(1, 0, 4, 2), years=[2008, 2010])
    world.add_points("extra", [(1.5, 0.5, "BBB", "ENERGY", "NOx", 1e-40)], add=True)
    world.add_field("world", np.full((2, 4), 100), bounds=(0, 0, 4, 2), scale=1.5)
    world.add_field("nothing", np.zeros((2, 3)), sector="INDUSTRY")
    world.add_field("farms", np.ones((2, 3)), sector="AGRICULTURE")
    world.build()
    assert check(world.output).empty


@pytest.mark.parametrize("command", ["check", "totals", "explain", "diff", "compare"])
def test_a_folder_that_is_no_mosaic_is_refused(tmp_path, command):
    more = {"diff": [tmp_path], "explain": ["--at", "1,1"]}.get(command, [])
    result = run(command, tmp_path, *more)
    assert result.exit_code == 2
    assert "this is not a mosaic folder: it has no manifest.json" in result.output


@pytest.fixture(scope="module")
def tiled(tmp_path_factory):
    """Three chunks wide. The middle one is empty, the last juts out, and all months are alike."""
    world = World(tmp_path_factory.mktemp("tiled"), COUNTRIES, (0, 0, 8, 0.02), 0.01)
    tonnes = np.zeros((2, 800))
    tonnes[:, [0, 359, 720, 799]] = 1
    world.add_field("world", tonnes)
    world.build()
    assert check(world.output).empty
    return world.output


@pytest.mark.parametrize("month", [0, 5, 11])
@pytest.mark.parametrize("column", [1, 359, 360, 799])
def test_one_value_is_found_among_chunks_that_repeat(tiled, tmp_path, month, column):
    folder = shutil.copytree(tiled, tmp_path / "mosaic")
    put("emi_nox", (month, 1, column), 1e-9)(folder)
    where = f"{column / 100 + 0.005:.4g},0.015"
    stray = f"no source has any, first at {where} in {calendar.month_abbr[month + 1]}"
    words = f"in 1 cell, most at {where}" if column in (359, 799) else stray
    assert words in " ".join(check(folder).message)


def test_a_chunk_that_is_emptied_for_one_month_is_found(tiled, tmp_path):
    folder = shutil.copytree(tiled, tmp_path / "mosaic")
    put("emi_nox", np.s_[3, :, 720:], 0)(folder)
    # Half of the 8 t lie there, and April has 30 days.
    assert f"holds {8 - 4 * 30 / 365:.4g} t" in " ".join(check(folder).message)
