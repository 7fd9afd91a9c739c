"""Each output's annual mass by cell, country, source and fate, kept beside it for the audit."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from htapmosaic.core.arrays import Floats, Ints

if TYPE_CHECKING:
    import pandas as pd

_COLUMNS = {"cell": np.int32, "country": np.int32, "mass_kg": np.float32}
_LEGEND = "htapmosaic"
_ROWS_PER_GROUP = 2**20


class ParcelWriter:
    def __init__(self, writer: Any) -> None:
        self._writer = writer
        self.groups: list[tuple[str, str, str]] = []

    def add(self, key: tuple[str, str, str], cells: Ints, countries: Ints, kg: Floats) -> None:
        """`key` is the source, the fate and its reason."""
        import pyarrow as pa

        for first in range(0, len(cells), _ROWS_PER_GROUP):
            columns = [
                np.ascontiguousarray(values[first : first + _ROWS_PER_GROUP], kind)
                for values, kind in zip((cells, countries, kg), _COLUMNS.values(), strict=True)
            ]
            # From buffers, since pa.array would import pandas.
            arrays = [
                pa.Array.from_buffers(field.type, len(values), [None, pa.py_buffer(values)])
                for field, values in zip(self._writer.schema, columns, strict=True)
            ]
            self._writer.write_batch(pa.RecordBatch.from_arrays(arrays, schema=self._writer.schema))
            self.groups.append(key)


@contextmanager
def parcel_writer(path: Path, countries: Sequence[str]) -> Iterator[ParcelWriter]:
    """A Parquet file. Its metadata name the countries, and each row group's source and fate."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    fields = [pa.field(name, pa.from_numpy_dtype(kind), False) for name, kind in _COLUMNS.items()]
    with pq.ParquetWriter(
        path,
        pa.schema(fields),
        use_dictionary=False,
        write_statistics=False,
        # About as small as delta packing and zstd, in a third of the time.
        column_encoding={"cell": "BYTE_STREAM_SPLIT", "mass_kg": "BYTE_STREAM_SPLIT"},
        compression="lz4",
        write_batch_size=2**14,
    ) as writer:
        parcels = ParcelWriter(writer)
        yield parcels
        legend = {"countries": list(countries), "row_groups": parcels.groups}
        writer.add_key_value_metadata({_LEGEND: json.dumps(legend)})


def read_parcels(path: Path) -> pd.DataFrame:
    """Columns cell, country, source, fate, reason and mass_kg. Rows with equal keys add up."""
    import pandas as pd
    import pyarrow.parquet as pq

    with pq.ParquetFile(path) as file:
        legend = json.loads(file.metadata.metadata[_LEGEND.encode()])
        sizes = [file.metadata.row_group(n).num_rows for n in range(file.num_row_groups)]
        table = file.read()
    columns: dict[str, Any] = {
        "cell": table["cell"].to_numpy(),
        "country": pd.Categorical.from_codes(table["country"].to_numpy(), legend["countries"]),
    }
    for position, name in enumerate(("source", "fate", "reason")):
        of_group = pd.Categorical([group[position] for group in legend["row_groups"]])
        columns[name] = pd.Categorical.from_codes(of_group.codes.repeat(sizes), of_group.categories)
    return pd.DataFrame(columns | {"mass_kg": table["mass_kg"].to_numpy().astype(float)})
