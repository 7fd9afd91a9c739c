"""A mosaic folder and a recipe of release 1.0 still work."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import htapmosaic

# The made-up inputs: `world` has 1 t in each cell, and AAA, the western half, a plant of 7 t.
TONNES = np.array([[7, 0, 1, 1], [0, 0, 1, 1]])


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(Path(__file__).with_name("format-1"), tmp_path / "stored")


def tonnes_in(folder):
    flux = htapmosaic.open_mosaic(folder).emi_nox
    return (flux * flux.cell_area * flux.month_length).sum(["sector", "time"]).values / 1000


def test_a_stored_mosaic_opens_whole(stored):
    mosaic = stored / "mosaic"
    assert tonnes_in(mosaic) == approx(TONNES)
    assert htapmosaic.check(mosaic).query("fault_of == 'mosaic'").empty
    by_country = htapmosaic.totals(mosaic, by=["country", "month"]).groupby("country").mass_kg.sum()
    assert by_country.to_dict() == approx({"AAA": 7000, "BBB": 4000})
    cell = htapmosaic.explain(mosaic, at=(0.5, 0.5))
    assert dict(zip(cell.fate, cell.mass_kg, strict=True)) == approx(
        {"kept": 7000, "superseded": 1000}
    )
    assert htapmosaic.export(mosaic, "netcdf", stored / "exported").files
    assert htapmosaic.report(mosaic).is_file()


def test_a_stored_recipe_builds_over_its_old_mosaic(stored):
    old = shutil.copytree(stored / "mosaic", stored / "old")
    htapmosaic.build(stored / "recipe.toml", stored / "mosaic")
    assert tonnes_in(stored / "mosaic") == approx(TONNES)
    assert (htapmosaic.diff(old, stored / "mosaic").change_kg.abs() < 1e-6).all()
