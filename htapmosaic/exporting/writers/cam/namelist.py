"""The lines for user_nl_cam, and which of CAM's default entries they replace."""

from __future__ import annotations

import textwrap
from collections import defaultdict
from collections.abc import Iterator

from htapmosaic.core.errors import listing
from htapmosaic.core.remarks import warn
from htapmosaic.core.resources import data_folder
from htapmosaic.core.tables import read_table
from htapmosaic.exporting.job import Job
from htapmosaic.exporting.writers.cam.files import File
from htapmosaic.exporting.writers.cam.levels import SURFACE
from htapmosaic.sectors.schemes import load_scheme

_SURFACE_LIST, _ELEVATED_LIST = "srf_emis_specifier", "ext_frc_specifier"
_NEVER_REPLACED = {
    _SURFACE_LIST: "soils and oceans (*_other_surface*), E90, and other species and fires",
    _ELEVATED_LIST: "volcanoes (*contvolcano*, VolcanEESM*), and other species",
}
_LONGEST_ENTRY = 256
# CAM passes on only as many entries as it has tracers, which for MOZART-T1 are about 200.
# The defaults that stay need some 50 of these.
_MOST_ENTRIES = 140
_FOR_TAGS = ["! A file's name ends in its tag. To scale it, write a factor: 'CO -> 0.8*/path'."]


class Namelist:
    def __init__(self, job: Job, year: int) -> None:
        self._job, self._year = job, year
        self._name = f"user_nl_{job.label}.txt"
        self._entries: dict[str, list[str]] = {_SURFACE_LIST: [], _ELEVATED_LIST: []}
        self._held: dict[tuple[str, str], set[str]] = defaultdict(set)
        """By species and substance: the export's activities, in the words of cam_defaults.csv."""

    def add_file(self, file: File, categories: set[str]) -> None:
        entry = self._job.folder.fortran_path(file.name(self._job), f"{file.model_species} -> ")
        self._entries[_SURFACE_LIST if file.where == SURFACE else _ELEVATED_LIST].append(entry)
        sectors = load_scheme("htap_v2").sectors
        held = categories | {
            name for name, own in sectors.items() if categories & {*own.categories}
        }
        held |= {"cruise" for name in categories if name.endswith("_cruise")}
        self._held[file.model_species, file.substance] |= held

    def write(self) -> None:
        job, dropped = self._job, self._dropped()
        lines = [
            f"! {job.origin()}",
            "! A list below replaces CAM's default one. Run preview_namelists before you add these",
            "! lines, and copy the entries to keep from CaseDocs/atm_in to the end of each list.",
            f"! They must hold {self._year}, since all entries of a list share its type and year.",
            f"! A transient case that stays within {self._year} can keep its own type: leave out",
            "! the lines with _type and _cycle_yr.",
            *_FOR_TAGS * bool(job.options.tag),
            "! If the compset has HEMCO, also set use_hemco = .false. CESM 2.2 lacks that key.",
        ]
        for name, entries in self._entries.items():
            lines += self._list(name, entries, dropped[name])
        job.folder.new_text(self._name, "\n".join(lines) + "\n")
        warn(
            f"The lists in {self._name} replace CAM's default ones. Add the entries that it says "
            "to keep, or the run has no fires, soils, oceans and volcanoes."
        )
        self._check_entries()

    def _list(self, name: str, entries: list[str], dropped: dict[str, list[str]]) -> Iterator[str]:
        yield ""
        if not entries and not dropped:
            yield f"! Leave {name} as it is."
            return
        for files, species in dropped.items():
            yield from textwrap.wrap(
                " ".join(species),
                100,
                initial_indent=f"! Drop {files} of: ",
                subsequent_indent="!   ",
            )
        yield f"! Keep all others: {_NEVER_REPLACED[name]}."
        if not entries:
            yield "! Put them in the place of the empty entry, at which CAM stops reading."
        stem = name.removesuffix("_specifier")
        yield f"{stem}_type = 'CYCLICAL'\n{stem}_cycle_yr = {self._year}"
        yield f"{name} =\n  " + ",\n  ".join(entries or ["''"])

    def _dropped(self) -> dict[str, dict[str, list[str]]]:
        """By list and pattern, the species whose default entry holds anything that ours do."""
        columns = ["list", "files", "species", "substance", "holds", "also"]
        table = read_table(data_folder("profiles") / "models/cam_defaults.csv", columns)
        dropped: dict[str, dict[str, list[str]]] = {name: {} for name in self._entries}
        lost: dict[str, set[str]] = defaultdict(set)
        twice: dict[str, set[str]] = defaultdict(set)
        for name, files, species, substance, holds, also in zip(
            *map(table.text, columns), strict=True
        ):
            of_substance = self._of_substance(substance)
            for one in species.split():
                held = self._held.get((one, substance), set())
                if held & {*holds.split()}:
                    dropped[name].setdefault(files, []).append(one)
                    lost[substance] |= {*holds.split()} - of_substance
                elif also in held:
                    twice[substance].add(also)
        if text := _in_words(lost):
            warn(
                f"The default entries to drop also hold what this export lacks: {text}. "
                "CAM will emit none of that."
            )
        if text := _in_words(twice):
            warn(
                f"The default entries to keep also hold some of this export: {text}. "
                "CAM will emit that twice."
            )
        return dropped

    def _of_substance(self, substance: str) -> set[str]:
        return set().union(*(held for key, held in self._held.items() if key[1] == substance))

    def _check_entries(self) -> None:
        entries = [entry[1:-1] for own in self._entries.values() for entry in own]
        if any(
            len(entry.encode(errors="replace")) > _LONGEST_ENTRY or "*" in entry
            for entry in entries
        ):
            warn(
                f"CAM cuts an entry at {_LONGEST_ENTRY} characters, and takes what precedes a * "
                f"for a factor. Move the files to a plainer path, and change {self._name}."
            )
        if (count := max(map(len, self._entries.values()))) > _MOST_ENTRIES:
            warn(
                f"A list has {count} entries, and CAM reads only as many as it has tracers, about "
                "200 with the defaults that stay. Export fewer tags or substances."
            )


def _in_words(by_substance: dict[str, set[str]]) -> str:
    return "; ".join(
        f"{substance} of {listing(sorted(own))}" for substance, own in by_substance.items() if own
    )
