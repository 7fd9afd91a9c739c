"""Deflates tiles of float32 about three times as fast as ISA-L, with the compiled kernel.

It takes whole values, and looks for a repeat only to the left and one row below. It never reads
the zeros between a field's spans, and one Huffman code serves all tiles and months. The section
numbers are those of RFC 1951.
"""

from __future__ import annotations

import heapq
from collections.abc import Iterable, Sequence
from functools import cache
from itertools import pairwise

import numpy as np

from htapmosaic.core import kernels
from htapmosaic.core.arrays import Floats
from htapmosaic.core.tiles import TiledField, spans_of

ZLIB_HEADER = b"\x78\x01"

_END_OF_BLOCK, _FIRST_LENGTH_SYMBOL, _LONGEST_MATCH = 256, 257, 258
# For each length symbol: its extra bits, and the shortest match that it stands for (3.2.5).
_EXTRA_BITS = [*(max(n // 4 - 1, 0) for n in range(28)), 0]
_SHORTEST = [*(3 + sum(2**bits for bits in _EXTRA_BITS[:n]) for n in range(28)), _LONGEST_MATCH]
# So the codes of two bytes fit into 32 bits beside their length.
_LONGEST_CODE = 13
# The kernel takes a code as one number, which has its length in these lowest bits.
_LENGTH_BITS = 6

Code = tuple[int, int]
"""Bits, of which the lowest is written first, and how many they are."""


class WordDeflater:
    def __init__(self, sample: np.ndarray) -> None:
        """The code suits this 2-D sample, which is as wide as a tile. Any values can be written."""
        self._width = sample.shape[1]
        lengths = _code_lengths(_frequencies(sample.view("<u4")))
        codes, (symbol, extra) = _huffman_codes(lengths), _distance(4 * self._width)
        # Symbol 3 reaches one value back. A code needs a second, even if there is just one column.
        distance_lengths = [0, 0, 0, 1, *[0] * (symbol - 4), 1]
        header, self._header_bits = _block_header(lengths, distance_lengths)
        self._header = np.frombuffer(header.to_bytes(self._header_bits // 8 + 1, "little"), "u1")
        bits, counts = np.array(codes[:_END_OF_BLOCK], np.uint32).T
        pairs = bits | bits[:, None] << counts
        self._pair_codes = (pairs << _LENGTH_BITS | counts + counts[:, None]).ravel()
        bits, counts = np.array(list(_match_lengths(codes)), np.uint64).T
        matches = [
            (bits | own << counts) << _LENGTH_BITS | counts + count
            for own, count in [(0, 1), _joined([(1, 1), extra])]
        ]
        self._match_codes = np.concatenate(matches)
        self._end_code = codes[_END_OF_BLOCK][0] << _LENGTH_BITS | lengths[_END_OF_BLOCK]

    def deflate(self, field: TiledField) -> list[memoryview]:
        """Each tile's zlib stream, or nothing for one without spans."""
        count, height, width = field.tiles.shape
        assert width == self._width
        # At worst each value takes 52 bits, and so does the first zero after each span.
        values = int(np.abs(np.diff(field.spans)).sum()) + 2 * len(field.spans)
        room = 7 * values + count * (len(self._header) + height * width // 16 + 64)
        buffer, ends = np.empty(room, np.uint8), np.empty(count, np.int64)
        kernels.run(
            "deflate_tiles",
            *(field.tiles, count, height * width, width, field.spans, len(field.spans)),
            *(self._header, self._header_bits, self._pair_codes, self._match_codes, self._end_code),
            *(buffer, ends),
        )
        return [buffer.data[first:stop] for first, stop in pairwise([0, *ends.tolist()])]


def _frequencies(words: np.ndarray) -> Floats:
    """About how often each byte, and each length of match, would be written."""
    is_repeat = np.zeros(words.shape, bool)
    is_repeat[:, 1:] = words[:, 1:] == words[:, :-1]
    is_repeat[1:] |= (words[1:] == words[:-1]) & (words[1:] != 0)
    first, stop = spans_of(is_repeat.ravel()).T
    whole, rest = np.divmod(4 * (stop - first), _LONGEST_MATCH)
    symbols = np.searchsorted(_SHORTEST[1:], rest, side="right")
    matches = np.bincount(symbols, minlength=len(_SHORTEST))
    matches[-1] += whole.sum()
    literals = np.bincount(words[~is_repeat].view(np.uint8), minlength=_END_OF_BLOCK)
    return np.r_[literals, 1.0, matches]


def _code_lengths(frequencies: Floats) -> list[int]:
    """By Huffman's method. Rare symbols count more until their codes are short enough."""
    least = frequencies.sum() / 2 ** (_LONGEST_CODE - 1)
    lengths = [0] * len(frequencies)
    while not 0 < max(lengths) <= _LONGEST_CODE:
        trees = [(weight, [n]) for n, weight in enumerate(frequencies.clip(least).tolist())]
        lengths, least = [0] * len(trees), 2 * least
        heapq.heapify(trees)
        while len(trees) > 1:
            (weight, symbols), (more, others) = heapq.heappop(trees), heapq.heappop(trees)
            for symbol in (joined := symbols + others):
                lengths[symbol] += 1
            heapq.heappush(trees, (weight + more, joined))
    return lengths


def _huffman_codes(lengths: Sequence[int]) -> list[Code]:
    """The codes that a reader derives from their lengths (3.2.2)."""
    codes, code, last = [(0, 0)] * len(lengths), 0, 0
    for length, symbol in sorted((length, n) for n, length in enumerate(lengths)):
        code <<= length - last
        codes[symbol], code, last = _highest_first(code, length), code + 1, length
    return codes


@cache
def _highest_first(code: int, length: int) -> Code:
    return int(f"{code:0{length}b}"[::-1], 2), length


def _match_lengths(codes: Sequence[Code]) -> Iterable[Code]:
    """For each length in bytes, from 0. None is shorter than 3."""
    yield from [(0, 0)] * 3
    for n, (first, stop) in enumerate(zip(_SHORTEST, [*_SHORTEST[1:], 259], strict=True)):
        symbol = codes[_FIRST_LENGTH_SYMBOL + n]
        yield from (_joined([symbol, (more, _EXTRA_BITS[n])]) for more in range(stop - first))


def _distance(bytes_back: int) -> tuple[int, Code]:
    """The symbol and extra bits for 4 bytes or more (3.2.5)."""
    count = (bytes_back - 1).bit_length() - 2
    high, extra = divmod(bytes_back - 1, 2**count)
    return 2 * count + high, (extra, count)


def _block_header(lengths: Sequence[int], distance_lengths: Sequence[int]) -> Code:
    """That of zlib, and that of its only block. Each code's length takes four bits (3.2.7)."""
    return _joined(
        [
            (int.from_bytes(ZLIB_HEADER, "little"), 16),
            *[(1, 1), (2, 2)],  # the last block, with a code of its own
            *[(len(lengths) - 257, 5), (len(distance_lengths) - 1, 5), (19 - 4, 4)],
            *[(0, 3)] * 3,  # no symbols for repeated lengths
            *[(4, 3)] * 16,
            *(_highest_first(length, 4) for length in (*lengths, *distance_lengths)),
        ]
    )


def _joined(codes: Iterable[Code]) -> Code:
    all_bits = all_count = 0
    for bits, count in codes:
        all_bits, all_count = all_bits | bits << all_count, all_count + count
    return all_bits, all_count
