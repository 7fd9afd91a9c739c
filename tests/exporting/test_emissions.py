"""What all formats share: regridding, species, hours and heights, seen through CMAQ files."""

import csv
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from htapmosaic.core.errors import InputError
from htapmosaic.core.grids import LatLonGrid
from htapmosaic.core.resources import data_folder
from htapmosaic.exporting.emissions import MonthlyEmissions
from htapmosaic.exporting.heights import Band, layer_shares
from htapmosaic.exporting.hours import Week
from htapmosaic.exporting.job import Job
from htapmosaic.exporting.mechanism import load_mechanism, nmvoc_molar_masses_g, unchanged
from htapmosaic.exporting.options import Options
from htapmosaic.exporting.run import export
from htapmosaic.store.mosaic import Mosaic
from tests.support.exports import BOUNDS, area_m2, booked, values
from tests.support.model_domains import write_griddesc

AREA_M2 = area_m2(BOUNDS)
HOURS = ",".join(f"h{hour:02d}" for hour in range(24))


@pytest.fixture(scope="module")
def varied(make_mosaic):
    flux = np.random.default_rng(0).uniform(0, 1e-9, (18, 36))
    folder = make_mosaic({("CO", "ENERGY"): flux}, bounds=(-180, -90, 180, 90), resolution=10)
    return Mosaic.open(folder), flux


@given(st.floats(-200, 200), st.integers(1, 40), st.integers(1, 20))
def test_any_global_grid_gets_all_the_mass(varied, west, columns, rows):
    mosaic, flux = varied
    grid = LatLonGrid.regular((west, -90, west + 360, 90), 360 / columns, 180 / rows)
    emissions = MonthlyEmissions(Job(mosaic, "netcdf", Options(), None), grid, unchanged(["CO"]))
    _, made = next(emissions.months(*emissions.portions(mosaic.outputs)))
    bands = [area_m2((0, south, 10, south + 10)) for south in range(-90, 90, 10)]
    kg_s = (emissions.flux(*made.values()) * emissions.areas_m2).sum()
    assert kg_s == pytest.approx(flux.sum(axis=1) @ bands, rel=1e-7)


def test_a_domain_across_180_degrees(varied, cmaq):
    mosaic, flux = varied
    _, read = cmaq(mosaic.folder, bounds=(170, 0, 190, 10), step=10)
    moles = flux[9, [35, 0]] * area_m2((0, 0, 10, 10)) * 1000 / 28.01
    assert read("CO").ravel() == pytest.approx(moles, rel=1e-6)


def test_nitrogen_and_sulfur_keep_their_moles(make_mosaic, cmaq):
    result, read = cmaq(make_mosaic({("NOx", "ENERGY"): 46.006e-9, ("SO2", "ENERGY"): 64.066e-9}))
    moles = {
        name: read(name).sum() / AREA_M2 / 1e-6 for name in ("NO", "NO2", "SO2", "SULF", "ISOP")
    }
    assert moles == pytest.approx({"NO": 0.9, "NO2": 0.1, "SO2": 0.975, "SULF": 0.025, "ISOP": 0})
    assert booked(result, "NOx", "speciation") == pytest.approx(-0.9 * 16e-9 * AREA_M2 * 3600)
    lacking = {entry.species for entry in result.balance if entry.entry == "lacking"}
    assert {"ISOP", "CO", "PSO4"} <= lacking and "NO" not in lacking
    assert any("lacks" in warning and "ISOP" in warning for warning in result.warnings)


def test_particles_add_up_to_pm10(make_mosaic, cmaq):
    masses = {"PM10": 10e-9, "PM2.5": 7e-9, "BC": 1e-9, "OC": 2e-9}
    _, read = cmaq(make_mosaic({(name, "INDUSTRY"): flux for name, flux in masses.items()}))
    grams = [read(name).sum() / AREA_M2 / 1e-6 for name in ("PEC", "POC", "PNCOM", "PMOTHR", "PMC")]
    grams[3] += sum(read(name).sum() for name in ("PSO4", "PNO3", "PNH4")) / AREA_M2 / 1e-6
    assert grams == pytest.approx([1, 2, 0.8, 3.2, 3], rel=1e-6)


def test_where_pm25_exceeds_pm10_a_neighbour_does_not_hide_it(make_mosaic, cmaq):
    pm10 = np.tile([1e-9, 7e-9], (8, 4))
    result, read = cmaq(make_mosaic({("PM10", "ENERGY"): pm10, ("PM2.5", "ENERGY"): 3e-9}))
    assert read("PMC").sum() == pytest.approx(4e-6 * AREA_M2 / 2, rel=1e-6)
    excess_kg = 2e-9 * AREA_M2 / 2 * 3600
    assert booked(result, "PM10", "negative difference set to zero") == pytest.approx(excess_kg)
    assert f"PM2.5 exceeds PM10 in some cells, by {excess_kg:.3g} kg" in " ".join(result.warnings)
    assert "no BC, OC to take from PM2.5, so PMOTHR holds that mass too" in " ".join(
        result.warnings
    )


def test_nmvoc_takes_each_countrys_split_and_border_cells_blend(samples, make_mosaic, cmaq):
    with (samples / "profiles/nmvoc/VOC_ratio_AllSectors.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["sector"] == "ROAD"]
    # The groups other than ethene share what TNO's 7.05 % of ethene leaves.
    ethyne = {r["iso"]: float(r["VOC09"]) / (1 - float(r["VOC07"])) * 0.9295 for r in rows}
    _, read = cmaq(make_mosaic({("NMVOC", "road_exhaust"): 26e-9}), bounds=(8, 47, 12, 48), step=1)
    shares = read("ETHY").ravel() / area_m2((0, 47, 1, 48)) / 1e-6
    blend = 0.25 * ethyne["deu"] + 0.75 * ethyne["chn"]
    assert shares == pytest.approx([ethyne["deu"], ethyne["deu"], blend, ethyne["chn"]], abs=2e-4)


def test_the_users_split_wins_where_it_applies(make_mosaic, cmaq):
    split = "country,sector,substance,butanes,other_voc\nDEU,*,NMVOC,75,25\n"
    mosaic = make_mosaic({("NMVOC", "TRANSPORT"): 57.8e-9})
    result, read = cmaq(mosaic, bounds=(8, 47, 10, 49), nmvoc_split=split)
    area = area_m2((8, 47, 10, 49))
    assert read("PAR").sum() == pytest.approx(4 * 0.75e-6 * area, rel=1e-6)
    assert booked(result, "NMVOC", "groups not in the mechanism") == pytest.approx(
        -0.25 * 57.8e-9 * area * 3600
    )
    _, read = cmaq(mosaic, nmvoc_split=split)
    assert list(read("TOL")[0, 0, 0] > 0) == [False, True]


MECHANISMS = [("cmaq", "cb6"), ("cam", "mozart"), ("hemco", "geos-chem")] + [
    ("wrfchem", name) for name in ("radm2", "cbmz", "radm2-gocart", "mozart")
]


@pytest.mark.parametrize(("format_name", "name"), MECHANISMS)
@pytest.mark.parametrize("sector", [("ENERGY",), ("TRANSPORT",), ("WASTE", "RESIDENTIAL")])
def test_shipped_mechanisms_keep_sulfur_and_nitrogen_and_miss_no_group(format_name, name, sector):
    terms = load_mechanism(format_name, name, ()).terms_in(sector)
    for substance, molar_mass in (("NOx", 46.006), ("SO2", 64.066)):
        own = [t for t in terms if t.substance == substance and t.species.phase != "number"]
        assert sum(t.kg_per_kg / t.species.molar_mass_g for t in own) * molar_mass == pytest.approx(
            1
        )
    unused = set(nmvoc_molar_masses_g()) - {term.group for term in terms}
    assert unused <= {
        "other_voc",
        "chlorinated_hydrocarbons",
        "esters",
        "ethers",
        "ethyne",
        "acids",
        "isoprenes",
        "monoterpenes",
    }


def test_cb6_gives_hydrocarbons_their_carbon_atoms():
    carbons = {
        "PAR": 1,
        "OLE": 2,
        "ETH": 2,
        "ETHA": 2,
        "ETHY": 2,
        "PRPA": 3,
        "BENZ": 6,
        "TOL": 7,
        "XYLMN": 8,
    }
    expected = {"ethane": 2, "propane": 3, "butanes": 4, "pentanes": 5, "ethene": 2, "propene": 3}
    expected |= {"ethyne": 2, "benzene": 6, "toluene": 7, "xylene": 8, "trimethylbenzenes": 9}
    found = dict.fromkeys(expected, 0.0)
    for term in load_mechanism("cmaq", "cb6", ()).terms:
        if term.group in found:
            moles = term.kg_per_kg * nmvoc_molar_masses_g()[term.group] / term.species.molar_mass_g
            found[term.group] += moles * carbons[term.species.name]
    assert found == pytest.approx(expected)


def test_the_written_table_can_be_edited_and_given_back(make_mosaic, cmaq, tmp_path):
    mosaic = make_mosaic({("NOx", "ENERGY"): 46.006e-9, ("NOx", "TRANSPORT"): 46.006e-9})
    cmaq(mosaic)
    table = (tmp_path / "out/speciation_cmaq_TEST_20100701.csv").read_text()
    _, read = cmaq(mosaic, mechanism=table + "NO2,gas,46.006,NOx,0.3,mole,transport,mine\n")
    assert read("NO2").sum() / AREA_M2 == pytest.approx(0.1e-6 + 0.3e-6)


@pytest.mark.parametrize(
    ("bounds", "start", "utc_hours"),
    [
        ((9, 49, 10, 50), "2010-01-12", {7: 1}),
        ((9, 49, 10, 50), "2010-07-13", {6: 1}),
        ((-75, 41, -74, 42), "2010-07-13", {12: 1}),
        ((77, 20, 78, 21), "2010-07-13", {2: 0.5, 3: 0.5}),
        ((-151, 0, -150, 1), "2010-07-13", {18: 1}),
    ],
    ids=["Germany in winter", "in summer", "New York", "India", "Pacific"],
)
def test_hours_are_local(make_mosaic, cmaq, bounds, start, utc_hours):
    at_eight = ",".join(str(int(hour == 8)) for hour in range(24))
    table = f"country,sector,substance,{HOURS}\n*,*,*,{at_eight}\n"
    mosaic = make_mosaic({("CO", "SHIPS"): 28.01e-9}, bounds=bounds)
    _, read = cmaq(mosaic, bounds=bounds, step=1, start=start, hours=24, hourly=table)
    shares = read("CO").ravel() / (24e-6 * area_m2(bounds))
    assert shares == pytest.approx([utc_hours.get(hour, 0) for hour in range(24)], abs=1e-6)


def test_the_week_moves_with_the_day_of_rest(make_mosaic, tmp_path):
    """TNO's road traffic has 0.79 on Sunday and 1.14 on Friday. 5 July 2010 was a Monday."""
    domain = write_griddesc(tmp_path / "GRIDDESC", (8, 47, 9, 48), 1)
    noons = {}
    for country in ("DEU", "IRN"):
        mosaic = make_mosaic({("CO", "road_exhaust"): 1e-9}, west_country=country)
        result = export(
            mosaic, "cmaq", tmp_path / country, domain=domain, start="2010-07-05T10", hours=145
        )
        noons[country] = np.array([values(path, "CO")[0].item() for path in result.files[:7]])
    assert noons["DEU"] / noons["DEU"].mean() == pytest.approx(
        [1.02, 1.06, 1.08, 1.1, 1.14, 0.81, 0.79]
    )
    assert noons["IRN"].argmin() == 4


@given(
    st.lists(st.floats(0.1, 9), min_size=168, max_size=168),
    st.sampled_from(["Europe/Berlin", "Asia/Kathmandu", "Australia/Lord_Howe", "Pacific/Apia"]),
    st.sampled_from([(2008, 2, 29), (2010, 3, 31), (2010, 10, 31), (2011, 12, 31)]),
)
def test_every_month_keeps_its_mass(factors, zone, month):
    hourly = Week(tuple(factors)).month_factors(zone, *month[:2])
    assert len(hourly) == 24 * month[2]
    assert hourly.sum() == pytest.approx(len(hourly))


def test_power_plants_reach_their_layers(make_mosaic, cmaq):
    """TNO: 0.25 % up to 184 m, 51 % up to 324 m, and the rest above."""
    result, read = cmaq(make_mosaic({("CO", "ENERGY"): 28.01e-9}), layer_tops="92,254,324,400")
    shares = read("CO").sum(axis=(0, 2, 3)) / AREA_M2 / 1e-6
    assert shares == pytest.approx([0, 0.0025 + 0.255, 0.255, 0.4875], abs=1e-6)
    assert "ENERGY, so all of their mass is below 400 m" in " ".join(result.warnings)


@pytest.mark.parametrize(
    ("options", "shares", "warning"),
    [
        ({}, [0], "Aircraft fly above the files' top layer, and are left out"),
        ({"layer_tops": "50,9000,10000"}, [0, 0, 1 / 3], "left out"),
        ({"layer_tops": "50,9000,15000"}, [0, 0, 1], "aircraft are all released at 9,000 m or"),
        ({"layer_tops": "50,9000,15000", "layers": 2}, [0, 0], "left out"),
        ({"heights": "sector,bottom_m,top_m,share\n*,0,0,1\n"}, [0], "left out"),
        (
            {"heights": "sector,bottom_m,top_m,share\nAIR,0,900,.1\nair,9e3,12e3,.9\n"},
            [0.1],
            "left out",
        ),
    ],
)
def test_aircraft_never_land_silently(make_mosaic, cmaq, options, shares, warning):
    result, read = cmaq(make_mosaic({("CO", "AIR"): 28.01e-9}), **options)
    assert read("CO").sum(axis=(0, 2, 3)) / AREA_M2 / 1e-6 == pytest.approx(shares)
    left_out_kg = -booked(result, "CO", "aircraft above the top layer")
    assert left_out_kg / booked(result, "CO", "mosaic") == pytest.approx(1 - sum(shares))
    assert warning in " ".join(result.warnings)


@given(st.floats(0, 3000), st.floats(0, 3000), st.sets(st.integers(1, 5000), max_size=8))
def test_stacks_lose_nothing_on_any_layers(bottom, depth, tops):
    shares = layer_shares(
        (Band(bottom, bottom + depth, 0.75), Band(0, 0, 0.25)), sorted(tops), False
    )
    assert shares.min() >= 0 and shares[0] >= 0.25 and shares.sum() == pytest.approx(1)


def test_htap_v3_sectors_have_their_own_heights_or_their_counterparts(make_mosaic, cmaq):
    fields = {("CO", "SOLVENTS"): 1e-9, ("NH3", "INTERNATIONAL_SHIPPING"): 1e-9}
    _, read = cmaq(
        make_mosaic({**fields, ("SO2", "DOMESTIC_AVIATION"): 1e-9}, scheme="htap_v3"),
        layer_tops="20,99",
    )
    assert read("CO")[:, 0].sum() / read("CO").sum() == 1
    assert read("NH3")[:, 0].sum() / read("NH3").sum() == pytest.approx(0.2)
    assert not read("SO2").any()


SPECIES = "species,phase,molar_mass,from,factor,basis,sector\n"
HEIGHTS = "sector,bottom_m,top_m,share\n"
DAYS = "country,sector,substance,mon,tue,wed,thu,fri,sat,sun\n"


@pytest.mark.parametrize(
    ("option", "table", "message"),
    [
        (
            "mechanism",
            SPECIES + "../x,gas,1,CO,1,mass,",
            "line 2: '../x' cannot be the name of a species",
        ),
        (
            "mechanism",
            SPECIES + "CO,gas,,CO,1,mass,",
            "CO is a number, or a gas without a molar mass",
        ),
        ("mechanism", SPECIES + "CO,gas,28,CO,1,,", "line 2: the basis is ''"),
        ("mechanism", SPECIES + "CO,gas,28,CO,,mass,", "only one of `from` and `factor`"),
        (
            "mechanism",
            SPECIES + "CO,gas,28,CO,1,mass,\n" * 2,
            "line 3: an earlier row says the same",
        ),
        ("mechanism", SPECIES + "CO,gas,28,CO,-1,mass,", "not one substance to take it from"),
        ("mechanism", SPECIES + "CO,gas,28,CO,1,mass,ENERGIE", "unknown sector 'ENERGIE'"),
        ("mechanism", SPECIES + "X,gas,28,NMVOC:butane,1,mole,", "Did you mean 'butanes'"),
        ("mechanism", SPECIES + "X,gas,28,SO2,1,mole,", "has no species for CO"),
        ("heights", HEIGHTS + "ENERGY,0,50,0.5", "the shares of ENERGY add up to 0.5"),
        ("heights", HEIGHTS + "ENERGY,50,0,1", "line 2: .* the top is below the bottom"),
        ("heights", HEIGHTS + "PLANTS,0,50,1", "unknown sector 'PLANTS'"),
        ("hourly", DAYS + "*,*,*,0,0,0,0,0,0,0", "line 2: the factors mon to sun are all zero"),
        ("hourly", DAYS + "XYZ,*,*,1,1,1,1,1,1,1", "no country 'XYZ'"),
        ("hourly", "country,sector,substance,mon\n*,*,*,1", "the columns tue, wed, .* are missing"),
        ("hourly", "country,sector,substance,h24\n*,*,*,1", "the column 'h24' is unknown"),
    ],
)
def test_bad_tables(varied, cmaq, option, table, message):
    with pytest.raises(InputError, match=message):
        cmaq(varied[0].folder, **{option: table})


def test_shipped_profiles_are_what_the_script_builds(samples, tmp_path):
    script = Path(__file__).parents[2] / "scripts/build_export_profiles.py"
    subprocess.run([sys.executable, script, samples, tmp_path], check=True)
    built = list(tmp_path.rglob("*.csv"))
    assert len(built) == 5
    for path in built:
        assert (
            path.read_bytes() == (data_folder("profiles") / path.relative_to(tmp_path)).read_bytes()
        )
