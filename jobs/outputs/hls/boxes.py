"""Fragmented MP4, as CMAF (ISO/IEC 23000-19) lays it out. FFmpeg writes a track's header, and we its fragments."""

import io
import struct
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import av
from av.container import OutputContainer

_TRACK = 1
_NO_LANGUAGE = 0x55C4  # und
_BASE_IS_MOOF = 0x020000
_DEFAULT_DURATION, _DEFAULT_FLAGS = 0x08, 0x20  # of tfhd
_DATA_OFFSET, _FIRST_FLAGS, _DURATIONS, _SIZES, _DELAYS = 0x001, 0x004, 0x100, 0x200, 0x800  # of trun
_INDEPENDENT, _DEPENDENT = 0x02000000, 0x01010000  # sample flags; only the first is a sync sample
_MUXING = {
    "fflags": "+bitexact",
    "movflags": "+default_base_moof+delay_moov+frag_custom+skip_trailer",
    "use_editlist": "1",
}


class Sample(NamedTuple):
    data: bytes
    duration: int  # until the next one is decoded
    delay: int = 0  # from its decoding to its showing


def header(timescale: int, first_packet: Callable[[OutputContainer], "av.Packet[Any]"]) -> bytes:
    """`first_packet` adds the stream. The edit list skips as much time as that packet is decoded before zero."""
    file = io.BytesIO()
    with av.open(file, "w", "mp4", container_options=_MUXING | {"movie_timescale": str(timescale)}) as output:
        output.mux_one(first_packet(output))
    data = file.getvalue()
    moov = data[int.from_bytes(data[:4]) :]  # after FFmpeg's own ftyp
    return _file_type() + moov[: int.from_bytes(moov[:4])]


def text_header(timescale: int) -> bytes:
    """For WebVTT as ISO/IEC 14496-30 holds it, which FFmpeg does not write."""
    matrix = _words(1 << 16, 0, 0, 0, 1 << 16, 0, 0, 0, 1 << 30)
    entry = box(b"wvtt", _words(0, 1), box(b"vttC", b"WEBVTT"))
    empty_tables = (box(kind, bytes(12 if kind == b"stsz" else 8)) for kind in (b"stts", b"stsc", b"stsz", b"stco"))
    media = (
        box(b"mdhd", _words(0, 0, 0, timescale, 0, _NO_LANGUAGE << 16)),
        box(b"hdlr", bytes(8), b"text", bytes(13)),
        box(
            b"minf",
            box(b"nmhd", _words(0)),
            box(b"dinf", box(b"dref", _words(0, 1), box(b"url ", _words(1)))),
            box(b"stbl", box(b"stsd", _words(0, 1), entry), *empty_tables),
        ),
    )
    return _file_type() + box(
        b"moov",
        box(b"mvhd", _words(0, 0, 0, timescale, 0, 1 << 16, 1 << 24, 0, 0), matrix, bytes(24), _words(_TRACK + 1)),
        box(b"trak", box(b"tkhd", _words(3, 0, 0, _TRACK), bytes(24), matrix, bytes(8)), box(b"mdia", *media)),
        box(b"mvex", box(b"trex", _words(0, _TRACK, 1, 0, 0, 0))),
    )


def fragment(number: int, time: int, samples: Sequence[Sample], predicted: bool) -> bytes:
    """`time` is when the first sample is decoded. If `predicted`, the others depend on it."""
    steady = len({sample.duration for sample in samples}) == 1
    flags = _DATA_OFFSET | _SIZES | (0 if steady else _DURATIONS) | (_FIRST_FLAGS | _DELAYS if predicted else 0)
    table = [_INDEPENDENT] if predicted else []
    for data, duration, delay in samples:
        table += [*([] if steady else [duration]), len(data), *([delay] if predicted else [])]
    defaults = _TRACK, samples[0].duration, _DEPENDENT if predicted else _INDEPENDENT

    def moof(data_offset: int) -> bytes:
        track = (
            box(b"tfhd", _words(_BASE_IS_MOOF | _DEFAULT_DURATION | _DEFAULT_FLAGS, *defaults)),
            box(b"tfdt", _words(1 << 24), time.to_bytes(8)),  # version 1 has 64 bits
            box(b"trun", _words(flags, len(samples), data_offset, *table)),
        )
        return box(b"moof", box(b"mfhd", _words(0, number)), box(b"traf", *track))

    return moof(len(moof(0)) + 8) + box(b"mdat", *(sample.data for sample in samples))


def box(kind: bytes, *parts: bytes) -> bytes:
    return b"".join([_words(8 + sum(map(len, parts))), kind, *parts])


def _file_type() -> bytes:
    return box(b"ftyp", b"iso6", _words(0), b"iso6cmfc")


def _words(*values: int) -> bytes:
    return struct.pack(f">{len(values)}I", *values)
