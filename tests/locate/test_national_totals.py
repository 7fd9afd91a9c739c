"""National totals are those of the whole globe, but cost only what the source covers."""

import numpy as np
import pytest
from pytest import approx

from htapmosaic.countries import shares
from htapmosaic.countries.boundaries import load_boundaries
from tests.support.mosaics import World


@pytest.mark.parametrize("as_points", [False, True])
def test_fill_empty_on_a_crop_sees_the_mass_beyond_it(tmp_path, monkeypatch, as_points):
    """AAA has mass only beyond the crop, and so is not empty. BBB has none at all."""
    cells, real = [], shares._of_lat_lon
    monkeypatch.setenv("HTAPMOSAIC_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(shares, "_of_lat_lon", lambda b, g: cells.append(g.size) or real(b, g))
    countries = {"AAA": (-9, 0, 2, 2), "BBB": (2, 0, 4, 2.01 + as_points)}
    world, tonnes = World(tmp_path, countries), np.zeros((2, 13))
    tonnes[0, 0] = 7
    if as_points:
        rows = [(-8.5, 0.5, "", "ENERGY", "NOx", 7), (3.5, 0.5, "", "ENERGY", "NOx", 0)]
        world.add_points("high", rows, fill_empty=True)
    else:
        world.add_field("high", tonnes, (-9, 0, 4, 2), fill_empty=True)
    world.add_field("low", np.ones((2, 4)))
    world.build()
    assert world.annual_t() == approx(np.array([[0, 0, 1, 1]] * 2))
    assert world.booked_t(source="high", fate="outside") == approx(7)
    assert 0 < sum(cells) < shares.WORLD.size / 100


def test_a_part_of_the_world_has_the_worlds_shares():
    boundaries, part = load_boundaries(None), shares.world_around((-3.2, 49.5, 9, 58))
    assert part.bounds == (-5, 45, 10, 60)
    own, whole = (shares.country_shares(boundaries, grid) for grid in (part, shares.WORLD))
    cells = shares.WORLD.cells_at(*part.centres(np.arange(part.size)))
    assert np.array_equal(own.owner, whole.owner[cells])
    assert np.array_equal(own.terrain, whole.terrain[cells])
    assert own.border_share == approx(whole.border_share[np.isin(whole.border_cell, cells)])


def test_a_large_or_empty_box_takes_the_whole_world():
    none = shares.bounds_of_points(np.zeros(0), np.zeros(0))
    for bounds in ((-30, 30, 90, 82), (np.nan,) * 4, none):
        assert shares.world_around(bounds) is shares.WORLD
