"""`scale`, `trend` and `interpolate`."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.support.mosaics import World, write_field

HUNDRED = np.full((2, 4), 100.0)
SCALE = "country,sector,substance,factor"
TREND = "country,sector,substance,year,value"


def trend_of(world, *rows):
    table = world.write_table("trend.csv", TREND, rows)
    return world.add_field("old", HUNDRED, year=2008, data_year=2008, trend=table)


def reasons(world, country):
    return list(world.ledger().query(f"fate == 'kept' and country == '{country}'").reason)


def test_a_cut_acts_on_the_countrys_share_of_border_cells(world):
    world.add_field(
        "base", HUNDRED, scale=world.write_table("cut.csv", SCALE, [("AAA", "energy", "*", 0.8)])
    )
    world.build()
    assert_allclose(world.annual_t(), [[80, 25 * 0.8 + 75, 100, 100]] * 2, rtol=1e-6)
    assert world.booked_t() == pytest.approx(800, rel=1e-12)
    assert world.booked_t(fate="excluded", country="AAA") == pytest.approx(50)
    assert reasons(world, "AAA") == ["highest priority; scaled by cut.csv"]
    assert reasons(world, "BBB") == ["highest priority"]


@pytest.mark.parametrize("factor", [0, 0.5, 3])
def test_one_factor_scales_every_month_and_the_input_is_recovered(world, factor):
    months = np.arange(1, 13)[:, None, None] * HUNDRED
    world.add_field("base", months, scale=factor)
    world.add_field("lower", HUNDRED)
    assert not world.build().warnings
    assert_allclose(world.monthly_t(), months * factor, rtol=1e-6)
    assert world.booked_t(source="base") == pytest.approx(months.sum())


def test_the_most_specific_factor_wins(world):
    rows = [
        ("BBB", "ENERGY", "NOx", 3),
        ("*", "*", "*", 2),
        ("BBB", "*", "*", 5),
        ("*", "*", "SO2", 7),
    ]
    world.add_field("base", HUNDRED, scale=world.write_table("s.csv", SCALE, rows))
    world.build()
    assert_allclose(world.annual_t()[0], [200, 275, 300, 300], rtol=1e-6)


@pytest.mark.parametrize(
    ("row", "words"),
    [
        (("CCC", "*", "*", 1), "line 2: the boundaries have no country 'CCC'"),
        (("*", "ENRGY", "*", 1), "line 2: unknown sector 'ENRGY'.\nDid you mean 'ENERGY'?"),
        (("*", "*", "*", -1), "line 2: the factor -1 is negative"),
    ],
)
def test_a_wrong_factor_names_its_row(world, refusal, row, words):
    world.add_field("base", HUNDRED, scale=world.write_table("s.csv", SCALE, [row]))
    assert words in refusal(world)


def test_a_factor_for_a_misspelt_substance_is_reported(world):
    world.add_field(
        "base", HUNDRED, scale=world.write_table("s.csv", SCALE, [("*", "*", "NOxx", 0.8)])
    )
    warning, _ = world.build().warnings
    assert "`scale` names NOxx, which the files do not hold. Did you mean 'NOx'?" in warning


def test_editing_a_factor_rebuilds_only_its_output(world):
    rows = [(0.5, 0.5, "AAA", "ENERGY", name, 10) for name in ("NOx", "SO2")]
    world.add_points("plants", rows, scale="s.csv")
    for factor in (0.8, 0.7):
        world.write_table("s.csv", SCALE, [("*", "*", "NOx", 0.5), ("*", "*", "SO2", factor)])
        result = world.build()
    assert list(result.built) == ["SO2_ENERGY_2010.nc"]
    assert world.annual_t("SO2_ENERGY_2010").sum() == pytest.approx(7)


def test_a_trend_moves_each_country_by_its_ratio(world):
    trend_of(
        world,
        *(("AAA", "ENERGY", "NOx", 2008, 50), ("AAA", "ENERGY", "NOx", 2010, 60)),
        *(("*", "*", "*", 2008, 4), ("*", "*", "*", 2010, 2), ("*", "*", "*", 2009, 99)),
    )
    assert not world.build().warnings
    assert_allclose(world.annual_t(), [[120, 25 * 1.2 + 75 * 0.5, 50, 50]] * 2, rtol=1e-6)
    assert world.booked_t() == pytest.approx(800, rel=1e-12)
    assert reasons(world, "AAA") == ["highest priority; moved from 2008 to 2010 by trend.csv"]
    inputs = json.loads((world.output / "manifest.json").read_text())["inputs"]
    assert {item["path"] for item in inputs} == {"old.nc", "trend.csv"}


@pytest.mark.parametrize(
    ("values", "why"),
    [
        ({}, "has no row for it"),
        ({2008: 5}, "has no value for 2010"),
        ({2010: 5}, "has no value for 2008"),
        ({2008: 0, 2010: 5}, "has nothing in 2008, which gives no ratio"),
    ],
)
def test_a_country_without_a_ratio_is_never_silently_left(world, values, why):
    rows = [("AAA", 2008, 1), ("AAA", 2010, 2), *(("BBB", *item) for item in values.items())]
    trend_of(world, *((country, "*", "*", *rest) for country, *rest in rows))
    assert world.build().warnings == (f"old: NOx ENERGY: left as in 2008 in BBB: `trend` {why}.",)
    assert_allclose(world.annual_t()[0], [200, 125, 100, 100], rtol=1e-6)
    assert reasons(world, "BBB") == ["highest priority"]


def test_wrong_trends_are_refused(world, refusal):
    source = trend_of(world, ("*", "*", "*", 2008, 1), ("*", "*", "*", 2009, 1))
    assert "the trends of trend.csv have no value for 2010, only for 2008, 2009" in refusal(world)
    world.write_table("trend.csv", TREND, [("*", "*", "*", 2008, 1)] * 2)
    assert "line 3: *, *, * comes twice for 2008" in refusal(world)
    world.write_table("trend.csv", "country,sector,substance,value", [("AAA", "*", "*", 1)])
    assert "the header has no column 'year'" in refusal(world)
    source["data_year"] = None
    assert "`trend` needs `data_year`" in refusal(world)


def test_each_year_of_a_series_gets_its_own_ratio(tmp_path):
    world = World(tmp_path, {"AAA": (0, 0, 4, 2)}, years=[2008, 2009, 2010])
    trend_of(world, *(("AAA", "*", "*", 2008 + n, 10 + n) for n in range(3)))
    world.build()
    for n in range(3):
        assert_allclose(world.annual_t(f"NOx_ENERGY_{2008 + n}"), 100 + 10 * n, rtol=1e-6)


def test_a_published_table_moves_a_code_by_itself_or_by_its_sector(tmp_path):
    world = World(tmp_path, {"DEU": (0, 0, 2, 2), "POL": (2, 0, 4, 2)})
    gg = {
        ("DE", "B_Industry"): (10, 20),
        ("DE", "D_Fugitive"): (30, 30),
        ("PL", "D_Fugitive"): (10, 5),
        ("PL", "E_Solvents"): (30, 5),
        ("EU28", "B_Industry"): (1, 99),
    }
    lines = [
        f"{country};{year};{code};NOx;Gg;{value}"
        for (country, code), values in gg.items()
        for year, value in zip((2008, 2010), values, strict=True)
    ]
    # Reported for one year only, so no part of any ratio.
    lines.append("DE;2010;E_Solvents;NOx;Gg;1000")
    (tmp_path / "webdab.txt").write_text("\n".join(lines) + "\n")
    keys = {"data_year": 2008, "trend": "web*.txt"}
    source = world.add_field("old", HUNDRED, sector="B_Industry", sector_map="gnfr", **keys)
    assert not world.build().warnings
    assert_allclose(world.annual_t("NOx_INDUSTRY_2010")[0], [200, 200, 25, 25], rtol=1e-6)
    source.update(sector="INDUSTRY", sector_map=None)
    world.build()
    assert_allclose(world.annual_t("NOx_INDUSTRY_2010")[0], [125, 125, 25, 25], rtol=1e-6)


@pytest.fixture
def steps(world):
    for year, tonnes in ((2000, 1e6), (2008, 100), (2013, 200), (2020, 1e6)):
        write_field(
            world.folder / f"s{year}.nc", np.eye(2, 4, year % 2) * tonnes, (0, 0, 4, 2), year
        )
    keys = {"variable": "emission", "substance": "NOx", "sector": "ENERGY", "interpolate": True}
    return world.add_source("steps", "netcdf", "s2*.nc", **keys)


def test_a_year_is_interpolated_between_its_nearest_neighbours(world, steps):
    world.build()
    assert_allclose(world.annual_t(), [[60, 80, 0, 0], [0, 60, 80, 0]], rtol=1e-6)
    assert world.booked_t() == pytest.approx(280)
    assert "highest priority; interpolated between 2008 and 2013: 0.6 of 2008" in reasons(
        world, "AAA"
    )
    world.keys["year"] = 2013
    world.build()
    assert_allclose(world.annual_t("NOx_ENERGY_2013"), 200 * np.eye(2, 4, 1), rtol=1e-6)


def test_files_of_other_years_are_not_opened_to_interpolate(world, steps):
    steps["pattern"] = r"s(?P<year>\d{4})\.nc"
    (world.folder / "s2020.nc").write_text("damaged")
    world.build()
    assert world.annual_t().sum() == pytest.approx(280)


def test_interpolation_is_on_request_and_never_extrapolates(world, steps, refusal):
    steps["interpolate"] = False
    assert "not for 2010.\nSet `interpolate = true`" in refusal(world)
    steps["interpolate"], world.keys["year"] = True, 2021
    assert "not for 2021.\n`interpolate` needs a year on each side" in refusal(world)


def test_what_only_one_year_has_does_not_fade_away_silently(world, refusal):
    header = "country,sector,substance,year,value"
    rows = [("AAA", "ENERGY", "NOx", 2005, 10), ("AAA", "ENERGY", "NOx", 2015, 30)]
    world.add_source("steps", "totals", "t.csv", unit="t/yr", proxy="area", interpolate=True)
    world.write_table("t.csv", header, [*rows, ("BBB", "ENERGY", "NOx", 2015, 8)])
    assert world.build().warnings == (
        "steps: NOx of BBB is there for 2015 only, and counts as zero in 2005.",
    )
    assert world.booked_t(country="AAA") == pytest.approx(20)
    world.write_table("t.csv", header, [*rows, ("AAA", "INDUSTRY", "NOx", 2015, 8)])
    assert "NOx INDUSTRY is there for 2015, but not for 2005" in refusal(world)


def test_the_years_that_a_country_lacks_get_one_warning(world):
    rows = [("AAA", 2008, 1), ("AAA", 2013, 2), ("BBB", 2008, 1), ("BBB", 2009, 2)]
    trend_of(world, *((country, "*", "*", *rest) for country, *rest in rows))
    world.keys |= {"year": None, "years": "2008-2013"}
    (warning,) = world.build().warnings
    assert warning.endswith("left as in 2008 in BBB: `trend` has no value for 2010 to 2013.")
