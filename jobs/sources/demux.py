"""Opens a source with FFmpeg, which may read nothing else, and reads the whole of a stream or a shard's part."""

import itertools
import re
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager, suppress
from enum import Enum
from typing import Any, BinaryIO, NamedTuple

import av
import av.logging
from av.container import InputContainer
from av.stream import Discard, Stream

from codec.bindings.ffmpeg_decoders import MAX_PIXELS
from codec.contract import Packet
from jobs.errors import SourceError
from jobs.model.plan_format import SECOND_FIELD, UNUSED, Entry, Shard, Span, Splice, Track
from jobs.sources import framing, placed, priming
from jobs.sources.coded import Coded
from jobs.sources.discs import labels
from jobs.sources.discs.title import Title
from jobs.sources.splices import applied
from jobs.storage.shared_reads import BLOCK, Reader, Shared
from jobs.storage.source import Source

MAX_STREAMS = 256
MAX_FRAME_BYTES = 64 << 20  # of a raw stream, where nothing but the next start code ends a frame
ELEMENTARY = ("mpegvideo", "h264", "hevc", "h263", "h261", "m4v", "vc1", "mjpeg", "obu")
SEEKS_BY_BYTE = ("mpegts", "mpeg", *ELEMENTARY[:-1])
_MAX_ERRORS_IN_A_ROW = 32
_BUFFER = 1 << 17
_NEAR = 1 << 19  # bytes, from any place, in which a stream and its program map are to be expected
_OPTIONS = {
    "protocol_whitelist": "none",  # no protocol has that name, so playlists and references open nothing
    "fflags": "-genpts",  # which buffers without bound where timestamps are missing
    "max_streams": str(4 * MAX_STREAMS),  # FFmpeg's own refusal names no cause
    "skip_estimate_duration_from_pts": "1",
    "resync_size": str(1 << 30),  # how much of a transport stream may be zeros or noise
}
_QUICK_PROBE = {"probesize": "16384", "analyzeduration": "1"}
_NEAR_PROBE = _QUICK_PROBE | {"probesize": str(_NEAR)}
_DEEP_PROBE = {
    "probesize": str(1 << 60),
    "analyzeduration": str(1 << 60),
    "fflags": "-genpts+nobuffer",  # or it keeps all that it reads
    "scan_all_pmts": "1",
}
RAW_START = re.compile(rb"\x00{2,3}\x01[\xb0\xb3\x06\x09\x27\x40\x46\x47\x67]")  # MPEG-1, 2 and 4, H.264, HEVC


class _Nameless:
    """A file without its name, so that FFmpeg goes by content."""

    def __init__(self, file: BinaryIO) -> None:
        self.tell, self._file = file.tell, file
        self._raw: bool | None = None
        self._unframed = 0  # bytes read since a start code

    def read(self, size: int) -> bytes:
        data = self._file.read(size)
        if self._raw is None:
            self._raw = bool(RAW_START.match(data))
        if self._raw:
            self._unframed = 0 if b"\0\0\1" in data else self._unframed + len(data)
            if self._unframed > MAX_FRAME_BYTES:  # FFmpeg would gather it all in memory
                start = self.tell() - self._unframed
                raise SourceError(f"the frame near byte {start:,} is past the limit of {MAX_FRAME_BYTES >> 20} MB")
        return data

    def seek(self, offset: int, whence: int) -> int:
        return -1 if whence == 0 and offset < 0 else self._file.seek(offset, whence)


class Opening(NamedTuple):
    """A container that reads its source together with others."""

    source: Source
    reading: Shared
    primed: tuple[Span, ...]
    file: Reader
    container: InputContainer

    @property
    def probed(self) -> Source:
        """A file whose start has all that FFmpeg saw as it opened the source."""
        return priming.probed(self.reading, self.primed) if self.primed else self.reading


@contextmanager
def open_media(
    source: Source, format: str | None = None, quick: bool = False, deep: bool = False, primed: Sequence[Span] = ()
) -> Iterator[InputContainer]:
    """`quick` reads less, and so may miss streams and their parameters.

    `deep` first reads a whole TS or PS file, to find the streams that start part-way. `primed` reads only these spans.
    """
    with source.open() as file, _open(source, file, format, quick, deep, primed) as container:
        yield container


@contextmanager
def open_shared(
    source: Source, reading: Shared, format: str | None = None, deep: bool = False, primed: Sequence[Span] = ()
) -> Iterator[Opening]:
    file: Any = reading.reader()
    for span in primed:  # a later opening is shown them again
        reading.keep(*span)
    with _open(source, file, format, False, deep, primed) as container:
        if format_of(container) in placed.SCATTERING and not deep and not primed:
            reading.keep(0, file.furthest)
        yield Opening(source, reading, tuple(primed), file, container)


@contextmanager
def _open(
    source: Source, file: BinaryIO, format: str | None, quick: bool, deep: bool, primed: Sequence[Span]
) -> Iterator[InputContainer]:
    reader: Any = priming.Primed(file, primed) if primed else file
    options = (_NEAR_PROBE if primed else _QUICK_PROBE) if quick else _DEEP_PROBE if deep or primed else {}
    with open_file(reader, format, options, BLOCK if isinstance(file, Reader) else _BUFFER) as container:
        if primed:
            container.seek(reader.size, unsupported_byte_offset=True)  # FFmpeg's buffer must forget it
            reader.end_probe()
        if deep or primed:
            container.seek(0, unsupported_byte_offset=True)
        if isinstance(source, Title):
            labels.describe(source, container)
        yield container


def open_planned(source: Source, track: Track) -> AbstractContextManager[InputContainer]:
    """With all of its streams, numbered as the plan saw them."""
    return open_media(spliced(source, track.splices), track.format, deep=track.deep, primed=track.primed)


def open_file(
    file: BinaryIO, format: str | None = None, options: dict[str, str] | None = None, buffer: int = _BUFFER
) -> InputContainer:
    reader: Any = _Nameless(file)
    container: InputContainer = av.open(
        reader, "r", format=format, options={"max_pixels": str(MAX_PIXELS), "threads": "1"},
        container_options=_OPTIONS | (options or {}), metadata_errors="replace", buffer_size=buffer,
    )  # fmt: skip
    return container


def spliced(source: Source, splices: Sequence[Splice]) -> Source:
    if not splices:
        return source
    return applied(source, splices)


def format_of(container: InputContainer) -> str:
    return container.format.name.split(",")[0]


def listing(container: InputContainer) -> str:
    """FFmpeg's description of the file as it now knows it, which has facts that PyAV does not show."""
    level = av.logging.get_level()
    av.logging.set_level(av.logging.INFO)
    try:
        return str(container.dumps_format())  # type: ignore[attr-defined]
    finally:
        av.logging.set_level(level)


def has_new_streams(container: InputContainer, kinds: str = "Video|Audio|Subtitle") -> bool:
    """Whether picture, sound or subtitles have appeared since it was opened."""
    numbers = re.findall(rf"Stream #0:(\d+)\S*: (?:{kinds})", listing(container))
    return any(int(number) >= len(container.streams) for number in numbers)


def stream_ids(container: InputContainer, kinds: str = "") -> set[int]:
    """Of a transport or program stream, with those that have appeared since it was opened."""
    return {int(id, 16) for id in re.findall(rf"Stream #0:\d+\[0x(\w+)\]\S*: (?:{kinds})", listing(container))}


def packets(container: InputContainer, streams: Sequence[Stream], errors: dict[str, int]) -> Iterator["av.Packet[Any]"]:
    """The streams' packets. Reading goes on after damage; `errors` gets each cause and the byte where it first came."""
    wanted = {stream.index for stream in streams}
    for stream in container.streams:
        stream.discard = Discard.default if stream.index in wanted else Discard.all
    in_a_row = position = 0
    adrift = False  # since an error, the demuxer has given nothing that it can place in the file
    while in_a_row < _MAX_ERRORS_IN_A_ROW:
        try:
            for packet in container.demux(*streams):
                adrift = adrift and packet.pos is None  # RealMedia's takes the rest of a cut packet for others
                if packet.size and not adrift:
                    in_a_row, position = 0, packet.pos or position
                    yield packet
            return
        except av.FFmpegError as error:
            if isinstance(error, MemoryError):
                raise
            in_a_row, adrift = in_a_row + 1, position > 0
            errors.setdefault(error.strerror or "unknown error", position)
        except IndexError:  # PyAV, at the end of a file in which new streams appeared
            return


def coded(packets: Iterable["av.Packet[Any]"], stream: Stream) -> Iterator[Coded]:
    """The packets of `stream`."""
    number = stream.index
    for each in packets:
        if each.stream_index == number:
            yield Coded(bytes(each), each.pos, each.pts, each.dts, each.is_keyframe, each.is_corrupt, each.is_discard)


def read_frames(source: Source, shard: Shard, numbers: set[int]) -> Generator[Packet, None, None]:
    """Those of the shard's frames that have these numbers, in coded order. The others may not be read at all."""
    left = set(numbers)
    if "+" not in shard.types:
        places = [at for at, number in enumerate(shard.numbers) if number in left]
        with suppress(placed.Misplaced), closing(placed.frames(source, shard, places)) as frames:
            for at, frame in zip(places, frames, strict=False):
                left.remove(shard.numbers[at])
                yield Packet(_headed(frame.data, b"" if at else shard.sequence), shard.numbers[at], frame.key)
    if left:
        with closing(read_shard(source, shard)) as packets:
            yield from (packet for packet in packets if packet.frame in left)


def read_shard(source: Source, shard: Shard) -> Generator[Packet, None, None]:
    """The shard's frames in coded order, lead-in included. An MPEG-1/2 shard opens with a sequence header."""
    sequence = shard.sequence
    with closing(_as_planned(source, shard)) as pieces:
        for at, number in enumerate(shard.numbers):
            if number == SECOND_FIELD:
                continue
            first = next(pieces)
            data = first.data
            second = next(pieces).data if shard.types[at + 1 : at + 2] == "+" else b""
            if number == UNUSED:
                continue
            if second and shard.video.codec in framing.MPEG12:
                data, second = data.removesuffix(framing.SEQUENCE_END) + second, b""
            yield Packet(_headed(data, sequence), number, first.key)
            sequence = b""
            if second:  # FFmpeg decodes some H.264 fields differently if they are joined
                yield Packet(second, number)


def _headed(data: bytes, sequence: bytes) -> bytes:
    return data if data.startswith(sequence[:4]) else sequence + data


def _as_planned(source: Source, shard: Shard) -> Generator[Coded, None, None]:
    """Checks each frame against the size that the plan saw.

    FFmpeg takes over from the first that cannot be read from its place. Where seeking does not lead
    to the same frames, they are counted from the file's start, which is slow but sure.
    """
    done = 0
    with suppress(placed.Misplaced), closing(placed.frames(source, shard, range(len(shard.sizes)))) as frames:
        for frame in frames:
            done += 1
            yield frame
    for opened, seek in _ways(placed.needing(source, shard), shard):
        with closing(_from_entry(opened, shard, seek)) as frames:
            for frame in itertools.islice(frames, done, None):
                if len(frame.data) != shard.sizes[done]:
                    break
                done += 1
                yield frame
    raise SourceError(f"frame {shard.first_frame} and those after it are not as planned; has the file changed?")


class _Seek(Enum):
    NO, EXACT, EARLY = range(3)


def _ways(source: Source, shard: Shard) -> Iterator[tuple[AbstractContextManager[InputContainer], _Seek]]:
    """To open the source for a shard, the cheapest first."""
    track, entry, read = shard.track, shard.entry, spliced(source, shard.track.splices)
    if (track.start or track.format == "mpegts") and not track.splices:  # the file's start would cost a request
        start = entry.seek_position or (shard.positions[0] if track.start else 0)
        yield (
            open_media(read, track.format, quick=True, primed=[Span(start, min(start + _NEAR, source.size))]),
            _Seek.EXACT,
        )
    yield open_media(read, track.format, quick=True), _Seek.EXACT
    for seek in (_Seek.EARLY, _Seek.NO):
        yield open_media(read, track.format), seek
    for seek in (_Seek.EARLY, _Seek.NO) if track.deep or track.primed else ():
        yield open_planned(source, track), seek


def _from_entry(
    opened: AbstractContextManager[InputContainer], shard: Shard, seek: _Seek
) -> Generator[Coded, None, None]:
    """Frames from the shard's entry on, or none if this way does not find it."""
    entry, track, video = shard.entry, shard.track, shard.video
    try:
        with opened as container:
            streams = [stream for stream in container.streams.video if stream.id == track.id]
            if len(streams) > 1:
                streams = [stream for stream in streams if stream.index == track.number]
            if not streams:
                return

            def frames() -> Iterator[Coded]:
                found = coded(packets(container, streams[:1], {}), streams[0])
                return framing.frames(found, video.codec, video.extradata) if video.codec in framing.REPACKED else found

            if seek is _Seek.NO or entry.ordinal == 0:
                if track.start:
                    container.seek(track.start, unsupported_byte_offset=True)
                yield from itertools.islice(frames(), entry.ordinal, None)
                return
            if track.format in SEEKS_BY_BYTE:
                container.seek(entry.seek_position, unsupported_byte_offset=True)
            elif entry.seek_time is not None:
                margin = 0 if seek is _Seek.EXACT else int(5 / (streams[0].time_base or 1))
                container.seek(entry.seek_time - margin, stream=streams[0])
            yield from itertools.islice(_from_landmark(frames(), entry), entry.skip, None)
    except av.FFmpegError as error:
        if seek is _Seek.NO:
            raise SourceError(f"cannot read the file again: {error.strerror}") from error


def _from_landmark(frames: Iterable[Coded], entry: Entry) -> Iterator[Coded]:
    for frame in frames:
        if entry.position is None:
            here, there = (frame.dts if frame.pts is None else frame.pts), entry.seek_time
        else:
            here, there = frame.position, entry.position
        if here == there and len(frame.data) == entry.size:
            yield frame
            yield from frames
        elif entry.position is not None and here is not None and here > entry.position:
            return
