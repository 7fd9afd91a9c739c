"""What an adapter is handed: one file, how to read it, and what its name says."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from htapmosaic.core.errors import InputError
from htapmosaic.core.nmvoc_parts import standard_name
from htapmosaic.core.substances import substance_name
from htapmosaic.core.units import Unit, parse_weighed_unit
from htapmosaic.read.files import InputFile
from htapmosaic.recipe.keys import Layout


@dataclass(frozen=True)
class Reading:
    """One file with its layout. Plug-ins know it as `file`."""

    file: InputFile
    layout: Layout
    name_fields: Mapping[str, str]
    """The named groups of the layout's pattern that matched the file's name."""
    series: str = ""
    """The path with a star for the year, if only that tells the file from others."""
    is_lone: bool = False
    """No pattern and no series dates the file, whatever year its name may show."""

    @property
    def path(self) -> Path:
        return self.file.local_path()

    @property
    def year_in_name(self) -> int | None:
        return int(self.name_fields["year"]) if "year" in self.name_fields else None

    @property
    def month_in_name(self) -> int | None:
        text = self.name_fields.get("month")
        if text is not None and not (text.isdecimal() and 1 <= int(text) <= 12):
            raise self.error(f"the file's name says month {text}", "Restore its name.")
        return None if text is None else int(text)

    @property
    def substance_in_name(self) -> str | None:
        """In our spelling; the layout's option `substance_names` translates unusual ones.

        A group `voc` holds the number of one of the standard groups of NMVOC.
        """
        if "voc" in self.name_fields:
            return standard_name(f"VOC{self.name_fields['voc']}")
        if "substance" not in self.name_fields:
            return None
        spelling = self.name_fields["substance"]
        names = {k.casefold(): v for k, v in self.layout.options.get("substance_names", {}).items()}
        return substance_name(names.get(spelling.casefold(), spelling))

    @property
    def part_in_name(self) -> str | None:
        """Such as PM2.5_fossil, which a recipe may ask for as a substance of its own."""
        fields = self.name_fields
        return "{substance}_{part}".format(**fields) if {"substance", "part"} <= {*fields} else None

    def untranslated(self, spelling: str) -> Reading:
        """With the substance as the file's name spells it."""
        fields = {n: text for n, text in self.name_fields.items() if n not in ("voc", "part")}
        fields["substance"] = spelling
        options = {**self.layout.options, "substance_names": {}}
        return replace(self, layout=replace(self.layout, options=options), name_fields=fields)

    def error(
        self, cause: str, remedy: str, place: str | None = None, key: str | None = None
    ) -> InputError:
        return InputError(cause, remedy, str(self.file), place, key=key)

    def unit(self, stated: str | None, place: str | None = None) -> Unit:
        """The recipe's or the inventory's unit if there is one, else what the file states."""
        text = self.layout.unit or (stated or "").strip()
        if lumped := self.layout.options.get("lumped_unit"):
            # A recipe's `unit` is meant for the files of mass that lie beside these.
            text = (stated or "").strip() or lumped
        if not text:
            raise self.error(
                "no unit is stated", 'Set `unit` in the recipe, such as "t/yr".', place, key="unit"
            )
        try:
            return parse_weighed_unit(text, self.layout.ton)
        except InputError as error:
            raise error.at(str(self.file), place) from None
