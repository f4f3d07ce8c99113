"""Plans and shards, and the bytes that they are stored as: a tag, a version, and zlib over JSON and arrays."""

import json
import struct
import sys
import zlib
from array import array
from dataclasses import dataclass, fields
from fractions import Fraction
from typing import Any, NamedTuple

from zlib_ng import zlib_ng

from codec.contract import Colour, Crop, Marks, Scan, Video
from jobs.errors import SourceError
from jobs.model.findings import Finding, Run, as_warnings
from jobs.model.recording import NOTHING_KNOWN, Recording
from jobs.model.tracks.cues import Cue, Transcript
from jobs.model.tracks.sound import Coding, Extent, Feed, Route, SoundTrack
from jobs.storage.store import Stored

VERSION = 1
UNUSED = -(1 << 31)  # in `Shard.numbers`: the engine is not given this packet
SECOND_FIELD = UNUSED + 1  # the packet completes the one before it
_HEADER = struct.Struct("<4sH")


class Splice(NamedTuple):
    """From this byte of a transport stream until the next splice, packets of each `old` PID are read as `new`."""

    position: int
    old: "array[int]"
    new: "array[int]"


class Span(NamedTuple):
    """Bytes of a source."""

    start: int
    stop: int


class Track(NamedTuple):
    """A stream of a source."""

    format: str  # FFmpeg's name for the demuxer
    number: int
    id: int
    deep: bool = False  # some streams are found only by a deep probe
    splices: tuple[Splice, ...] = ()
    primed: tuple[Span, ...] = ()  # what FFmpeg must be shown to know the streams that start part-way
    start: int = 0  # if this is one of them: a byte a little before it


class Entry(NamedTuple):
    """How to find a shard's first coded frame: seek, meet the landmark, which is a coded frame, and count on."""

    ordinal: int  # of the first frame, in coded order from the file's start
    seek_position: int  # bytes, some way before the landmark
    seek_time: int | None  # the landmark's timestamp
    position: int | None  # of the landmark
    size: int
    skip: int  # frames from the landmark to the first


class Clock(NamedTuple):
    """A stretch of the source in which a timestamp, in seconds, plus `offset` is a time of the output."""

    position: int  # the byte where it starts
    start: float
    offset: float


@dataclass(frozen=True)
class Shard:
    index: int
    first_frame: int
    frames: int
    video: Video
    engine: str
    track: Track
    entry: Entry
    sequence: bytes  # the MPEG-1/2 sequence header in force at the entry
    intra_only: bool  # true of the whole file
    timescale: int  # ticks a second
    times: "array[int]"  # ticks, of each frame and of the shard's end
    # For each coded frame that the shard reads, lead-in included:
    numbers: "array[int]"
    sizes: "array[int]"
    positions: "array[int]"
    quantisers: "array[float]"  # 0 where unknown
    types: str  # I, P, B or ?; i for an I picture that needs others; - for no picture; + for a second field
    checksums: "array[int]"  # CRC-32; empty unless the container may hold each frame in one piece
    skips: "array[int]"  # as in `Coded`; empty unless it is a regular program stream
    stop_position: int | None  # that of the frame after these
    marks: Marks | None = None
    # Set by `jobs.model.presentation` once the shard is coded, if its pictures are not simply its frames:
    out_times: "array[int] | None" = None

    @property
    def span(self) -> range:
        return range(self.first_frame, self.first_frame + self.frames)

    def kept(self, fps_divisor: int) -> range:
        """The numbers of the pictures that reach the output."""
        frames = self.span[-self.first_frame % fps_divisor :: fps_divisor]
        if self.out_times is None:
            return frames
        return range(frames.start, frames.start + len(self.out_times) * fps_divisor, fps_divisor)

    def kept_times(self, fps_divisor: int) -> "array[int]":
        """In ticks, when each of them is shown."""
        if self.out_times is None:
            return self.times[-self.first_frame % fps_divisor : -1 : fps_divisor]
        return self.out_times

    def time(self, frame: int) -> float:
        return self.times[frame - self.first_frame] / self.timescale

    def to_bytes(self) -> bytes:
        return _pack(b"GFSH", self)

    @staticmethod
    def from_bytes(data: bytes) -> "Shard":
        return _unpack(b"GFSH", data)  # type: ignore[no-any-return]


@dataclass(frozen=True)
class Plan:
    video: Video
    engine: str  # empty in a plan for the index alone
    engine_reason: str
    frames_in: int
    frames_out: int
    duration: float
    findings: tuple[Finding, ...]
    shards: tuple[Shard, ...]
    audio: tuple[int, ...]  # the numbers of the streams that go with the video
    clocks: tuple[Clock, ...]
    subtitles: tuple[int, ...] = ()
    transcripts: tuple[Transcript, ...] = ()
    recording: Recording = NOTHING_KNOWN
    chapters: tuple[float, ...] = ()  # where a DVD title's start, in seconds of the output
    sound: tuple[SoundTrack, ...] = ()  # the output's tracks
    source_seconds: float | None = None  # from the first picture to the last, by the source's own account
    out_rate: Fraction | None = None  # set with the shards' `out_times`
    subtitle_packets: tuple[Stored, ...] = ()
    overheard: tuple[SoundTrack, ...] = ()  # tracks that --qc listens to, when the output is to have no sound

    def frame_rate_out(self, fps_divisor: int) -> Fraction:
        return self.out_rate or self.video.frame_rate / fps_divisor

    @property
    def warnings(self) -> tuple[str, ...]:
        return as_warnings(self.findings)

    def to_bytes(self) -> bytes:
        return _pack(b"GFPL", self)

    @staticmethod
    def from_bytes(data: bytes) -> "Plan":
        return _unpack(b"GFPL", data)  # type: ignore[no-any-return]


class SoundPiece(NamedTuple):
    """A stretch of a track, with all that is needed to make it. Its bounds are samples of the output."""

    track: SoundTrack
    start: int
    stop: int
    since: int  # with the overlap that an encoder is given on each side
    until: int
    feeds: tuple[Feed, ...]

    def to_bytes(self) -> bytes:
        return _pack(b"GFSP", self)

    @staticmethod
    def from_bytes(data: bytes) -> "SoundPiece":
        return _unpack(b"GFSP", data)  # type: ignore[no-any-return]


_RECORDS: dict[str, Any] = {
    kind.__name__: kind
    for kind in (Plan, Recording, Shard, Track, Splice, Entry, Clock, Video, Colour, Transcript, Cue, Finding, Run)
}
_RECORDS |= {kind.__name__: kind for kind in (Scan, Marks, Span)}
_RECORDS |= {kind.__name__: kind for kind in (Crop, SoundPiece, SoundTrack, Route, Feed, Coding, Extent, Stored)}


_KEYS = {kind: getattr(kind, "_fields", None) or [field.name for field in fields(kind)] for kind in _RECORDS.values()}
_PLAIN = frozenset((int, float, bool, str, type(None)))


def _pack(tag: bytes, record: object) -> bytes:
    blobs = bytearray()
    last: dict[type, object] = {}  # of each kind of record: all of a plan's shards have one video and one track

    def encode(value: Any) -> Any:
        if keys := _KEYS.get(type(value)):
            if last.get(type(value)) is value:
                return {"$": "last", "type": type(value).__name__}
            last[type(value)] = value
            encoded = {"$": type(value).__name__}
            for key in keys:
                item = getattr(value, key)
                encoded[key] = item if type(item) in _PLAIN else encode(item)
            return encoded
        if isinstance(value, tuple):
            return [encode(item) for item in value]
        if isinstance(value, bytes | array):
            start = len(blobs)
            blobs.extend(value if isinstance(value, bytes) else _little_endian(value).tobytes())
            return {"$": "blob", "type": getattr(value, "typecode", ""), "start": start, "end": len(blobs)}
        return {"$": "fraction", "value": str(value)} if isinstance(value, Fraction) else value

    text = json.dumps(encode(record), separators=(",", ":"), check_circular=False).encode()
    return _HEADER.pack(tag, VERSION) + zlib_ng.compress(text + b"\n" + blobs, 1)


def _unpack(tag: bytes, data: bytes) -> Any:
    last: dict[str, Any] = {}

    def decode(record: dict[str, Any]) -> Any:
        name = record.pop("$")
        if name == "fraction":
            return Fraction(record["value"])
        if name == "blob":
            blob = blobs[record["start"] : record["end"]]
            return _little_endian(array(record["type"], blob)) if record["type"] else blob
        if name == "last":
            return last[record["type"]]
        last[name] = _RECORDS[name](
            **{key: tuple(item) if type(item) is list else item for key, item in record.items()}
        )
        return last[name]

    try:
        found, version = _HEADER.unpack_from(data)
        if found == tag and version > VERSION:
            raise SourceError(f"the stored plan has version {version}; a newer gopfarm wrote it")
        if found != tag:
            raise ValueError("it has the wrong tag")
        text, _, blobs = zlib.decompress(data[_HEADER.size :]).partition(b"\n")
        return json.loads(text, object_hook=decode)
    except (struct.error, zlib.error, ValueError) as error:
        raise SourceError(f"the stored plan is damaged: {error}") from error


def _little_endian(values: "array[int]") -> "array[int]":
    if sys.byteorder == "big":
        values = values[:]
        values.byteswap()
    return values
