"""COARDS files for HEMCO, one for each substance and year, and the lines that apply them."""

from __future__ import annotations

from collections.abc import Iterator

from htapmosaic.core.errors import listing
from htapmosaic.core.remarks import warn
from htapmosaic.exporting.emissions import MonthlyEmissions
from htapmosaic.exporting.job import Job
from htapmosaic.exporting.options import LAT_LON, SPECIATION
from htapmosaic.exporting.writers.hemco.configuration import write_configuration
from htapmosaic.exporting.writers.hemco.fields import Fields
from htapmosaic.exporting.writers.hemco.globe import Globe
from htapmosaic.exporting.writers.hemco.reading import read_back
from htapmosaic.exporting.writers.hemco.stock import Stock

__all__ = ["TAKES", "read_back", "write"]

TAKES = (*LAT_LON, *SPECIATION, "hourly", "heights", "tag")


def write(job: Job) -> Iterator[MonthlyEmissions]:
    first, last = job.years[0], job.years[-1]
    job.label_parts.append(str(first) if first == last else f"{first}-{last}")
    if skipped := sorted(set(range(first, last)).difference(job.years)):
        warn(f"For {listing(skipped)}, HEMCO takes the latest earlier year in the folder.")
    globe = Globe(job)
    emissions = MonthlyEmissions(job, globe.part, job.mechanism())
    stock = Stock(emissions, globe)
    fields = Fields(emissions, globe, stock)
    fields.write()
    write_configuration(fields, stock)
    yield emissions
