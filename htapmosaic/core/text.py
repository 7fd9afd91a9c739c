"""Small tools for text: decoding it as people save it, and dropping repeats."""

from __future__ import annotations

import codecs
from collections.abc import Iterable

_WINDOWS_LETTERS = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(128, 256)
}


def wide_encoding(head: bytes) -> str | None:
    """The kind of UTF-16 or UTF-32 that a text's first bytes reveal, if any."""
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if head[:2].count(0) == 1:
        return "utf-16-be" if head[0] == 0 else "utf-16-le"
    return None


def decode_text(content: bytes) -> str:
    """UTF-8 or UTF-16, with or without a byte-order mark, else Windows-1252."""
    if encoding := wide_encoding(content):
        return content.decode(encoding, errors="replace")
    return repair_text(content.decode("utf-8-sig", errors="surrogateescape"))


def repair_text(text: str) -> str:
    """Each byte that was no UTF-8, and was kept as a surrogate, becomes its Windows-1252 letter."""
    return text if text.isascii() else text.translate(_WINDOWS_LETTERS)


def each_once(texts: Iterable[str]) -> list[str]:
    """In their order, without repeats and without empty ones."""
    return list(filter(None, dict.fromkeys(texts)))
