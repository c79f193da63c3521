"""An answer of any size as a short canonical text.

Short text stands for itself. Anything else becomes its first words, size and digest. Where numbers are
compared within a tolerance, a sketch of them follows: an even sample, and sums over all.
"""

import binascii
import math
import re
import struct
from _blake2 import blake2b  # hashlib would load OpenSSL into every supervisor
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

EMPTY = "(empty)"
SHORT = 2000
LARGEST_SKETCHED = 256 << 20
UNIT = 1e-3
"""The usual size below which a sketch's sums see absolute differences, and above which relative ones."""
SUMS = 127
"""A prime, so that each sum takes from all the columns of a table."""

NUMBER = re.compile(rb"(?<![\w.])(?<!exit status )([-+]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?)")
SKETCH_MARK = " ~sketch:"

_SAMPLES = 128
_SKETCH_HEAD = struct.Struct("<16s16s16sQ")
_PREVIEW = 60
_FORTRAN = bytes.maketrans(b"dD", b"ee")
_WORD_BYTES = b"+-._0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"
_LONGEST_WORD = 1 << 16
_MOST_HELD = 64
_BLANKS = b" \t\r\n\f\v"


Form = tuple[float, tuple[str, ...]]
"""How an answer is read: its sketch's unit, or 0 where numbers must be equal; and the lines to leave out."""
Content = Callable[[], Iterable[bytes]]
"""Gives an answer's bytes in pieces, as often as it is called."""


class Digest:
    def __init__(self) -> None:
        self.size = 0
        self.head = b""
        self._hash = blake2b(digest_size=16)

    def feed(self, data: bytes) -> None:
        self._hash.update(data)
        if self.size < SHORT:
            self.head += data[: SHORT - self.size]
        self.size += len(data)

    def hex(self) -> str:
        return self._hash.hexdigest()

    def is_text(self) -> bool:
        # The head may end within a character.
        whole = self.head if self.size <= SHORT else self.head.rstrip(bytes(range(128, 256)))
        return b"\0" not in whole and whole.decode(errors="ignore").encode() == whole

    def text(self, content: Content | None = None, unit: float = UNIT) -> str:
        """The canonical text. With the `content` that was digested, its numbers are sketched too."""
        if not self.is_text():
            return f"[{self.size:,} bytes, digest {self.hex()}]"
        if self.size <= SHORT:
            return self.head.decode().replace("\r\n", "\n").strip() or EMPTY
        preview = " ".join(self.head.decode(errors="ignore").split())[:_PREVIEW]
        text = f"{preview}... [{self.size:,} bytes, digest {self.hex()}]"
        if content is None or not unit or self.size > LARGEST_SKETCHED:
            return text
        sketch = Sketch.of(content(), unit)
        if unit == UNIT and 1e-290 < (largest := max(reals(sketch.samples), default=0.0)) < UNIT:
            # The sums would be blind to numbers this small. Coarse steps give close answers the same unit.
            sketch = Sketch.of(content(), UNIT * 1000.0 ** math.floor(math.log(largest, 1000)))
        return text + SKETCH_MARK + sketch.encode() if sketch.numbers else text


def canonical(answer: str | bytes, form: Form) -> str:
    data = answer if isinstance(answer, bytes) else answer.encode(errors="backslashreplace")
    unit, ignore = form
    if ignore:
        data = without_lines(data, ignore)
    digest = Digest()
    digest.feed(data)
    return digest.text(
        lambda: (data[at : at + _LONGEST_WORD] for at in range(0, len(data), _LONGEST_WORD)), unit
    )


def without_lines(data: bytes, patterns: tuple[str, ...]) -> bytes:
    searches = _searches(patterns)
    kept = []
    for line in data.splitlines(keepends=True):
        text = line.decode(errors="replace").rstrip("\r\n")
        if not any(search(text) for search in searches):
            kept.append(line)
    return b"".join(kept)


def whole_lines(pieces: Iterable[bytes]) -> Iterator[bytes]:
    """The same bytes, cut anew at the ends of lines. Only a line of many megabytes is split."""
    held: list[bytes] = []
    for piece in pieces:
        end = len(piece) if len(held) > _MOST_HELD else piece.rfind(b"\n") + 1
        if end:
            yield b"".join([*held, piece[:end]])
            held.clear()
        held.append(piece[end:])
    yield b"".join(held)


@lru_cache(maxsize=8)
def _searches(patterns: tuple[str, ...]) -> list[Callable[[str], object]]:
    return [re.compile(pattern).search for pattern in patterns]


def reals(numbers: Sequence[float]) -> list[float]:
    """The sizes of the numbers that are not whole, and so no counts or indices."""
    return [abs(number) for number in numbers if math.isfinite(number) and not number.is_integer()]


def split_numbers(data: bytes) -> tuple[bytes, list[bytes]]:
    """The text without blanks and with a zero byte for each number, and those numbers."""
    parts = NUMBER.split(data)
    numbers = b" ".join(parts[1::2]).translate(_FORTRAN).split()
    return b"\0".join(parts[::2]).translate(None, _BLANKS), numbers


def is_whole(number: bytes) -> bool:
    return number.lstrip(b"+-").isdigit()


class Sketch(NamedTuple):
    words: bytes
    """A digest of all but the numbers and blanks."""
    whole_places: bytes
    """A digest of which numbers are written as whole ones."""
    whole_values: bytes
    numbers: int
    sums: tuple[float, ...]
    """Of asinh(x / unit), in which a relative change of x is an absolute one, whatever its size."""
    samples: tuple[float, ...]
    unit: float = UNIT

    @classmethod
    def of(cls, content: Iterable[bytes], unit: float = UNIT) -> "Sketch":
        words, places, values = (blake2b(digest_size=16) for _ in range(3))
        sums, count, stride = [0.0] * SUMS, 0, 1
        samples: list[float] = []
        for piece in _unsplit_words(content):
            text, spelled = split_numbers(piece)
            words.update(text)
            whole = b"".join([each + b" " if is_whole(each) else b"." for each in spelled])
            places.update(whole.translate(None, b"+-0123456789"))
            values.update(whole.replace(b"-0 ", b"0 "))
            numbers = list(map(float, spelled))
            scaled = [math.asinh(number / unit) for number in numbers]
            for offset in range(min(SUMS, len(scaled))):
                sums[(count + offset) % SUMS] += sum(scaled[offset::SUMS])
            samples += numbers[-count % stride :: stride]
            while len(samples) > _SAMPLES:
                samples, stride = samples[::3], stride * 3  # an even stride would see one column of two
            count += len(numbers)
        return cls(words.digest(), places.digest(), values.digest(), count, tuple(sums), tuple(samples), unit)

    def encode(self) -> str:
        values = self.sums + self.samples
        data = _SKETCH_HEAD.pack(*self[:4]) + struct.pack(f"<{len(values)}d", *values)
        return binascii.b2a_base64(data, newline=False).decode() + f"@{self.unit!r}" * (self.unit != UNIT)

    @classmethod
    def decode(cls, text: str) -> "Sketch":
        text, _, unit = text.partition("@")
        data = binascii.a2b_base64(text)
        count, rest = divmod(len(data) - _SKETCH_HEAD.size, 8)
        if rest or count < SUMS:
            raise ValueError("not a sketch")
        values = struct.unpack_from(f"<{count}d", data, _SKETCH_HEAD.size)
        return cls._make((*_SKETCH_HEAD.unpack_from(data), values[:SUMS], values[SUMS:], float(unit or UNIT)))


def _unsplit_words(content: Iterable[bytes]) -> Iterable[bytes]:
    """The same bytes, cut anew so that no number is split."""
    rest = b""
    for piece in content:
        data = rest + piece
        end = len(data.rstrip(_WORD_BYTES))
        if len(data) - end > _LONGEST_WORD:
            end = len(data)
        yield data[:end]
        rest = data[end:]
    yield rest
