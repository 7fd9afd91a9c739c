"""Who wins, who is superseded, and that the ledger says so."""

import numpy as np
import pytest
from pytest import approx

import htapmosaic
from tests.support.mosaics import World, run

TWO = {"AAA": (0, 0, 2, 2), "BBB": (2, 0, 4, 2)}
ONES = np.ones((2, 4))


@pytest.fixture
def world(tmp_path):
    return World(tmp_path, TWO)


@pytest.mark.parametrize(
    ("first", "kept_first", "kept_world", "cell"),
    [
        ("labelled", 40, 25, 65),
        ("contains AAA", 40, 25, 65),
        ("contains everyone", 30, 25, 55),
        ("other substance", 0, 100, 100),
    ],
)
def test_one_cell_shared_by_two_countries_and_water(tmp_path, first, kept_first, kept_world, cell):
    world = World(
        tmp_path, {"AAA": (0, 0, 0.03, 1), "BBB": (0.03, 0, 0.04, 1)}, (0, 0, 0.1, 0.1), 0.1
    )
    if first == "labelled":
        world.add_points("first", [(0.05, 0.05, "AAA", "ENERGY", "NOx", 40)], countries=["AAA"])
    else:
        contains = ["AAA"] if first == "contains AAA" else None
        substance = "SO2" if first == "other substance" else "NOx"
        world.add_field("first", [[40]], countries=["AAA"], contains=contains, substance=substance)
    world.add_field("world", [[100]])
    world.build()
    kept = {"substance": "NOx", "fate": "kept"}
    assert world.booked_t(source="first", **kept) == approx(kept_first, rel=1e-12)
    assert world.booked_t(source="world", **kept) == approx(kept_world, rel=1e-12)
    assert world.booked_t(source="first") == approx(40, rel=1e-12)
    assert world.booked_t(source="world") == approx(100, rel=1e-12)
    assert world.annual_t()[0, 0] == approx(cell, rel=1e-6)


def test_a_labelled_record_is_its_reporters_wherever_it_lies(world):
    world.add_points("plants", [(3.5, 0.5, "AAA", "ENERGY", "NOx", 7)])
    world.add_field("world", ONES)
    world.build()
    assert world.annual_t() == approx(np.array([[0, 0, 1, 8], [0, 0, 1, 1]]))
    assert world.booked_t(country="AAA", fate="kept") == approx(7)


def test_the_next_source_fills_in_beyond_the_domain(world):
    world.add_field("west", [[10], [10]], (0, 0, 1, 2), countries=["AAA"])
    world.add_field("world", ONES)
    world.build()
    assert world.annual_t() == approx(np.array([[10, 1, 1, 1]] * 2))
    assert world.booked_t(
        source="world", country="AAA", reason="beyond the domain of west"
    ) == approx(2)


def test_a_domain_that_cuts_a_cell_takes_that_part(world):
    world.add_field("west", [[10], [10]], (0, 0, 1.25, 2))
    world.add_field("world", ONES)
    world.build()
    assert world.annual_t()[0] == approx([8, 2 + 0.75, 1, 1])


def test_two_tiles_that_meet_inside_a_cell_leave_nothing_to_the_third(world):
    world.add_field("west", [[15], [15]], (0, 0, 1.5, 2))
    world.add_field("east", [[50], [50]], (1.5, 0, 4, 2))
    world.add_field("world", ONES)
    world.build()
    assert world.annual_t()[0] == approx([10, 5 + 10, 20, 20])
    assert world.booked_t(source="world", fate="kept") == 0


def test_records_beyond_a_stated_domain_are_excluded(world):
    rows = [(0.5, 0.5, "AAA", "ENERGY", "NOx", 7), (1.5, 0.5, "AAA", "ENERGY", "NOx", 9)]
    world.add_points("plants", rows, domain=[0, 0, 1, 2])
    world.add_field("world", ONES)
    world.build()
    assert world.annual_t() == approx(np.array([[7, 1, 1, 1], [0, 1, 1, 1]]))
    assert world.booked_t(source="plants", fate="excluded") == approx(9)


def test_a_grid_is_cut_at_its_stated_domain(world):
    world.add_field("half", 10 * ONES, domain=[0, 0, 0.5, 2])
    world.add_field("world", ONES)
    world.build()
    assert world.annual_t()[0] == approx([5.5, 1, 1, 1])
    assert world.booked_t(source="half", fate="excluded") == approx(70)


def test_a_zero_is_a_value_until_fill_empty_says_otherwise(world):
    rows = [(0.5, 0.5, "AAA", "ENERGY", "NOx", 7), (3.5, 0.5, "BBB", "INDUSTRY", "NOx", 9)]
    plants = world.add_points("plants", rows)
    world.add_field("world", ONES)
    (warning,) = world.build().warnings
    assert "NOx ENERGY 2010 with nothing in BBB" in warning
    assert "fill_empty" in warning
    assert world.annual_t().sum() == approx(7)

    plants["fill_empty"] = True
    assert not world.build().warnings
    assert world.annual_t() == approx(np.array([[7, 0, 1, 1], [0, 0, 1, 1]]))


def test_fill_empty_looks_beyond_a_cropped_grid(tmp_path):
    world = World(tmp_path, TWO, (1, 0, 4, 2))
    world.add_field("first", [[5, 0, 0, 0]] * 2, (0, 0, 4, 2), fill_empty=True)
    world.add_field("world", ONES, (0, 0, 4, 2))
    world.build()
    assert world.annual_t() == approx(np.array([[0, 1, 1]] * 2))


def test_a_country_without_any_record_of_the_substance_falls_through(world):
    rows = [(0.5, 0.5, "AAA", "ENERGY", "NOx", 7), (3.5, 0.5, "BBB", "ENERGY", "SO2", 9)]
    world.add_points("plants", rows)
    world.add_field("world", ONES)
    assert not world.build().warnings
    assert world.booked_t(source="world", country="BBB", fate="kept") == approx(4)
    plan = htapmosaic.plan(world.recipe).to_frame().query("substance == 'NOx' and country == 'BBB'")
    assert list(zip(plan.source, plan.outcome, strict=True)) == [
        ("plants", "passes: it has no record of this substance there"),
        ("world", "wins"),
    ]


@pytest.mark.parametrize("place", [0, 1])
def test_an_added_source_displaces_nothing_and_is_not_displaced(world, place):
    world.add_field("world", ONES)
    world.add_points("volcano", [(0.5, 0.5, "AAA", "ENERGY", "NOx", 7)], add=True)
    world.sources.insert(place, world.sources.pop())
    world.build()
    assert world.annual_t() == approx(np.array([[8, 1, 1, 1], [1, 1, 1, 1]]))


def test_mass_in_other_countries_goes_to_the_nearest_contained_one(tmp_path):
    world = World(tmp_path, {"AAA": (0, 0, 1, 2), "BBB": (1, 0, 3, 2), "CCC": (3, 0, 4, 2)})
    world.add_field("ends", [[0, 3, 5, 0]] * 2, contains=["AAA", "CCC"])
    (warning,) = world.build().warnings
    # Of the ten columns of 0.1° in each cell, the nearest four have their centres within 50 km.
    assert "60.0% of NOx ENERGY lies over 50 km inside" in warning
    assert world.booked_t(country="AAA", fate="kept") == approx(6)
    assert world.booked_t(country="CCC", fate="kept") == approx(10)


def test_offshore_cells_belong_to_the_coast_for_370_km(tmp_path):
    world = World(tmp_path, {"AAA": (0, -1, 1, 1)}, (0, -0.5, 6, 0.5))
    world.add_field("world", np.ones((1, 6)))
    world.build()
    # 370 km are 3.33°, which reach the centres of 33 columns of 0.1°.
    assert world.booked_t(country="AAA") == approx(1 + 3.3)
    assert world.booked_t(country="SEA") == approx(1.7)


def test_mass_outside_the_grid_is_booked(world):
    world.add_points("plants", [(9, 9, "AAA", "ENERGY", "NOx", 7)], add=True)
    world.add_field("world", np.ones((2, 8)), (0, 0, 8, 2))
    world.build()
    assert world.booked_t(fate="outside", country="AAA") == approx(7)
    assert world.booked_t(fate="outside", country="UNKNOWN") == approx(8)


def test_agriculture_holds_ammonia_and_what_is_not_of_the_nine(world):
    world.add_points(
        "farms", [(1, 1, "AAA", "AGRICULTURE", name, 3) for name in ("NH3", "NOx", "CH4")]
    )
    assert sorted(world.build().built) == ["CH4_AGRICULTURE_2010.nc", "NH3_AGRICULTURE_2010.nc"]
    assert world.booked_t(substance="NOx", fate="excluded") == approx(3)


def test_a_regional_source_leaves_ships_unless_it_lists_them(world):
    regional = world.add_points("local", [(1, 1, "AAA", "SHIPS", "NOx", 3)], regional=True)
    world.add_field("world", ONES, sector="SHIPS")
    world.build()
    assert world.booked_t(source="local", fate="excluded") == approx(3)
    regional["sectors"] = ["SHIPS"]
    world.build()
    assert world.annual_t("NOx_SHIPS_2010").sum() == approx(3 + 4)


def test_codes_for_several_countries_fill_areas_and_seas(world):
    codes = [("A1", "AAA", ""), ("A2", "AAA", ""), ("AB", "AAA BBB", ""), ("REST", "BBB", "fill")]
    world.write_table("codes.csv", "code,countries,kind", [*codes, ("ATL", "SEA", "")])
    rows = [
        ("A1", 0.5, 1),
        ("A2", 0.5, 2),
        ("AB", 3.5, 4),
        ("AB", 1.5, 8),
        ("REST", 3.5, 16),
        ("ATL", 1, 32),
    ]
    source = world.add_points(
        "list",
        [(lon, 1, code, "ENERGY", "NOx", t) for code, lon, t in rows],
        country_codes="codes.csv",
    )
    world.build()
    kept = world.ledger().query("fate == 'kept'").groupby("country").mass_kg.sum() / 1000
    assert kept.to_dict() == approx({"AAA": 11, "BBB": 4, "SEA": 32})
    assert world.booked_t(country="REST", fate="excluded") == approx(16)
    source["countries"] = ["AAA", "REST"]
    world.build()
    assert world.booked_t(country="BBB", fate="kept") == approx(20)


def test_each_year_falls_to_the_source_that_has_it(tmp_path):
    world = World(tmp_path, TWO, years=[2008, 2010])
    world.add_field("recent", 5 * ONES, year=2010)
    world.add_field("world", ONES, year=2005, data_year=2005)
    world.build()
    assert world.annual_t("NOx_ENERGY_2008") == approx(ONES)
    assert world.annual_t("NOx_ENERGY_2010") == approx(5 * ONES)
    plan = htapmosaic.plan(world.recipe).to_frame().query("year == 2008 and source == 'recent'")
    assert set(plan.outcome) == {"passes: it lacks this year"}


def test_a_gap_is_noted_by_the_build_and_shown_by_plan(world):
    world.add_field("west", [[1], [1]], (0, 0, 1, 2))
    (note,) = world.build().notes
    assert "no source covers all of AAA, BBB" in note
    gaps = htapmosaic.plan(world.recipe).to_frame().query("source == ''")
    expected = {"AAA": "no source beyond the domains", "BBB": "no source"}
    assert dict(zip(gaps.country, gaps.outcome, strict=True)) == expected
    assert "GAP" in run("plan", world.recipe).output


@pytest.mark.parametrize("keys", [{}, {"add": True}, {"part_of": "world"}])
def test_points_that_replace_a_grid_get_a_note(world, keys):
    world.add_points("plants", [(0.5, 0.5, "AAA", "ENERGY", "NOx", 1)], **keys)
    world.add_field("world", ONES)
    notes = " ".join(world.build().notes)
    assert ("plants: its points replace all power of the sources below in AAA" in notes) == (
        not keys
    )


@pytest.mark.parametrize("sector", ["domestic_ships", "road_exhaust"])
def test_national_ships_beside_ships_that_are_split_by_place_get_a_note(world, sector):
    world.add_field("national", ONES, sector=sector, countries=["AAA"])
    table = world.write_table(
        "map.csv", "code,categories", [("all", "domestic_ships international_ships")]
    )
    world.add_field("world", ONES, sector="all", sector_map=table)
    is_noted = "domestic_ships of national may be counted twice" in " ".join(world.build().notes)
    assert is_noted == (sector == "domestic_ships")
