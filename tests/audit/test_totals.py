"""Totals, rates and uncertainty classes, and the files that they are written to."""

import json

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pytest import approx

from htapmosaic import InputError
from htapmosaic.audit.totals import totals
from tests.support.audited import notes, tonnes_by, two_countries
from tests.support.mosaics import World, file_kg, run


def table(folder, text):
    (folder / "table.csv").write_text(text.replace(" | ", "\n") + "\n")
    return folder / "table.csv"


def test_csv_has_exactly_the_columns_asked_for(built, tmp_path):
    assert run("totals", built, "--by", "country,sector", "-o", tmp_path / "t.csv").exit_code == 0
    frame = pd.read_csv(tmp_path / "t.csv")
    assert list(frame) == ["country", "sector", "year", "substance", "mass_kg"]
    assert tonnes_by(frame, "country", "sector") == approx(
        {
            ("AAA", "ENERGY"): 440,
            ("AAA", "INDUSTRY"): 55,
            ("BBB", "ENERGY"): 250,
            ("BBB", "INDUSTRY"): 25,
        }
    )


def test_by_source_and_fate_all_that_was_read_is_there(built):
    frame = totals(built, by=["source", "fate"], sector="energy", substance="nox", year=2010)
    assert tonnes_by(frame, "source", "fate") == approx(
        {("local", "kept"): 440, ("world", "kept"): 250, ("world", "superseded"): 550}
    )
    assert tonnes_by(totals(built, by="country", source="world"), "country") == approx({"BBB": 250})


def test_months_are_those_of_the_files(built):
    frame = totals(built, by="month", sector="ENERGY")
    assert frame.month.tolist() == list(range(1, 13))
    assert frame.mass_kg[1] == approx(690_000 * 28 / 365)
    in_file = file_kg(built / "NOx_ENERGY_2010.nc").sum(axis=(1, 2))
    assert frame.mass_kg.to_numpy() == approx(in_file, rel=1e-6)


def test_the_screen_shows_substances_side_by_side_with_a_total(built):
    lines = [line.split() for line in run("totals", built).output.splitlines()]
    assert lines[0] == ["2010:", "Emissions,", "t"]
    assert ["ENERGY", "690.000"] in lines
    assert ["total", "770.000"] in lines


def test_a_note_about_something_else_does_not_take_the_total_away(built, tmp_path):
    changes = table(tmp_path, "country,sector,substance,factor | *,*,*,0.5")
    assert run("scenario", built, "--changes", changes, "-o", tmp_path / "overlap").exit_code == 0
    output = run("totals", tmp_path / "overlap").output
    assert "overlap was changed" in output
    assert ["total", "385.000"] in [line.split() for line in output.splitlines()]


def test_groups_are_the_recipes_or_a_tables(tmp_path):
    world = two_countries(tmp_path, groups={"WEST": ["AAA"], "BOTH": ["AAA", "BBB"]})
    world.build()
    frame = totals(world.output, by="group")
    assert tonnes_by(frame, "group") == approx({"WEST": 495, "BOTH": 770})
    assert "The groups overlap in AAA" in notes(frame)
    assert "total" not in run("totals", world.output, "--by", "group").output
    own = totals(world.output, by="group", groups=table(tmp_path, "group,members | East,BBB"))
    assert tonnes_by(own, "group") == approx({"East": 275, "OTHER": 495})
    assert totals(world.output, by=[], country="WEST").mass_kg.tolist() == approx([495_000])


def test_per_person_sums_take_mass_and_people_from_the_same_countries(built, tmp_path):
    people = table(tmp_path, "country,year,population | AAA,2005,10 | AAA,2011,1000 | WLD,2010,9")
    frame = totals(built, by="country", per="person", statistics=people)
    assert frame.kg_per_person.tolist() == approx([495, np.nan], nan_ok=True)
    assert frame.population_year[0] == "2011"
    summed = totals(built, by="sector", per="person", statistics=people)
    assert summed.kg_per_person.tolist() == approx([440, 55])
    assert "No population is known for BBB" in notes(summed)
    assert "are of different years" in notes(summed)


def test_per_gdp_of_a_sum_is_a_ratio_of_sums(built, tmp_path):
    gdp = table(tmp_path, "country,gdp_usd | AAA,1e6 | BBB,6e6")
    assert totals(built, by=[], per="gdp", statistics=gdp).kg_per_usd.tolist() == approx([0.11])


def test_implied_emission_factors(tmp_path):
    world = two_countries(tmp_path)
    world.add_field("cows", np.ones((2, 4)), sector="AGRICULTURE", substance="NH3")
    world.build()
    activity = table(
        tmp_path,
        "country,sector,fuel,value,unit | AAA,ENERGY,coal,1.5,PJ | AAA,ENERGY,gas,500,TJ | "
        "BBB,industry,,1,ktoe | AAA,AGRICULTURE,,1.1,1000 head",
    )
    frame = totals(world.output, by="country", per="activity", statistics=activity).dropna()
    assert frame.kg_per_activity.tolist() == approx([440_000 / 2000, 5500 / 1100, 25_000 / 41.868])
    assert frame.activity_unit.tolist() == ["TJ", "head", "TJ"]
    assert (
        "ENERGY"
        in run("totals", world.output, "--per", "activity", "--statistics", activity).output
    )


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("AAA,ENERGY,1,head", "line 2: the activity of ENERGY cannot be in 'head'"),
        ("AAA,FIRES,1,TJ", "no implied emission factor is defined for the sector 'FIRES'"),
        ("AAA,SHIPS,1,TJ", "the fuel of SHIPS is not burnt in the country that sells it"),
        ("AAA,ENERGY,1,TJ | AAA,ENERGY,2,TJ", "line 3: AAA ENERGY comes twice"),
        ("AAA,ENERGY,-1,TJ", "the activity is negative"),
        ("ZZZ,ENERGY,1,TJ", "a figure for none of the mosaic's countries"),
    ],
)
def test_a_wrong_activity_table_is_refused(built, tmp_path, rows, words):
    with pytest.raises(InputError, match=words):
        totals(
            built, per="activity", statistics=table(tmp_path, f"country,sector,value,unit | {rows}")
        )


@pytest.fixture(scope="module")
def real_codes(tmp_path_factory):
    world = World(tmp_path_factory.mktemp("codes"), {"DEU": (0, 0, 2, 2), "CHN": (2, 0, 4, 2)})
    for substance in ("SO2", "BC", "CH4"):
        world.add_field(substance, np.ones((2, 4)), substance=substance, sector="TRANSPORT")
    world.build()
    return world.output


def test_the_default_groups_are_the_htap2_regions(real_codes):
    frame = totals(real_codes, by="group", substance="BC")
    assert tonnes_by(frame, "group") == approx({"HTAP2_EUR": 4, "HTAP2_EAS": 4})


def test_uncertainty_classes_follow_the_papers_table(real_codes):
    frame = totals(real_codes, by="country", uncertainty=True).fillna(-1)
    found = {(row.country, row.substance): tuple(row[-3:]) for row in frame.itertuples()}
    assert found["DEU", "SO2"] == ("LM", 15, 50)
    assert found["CHN", "SO2"] == ("LM", 35, 70)
    assert found["CHN", "BC"] == ("H", 150, -1)
    assert found["DEU", "CH4"] == ("", -1, -1)
    assert "H, over 100 %" in run("totals", real_codes, "--uncertainty").output


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--by contry", "Did you mean 'country'?"),
        ("--substance SO2", "there is no substance 'SO2' here"),
        ("--year 2011", "there is no year '2011' here"),
        ("--sector SHIPS", "Choose from ENERGY, INDUSTRY"),
        ("--country CCC", "the boundaries have no country 'CCC'"),
        ("--source locl", "Did you mean 'local'?"),
        ("--by month,fate", "only kept mass has months"),
        ("--per person", "the mosaic's boundaries give no population"),
        ("--percentiles", "percentiles are those of a rate"),
        ("--per activity", "need a table of activity"),
        ("-o totals.txt", "End it with one of .csv, .json, .xlsx"),
    ],
)
def test_wrong_options_are_refused(built, options, words):
    result = run("totals", built, *options.split())
    assert result.exit_code == 2
    assert words in result.output


def test_the_ledger_is_never_overwritten_and_an_edited_one_is_noted(copy):
    assert "one of a mosaic's own files" in run("totals", copy, "-o", copy / "ledger.csv").output
    assert not totals(copy).attrs["notes"]
    (copy / "ledger.csv").write_text((copy / "ledger.csv").read_text().replace("440", "441"))
    assert "has changed since the build" in notes(totals(copy))


def test_names_stay_text_in_every_format(tmp_path):
    name = "=1+[bold]<script>"
    world = two_countries(tmp_path)
    world.sources[0]["name"] = name
    world.build()
    for suffix in ("csv", "json", "xlsx"):
        run("totals", world.output, "--by", "source", "-o", tmp_path / f"new/t.{suffix}")
    assert (tmp_path / "new/t.csv").read_text().splitlines()[1].startswith(f"'{name},2010,NOx,")
    first = json.loads((tmp_path / "new/t.json").read_text())[0]
    assert first == {"source": name, "year": 2010, "substance": "NOx", "mass_kg": approx(440_000)}
    sheet = openpyxl.load_workbook(tmp_path / "new/t.xlsx").active
    assert (sheet["A2"].value, sheet["A2"].data_type) == (name, "s")
    assert sheet["D2"].value == approx(440_000)
    assert name in run("totals", world.output, "--by", "source").output


def test_a_narrow_terminal_gets_several_tables_and_loses_no_digit(tmp_path, monkeypatch):
    monkeypatch.setattr("htapmosaic.cli._frames._ROOM_WHEN_PIPED", 40)
    world, substances = two_countries(tmp_path, plants=None), ("SO2", "CO", "NH3", "BC")
    world.add_points("many", [(1, 1, "AAA", "ENERGY", s, 1234567.891) for s in substances])
    world.build()
    lines = run("totals", world.output, "--sector", "ENERGY").output.splitlines()
    assert max(map(len, lines)) <= 40
    assert "".join(line for line in lines if line.startswith("ENERGY")).count("1,234,567.891") == 4
