"""Monthly fields against the plain sum that they stand for."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from htapmosaic.core.grids import LatLonGrid
from htapmosaic.core.layers import Masses
from htapmosaic.months.spread import MonthlyFields
from tests.support.netcdf_files import DAY_S, MONTH_DAYS


def untiled(field):
    """Leaves out the tiles that are said to be empty, as the writer does."""
    (rows, columns), (height, width) = field.tiling.field_shape, field.tiling.tile_shape
    whole = np.zeros((rows + height, columns + width))
    for (y, x), tile, is_filled in zip(
        field.tiling.corners, field.tiles, field.filled, strict=True
    ):
        whole[y : y + height, x : x + width] = tile * is_filled
    assert not whole[rows:].any()
    assert not whole[:, columns:].any()
    return whole[:rows, :columns].ravel()


@settings(max_examples=40)
@given(
    st.sampled_from([(1, 1), (7, 5), (180, 360), (181, 30), (200, 400)]),
    st.integers(0, 3),
    st.integers(0, 2**32),
)
def test_lists_that_overlap_repeat_and_move_add_up(either_way, shape, annual_lists, seed):
    rng = np.random.default_rng(seed)
    grid = LatLonGrid.regular((0, 0, shape[1] / 4, shape[0] / 4), 0.25)

    def some_cells():
        first, last = np.sort(rng.integers(0, grid.size, 2))
        return rng.integers(first, last + 1, rng.choice([0, 1, 300, 70_000]))

    fields, annual_kg = MonthlyFields(grid, 2010), np.zeros((12, grid.size))
    for _ in range(annual_lists):
        cells, shares = some_cells(), rng.dirichlet(np.ones(12), 4)
        profile, kg = rng.integers(0, 4, len(cells)), rng.lognormal(0, 3, len(cells))
        fields.add_annual(Masses(cells, kg, profile), shares)
        annual_kg += [np.bincount(cells, kg * share[profile], grid.size) for share in shares.T]

    lists = []
    for month, days in enumerate(MONTH_DAYS):
        if rng.random() < 0.4:
            lists = [*lists[: rng.integers(2)], *(some_cells() for _ in range(rng.integers(3)))]
        monthly = [(cells, rng.lognormal(0, 3, len(cells))) for cells in lists]
        kg = annual_kg[month] + sum(np.bincount(*part, grid.size) for part in monthly)
        expected = kg / grid.areas_m2().ravel() / (days * DAY_S)
        field = fields.field(month + 1, [Masses(*part) for part in monthly])
        np.testing.assert_allclose(untiled(field), expected, rtol=3e-7)
