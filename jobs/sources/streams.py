"""Says whether a source is a video, which of its streams to take, and what the video stream is."""

import itertools
import re
from collections.abc import Iterable, Sequence
from fractions import Fraction

import av
from av.container import InputContainer
from av.stream import Disposition, Stream
from av.video.stream import VideoStream

from codec.bindings.program import SUBPICTURE_IDS
from codec.contract import Colour, Video
from jobs.errors import NotVideo, SourceError
from jobs.model.findings import Finding, finding
from jobs.sources import tags
from jobs.sources.demux import ELEMENTARY, MAX_STREAMS, listing, open_file, packets
from jobs.sources.framing import MPEG12
from jobs.spec.geometry import MAX_SIDE
from jobs.storage.source import Source

_TEXT_FORMATS = ("tty", "bin", "xbin", "adf", "idf", "cdg")  # demuxers that take plain text for pictures
_PLAYLIST_FORMATS = ("concat", "hls", "dash", "imf", "sdp")
_STILL_FORMATS = ("image2", "image2pipe", "ico", "fits", "alias_pix", "brender_pix")
_STILL_OR_SOUND_BRANDS = re.compile(rb"....ftyp(avif|hei[cx]|mif1|crx |M4[ABP] )", re.DOTALL)
_LEFT_OUT = {"video": "stream-left-out", "audio": "sound-lost", "subtitle": "subtitles-left-out"}
_SIGNATURES = {
    "MP4 or QuickTime": rb"....(ftyp|moov|mdat|wide)",
    "Matroska": rb"\x1a\x45\xdf\xa3",
    "AVI": rb"RIFF....AVI ",
    "MXF": rb"\x06\x0e\x2b\x34",
    "ASF": rb"\x30\x26\xb2\x75",
    "Flash video": rb"FLV\x01",
    "MPEG": rb"\x00\x00\x01[\xb3\xba]",
    "MPEG transport stream": rb"(\x47[\x00-\x1f\x40-\x5f].[\x10-\x3f].{184}){4}",
}
_MAX_PICTURES_IN_A_STILL = 8
_BOTTOM_FIRST = (3, 5)  # AV_FIELD_BB and AV_FIELD_BT
_NAVIGATION = ("dvd_nav_packet", "epg")  # data streams that are no part of the content


def unopenable(source: Source, error: av.FFmpegError) -> Exception:
    """What to raise for a file that FFmpeg cannot open: it fails if it starts as a video does."""
    with source.open() as file:
        start = file.read(1024)
    cause = error.strerror
    if isinstance(error, MemoryError):
        cause = f"its header is past the limit of {MAX_STREAMS} streams, or of memory"
    if not _STILL_OR_SOUND_BRANDS.match(start):
        for name, signature in _SIGNATURES.items():
            if re.match(signature, start, re.DOTALL):
                return SourceError(f"cannot read this {name} file, which may be damaged or incomplete: {cause}")
    return NotVideo("not a video format" if start else "the file is empty")


def is_motion_jpeg(container: InputContainer) -> bool:
    """FFmpeg takes a raw stream of JPEG pictures for a still, which itself may hold a few. This reads from it."""
    if container.format.name != "jpeg_pipe":
        return False
    return any(itertools.islice(packets(container, container.streams.video, {}), _MAX_PICTURES_IN_A_STILL, None))


def choose_video(container: InputContainer, programs: dict[int, set[int]], asked: int | None) -> VideoStream:
    """The default stream, else the largest picture, else the first.

    It is from the program `asked` for, or else the lowest one that has a picture and, if any has, sound.
    """
    name = container.format.name
    if len(container.streams) > MAX_STREAMS:
        raise SourceError(f"the file has {len(container.streams)} streams; the limit is {MAX_STREAMS}")
    if name in _PLAYLIST_FORMATS:
        raise NotVideo("a playlist")
    if name in _TEXT_FORMATS:
        raise NotVideo("a text file")
    brand = container.metadata.get("major_brand", "")
    if name in _STILL_FORMATS or name.endswith("_pipe") or brand in ("avif", "heic", "heix", "mif1"):
        raise NotVideo("a still image")
    streams = [stream for stream in container.streams.video if not stream.disposition & Disposition.attached_pic]
    if not streams:
        if not container.streams.audio and name in ("mpegts", "mpeg"):
            raise SourceError("no stream can be read; the file may be damaged or scrambled")
        raise NotVideo("sound without video" if container.streams.audio else "no video stream")
    streams = [stream for stream in streams if stream.codec_context is not None]
    if not streams:
        raise SourceError("FFmpeg has no decoder for the video")

    if asked is not None and name == "mpegts":
        offered = [number for number, pids in sorted(programs.items()) if any(each.id in pids for each in streams)]
        if asked not in offered:
            raise SourceError(f"it has no program {asked} with video; those with video: {_listed(offered) or 'none'}")
        streams = [stream for stream in streams if stream.id in programs[asked]]
    sounds = {stream.id for stream in container.streams.audio if is_known(stream)}

    def merit(stream: VideoStream) -> tuple[bool, bool, int, bool, int]:
        area = stream.codec_context.width * stream.codec_context.height
        program = _program_of(stream, programs)
        has_sound = not sounds.isdisjoint(programs.get(program, ()))
        return area > 0, has_sound, -program, bool(stream.disposition & Disposition.default), area

    return max(streams, key=merit)


def companions(
    container: InputContainer, video: VideoStream, programs: dict[int, set[int]], asked: int | None
) -> tuple[list[Stream], list[Finding]]:
    """The sound and subtitles of the video's program, and findings that name what else the source holds."""
    streams = [stream for stream in container.streams if stream.index != video.index]
    findings = []
    number = asked if asked in programs else _program_of(video, programs)
    if number in programs and len(programs) > 1:
        strays = [stream for stream in streams if not any(stream.id in pids for pids in programs.values())]
        streams = [stream for stream in streams if stream.id in programs[number]]
        rest = _listed(other for other in sorted(programs) if other != number)
        text = f"took program {number}; left out: {rest}" + "; --program takes another" * (asked is None)
        findings.append(finding("program-left-out", text, severity=None if asked is None else "info"))
        if names := ", ".join(label(stream) for stream in strays if stream.type in ("audio", "subtitle")):
            findings.append(finding("stream-left-out", f"left out, as they begin in no program: {names}"))
    carried = [stream for stream in streams if stream.type in ("audio", "subtitle")]
    others = [stream for stream in streams if stream not in carried and _codec_name(stream) not in _NAVIGATION]
    return carried, findings + left_out([stream for stream in others if not tags.holds_them(stream)])


def left_out(streams: Sequence[Stream], why: str = "", empty: bool = False) -> list[Finding]:
    """One finding for each kind of stream, which names them all."""
    by_code: dict[str, list[str]] = {}
    for stream in streams:
        is_minor = empty or stream.disposition & Disposition.attached_pic
        code = "data-left-out" if is_minor else _LEFT_OUT.get(stream.type, "data-left-out")
        by_code.setdefault(code, []).append(label(stream))
    return [
        finding(code, f"{', '.join(names)} {'is' if len(names) == 1 else 'are'} left out{': ' * bool(why)}{why}")
        for code, names in by_code.items()
    ]


def view_left_out(video: VideoStream) -> list[Finding]:
    """Names the container's 360-degree and stereoscopic metadata, without which a player shows the picture flat."""
    assert isinstance(video.container, InputContainer)
    own = re.search(rf"^ +Stream #0:{video.index}\b.*?(?=^ +Stream #|\Z)", listing(video.container), re.M | re.S)
    found = re.findall(r"^ +(spherical|stereo ?3d)[a-z ]*: ([a-z][a-z -]*[a-z])", own[0] if own else "", re.M | re.I)
    kinds = [
        f"{'360-degree' if name.lower() == 'spherical' else 'stereoscopic'} metadata ({value})"
        for name, value in found
        if value not in ("unspecified", "rectilinear")
    ]
    return [finding("view-left-out", f"its {kind} is left out") for kind in kinds]


def is_known(stream: Stream) -> bool:
    """Whether opening the file has told enough to decode this sound or picture."""
    context = stream.codec_context
    if isinstance(context, av.AudioCodecContext):
        return bool(context.sample_rate and context.channels)
    return isinstance(context, av.VideoCodecContext) and context.width > 0


def _program_of(stream: Stream, programs: dict[int, set[int]]) -> int:
    return min((number for number, pids in programs.items() if stream.id in pids), default=1 << 16)


def _listed(numbers: Iterable[int]) -> str:
    return ", ".join(map(str, numbers))


def starts(streams: list[Stream]) -> list[float]:
    """In seconds of the source's clock."""
    return [float(each.start_time * (each.time_base or 0)) for each in streams if each.start_time is not None]


def sound_end(container: InputContainer, numbers: Sequence[int]) -> float | None:
    """When the last of these tracks' last packets ends, in seconds of the source's clock."""
    ends = {
        packet.stream_index: float((packet.pts + (packet.duration or 0)) * packet.time_base)
        for packet in packets(container, [container.streams[number] for number in numbers], {})
        if packet.pts is not None
    }
    return max(ends.values(), default=None)


def label(stream: Stream) -> str:
    """The blank subtitles that prime a program stream shift FFmpeg's numbers, so there a stream goes by its id."""
    container = stream.container
    by_id = container.format.name == "mpeg" and len(container.streams.subtitles) == len(SUBPICTURE_IDS)
    details = [_codec_name(stream) or "unknown codec", stream.language]
    return f"{stream.type} stream {hex(stream.id) if by_id else stream.index} ({', '.join(filter(None, details))})"


def _codec_name(stream: Stream) -> str | None:
    return stream.codec_context.codec.canonical_name if stream.codec_context else getattr(stream, "name", None)


def describe(stream: VideoStream) -> Video:
    """The stream as its container and first headers give it."""
    context = stream.codec_context
    check_size(context.width, context.height)
    format = context.format
    if format is not None and (format.is_rgb or format.has_palette):
        matrix, full_range = 6, False  # what the engines convert it to
    elif format is not None and format.name.startswith(("gray", "ya", "mono")):
        matrix, full_range = context.colorspace, context.color_range != 1  # grey is full unless it says otherwise
    else:
        matrix, full_range = context.colorspace, context.color_range == 2
    try:
        tag = context.codec_tag
    except UnicodeDecodeError:
        tag = ""
    return Video(
        codec=context.name,
        width=context.width,
        height=context.height,
        pixel_format=format.name if format else "",
        frame_rate=_frame_rate(stream),
        sample_aspect=Fraction(stream.sample_aspect_ratio or context.sample_aspect_ratio or 1),
        colour=Colour(_known(context.color_primaries), _known(context.color_trc), _known(matrix), full_range),
        interlaced=context.field_order > 1,
        field_order="bff" if context.field_order in _BOTTOM_FIRST else "tff",
        extradata=context.extradata or b"",
        codec_tag=tag if tag.strip("\0") else "",
        bits_per_coded_sample=context.bits_per_coded_sample,
    )


def check_declared_size(source: Source, format: str, number: int) -> None:
    """A decoder that refuses a picture's size also erases it, so this reads the container's without one."""
    with (
        source.open() as file,
        open_file(file, format, {"codec_whitelist": "none", "analyzeduration": "1"}) as container,
    ):
        for stream in container.streams.video:
            if stream.index == number and stream.codec_context is not None:
                check_size(stream.codec_context.width, stream.codec_context.height)


def check_size(width: int, height: int) -> None:
    if max(width, height) > MAX_SIDE:
        raise SourceError(f"the picture is {width}x{height}; the limit is {MAX_SIDE} a side")


def _known(code_point: int) -> int:
    return code_point if 0 < code_point <= 22 and code_point != 3 else 2


def _frame_rate(stream: VideoStream) -> Fraction:
    rates = [stream.guessed_rate, stream.average_rate, stream.codec_context.framerate]
    if stream.codec_context.name in MPEG12 or stream.container.format.name in ELEMENTARY:
        rates.insert(0, rates.pop())
    rate = next((Fraction(rate) for rate in rates if rate and 0.001 <= rate <= 480), Fraction(25))
    return rate.limit_denominator(1001)


def first_palettes(container: InputContainer, number: int) -> list[bytes]:
    """Up to two different ones, of those that the container keeps beside the packets."""
    found: list[bytes] = []
    for packet in packets(container, [container.streams[number]], {}):
        if packet.has_sidedata("palette") and (palette := bytes(packet.get_sidedata("palette"))) not in found:
            found.append(palette)
            if len(found) == 2:
                break
    return found


def tagged_duration(stream: VideoStream) -> float:
    """A Matroska video's length in seconds, by its tag, or by the file's if it is alone there; else 0."""
    tag = re.fullmatch(r"(\d{1,6}):(\d\d):(\d\d\.\d*)", stream.metadata.get("DURATION", ""))
    if tag:
        return int(tag[1]) * 3600 + int(tag[2]) * 60 + float(tag[3])
    container = stream.container
    assert isinstance(container, InputContainer)
    return (container.duration or 0) / av.time_base if len(container.streams) == 1 else 0.0
