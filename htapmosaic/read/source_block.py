"""Writes a `[[source]]` block that can be pasted into a recipe."""

from __future__ import annotations

import glob
import json
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class KeyLine:
    key: str
    value: Any
    remark: str = ""
    is_open: bool = False
    """Only the user can say the value, so the line is a comment that holds an example."""


def source_block(name: str, inventory: str, paths: Sequence[Path], lines: Sequence[KeyLine]) -> str:
    globs = _globs(paths)
    head = [KeyLine("name", name), KeyLine("inventory", inventory)]
    head.append(KeyLine("files", globs[0] if len(globs) == 1 else globs))
    return "\n".join(["[[source]]", *map(_text, [*head, *lines])])


def _text(line: KeyLine) -> str:
    remark = "".join(c if c.isprintable() else " " for c in line.remark)
    text = f"{'# ' if line.is_open else ''}{line.key} = {as_toml(line.value)}"
    return f"{text}  # {remark}" if remark else text


def as_toml(value: Any) -> str:
    if isinstance(value, Mapping):
        pairs = (
            f"{key if re.fullmatch('[A-Za-z_]+', key) else as_toml(key)} = {as_toml(item)}"
            for key, item in value.items()
        )
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list):
        items = [as_toml(item) for item in value]
        if sum(map(len, items)) < 70:
            return f"[{', '.join(items)}]"
        return "[\n" + "".join(f"    {item},\n" for item in items) + "]"
    text = json.dumps(value, ensure_ascii=False)
    return "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in text)


def _globs(paths: Sequence[Path]) -> list[str]:
    """Absolute, so that the recipe may lie anywhere. One glob, if it reaches just these files."""
    paths = sorted({Path(os.path.normpath(path.absolute())) for path in paths})
    if len(paths) > 1 and len({path.parent for path in paths}) == 1:
        start = _common_start([path.name for path in paths])
        end = _common_start([path.name[len(start) :][::-1] for path in paths])[::-1]
        pattern = f"{_escaped(str(paths[0].parent.as_posix()))}/{_escaped(start)}*{_escaped(end)}"
        is_a_name = os.path.lexists(pattern)  # a recipe would take it for that one file
        if not is_a_name and sorted(map(Path, glob.glob(pattern))) == paths:  # noqa: PTH207
            return [pattern]
    return [_one_file(path.as_posix()) for path in paths]


def _common_start(names: list[str]) -> str:
    return os.path.commonprefix(names)  # noqa: RUF071 (letter by letter is what a glob needs)


def _one_file(path: str) -> str:
    # A recipe takes the path of a file that exists as it stands, brackets and all.
    return _escaped(path) if re.search(r"[\\\ud800-\udfff]|\s$", path) else path


def _escaped(text: str) -> str:
    """A recipe reads a backslash as a slash, trims blanks and cannot hold undecodable bytes."""
    return re.sub(r"(\s)$", r"[\1]", re.sub(r"[\\\ud800-\udfff]", "?", glob.escape(text)))
