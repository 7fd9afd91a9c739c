"""The EMEP model's country codes, which select its time factors and splits, and name tags."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from functools import cache

from htapmosaic.core.errors import InputError, listing
from htapmosaic.core.remarks import warn
from htapmosaic.core.resources import data_folder
from htapmosaic.core.rules import ANY
from htapmosaic.core.tables import read_table
from htapmosaic.exporting.job import Job

Codes = dict[tuple[str, str], str]
"""By a country's code and its tag: the code in the file."""


@cache
def _countries_by_code() -> dict[str, list[str]]:
    path = data_folder("profiles") / "models/emep_countries.csv"
    table = read_table(path, ["code", "number", "country", "others"])
    rows = zip(*map(table.text, ("code", "country", "others")), strict=True)
    return {code: f"{country} {others}".split() for code, country, others in rows}


@cache
def _code_by_country() -> dict[str, str]:
    return {one: code for code, countries in _countries_by_code().items() for one in countries}


def codes_of(job: Job, countries: Iterable[str]) -> list[str]:
    """A region has its country's code, unless the model has one for it, as for those overseas."""
    known = _code_by_country()

    def listed(code: str) -> str:
        return code if code in known else job.mosaic.regions.country(code)

    countries = list(map(listed, countries))
    if unknown := sorted(set(countries) - known.keys()):
        for_message = sorted({*map(listed, job.mosaic.shares.codes), *unknown} - known.keys())
        warn(
            f"The EMEP model has no code for {listing(for_message)}. Their mass is under "
            f"{known[ANY]}, without national time factors."
        )
    return [known.get(country, known[ANY]) for country in countries]


def final_codes(job: Job, used: Iterable[tuple[str, str]]) -> Codes:
    """The model tells mass apart only by code, so no two tags may share one."""
    tags_by_code = defaultdict(set)
    for code, tag in used:
        tags_by_code[code].add(tag)
    spare = (code for code, countries in _countries_by_code().items() if not countries)
    borrowed: dict[str, str] = {}
    codes = {}
    for code, tags in tags_by_code.items():
        *others, keeper = sorted(tags, key=job.tags.index)
        codes[code, keeper] = code
        for tag in others:
            if tag not in borrowed:
                borrowed[tag] = next(spare, "")
            if not borrowed[tag]:
                raise InputError(
                    f"the EMEP model has no country code left for the tag {tag}",
                    "Give fewer tags that share a code with other countries.",
                )
            codes[code, tag] = borrowed[tag]
            warn(
                f"The tag {tag} shares the model's code {code} with {keeper}, so that mass is "
                f"under {borrowed[tag]}. It loses the time factors and splits of {code}."
            )
    return codes
