"""The keys that read all variables, bands or columns of a file, going by their names."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from htapmosaic.core.errors import listing
from htapmosaic.core.nmvoc_parts import NMVOC, nmvoc_part
from htapmosaic.core.tables.schema import NOTES, is_total
from htapmosaic.inspection.codes import map_line, sector_map
from htapmosaic.read.names import Mention, mentions
from htapmosaic.read.source_block import KeyLine

Block = tuple[KeyLine, ...]

_SUBSTANCE = "\0"
_BREAK = re.compile(r"([\W_]+)")
_MECHANISMS = ("CB05", "SAPRC99", "SAPRC07", "RADM2")
_SOME_NMVOC = re.compile(
    r"(?i)speciat|lumped|group|alk[aeiy]n|arom|aldehyd|olefin|paraffin|voc[\W_]?\d\d?(?!\d)"
    r"|(?<![a-z])(spec|cb0?[456]|cbmz|saprc|radm|mozart)"
)
_AREA_OR_POINT = re.compile(r"(?i)(?:(.+)_)?(area|points?)")
_YEAR = re.compile(r"(?<!\d)((?:19|20)\d\d)(?!\d)")
_SECTOR_DIMENSION = re.compile(r"(?i).*(sector|categor|snap|gnfr).*")


class FieldName(NamedTuple):
    name: str
    long_name: str = ""
    dimensions: Sequence[str] = ()


class _Named(NamedTuple):
    field: FieldName
    substance: str
    is_known: bool
    shape: str
    """The field's name, with a mark in the place of its substance."""
    spelling: str


def field_blocks(
    inventory: str, file_name: str, fields: Sequence[FieldName]
) -> tuple[list[Block], list[str]]:
    """The keys of each source that the fields need, and notes. Only NetCDF takes several."""
    years = {f.name: int(found[1]) for f in fields if (found := _YEAR.search(f.name))}
    latest = max(years.values(), default=None)
    current = [field for field in fields if years.get(field.name, latest) == latest]
    blocks, notes = _blocks(inventory, _all_named(current, file_name), fields)
    if earlier := [field.name for field in fields if field not in current]:
        notes.append(f"No block reads {listing(earlier)}, which by name are of earlier years.")
    dated = (
        (KeyLine("data_year", latest, "going by the names"),) if len(years) == len(fields) else ()
    )
    return [block + dated for block in blocks], notes


def _blocks(
    inventory: str, all_named: Sequence[_Named], fields: Sequence[FieldName]
) -> tuple[list[Block], list[str]]:
    by_substance: dict[str, list[_Named]] = {}
    for named in all_named:
        by_substance.setdefault(named.substance, []).append(named)
    sums = []
    for own in by_substance.values():
        codes = _codes(own)[2]
        # A NetCDF source leaves a sum aside by itself, if its code says what it is.
        is_sum = [
            c.lower() in ("", "tot") or (inventory != "netcdf" and is_total(c)) for c in codes
        ]
        if not all(is_sum):
            sums += [named.field.name for named, is_it in zip(own, is_sum, strict=True) if is_it]
            own[:] = [named for named in own if named.field.name not in sums]
    notes = [f"No block reads {listing(sums)}, taken for the sum of the others."] if sums else []
    groups = list(by_substance.values())
    if inventory != "netcdf":
        blocks = [block for own in groups for block in _one_for_each(own)]
        if inventory == "table" and len(fields) > 1:
            blocks = [(*block, _other_columns(block[0].value, fields)) for block in blocks]
        return blocks, notes
    everything = [named for own in groups for named in own]
    start, end, codes = _codes(everything)
    is_alike = _SUBSTANCE in start + end and (all(codes) or not any(codes))
    if len(groups) > 1 and is_alike and all(named.is_known for named in everything):
        groups = [everything]
    return [_one_for_all(own, fields) for own in groups], notes


def substance_line(file_name: str, name: str) -> KeyLine:
    return _substance_line(_all_named([FieldName(name)], file_name)[0])


def sector_named_in(*names: str) -> str | None:
    """The sector in the first name that has exactly one."""
    for name in names:
        words = set(re.findall("[A-Z]+", name.upper()))
        if len(found := words & set(sector_map(None).scheme.sectors)) == 1:
            return found.pop()
    return None


def _all_named(fields: Sequence[FieldName], file_name: str) -> list[_Named]:
    own = [_mention(field.name) or _mention(field.long_name) for field in fields]
    substances = {mention.substance for mention in own if mention}
    # The file's name speaks for all fields, so it cannot say which of several substances one is.
    whole = file_name if len(substances) < 2 else ""
    of_file = _mention(whole)
    found, has_parts = [], any(_hints_at_part(field.name) for field in fields)
    for field, mention in zip(fields, own, strict=True):
        # Among the species of a file of NMVOC, one that we do not know is a species too.
        is_sibling = has_parts and not mention and not is_total(field.name)
        mention = mention or (None if substances else of_file)
        substance, is_known = mention.substance if mention else "", mention is not None
        if substance == NMVOC:
            part = _part_in(field.long_name, whole)
            hints = filter(_hints_at_part, (field.name, field.long_name, whole))
            if hint := next(hints, field.name * is_sibling):
                substance, is_known = f"VOC_part_{_plain(hint.partition('.')[0])}", False
            substance, is_known = (part, True) if part else (substance, is_known)
        elif not mention:
            substance = _plain(field.name) if substances or not _are_sectors(fields) else ""
            substance = substance if len(fields) > 1 and substance else "unnamed"
        shape, spelling = field.name, ""
        if (at := _mention(field.name)) and at.substance == substance:
            shape, spelling = (
                f"{shape[: at.start]}{_SUBSTANCE}{shape[at.end :]}",
                shape[at.start : at.end],
            )
        found.append(_Named(field, substance, is_known, shape, spelling))
    return found


def _mention(text: str) -> Mention | None:
    """The one substance in a name. Beside a part of NMVOC, "VOC" only says what kind that is."""
    found = mentions(text)
    found = [own for own in found if nmvoc_part(own.substance)] or found
    return found[0] if len({own.substance for own in found}) == 1 else None


def _part_in(*texts: str) -> str | None:
    found = (mention.substance for mention in map(_mention, texts) if mention)
    return next(filter(nmvoc_part, found), None)


def _hints_at_part(text: str) -> bool:
    """Also if it names several parts, or a mechanism's species such as PAR."""
    names = [f"{own}_{word}" for own in _MECHANISMS for word in _BREAK.split(text)[::2]]
    names += [mention.substance for mention in mentions(text)]
    return bool(_SOME_NMVOC.search(text)) or any(map(nmvoc_part, names))


def _are_sectors(fields: Sequence[FieldName]) -> bool:
    codes = _codes([_Named(field, "", False, field.name, "") for field in fields])[2]
    return bool(map_line(codes)) or all(map(sector_map(None).find, filter(None, codes)))


def _plain(text: str) -> str:
    return "_".join(re.findall(r"[A-Za-z0-9]+", text))[:50]


def _codes(named: Sequence[_Named]) -> tuple[str, str, list[str]]:
    """The words that all names start and end with, and what each has between them."""
    words = [re.findall(r"[^\W_]+|\x00|.", own.shape, re.DOTALL) for own in named]
    start = os.path.commonprefix(words)  # noqa: RUF071 (these are no paths)
    rests = [own[len(start) :][::-1] for own in words]
    end = os.path.commonprefix(rests)  # noqa: RUF071
    codes = ["".join(own[len(end) :][::-1]) for own in rests]
    return "".join(start), "".join(end[::-1]), codes


def _one_for_all(named: Sequence[_Named], fields: Sequence[FieldName]) -> Block:
    start, end, codes = _codes(named)
    is_one_substance = len({own.substance for own in named}) == 1
    lines = [_substance_line(named[0])] if is_one_substance else []
    options: dict[str, Any] = {}
    if len(named) == 1:
        lines.insert(0, KeyLine("variable", named[0].field.name))
    else:
        spellings = _any_of(own.spelling for own in named)
        substance = f"(?P<substance>{spellings})"
        if is_one_substance:
            substance = f"(?:{spellings})" if "|" in spellings else spellings
        written = (
            code.replace(_SUBSTANCE, own.spelling) for code, own in zip(codes, named, strict=True)
        )
        sector = _sector_groups(list(written)) if any(codes) else ""
        pattern = f"{re.escape(start)}{sector}{re.escape(end)}"
        options["variables"] = pattern.replace(_SUBSTANCE, substance)
        read = {own.field.name for own in named}
        if others := [field.name for field in fields if field.name not in read]:
            options["ignore"] = _any_of(others)
    dimensions = (name for own in named for name in own.field.dimensions)
    if dimension := next(filter(_SECTOR_DIMENSION.fullmatch, dimensions), None):
        options["sector_dimension"] = dimension
    has_nox = not is_one_substance and any(own.substance == "NOx" for own in named)
    remark = "going by the names" + "; NOx as NO2, unless you set `mass_as`" * has_nox
    return (*lines, *([KeyLine("options", options, remark)] if options else []))


def _sector_groups(codes: Sequence[str]) -> str:
    """The part of a pattern that finds the sector. Area and point sources of one sector add up."""
    found = [match for match in map(_AREA_OR_POINT.fullmatch, codes) if match]
    if len(found) < len(codes) or len({bool(match[1]) for match in found}) > 1:
        return f"(?P<sector>{_any_of(codes)})"
    sector = f"(?P<sector>{_any_of(match[1] for match in found)})_" if found[0][1] else ""
    return f"{sector}(?P<part>{_any_of(match[2] for match in found)})"


def _one_for_each(named: Sequence[_Named]) -> list[Block]:
    codes = _codes(named)[2]
    mapping = map_line(codes) if all(codes) else None
    mapping = None if mapping and mapping.is_open else mapping
    used, blocks, taken = sector_map(mapping and mapping.value), list[Block](), set[str]()
    for own, code in zip(named, codes, strict=True):
        lines = [KeyLine("variable", own.field.name), _substance_line(own)]
        if code and (native := used.find(code)):
            lines += filter(None, [mapping, KeyLine("sector", code, "going by the names")])
            if native.main_categories and native.main_categories <= taken:
                lines.append(KeyLine("add", True, "an earlier block has the same activities"))
            taken |= native.main_categories
        elif len(named) > 1:
            remark = "NEEDED. If an earlier block has the same one, set `add = true` too"
            lines.append(KeyLine("sector", "CHOOSE", remark))
        blocks.append(tuple(lines))
    return blocks


def _other_columns(name: str, fields: Sequence[FieldName]) -> KeyLine:
    others = [field.name for field in fields if field.name != name]
    return KeyLine("columns", {NOTES: others}, "these are not for this block")


def _any_of(texts: Iterable[str]) -> str:
    return "|".join(map(re.escape, dict.fromkeys(texts)))


def _substance_line(named: _Named) -> KeyLine:
    if named.is_known:
        remarks = {"NOx": "; as NO2, unless you set `mass_as`"}
        remark = f"going by the names{remarks.get(named.substance, '')}"
    elif named.substance.startswith("VOC_part_"):
        remark = "CHOOSE: by its name only some of NMVOC, which must not stand for all"
    else:
        remark = "CHOOSE: no name shows a known substance"
    return KeyLine("substance", named.substance, remark)
