"""The cache stays within its limit, and whatever befalls it costs only time."""

import errno
import os
import random
import zlib
from pathlib import Path

import numpy as np
import pytest

from htapmosaic.core import cache
from htapmosaic.core.cache import cached_arrays, cached_json
from htapmosaic.core.digests import digest

KEY = digest("key")
VALUE = {"DEU": 1234.5, "POL": [6, 7, 8]}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HTAPMOSAIC_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def is_stored(key, kind="test"):
    computed = []
    cached_json(kind, key, lambda: computed.append(1), keep=False)
    return not computed


def test_no_flipped_bit_and_no_cut_changes_a_value(folder):
    cached_json("test", KEY, lambda: VALUE)
    assert is_stored(KEY)
    path = folder / "test" / KEY
    sound = path.read_bytes()
    number = int.from_bytes(sound)
    flipped = [(number ^ 1 << bit).to_bytes(len(sound)) for bit in range(8 * len(sound))]
    for content in [*flipped, *(sound[:length] for length in range(len(sound)))]:
        path.write_bytes(content)
        assert cached_json("test", KEY, lambda: VALUE, keep=False) == VALUE


def test_damaged_arrays_are_computed_and_stored_again(folder):
    rng, values = random.Random(0), np.random.default_rng(0).random(20_000)
    cached_arrays("test", KEY, lambda: {"kg": values})
    path = folder / "test" / KEY
    sound = path.read_bytes()
    for at in (rng.randrange(len(sound) - 200) for _ in range(10)):
        flipped = sound[:at] + bytes([sound[at] ^ 16]) + sound[at + 1 :]
        for content in (flipped, sound[:at], sound[:at] + bytes(200) + sound[at + 200 :]):
            path.write_bytes(content)
            assert np.array_equal(cached_arrays("test", KEY, lambda: {"kg": values})["kg"], values)
            assert np.array_equal(cached_arrays("test", KEY, dict)["kg"], values)


@pytest.mark.parametrize(
    "put",
    [
        lambda path: path.write_bytes(bytes(4096)),
        lambda path: path.write_text('{"DEU": 1}'),
        lambda path: path.write_bytes(zlib.compress(b'{"DEU": 1}')),
        lambda path: (path.parent / digest("other")).rename(path),
        lambda path: path.mkdir(),
        lambda path: path.symlink_to(path),
    ],
)
def test_a_foreign_file_is_not_believed(folder, put):
    cached_json("test", digest("other"), lambda: {"DEU": 1})
    put(folder / "test" / KEY)
    assert cached_json("test", KEY, lambda: VALUE) == VALUE


def test_a_file_in_place_of_the_folder(folder):
    folder.write_text("mine")
    assert cached_json("test", KEY, lambda: VALUE) == VALUE
    assert folder.read_text() == "mine"


@pytest.mark.parametrize("number", [errno.ENOSPC, errno.EROFS, errno.EACCES])
def test_a_full_or_read_only_folder_is_still_read(folder, monkeypatch, number):
    cached_json("test", KEY, lambda: VALUE)
    os.utime(folder / "test" / KEY, (0, 0))

    def refuse(path, content=b""):
        if content and number == errno.ENOSPC:
            path.touch()
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(Path, "write_bytes", refuse)
    monkeypatch.setattr(os, "utime", refuse)
    assert cached_json("test", KEY, dict) == VALUE
    assert cached_json("test", digest("new"), lambda: 5) == 5
    assert [path.name for path in (folder / "test").iterdir()] == [KEY]


def test_the_least_recently_used_go_when_the_limit_is_reached(folder, monkeypatch):
    monkeypatch.setattr(cache, "_LIMIT_BYTES", limit := 2**20)
    theirs = [folder / "test" / digest("theirs"), folder / "test" / "notes.txt"]
    cached_json("test", KEY, lambda: VALUE)
    left_behind = folder / "test" / f".{KEY}.0a1b2c.partial"
    left_behind.write_bytes((folder / "test" / KEY).read_bytes())
    for path in theirs:
        path.write_bytes(bytes(limit))
    for path in (*theirs, left_behind):
        os.utime(path, (0, 0))
    rng = random.Random(0)
    for number in range(1, 101):
        os.utime(folder / "test" / KEY, (0, 0))
        assert is_stored(KEY)
        cached_json("large", digest(number), lambda: rng.randbytes(30_000).hex())
        os.utime(folder / "large" / digest(number), (number, number))
        assert sum(path.stat().st_size for path in folder.glob("large/*")) <= limit
    stored = [number for number in range(1, 101) if is_stored(digest(number), "large")]
    assert len(stored) >= 15
    assert stored == list(range(stored[0], 101))
    assert all(path.exists() for path in theirs)
    assert not left_behind.exists()


def test_the_cache_is_not_measured_for_each_entry(folder, monkeypatch):
    trims = []
    monkeypatch.setattr(cache, "_LIMIT_BYTES", 1600 * cache._BLOCK_BYTES)
    monkeypatch.setattr(cache, "_trim", trims.append)
    for number in range(300):
        cached_json("test", digest(number), lambda: VALUE)
    assert len(trims) == 3
