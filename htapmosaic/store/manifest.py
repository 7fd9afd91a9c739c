"""`manifest.json`: what a mosaic folder holds and how it was made. It is written last."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from htapmosaic.core.atomic import write_whole
from htapmosaic.core.built_folder import read_record
from htapmosaic.core.checksums import read_xxh128
from htapmosaic.core.errors import InputError
from htapmosaic.store.accounts import Accounts
from htapmosaic.store.layout import FORMAT_VERSION, MANIFEST, Output, is_own_name


@dataclass(frozen=True)
class OutputSummary:
    """One substance, sector and year. It has no NetCDF file if all its mass is excluded."""

    substance: str
    sector: str
    year: int
    made_from: Mapping[str, Any]
    """Digests of all that it depends on, part by part, so that a rebuild can say what changed."""
    xxh128: Mapping[str, str]
    """By the names of its files."""
    mass_kg: Mapping[str, Mapping[str, float]]
    """By source and fate."""
    warnings: list[str]
    gaps: list[str]
    """Countries on the grid that no source covers in full."""
    incomplete: list[str] | None = None
    """The sources that lack some of their files. Format 1 says so only in its warnings."""

    @property
    def output(self) -> Output:
        return Output(self.substance, self.sector, self.year)

    def as_json(self) -> dict[str, Any]:
        return asdict(self)


def write_accounts(summary: OutputSummary, accounts: Accounts, folder: Path) -> OutputSummary:
    """The last of an output's files. Returns the summary with the checksums of them all."""
    name = summary.output.accounts_file
    data = {own: read_xxh128(folder / own) for own in summary.xxh128 if own != name}
    summary = replace(summary, xxh128=data)
    write_whole(folder / name, json.dumps({"summary": summary.as_json(), **accounts.as_json()}))
    return with_accounts_checksum(summary, folder)


def with_accounts_checksum(summary: OutputSummary, folder: Path) -> OutputSummary:
    """The accounts hold the summary, so their own checksum can only be added afterwards."""
    name = summary.output.accounts_file
    return replace(summary, xxh128={**summary.xxh128, name: read_xxh128(folder / name)})


def manifest_text(content: Mapping[str, Any]) -> str:
    versioned = {"format_version": FORMAT_VERSION, **content}
    return json.dumps(versioned, indent=1, ensure_ascii=False, default=str) + "\n"


def read_manifest(folder: Path) -> dict[str, Any] | None:
    """None if there is no manifest of ours in a state to be read."""
    try:
        content = read_record(folder / MANIFEST)
        is_newer = content["format_version"] > FORMAT_VERSION
        if not is_newer and not all(map(is_own_name, listed_files(content))):
            return None
    except (ValueError, KeyError, TypeError):
        return None
    if is_newer:
        raise InputError(
            f"the mosaic has format version {content['format_version']}, and this release of "
            f"htapmosaic knows those up to {FORMAT_VERSION}",
            "Upgrade htapmosaic.",
            folder / MANIFEST,
        )
    return content


def summaries_of(manifest: Mapping[str, Any]) -> list[OutputSummary]:
    return [OutputSummary(**summary) for summary in manifest["outputs"]]


def listed_files(manifest: Mapping[str, Any]) -> dict[str, str]:
    """Every file of the mosaic but the manifest, with its checksum."""
    files = dict(manifest["xxh128"])
    for summary in summaries_of(manifest):
        files.update(summary.xxh128)
    return files


def scenario_title(name: str, table: str) -> str:
    """From the name of a scenario, which may be empty, and that of its table's file."""
    return f"{name} of {table}" if name else table
