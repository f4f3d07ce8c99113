"""A coded frame as a demuxer gives it, and a reader for the bits of its headers."""

from dataclasses import dataclass

from codec.bindings.transport import Plain


@dataclass(slots=True)
class Followers:
    """MPEG-1/2 P and B frames in a row with nothing else in their headers, by columns. Most frames are such."""

    plain: Plain  # with NO_STAMP where there is no PTS; the parser fills the rest
    types: bytes = b""  # P, B, or - for no picture
    fields: bytes = b""
    interlaced: int = 0  # a count
    corrupt: int = 0  # so many of the first


@dataclass(slots=True)
class Coded:
    """A coded frame. The demuxer fills the fields up to `omitted`, and a codec's parser the rest."""

    data: bytes
    position: int | None
    pts: int | None
    dts: int | None
    key: bool  # decoding can start here
    corrupt: bool = False
    hidden: bool = False  # decoded, but not shown
    omitted: int = 0  # bytes of slices, where `data` is an outline
    quantiser: float = 0.0  # the mean of an MPEG-1/2 frame's slices
    skip: int = -1  # in a regular program stream: the bytes of video before it in the packet at `position`
    followers: Followers | None = None  # of an outline: the frames after it that are not given one by one
    stored_at: int | None = None  # where its own packet lies, if it is given with a later one and no `position`
    type: str = "?"  # I, P or B; empty where the packet gives no picture; + for the second field of the one before
    fields: int = 2  # how long it is shown
    interlaced: bool = False
    lone_field: int = 0  # 1 if the packet holds just a frame's top field, 2 just its bottom field
    beyond_baseline: bool = False  # of H.263: the picture has PLUSPTYPE or uses an annex
    clean: bool = True  # of a key: no frame shown after it refers to one before it
    sequence: bytes = b""  # of an MPEG-1/2 key: the sequence header in force, with its extensions
    shape: bytes = b""  # of a key: the header bytes that give its size and aspect ratio, where we know them


class Bits:
    """Reads a short header; past its end come zeros."""

    def __init__(self, data: bytes) -> None:
        self._value, self._left = int.from_bytes(data, "big"), 8 * len(data)

    def read(self, count: int) -> int:
        self._left -= count
        value = self._value >> self._left if self._left >= 0 else self._value << -self._left
        return value & ((1 << count) - 1)

    def unsigned(self) -> int:
        """An Exp-Golomb code."""
        zeros = 0
        while zeros < 32 and not self.read(1):
            zeros += 1
        return (1 << zeros) - 1 + self.read(zeros)
