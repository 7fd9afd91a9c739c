"""The index arithmetic against NumPy's plain ways."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from htapmosaic.core.arrays import Runs, distinct

INDICES = st.lists(st.integers(0, 5)).map(lambda values: np.array(values, np.int32))


@given(INDICES, st.sampled_from([1, 100_000]))
def test_distinct_values_lead_back_to_the_index(index, spacing):
    index = index * spacing - 1
    values, positions = distinct(index)
    assert values.tolist() == sorted(set(index.tolist()))
    assert values[positions].tolist() == index.tolist()


@given(INDICES)
def test_runs_look_up_and_sum_as_their_index_would(index):
    table, values = 10.0 ** np.arange(6), np.arange(len(index), dtype=float)
    runs = Runs(index, shape=(6,))
    assert index[runs.where(table > 500)].tolist() == index[index > 2].tolist()
    assert runs.look_up(table).tolist() == table[index].tolist()
    assert runs.sums(values).tolist() == [values[index == n].sum() for n in range(6)]
