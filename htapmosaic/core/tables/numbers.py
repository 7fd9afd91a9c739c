"""Numbers as people write them: decimal commas and thousands separators."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

MARKS = (".", ",")
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_UNGROUPED_THOUSANDS = re.compile(r"[+-]?\d{4}")
# Not occurring, not applicable, included elsewhere.
_NOTHING = {"NO", "NA", "IE"}
# Not estimated, not reported, confidential, and the dashes of statistics.
_UNKNOWN = {"NE", "NR", "C", "-", "\u2013", ":"}
_SPACERS = "[ \u00a0\u202f\u2009'\u2019]"


def _pattern(mark: str, other: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<spacer>{_SPACERS}|[{other}])\d{{3}}(?:(?P=spacer)\d{{3}})*"
    if other == ",":
        grouped += r"|[1-9]\d?(?:,\d\d)+,\d{3}"  # lakhs and crores
    return re.compile(
        rf"[+\-\u2212]?(?:(?:\d+|{grouped})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eEdD][+\-\u2212]?\d+)?",
        re.ASCII,
    )


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PYTHON = {
    mark: str.maketrans(f"{mark}dD\u2212", ".ee-", other + _SPACERS[1:-1])
    for mark, other in (MARKS, MARKS[::-1])
}


def parse_number(text: str, mark: str) -> float | None:
    """The finite number that the text is when `mark` is the decimal mark, or None."""
    if text.count(mark) > 1 or not _NUMBER[mark].fullmatch(text):
        return None
    value = float(text.translate(_TO_PYTHON[mark]))
    return value if math.isfinite(value) else None


def notation_key(text: str) -> float | None:
    """0 for keys that say that there is nothing to count here, NaN for those that do not know."""
    keys = set(re.split(r"\s*[,/;]\s*", text.upper().replace(".", "")))
    if not keys <= {*_NOTHING, *_UNKNOWN}:
        return None
    return 0.0 if keys <= _NOTHING else math.nan


def is_ambiguous(text: str) -> bool:
    """Whether the text is a number near 1 with one decimal mark and near 1000 with the other."""
    return _AMBIGUOUS.fullmatch(text) is not None


def marks_shown(texts: Iterable[str]) -> dict[str, str]:
    """Each decimal mark that some text proves, with that text."""
    shown: dict[str, str] = {}
    for text in texts:
        if "," in text or ("." in text and ("." not in shown or text.count(".") > 1)):
            fitting = [mark for mark in MARKS if parse_number(text, mark) is not None]
            if len(fitting) == 1:
                shown.setdefault(fitting[0], text)
    return shown


def doubtful_texts(texts: Iterable[str]) -> list[str]:
    """Those that have, or may have, points or commas between their thousands."""
    return [t for t in texts if t.count(".") > 1 or t.count(",") > 1 or is_ambiguous(t)]


@dataclass(frozen=True)
class Doubt:
    """A number whose decimal mark cannot be told, with the words for the error."""

    text: str
    cause: str
    remedy: str


def decimal_mark_of(
    texts: Sequence[str], shown_elsewhere: Mapping[str, str], stated: str | None, usual: str | None
) -> str | Doubt:
    """A column's decimal mark. `usual` is the one that its table's separator implies."""
    shown = {**shown_elsewhere, **marks_shown(texts)}
    doubtful = doubtful_texts(texts)
    if len(shown) > 1:
        return Doubt(
            doubtful[0] if doubtful else [text for text in texts if text in shown.values()][-1],
            f"is in doubt, since the table mixes decimal points ({shown['.']}) and decimal "
            f"commas ({shown[',']})",
            "Use one decimal mark, and no thousands separators. If a spreadsheet has changed the "
            "numbers, start again from the original file.",
        )
    mark = next(iter(shown), stated or usual)
    unsure = [t for t in doubtful if is_ambiguous(t) and (mark is None or mark not in t)]
    # Such a text is thousands only if the mark is proven and other thousands are grouped too.
    # Points in other columns prove nothing where commas are free: coordinates get pasted in.
    is_proven = shown and (mark == "," or usual or marks_shown(texts))
    are_thousands = is_proven and not any(map(_UNGROUPED_THOUSANDS.match, texts))
    if unsure and not (are_thousands or (stated and mark == stated)):
        return Doubt(
            unsure[0],
            "is ambiguous: its mark may be a decimal mark or a thousands separator",
            f"Write {re.sub('[.,]', '', unsure[0])} for the thousands, or {unsure[0]}0 for the "
            "fraction.",
        )
    return mark or "."
