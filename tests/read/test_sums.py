"""A total beside its parts must be their sum."""

import numpy as np
import pytest

from htapmosaic.read import totals_and_parts
from htapmosaic.read.records import Record
from tests.support.layers import layers_of
from tests.support.mosaics import World
from tests.support.netcdf_files import MID_MONTHS, axes, spike, write_netcdf


@pytest.fixture
def world(tmp_path):
    return World(tmp_path, {"AAA": (0, 0, 2, 2), "BBB": (2, 0, 4, 2)})


def in_one_file(world, tonnes, days=(0,)):
    fields = {
        code: ("time lat lon", spike(np.divide(t, len(days)), len(days)), {"units": "t"})
        for code, t in tonnes.items()
    }
    time = ("time", days, {"units": "days since 2010-01-01"})
    step = "yearly" if len(days) == 1 else "monthly"
    name = f"CAMS-GLOB-ANT_Glb_0.1x0.1_anthro_so2_v6.2_{step}_2010.nc"
    write_netcdf(world.folder / name, {**axes((0.5, 1.5, 2.5), (0.5, 1.5)), "time": time, **fields})
    world.add_source("a", "cams-glob", name)


def variables(world, first, second, total):
    in_one_file(world, {"ene": first, "ind": second, "sum": total})


def months(world, first, second, total):
    in_one_file(world, {"ene": first, "ind": second, "sum": total}, MID_MONTHS)


def subtotal(world, first, second, total):
    in_one_file(world, {"fef_coal": first, "fef_oil": second, "fef": total, "ene": 7})


def files(world, *tonnes):
    for code, t in zip(("ENE", "IND", "TOTALS"), tonnes, strict=True):
        text = f"lat;lon;emission 2010 (tons)\n0.5;1.5;{t:e}\n"
        (world.folder / f"EDGARv6.1_SO2_2010_{code}.txt").write_text(text)
    world.add_source("a", "edgar", "EDGAR*")


def points(world, *tonnes):
    codes = zip(("A", "B", "NT"), tonnes, strict=True)
    world.add_points("a", [(1, 1, "AAA", code, "SO2", t) for code, t in codes], sector_map="gnfr")


def national(world, *tonnes, more=()):
    rows = [("AAA", code, "SO2", t) for code, t in zip(("A", "B", "NT"), tonnes, strict=True)]
    table = world.write_table("a.csv", "country,sector,substance,value", [*rows, *more])
    world.add_source("a", "totals", table, unit="t/yr", proxy="area", sector_map="gnfr")


def disagreements(world):
    return [text for text in world.build().warnings if "its parts add up" in text]


@pytest.mark.parametrize("add", [variables, months, subtotal, files, points, national])
@pytest.mark.parametrize("total", [2, 3.02, 30])
def test_a_total_is_compared_with_its_parts(world, add, total):
    add(world, 1, 2, total)
    found = disagreements(world)
    assert len(found) == (total != 3.02)
    assert all(f"is {total:#.4g} t" in text and "add up to 3.000 t" in text for text in found)


def test_a_subtotal_is_not_counted_into_the_total(world):
    in_one_file(world, {"fef_coal": 1, "fef_oil": 2, "fef": 3, "ene": 7, "sum": 10})
    assert not disagreements(world)


def test_memo_items_may_be_outside_a_national_total(world):
    national(
        world, 1, 2, 3, more=[("AAA", code, "SO2", 5) for code in ("N_Natural", "O_AviCruise")]
    )
    assert not disagreements(world)


def test_a_country_that_has_only_a_total(world):
    national(world, 1000, 2000, 3000, more=[("BBB", "NT", "SO2", 4)])
    (warning,) = disagreements(world)
    assert "4.000 t for BBB in 2010, but its parts add up to 0." in warning


def test_a_faulty_total_stops_nothing(world):
    variables(world, 1, 2, -3)
    assert any("cannot be compared" in text and "negative" in text for text in world.build().notes)
    assert world.booked_t() == pytest.approx(3)


def test_large_monthly_files_are_compared_in_january_and_once(world, monkeypatch):
    monkeypatch.setattr(totals_and_parts, "_MOST_VALUES", 100)
    months(world, 12, 24, 48)
    (warning,) = disagreements(world)
    assert "4.000 t in January 2010, but its parts add up to 3.000 t" in warning
    monkeypatch.delattr(Record, "load")
    assert disagreements(world) == [warning]


@pytest.mark.parametrize(("low", "is_apart"), [(60, False), (600, True)])
def test_the_emep_models_list_is_compared_with_its_low_and_high_sources(tmp_path, low, is_apart):
    path = tmp_path / "emislist.sox"
    path.write_text(f"60 50 50 {low} 6 {' '.join(map(str, range(1, 12)))}\n")
    found = " ".join(layers_of("emep", path)[0].warnings)
    assert ("606 in all, but the sectors add up to 66" in found) if is_apart else not found
