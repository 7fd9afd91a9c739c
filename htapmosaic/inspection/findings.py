"""Groups files into sources, reads each as a build would, and writes its block."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path

from htapmosaic.core.errors import InputError, listing
from htapmosaic.inspection.contents import Contents, read_contents
from htapmosaic.inspection.known import releases_of
from htapmosaic.inspection.national import national_contents, published_kind
from htapmosaic.inspection.proposals import Proposal, proposals, series_lines
from htapmosaic.read.files import InputFile, find_files
from htapmosaic.read.recognise import why_left_aside
from htapmosaic.read.source_block import source_block
from htapmosaic.recipe.inventories import Inventory, shipped_inventories

_MOST_OF_THE_WORLD = 100


@dataclass(frozen=True)
class FoundSource:
    """Files that make one source, or one file that cannot be used."""

    files: Sequence[InputFile]
    release: Inventory | None = None
    holds: Sequence[str] = ()
    """The variables, bands or columns of a file of no known inventory."""
    contents: Contents = field(default_factory=Contents)
    block: str = ""


def inspect_files(
    paths: Iterable[str | PathLike[str]], year: int | None = None, totals: bool = True
) -> list[FoundSource]:
    """Takes files, folders, archives and globs. Totals are of `year`, or else of the latest."""
    groups: dict[tuple[object, ...], tuple[Proposal, list[InputFile]]] = {}
    unusable, published = [], defaultdict(list)
    for file in find_files(map(str, paths), Path()):
        if kind := published_kind(file):
            published[kind].append(file)
            continue
        try:
            for proposal in _proposals(file):
                key = (proposal.inventory, repr(proposal.lines), _own_source(file, proposal))
                groups.setdefault(key, (proposal, []))[1].append(file)
        except InputError as error:
            unusable.append(FoundSource([file], contents=Contents(errors=[error.at(str(file))])))
    taken: dict[str, int] = defaultdict(int)
    findings = []
    for proposal, files in groups.values():
        release = shipped_inventories()[proposal.inventory]
        lines = [
            *proposal.lines,
            *([] if release.about.family else series_lines(release.name, files)),
        ]
        contents = read_contents(release, files, [x for x in lines if not x.is_open], year, totals)
        contents.notes[:0] = proposal.notes
        block = ""
        if usable := [file.path for file in contents.usable_files]:
            taken[name := _name(release, proposal, files[0])] += 1
            name += f"-{taken[name]}" if taken[name] > 1 else ""
            block = source_block(name, release.name, usable, [*lines, *contents.lines])
        findings.append(FoundSource(files, release, proposal.holds, contents, block))
    findings += (found for files in published.values() for found in _national(files, year, taken))
    _note_mixed_archives(findings + unusable)
    return sorted(findings, key=_priority) + unusable


def _national(
    files: list[InputFile], year: int | None, taken: dict[str, int]
) -> Iterator[FoundSource]:
    release = shipped_inventories()["totals"]
    for own, title, contents in national_contents(files, year):
        taken[name := re.sub(r"[^a-z0-9]+", "-", title.lower().replace("'s", "")).strip("-")] += 1
        name += f"-{taken[name]}" if taken[name] > 1 else ""
        paths = [file.path for file in contents.usable_files]
        block = source_block(name, release.name, paths, contents.lines) if paths else ""
        yield FoundSource(own, release, [title], contents, block)


def _proposals(file: InputFile) -> list[Proposal]:
    if reason := why_left_aside(file, shipped_inventories().values()):
        raise InputError(reason, "Leave it out. A build leaves it aside too.")
    try:
        releases = releases_of(file)
        if not releases:
            return proposals(file)
    except OSError as error:
        cause = f"the file cannot be read ({error.strerror})"
        raise InputError(cause, "Check its permissions.") from error
    note = f"The files also fit {listing(releases[:-1])}. Check `inventory`."
    return [Proposal(releases[-1], notes=(note,) if releases[:-1] else ())]


def _own_source(file: InputFile, proposal: Proposal) -> object:
    """What tells a user's sources apart. Files whose names differ only in digits are one source."""
    if shipped_inventories()[proposal.inventory].about.family:
        return None
    return re.sub(r"\d+", "0", file.name)


def _priority(finding: FoundSource) -> int:
    """A sort key: own files first, then regional inventories, so that no global one hides them."""
    assert finding.release is not None
    if finding.release.name == "totals" and len(finding.contents.labels) > _MOST_OF_THE_WORLD:
        return 2
    return 0 if not finding.release.about.family else 1 if finding.release.keys.regional else 2


def _name(release: Inventory, proposal: Proposal, file: InputFile) -> str:
    variables = [line.value for line in proposal.lines if line.key == "variable"]
    words = release.about.family or " ".join([file.name.partition(".")[0][:30], *variables])
    return re.sub(r"[^A-Za-z0-9]+", "-", words).strip("-") or release.name


def _note_mixed_archives(findings: list[FoundSource]) -> None:
    """A recipe names whole archives, so all that is in one must be of one source."""
    members: dict[Path, set[InputFile]] = defaultdict(set)
    for finding in findings:
        for file in finding.files:
            members[file.path].add(file)
    for finding in findings:
        usable = set(finding.contents.usable_files)
        if mixed := sorted({str(f.path) for f in usable if not members[f.path] <= usable}):
            finding.contents.notes.append(
                f"{listing(mixed)} also holds other files, which would stop the build. "
                "Unpack it, and inspect the files that you need."
            )
