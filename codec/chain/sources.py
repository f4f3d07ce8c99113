"""Feeds a chain with a shard's pictures: from our own decoders where they can read it, and else from FFmpeg's."""

import itertools
from collections.abc import Generator, Iterable, Iterator
from ctypes import POINTER, c_bool, c_char_p, c_int, c_int64, c_size_t, c_uint, c_void_p
from dataclasses import replace
from fractions import Fraction

import av
import av.filter

from codec.bindings import core, ffmpeg_decoders, planar
from codec.bindings.adapter import Adapter
from codec.chain import dropping, fields, filters
from codec.chain.filters import Sink
from codec.contract import BATCH_FRAMES, HIDDEN, Packet, Settings, UnsupportedError, Video

_OWN_DECODERS = {"mpeg1video": "gf_mpeg12_open", "mpeg2video": "gf_mpeg12_open", "h263": "gf_h263_open"}
_OWN_MAX_SIDE = 4096
_VARIANT_TAGS = ("VCR2", "BW10")  # MPEG-1/2 without sequence headers; the first also swaps Cb and Cr
_WANT_COEFFICIENTS = 1
_UNREAD = 1  # GF_UNREAD
_PROGRESSIVE, _TOP_FIELD_FIRST, _BOTTOM_FIELD_FIRST = range(3)  # gf_scan
_BATCH_BYTES = 4 << 20


def has_own_decoder(video: Video) -> bool:
    """Whether a decoder of ours takes the stream, so that its pictures carry their vectors."""
    return (
        video.codec in _OWN_DECODERS
        and video.pixel_format in ("yuv420p", "yuv422p")
        and max(video.width, video.height) <= _OWN_MAX_SIDE
        and video.codec_tag.upper() not in _VARIANT_TAGS
        and video.exact_order
        and not video.irregular
        and not (video.colour.is_hdr or video.colour.full_range)  # only the adapter converts these
    )


def feed(
    video: Video, packets: Iterable[Packet], frames: range, settings: Settings, sink: Sink
) -> Generator[None, None, None]:
    """Puts the pictures into `sink` and ends the shard. It yields after each step, for the engines to take theirs."""
    wanted = _Wanted(frames, settings)
    packets = _read_ahead(packets)
    if has_own_decoder(video):
        yield from _from_own_decoder(video, packets, wanted, settings, sink)
    else:
        yield from _from_ffmpeg(video, packets, wanted, settings, sink, -HIDDEN)
    while settings.deinterlace and fields.drain(sink):
        yield
    filters.end(sink)
    yield


def scan_log(video: Video, packets: Iterable[Packet], frames: range, settings: Settings) -> bytes:
    """What a chain would make of each frame, found by decoding them; empty if their fields are left alone."""
    settings = fields.with_new_log(replace(settings, watchers=()), frames)
    if settings.scan_log:
        with fields.judge(video, frames, settings) as sink:
            for _ in feed(video, packets, frames, settings, sink):
                pass
    return bytes(settings.scan_log or b"")


class _Wanted:
    """The frames that the filters keep or look at, and the shard's first, which can stand in if all others are lost."""

    def __init__(self, frames: range, settings: Settings) -> None:
        self.frames, self._divisor = frames, settings.fps_divisor
        before, after = fields.margins(settings)
        self._distances = range(-after, before + 1)
        self.is_all = (
            self._divisor == 1 or settings.field_rate or (settings.deinterlace and not settings.deinterlace_all)
        )

    def __call__(self, frame: int) -> bool:
        later = (frame + distance for distance in self._distances)
        return frame == self.frames.start or any(not each % self._divisor and each in self.frames for each in later)


def _read_ahead(packets: Iterable[Packet]) -> Iterator[Packet]:
    """Coding a frame empties the caches, so a demuxer that runs between two frames is several times slower."""
    batch, size = [], 0
    for packet in packets:
        batch.append(packet)
        size += len(packet.data)
        if size >= _BATCH_BYTES or len(batch) >= BATCH_FRAMES:
            yield from batch
            batch, size = [], 0
    yield from batch


def _from_own_decoder(
    video: Video, packets: Iterable[Packet], wanted: _Wanted, settings: Settings, sink: Sink
) -> Iterator[None]:
    """At an I picture that only FFmpeg can read, the rest of the shard goes to FFmpeg."""
    push = core.function("gf_decoding_push", c_int, c_void_p, c_char_p, c_size_t, c_int64)
    skip = core.function("gf_decoding_skip", None, c_void_p, c_char_p, c_size_t)
    flush = core.function("gf_decoding_flush", c_int, c_void_p, c_int64)
    marked = zip(packets, itertools.repeat(True)) if wanted.is_all else dropping.needed(video.codec, packets, wanted)
    latest, refused = -HIDDEN, None
    decoding = _open_own_decoder(video, settings, sink)
    try:
        core.check(push(decoding, video.extradata, len(video.extradata), -HIDDEN), "reading the sequence header")
        for packet, needed in marked:
            data, number, _ = packet
            if not needed:
                skip(decoding, data, len(data))
                continue
            if status := push(decoding, data, len(data), number):
                if core.check(status, f"decoding frame {number}") == _UNREAD and _ffmpeg_reads(video, packet):
                    refused = packet
                    break
            elif number > latest:
                latest = number
            yield
        core.check(flush(decoding, refused.frame if refused else HIDDEN), "filtering")
    finally:
        core.function("gf_decoding_close", None, c_void_p)(decoding)
    yield
    if refused:
        rest = itertools.chain([refused], (packet for packet, _ in marked))
        yield from _from_ffmpeg(video, rest, wanted, settings, sink, latest)


def _open_own_decoder(video: Video, settings: Settings, sink: Sink) -> int:
    domain = settings.methods.resize if filters.halvings(video, settings) else settings.methods.intra
    open_source = core.function(_OWN_DECODERS[video.codec], c_void_p, c_uint, c_uint)
    source = open_source(core.cpu_flags(), _WANT_COEFFICIENTS if domain == "dct" else 0)
    decoding: int | None = core.function("gf_decoding_open", c_void_p, c_void_p, Sink)(source, sink)
    if not decoding:
        raise MemoryError("opening the decoder: out of memory")
    return decoding


def _ffmpeg_reads(video: Video, packet: Packet) -> bool:
    """Whether it is an I picture in which FFmpeg finds no damage."""
    if dropping.picture_type(video.codec, packet.data) != "I":
        return False
    try:
        decoder = ffmpeg_decoders.open_decoder(video)
    except UnsupportedError:
        return False
    images = ffmpeg_decoders.decode(decoder, packet) + ffmpeg_decoders.decode(decoder, None)
    return any(not image.is_corrupt for image in images)


def _from_ffmpeg(
    video: Video, packets: Iterable[Packet], wanted: _Wanted, settings: Settings, sink: Sink, after: int
) -> Iterator[None]:
    """Puts the frames whose numbers are above `after`."""
    put = core.function("gf_importer_put", c_int, c_void_p, POINTER(planar.Image), c_int64, c_int, c_bool)
    open_ = core.function("gf_importer_open", c_void_p, Sink, c_bool, c_uint)
    adapter, field_order = Adapter(video.colour, settings.limited_range), _FieldOrder()
    frames = range(max(wanted.frames.start, after + 1), wanted.frames.stop)
    importer = open_(sink, settings.deinterlace, core.cpu_flags())
    if not importer:
        raise MemoryError("opening the decoder: out of memory")
    try:
        for image, number, damaged in ffmpeg_decoders.pictures(video, packets, frames, max(fields.margins(settings))):
            for watcher in settings.watchers:
                watcher(image, number)
            if number <= after or not (wanted.is_all or wanted(number)):
                continue
            scan = _PROGRESSIVE
            if image.interlaced_frame:  # the order matters only to the deinterlacer
                scan = field_order.of(image) if settings.deinterlace else _TOP_FIELD_FIRST
            if status := put(importer, adapter.image(image), number, scan, damaged):
                core.check(status, f"filtering frame {number}")
            yield
    finally:
        core.function("gf_importer_close", None, c_void_p)(importer)


class _FieldOrder:
    """PyAV does not show a frame's field order, but a filter can be asked to pass only one kind. Nothing is copied."""

    def __init__(self) -> None:
        self._shape: tuple[int, int, str] | None = None

    def of(self, image: av.VideoFrame) -> int:
        shape = image.width, image.height, image.format.name
        if shape != self._shape:
            self._shape, self._graph = shape, av.filter.Graph()
            self._graph.threads = 1
            self._in = self._graph.add_buffer(
                width=shape[0], height=shape[1], format=image.format, time_base=Fraction(1)
            )
            self._out = self._graph.add("buffersink")
            self._graph.link_nodes(self._in, self._graph.add("select", "eq(interlace_type,TOPFIRST)"), self._out)
            self._graph.configure()
        self._in.push(image)
        try:
            self._out.pull()
        except av.BlockingIOError:
            return _BOTTOM_FIELD_FIRST
        return _TOP_FIELD_FIRST
