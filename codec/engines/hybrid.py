"""The hybrid engine: the C transcoder that reuses the source's vectors. See docs/hybrid.md."""

import ctypes
import math
from collections.abc import Callable, Iterable, Iterator
from ctypes import POINTER, byref, c_char_p, c_double, c_float, c_int, c_int64, c_size_t, c_ssize_t, c_uint, c_void_p
from fractions import Fraction

from codec.bindings import core
from codec.contract import (
    COMPOSITIONS,
    DOMAINS,
    H263_SIZES,
    HIDDEN,
    MERGES,
    CodedFrame,
    Methods,
    Packet,
    Settings,
    Video,
)
from codec.engines import dropping

MAX_DIMENSION = 4096
KEY_SECONDS = 15  # the longest stretch without an IDR picture, where shards are longer than that
_BATCH_FRAMES, _BATCH_BYTES = 64, 4 << 20

_Fed = tuple[bytes | None, int, bool]


def _ints(names: str) -> list[tuple[str, type[c_int]]]:
    return [(name, c_int) for name in names.split()]


class _Shard(ctypes.Structure):  # gf_lookahead_settings
    _fields_ = (
        ("first_frame", c_int64),
        ("end_frame", c_int64),
        *_ints("frame_step width height key_interval b_pictures"),
        ("crf", c_float),
        ("qp_offsets", POINTER(c_float)),
        ("qp_offset_count", c_int),
    )


class _Format(ctypes.Structure):  # gf_output_format
    _fields_ = _ints(
        "width height rate_numerator rate_denominator aspect_numerator aspect_denominator "
        "primaries transfer matrix full_range exact_chroma convert_intra"
    )


class _Methods(ctypes.Structure):  # gf_methods
    _fields_ = _ints("resize merge compose refine qdct_bits quant")


class _Settings(ctypes.Structure):  # gf_hybrid_settings
    _fields_ = (
        ("shard", _Shard),
        ("format", _Format),
        ("cpu_flags", c_uint),
        ("halvings", c_int),
        ("methods", _Methods),
        *_ints("source_width source_height deinterlace reads_h263 writes_h263"),
    )


class _Output(ctypes.Structure):  # gf_hybrid_output
    _fields_ = (
        ("data", c_void_p),
        ("size", c_size_t),
        ("mean_qp", c_double),
        ("luma_ssd", ctypes.c_uint64),
        ("luma", c_void_p),
        ("chroma", c_void_p),
        ("stride", c_ssize_t),
        ("given", c_void_p),
        ("given_stride", c_ssize_t),
        ("frame", c_int64),
        *_ints("type key damaged"),
    )


def obstacle(video: Video, settings: Settings) -> str | None:
    """Why this engine cannot do the job, or None."""
    if video.codec not in ("mpeg1video", "mpeg2video", "h263"):
        return f"the source is {video.codec}, not MPEG-1, MPEG-2 or H.263"
    if video.pixel_format not in ("yuv420p", "yuv422p"):
        return f"the source is {video.pixel_format}, not 4:2:0 or 4:2:2"
    if max(video.width, video.height) > MAX_DIMENSION:
        return f"a side is longer than {MAX_DIMENSION} samples"
    if settings.codec not in ("h264", "h263"):
        return f"it does not write {settings.codec}"
    if settings.codec == "h263" and (settings.width, settings.height) not in H263_SIZES:
        return f"H.263 cannot carry {settings.width}x{settings.height}"
    if _halvings(video, settings) is None:
        return f"it does not scale {video.width}x{video.height} to {settings.width}x{settings.height}"
    if settings.crf < 1:
        return "it has no lossless mode"
    return None


def _even(width: int, height: int) -> tuple[int, int]:
    return max(width & ~1, 2), max(height & ~1, 2)


def _halvings(video: Video, settings: Settings) -> int | None:
    """How often the sides are halved, and rounded down to even numbers, to give the output's size."""
    size = _even(video.width, video.height)
    for halvings in range(3):
        if size == (settings.width, settings.height):
            return halvings
        size = _even(size[0] // 2, size[1] // 2)
    return None


def transcode(
    video: Video,
    packets: Iterable[Packet],
    frames: range,
    settings: Settings,
    on_picture: Callable[[int, bytes], None] | None = None,
) -> Iterator[CodedFrame]:
    """An `Engine`. `on_picture` gets each frame's number and its reconstruction, as NV12."""
    push = core.function("gf_hybrid_push", c_int, c_void_p, c_char_p, c_size_t, c_int64)
    skip = core.function("gf_hybrid_skip", None, c_void_p, c_char_p, c_size_t)
    pull = core.function("gf_hybrid_pull", c_int, c_void_p, POINTER(_Output))
    open_ = core.function("gf_hybrid_open", c_int, POINTER(c_void_p), POINTER(_Settings))
    handle, output = c_void_p(), _Output()
    native = _settings(video, frames, settings, on_picture is not None)  # holds memory that the engine reads
    core.check(open_(byref(handle), native), "starting a shard")
    pointer = byref(output)
    peak = 255 * 255 * settings.width * settings.height
    try:
        for batch in _batches(_feed(video, packets, frames, settings)):
            pulled = []
            for data, number, needed in batch:
                if not needed:
                    skip(handle, data, len(data or b""))
                    continue
                if (status := push(handle, data, len(data or b""), number)) < 0:
                    core.check(status, f"decoding frame {number}")
                while (status := pull(handle, pointer)) > 0:
                    if on_picture:
                        on_picture(output.frame, _reconstruction(output, settings))
                    lumas = _lumas(output, settings) if settings.keep_luma else None
                    pulled.append((bytes(output), ctypes.string_at(output.data, output.size), lumas))
                    if lumas:  # too large to keep many of
                        yield _coded(*pulled.pop(), peak)
                if status:
                    core.check(status, f"coding frames {frames.start} to {frames.stop - 1}")
            yield from (_coded(*each, peak) for each in pulled)
    finally:
        core.function("gf_hybrid_close", None, c_void_p)(handle)


def _coded(record: bytes, data: bytes, lumas: tuple[bytes, bytes] | None, peak: int) -> CodedFrame:
    output = _Output.from_buffer_copy(record)
    psnr = min(10 * math.log10(peak / output.luma_ssd), 100.0) if output.luma_ssd else 100.0
    return CodedFrame(
        data=data,
        frame=output.frame,
        type="IPB"[output.type],
        key=bool(output.key),
        qp=output.mean_qp,
        psnr_y=psnr,
        damaged=bool(output.damaged),
        lumas=lumas,
    )


def _batches(feed: Iterable[_Fed]) -> Iterator[list[_Fed]]:
    """Coding a frame empties the caches, so the Python that runs between two frames is several times slower."""
    batch, size = [], 0
    for item in feed:
        batch.append(item)
        size += len(item[0] or b"")
        if size >= _BATCH_BYTES or len(batch) >= _BATCH_FRAMES:
            yield batch
            batch, size = [], 0
    yield batch


def _feed(video: Video, packets: Iterable[Packet], frames: range, settings: Settings) -> Iterator[_Fed]:
    """The sequence header, the packets and the end, each with its number and whether it must be decoded.

    A hidden frame is numbered as one whose turn is over.
    """
    divisor, neighbours = settings.fps_divisor, (0, 1) if settings.deinterlace else (0,)

    def wanted(frame: int) -> bool:  # the first can stand in if all others are lost
        return frame == frames.start or any(not (frame + n) % divisor and frame + n in frames for n in neighbours)

    if video.extradata:
        yield video.extradata, -HIDDEN, True
    marked = dropping.needed(video.codec, packets, wanted) if divisor > 1 else ((packet, True) for packet in packets)
    for packet, needed in marked:
        yield packet.data, -HIDDEN if packet.frame == HIDDEN else packet.frame, needed
    yield None, 0, True


def _settings(video: Video, frames: range, settings: Settings, exact_chroma: bool) -> _Settings:
    rate = (video.frame_rate / settings.fps_divisor).limit_denominator(65535)
    size = settings.width, settings.height
    colour, h263 = video.colour, settings.codec == "h263"
    key_interval = max(round(rate * KEY_SECONDS), 25)
    offsets = (c_float * len(settings.qp_offsets))(*settings.qp_offsets), len(settings.qp_offsets)
    crf = settings.crf if h263 else min(max(settings.crf + _rate_offset(rate), 0), 51)
    return _Settings(
        _Shard(frames.start, frames.stop, settings.fps_divisor, *size, key_interval, not h263, crf, *offsets),
        _Format(
            *size,
            *rate.as_integer_ratio(),
            *settings.sample_aspect.as_integer_ratio(),
            colour.primaries,
            colour.transfer,
            colour.matrix,
            colour.full_range,
            exact_chroma,
            settings.methods.intra == "dct",
        ),
        core.cpu_flags(),
        _halvings(video, settings) or 0,
        native_methods(settings.methods),
        *_even(video.width, video.height),
        settings.deinterlace * (1 + settings.deinterlace_all),  # a gf_deinterlace_mode
        video.codec == "h263",
        h263,
    )


def _rate_offset(rate: Fraction) -> float:
    """As on x264's scale, a frame that is shown for longer gets a finer quantiser. Rounded, to be the same anywhere."""
    return round(2.4 * math.log2(min(max(rate, Fraction(5)), Fraction(100)) / 25), 2)


def native_methods(methods: Methods) -> _Methods:
    choices = DOMAINS.index(methods.resize), MERGES.index(methods.merge), COMPOSITIONS.index(methods.compose)
    return _Methods(*choices, round(2 * methods.refine), methods.qdct_bits, methods.quant)


def _reconstruction(output: _Output, settings: Settings) -> bytes:
    luma = _plane(output.luma, output.stride, settings.width, settings.height)
    return luma + _plane(output.chroma, output.stride, settings.width, settings.height // 2)


def _lumas(output: _Output, settings: Settings) -> tuple[bytes, bytes]:
    size = settings.width, settings.height
    return _plane(output.given, output.given_stride, *size), _plane(output.luma, output.stride, *size)


def _plane(address: int, stride: int, width: int, height: int) -> bytes:
    return b"".join(ctypes.string_at(address + y * stride, width) for y in range(height))
