"""The lines for config_emep.nml, and a femis file for the tags."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator

from htapmosaic.core.errors import listing
from htapmosaic.core.remarks import warn
from htapmosaic.core.resources import data_folder
from htapmosaic.core.rules import ANY
from htapmosaic.core.tables import read_table
from htapmosaic.exporting.job import Job
from htapmosaic.exporting.writers.emep.countries import Codes
from htapmosaic.exporting.writers.emep.sectors import Sectors

_REPLACED_IN_PATHS = ("hh", "DD", "MM", "YY", "GRID", "DataDir", "EmisDir", "OwnInputDir")
# TXTLEN_FILE, Max_lf_Country_groups and MAX_lf_country_group_size.
_LONGEST_PATH, _MOST_GROUPS, _MOST_IN_A_GROUP = 200, 30, 50
_FOR_FLUXES = (
    "The EMEP model keeps the mass of fluxes only on a grid of longitudes and latitudes. "
    "For a projected grid, leave out --quantity flux."
)
_POLLUTANTS = ("sox", "nox", "co", "voc", "nh3", "pm25", "pmco")


def write_config(
    job: Job, name: str, sectors: Sectors, codes: Codes, held: Collection[tuple[str, str]]
) -> None:
    """`held` has the substances and categories in the file called `name`."""
    lines = [
        f"! {job.origin()}",
        "! For the end of &Model_config in config_emep.nml. This file replaces the default one.",
        "! Remove any other Emis_sourceFiles that hold the same sources.",
        f"  Emis_sourceFiles(1)%filename = {_path(job, name)},",
        *_settings(held),
        *sectors.lines(),
    ]
    if job.options.quantity == "flux":
        warn(_FOR_FLUXES)
    if job.options.tag:
        lines += _tags(job, codes)
    job.folder.new_text(f"config_{job.label}.nml", "\n".join(lines) + "\n")


def _path(job: Job, name: str) -> str:
    """Only the name, if the model would change or cut the whole path."""
    folder = job.folder.path.resolve()
    if words := [word for word in _REPLACED_IN_PATHS if word in folder.as_posix()]:
        fault = f"replaces {listing(words)} in a path"
    elif len(bytes(folder / name)) > _LONGEST_PATH:
        fault = f"cuts a path at {_LONGEST_PATH} characters"
    else:
        return job.folder.fortran_path(name)
    warn(
        f"The EMEP model {fault}, so the lines name the files without their folder. "
        "Link or copy them into the folder where the model runs."
    )
    return f"'{name}'"


def _settings(held: Collection[tuple[str, str]]) -> Iterator[str]:
    columns = ["substance", "categories", "key", "value", "why"]
    table = read_table(data_folder("profiles") / "models/emep_settings.csv", columns, ["source"])
    chosen = {}
    for substance, categories, key, value, why in zip(*map(table.text, columns), strict=True):
        own = {category for name, category in held if substance in (ANY, name)}
        if own if categories == ANY else own & {*categories.split()}:
            chosen[key or why] = [f"! {why}"] * bool(why) + [f"  {key} = {value},"] * bool(key)
    for lines in chosen.values():
        yield from lines


def _tags(job: Job, codes: Codes) -> Iterator[str]:
    of_tag = defaultdict(set)
    for (_, tag), code in codes.items():
        of_tag[tag].add(code)
    tags = {tag: sorted(of_tag[tag]) for tag in job.tags if tag in of_tag}
    femis = [f"Name sector {' '.join(_POLLUTANTS)}"]
    for tag, own in tags.items():
        femis += [f"# {tag}", *(f"Country {code} 0{' 1.0' * len(_POLLUTANTS)}" for code in own)]
    job.folder.new_text(name := f"femis_{job.label}.dat", "\n".join(femis) + "\n")
    yield "! To scale a tag, change its factors in this file, and take the ! off the line."
    yield f"! femisFile = {_path(job, name)},"
    yield "! The tags as sources, for a run with USES%LocalFractions = T."
    groups = [tag for tag, own in tags.items() if len(own) <= _MOST_IN_A_GROUP][:_MOST_GROUPS]
    for number, tag in enumerate(groups, 1):
        listed = " ".join(f"'{code}'," for code in tags[tag])
        # The model takes a group called ALL for every country.
        yield f"  lf_country%group({number})%name = '{'All' if tag == 'ALL' else tag}',"
        yield f"  lf_country%group({number})%list(1:) = {listed}"
    if left_out := [tag for tag in tags if tag not in groups]:
        yield f"! No group has room for {listing(left_out, len(left_out))}."
        if left_out != job.tags[-1:]:
            warn(
                f"Local fractions hold {_MOST_GROUPS} groups of {_MOST_IN_A_GROUP} codes, so the "
                f"lines have none for {listing(left_out)}. The femis file has all tags."
            )
