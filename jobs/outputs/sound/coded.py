"""A piece of a track as the packets that the output takes: encoding or copying it, and the bytes it is stored as."""

import json
import math
import struct
from array import array
from collections.abc import Iterator, Sequence
from fractions import Fraction
from statistics import median
from typing import Any, NamedTuple

import av
import numpy as np

from jobs.model.plan_format import SoundPiece
from jobs.model.tracks.sound import AAC_FRAME, Get
from jobs.outputs.sound.levels import Level
from jobs.outputs.sound.render import Samples, Trouble, as_frame, as_samples, packets, render

_BITS_PER_CHANNEL = 80_000
_AT_BITRATE = {"aac_coder": "fast", "aac_tns": "0", "flags": "+bitexact"}
# The encoder codes a frame five times over where it cannot spend the bitrate, as on silence, hum or a line-up tone.
# With `qscale` it codes each once. That is no worse for such sound, but it is for other sound, most of all for mono
# in two channels. The quality scales the bitrate at which the fast coder aims, in 120ths.
_IN_ONE_TRY = _AT_BITRATE | {"flags": "+bitexact+qscale", "global_quality": "165"}
# With so many bits to spare, the fast coder distorts a loud tone. The slow one does not.
_LOUD, _FOR_LOUD_TONES = 0.28, {"aac_coder": "twoloop"}  # the first is an RMS level
_SPARSE = 0.45  # of the bitrate, in one try
_FAITHFUL = 10 ** (-55 / 10)  # an error's share of the energy. Tones are far below it, and programmes far above
_EXCERPTS, _EXCERPT = 6, 8 * AAC_FRAME  # that are tried; samples
_STRIDE, _LAG = 17, 11  # a tone is looked for in one sample of so many, and in pairs so many of those away
_PURE = 0.02  # the most that a tone misfits. A chord is left to the fast coder, as the slow one overshoots its onset
_HEADER = struct.Struct("<II")  # the sizes of the JSON and of the table


class CodedPiece(NamedTuple):
    table: "array[int]"  # the start and duration, in samples, and the size of each packet
    data: bytes
    trouble: Trouble
    last_skip: bytes = b""  # FFmpeg's note of how much of the track's last packet is padding

    def to_bytes(self) -> bytes:
        notes, table = json.dumps([self.trouble, self.last_skip.hex()]).encode(), self.table.tobytes()
        return b"".join([_HEADER.pack(len(notes), len(table)), notes, table, self.data])

    @staticmethod
    def from_bytes(data: bytes) -> "CodedPiece":
        notes_size, table_size = _HEADER.unpack_from(data)
        at = _HEADER.size + notes_size
        trouble, skip = json.loads(data[_HEADER.size : at])
        table = array("q", data[at : at + table_size])
        return CodedPiece(table, data[at + table_size :], Trouble(*trouble), bytes.fromhex(skip))


def make(piece: SoundPiece, get: Get, level: Level) -> CodedPiece:
    return _copy(piece, get) if piece.track.copied else _encode(piece, get, level)


def set_up(encoder: av.AudioCodecContext, rate: int, layout: str, options: dict[str, str] = _AT_BITRATE) -> None:
    """Every piece's encoder is set up so, and also the one that writes the output's header."""
    encoder.sample_rate, encoder.layout, encoder.format = rate, av.AudioLayout(layout), av.AudioFormat("fltp")
    encoder.bit_rate = encoder.channels * min(_BITS_PER_CHANNEL, 3 * rate)
    encoder.time_base, encoder.thread_count = Fraction(1, rate), 1
    encoder.options = dict(options)


def encode(
    samples: Samples, rate: int, layout: str, start: int = 0, seams: Sequence[int] = ()
) -> list["av.Packet[Any]"]:
    """AAC packets, of which the first is the encoder's priming. `start` is the time of the first sample.

    `seams` are the places among the samples where another encoder takes over.
    """
    encoder = av.CodecContext.create("aac", "w")
    options = _IN_ONE_TRY if _is_sparse(samples, rate, layout, seams) else _AT_BITRATE
    set_up(encoder, rate, layout, options | _FOR_LOUD_TONES if _has_loud_tone(samples, rate, layout) else options)
    frame = as_frame(samples, rate, layout)
    frame.pts, frame.time_base = start, encoder.time_base
    return encoder.encode(frame) + encoder.encode(None)


def _is_sparse(samples: Samples, rate: int, layout: str, seams: Sequence[int] = ()) -> bool:
    """Whether one try is enough for every excerpt.

    The two ways of coding answer attacks with different windows, so the sound at each seam must be sparse too.
    """
    count = min(_EXCERPTS, samples.shape[1] // (4 * _EXCERPT))
    starts = [samples.shape[1] * (2 * at + 1) // (2 * count) for at in range(count)]
    starts += [min(max(seam - _EXCERPT // 2, 0), samples.shape[1] - _EXCERPT) for seam in seams]
    return count > 0 and all(_needs_one_try(samples[:, at : at + _EXCERPT], rate, layout) for at in starts)


def _has_loud_tone(samples: Samples, rate: int, layout: str) -> bool:
    """Anywhere. Of the loud excerpts only the one that is most like a tone is tried, so a programme costs little."""
    count = samples.shape[1] // _EXCERPT
    excerpts = samples[:, : count * _EXCERPT].reshape(len(samples), count, _EXCERPT)
    channels, places = np.nonzero(np.einsum("cet,cet->ce", excerpts, excerpts) > _LOUD**2 * _EXCERPT)
    if not len(places):
        return False
    # In a tone, each sample is in one proportion to the sum of the two at any distance on either side.
    loud = excerpts[:, :, ::_STRIDE][channels, places].astype(float)
    middle, sides = loud[:, _LAG:-_LAG], loud[:, : -2 * _LAG] + loud[:, 2 * _LAG :]
    energy = np.square(middle).sum(axis=1) + 1e-9
    misfit = np.square(sides).sum(axis=1) - np.square((middle * sides).sum(axis=1)) / energy
    best = (misfit / energy).argmin()
    at = _EXCERPT * int(places[best])
    return misfit[best] < _PURE * energy[best] and _needs_one_try(samples[:, at : at + _EXCERPT], rate, layout)


def _needs_one_try(excerpt: Samples, rate: int, layout: str) -> bool:
    """Whether that leaves most of the bitrate unspent, or nothing to spend it on."""
    encoder, decoder = av.CodecContext.create("aac", "w"), av.CodecContext.create("aac", "r")
    set_up(encoder, rate, layout, _IN_ONE_TRY)
    if _loudness(excerpt) > _LOUD:
        excerpt = excerpt * np.float32(0.25)
    tried = encoder.encode(as_frame(excerpt, rate, layout))
    if 8 * median(packet.size for packet in tried) * rate / AAC_FRAME <= _SPARSE * (encoder.bit_rate or 0):
        return True
    decoder.extradata = encoder.extradata
    frames = [frame for packet in tried for frame in decoder.decode(packet)]
    heard = np.concatenate([as_samples(frame) for frame in frames[-2:]], axis=1)  # away from the sudden start
    given = excerpt[:, (len(frames) - 3) * AAC_FRAME :][:, : heard.shape[1]]
    return bool(np.square(heard - given, dtype=float).sum() < _FAITHFUL * np.square(given, dtype=float).sum())


def _loudness(samples: Samples) -> float:
    """The RMS level of the loudest channel."""
    return math.sqrt(np.square(samples).mean(axis=1, dtype=float).max())


def _encode(piece: SoundPiece, get: Get, level: Level) -> CodedPiece:
    """Encodes the lead-in and lead-out too, and keeps the piece's own packets.

    Neighbouring AAC frames overlap by half. Both encoders at a seam have heard the same sound for long enough to choose
    the same windows, so the halves fit as any others do.
    """
    track = piece.track
    samples, trouble = render(piece, get)
    seams = [edge - piece.since for edge in (piece.start, piece.stop) if 0 < edge < track.samples]
    coded = encode(level.applied(samples), track.rate, track.layout, piece.since, seams)
    start = piece.start or -math.inf  # the first piece has the encoder's priming
    stop = piece.stop if piece.stop < track.samples else math.inf
    kept = [packet for packet in coded if start <= (packet.pts or 0) < stop]
    table = array("q", (value or 0 for packet in kept for value in (packet.pts, packet.duration, packet.size)))
    skip = bytes(kept[-1].get_sidedata("skip_samples")) if kept[-1].has_sidedata("skip_samples") else b""
    return CodedPiece(table, b"".join(kept), trouble, skip)


def _copy(piece: SoundPiece, get: Get) -> CodedPiece:
    table, data = array("q"), bytearray()
    for packet, start, end in _timed(piece, get):
        if not math.isnan(start):
            first = round(start * piece.track.rate)
            table.extend((first, max(round(end * piece.track.rate) - first, 1), len(packet)))
            data += packet
    return CodedPiece(table, bytes(data), Trouble([], len(table) // 3, False))


def _timed(piece: SoundPiece, get: Get) -> Iterator[tuple[bytes, float, float]]:
    for feed in piece.feeds:
        yield from zip(packets(feed, get), feed.starts, feed.ends, strict=True)
