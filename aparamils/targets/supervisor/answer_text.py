"""An answer of any size as a short canonical text.

Short text stands for itself. Anything else becomes its first words, size and digest. Where numbers are
compared within a tolerance, a sketch of them follows: an even sample, and sums over all.
"""

import binascii
import math
import re
import struct
from _blake2 import blake2b  # hashlib would load OpenSSL into every supervisor
from collections.abc import Iterable
from typing import NamedTuple

EMPTY = "(empty)"
SHORT = 2000
LARGEST_SKETCHED = 256 << 20
NEAR_ZERO = 1e-3
"""A number agrees with zero if it is below this times the tolerance."""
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
_BLANKS = b" \t\r\n\f\v"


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

    def text(self, content: Iterable[bytes] | None = None) -> str:
        """The canonical text. With the `content` that was digested, its numbers are sketched too."""
        if not self.is_text():
            return f"[{self.size:,} bytes, digest {self.hex()}]"
        if self.size <= SHORT:
            return self.head.decode().replace("\r\n", "\n").strip() or EMPTY
        preview = " ".join(self.head.decode(errors="ignore").split())[:_PREVIEW]
        text = f"{preview}... [{self.size:,} bytes, digest {self.hex()}]"
        if content is None or self.size > LARGEST_SKETCHED:
            return text
        sketch = Sketch.of(content)
        return text + SKETCH_MARK + sketch.encode() if sketch.numbers else text


def canonical(answer: str | bytes, numeric: bool) -> str:
    data = answer if isinstance(answer, bytes) else answer.encode(errors="backslashreplace")
    digest = Digest()
    digest.feed(data)
    pieces = (data[start : start + _LONGEST_WORD] for start in range(0, len(data), _LONGEST_WORD))
    return digest.text(pieces if numeric else None)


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
    """Of asinh(x / NEAR_ZERO), in which a relative change of x is an absolute one, whatever its size."""
    samples: tuple[float, ...]

    @classmethod
    def of(cls, content: Iterable[bytes]) -> "Sketch":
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
            scaled = [math.asinh(number / NEAR_ZERO) for number in numbers]
            for offset in range(min(SUMS, len(scaled))):
                sums[(count + offset) % SUMS] += sum(scaled[offset::SUMS])
            samples += numbers[-count % stride :: stride]
            while len(samples) > _SAMPLES:
                samples, stride = samples[::3], stride * 3  # an even stride would see one column of two
            count += len(numbers)
        return cls(words.digest(), places.digest(), values.digest(), count, tuple(sums), tuple(samples))

    def encode(self) -> str:
        values = self.sums + self.samples
        data = _SKETCH_HEAD.pack(*self[:4]) + struct.pack(f"<{len(values)}d", *values)
        return binascii.b2a_base64(data, newline=False).decode()

    @classmethod
    def decode(cls, text: str) -> "Sketch":
        data = binascii.a2b_base64(text)
        count, rest = divmod(len(data) - _SKETCH_HEAD.size, 8)
        if rest or count < SUMS:
            raise ValueError("not a sketch")
        values = struct.unpack_from(f"<{count}d", data, _SKETCH_HEAD.size)
        return cls._make((*_SKETCH_HEAD.unpack_from(data), values[:SUMS], values[SUMS:]))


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
