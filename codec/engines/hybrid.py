"""The hybrid engine: our own look-ahead and writers, which reuse a source's vectors. See docs/internals/hybrid.md."""

import ctypes
import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from ctypes import POINTER, byref, c_double, c_float, c_int, c_int64, c_size_t, c_ssize_t, c_uint, c_void_p
from fractions import Fraction

from codec.bindings import core
from codec.chain import fields, filters, sources
from codec.chain.filters import NativeMethods, Sink
from codec.contract import BATCH_FRAMES, EFFORTS, H263_SIZES, MAX_RUNGS, CodedFrame, Packet, Rung, Settings, Video

MAX_DIMENSION = 4096
KEY_SECONDS = 15  # the longest stretch without an IDR picture, where shards are longer than that


def _ints(names: str) -> list[tuple[str, type[c_int]]]:
    return [(name, c_int) for name in names.split()]


class _Shard(ctypes.Structure):  # gf_lookahead_settings
    _fields_ = (
        ("first_frame", c_int64),
        ("end_frame", c_int64),
        *_ints("frame_step width height key_interval b_pictures"),
        ("crf", c_float),
        ("qp_offsets", POINTER(c_float)),
        *_ints("qp_offset_count effort"),
    )


class _Format(ctypes.Structure):  # gf_output_format
    _fields_ = _ints(
        "width height rate_numerator rate_denominator aspect_numerator aspect_denominator "
        "primaries transfer matrix full_range keeps_all convert_intra"
    )


class _Rung(ctypes.Structure):  # gf_rung_settings
    _fields_ = (*_ints("width height"), ("qp_offset", c_float))


class _Settings(ctypes.Structure):  # gf_hybrid_settings
    _fields_ = (
        ("shard", _Shard),
        ("format", _Format),
        ("cpu_flags", c_uint),
        ("methods", NativeMethods),
        *_ints("writes_h263 rung_count"),
        ("rungs", _Rung * MAX_RUNGS),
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
        *_ints("type key damaged rung"),
    )


def obstacle(settings: Settings) -> str | None:
    """Why this engine cannot make such an output, or None."""
    if max(settings.width, settings.height) > MAX_DIMENSION:
        return f"a side is longer than {MAX_DIMENSION} samples"
    if settings.codec not in ("h264", "h263"):
        return f"it does not write {settings.codec}"
    if settings.codec == "h263" and (settings.width, settings.height) not in H263_SIZES:
        return f"H.263 cannot carry {settings.width}x{settings.height}"
    if settings.crf < 1:
        return "it has no lossless mode"
    return None


def transcode(
    video: Video,
    packets: Iterable[Packet],
    frames: range,
    settings: Settings,
    on_picture: Callable[[int, bytes], None] | None = None,
) -> Iterator[CodedFrame]:
    """An `Engine`. `on_picture` gets each frame's number and its reconstruction, as NV12."""
    writer = Writer(video, frames, settings, on_picture)
    with (
        filters.chain(video, frames, settings, writer.sink) as first,
        closing(sources.feed(video, packets, frames, settings, first)) as steps,
    ):
        for _ in steps:
            yield from writer.code()
        yield from writer.take()


class Writer:
    """An output, or the rungs of a ladder: the end of a chain, which must be given `sink` and then owns it."""

    def __init__(
        self, video: Video, frames: range, settings: Settings, on_picture: Callable[[int, bytes], None] | None = None
    ) -> None:
        self._frames, self._settings, self._on_picture = frames, settings, on_picture
        keeps_all = on_picture is not None or settings.keep_luma
        self._native = _settings(video, frames, settings, keeps_all)  # holds memory that the engine reads
        self._rungs = settings.rungs or (Rung(settings.width, settings.height, settings.crf),)
        self._pull = core.function("gf_hybrid_pull", c_int, Sink, POINTER(_Output))
        self._output = _Output()
        self._held: list[tuple[bytes, bytes, tuple[bytes, bytes] | None]] = []
        self.sink = Sink()
        open_ = core.function("gf_hybrid_open", c_int, POINTER(Sink), POINTER(_Settings))
        core.check(open_(byref(self.sink), self._native), "starting a shard")

    def code(self) -> Iterator[CodedFrame]:
        """Codes all that is ready. Frames come out in batches, as Python is slow once coding has emptied the caches."""
        output, settings = self._output, self._settings
        while (status := self._pull(self.sink, output)) > 0:
            if self._on_picture:
                self._on_picture(output.frame, _reconstruction(output, self._rungs[output.rung]))
            lumas = _lumas(output, self._rungs[output.rung]) if settings.keep_luma else None  # too large to keep many
            self._held.append((bytes(output), ctypes.string_at(output.data, output.size), lumas))
            if lumas or len(self._held) >= BATCH_FRAMES:
                yield from self.take()
        if status:
            core.check(status, f"coding frames {self._frames.start} to {self._frames.stop - 1}")

    def take(self) -> list[CodedFrame]:
        """The coded frames that have not come out yet."""
        held, self._held = self._held, []
        peaks = [255 * 255 * rung.width * rung.height for rung in self._rungs]
        return [_coded(*each, peaks) for each in held]


def _coded(record: bytes, data: bytes, lumas: tuple[bytes, bytes] | None, peaks: list[int]) -> CodedFrame:
    output = _Output.from_buffer_copy(record)
    psnr = min(10 * math.log10(peaks[output.rung] / output.luma_ssd), 100.0) if output.luma_ssd else 100.0
    return CodedFrame(
        data=data,
        frame=output.frame,
        type="IPB"[output.type],
        key=bool(output.key),
        qp=output.mean_qp,
        psnr_y=psnr,
        damaged=bool(output.damaged),
        lumas=lumas,
        rung=output.rung,
    )


def _settings(video: Video, frames: range, settings: Settings, keeps_all: bool) -> _Settings:
    rate = fields.output_rate(video, settings).limit_denominator(65535)
    size = settings.width, settings.height
    colour, h263 = video.colour.delivered(settings.limited_range), settings.codec == "h263"
    key_interval = settings.key_interval or max(round(rate * KEY_SECONDS), 25)
    offsets = (c_float * len(settings.qp_offsets))(*settings.qp_offsets), len(settings.qp_offsets)
    crf = settings.crf if h263 else min(max(settings.crf + _rate_offset(rate), 0), 51)
    end = fields.OPEN_END if settings.deinterlace else frames.stop
    effort = EFFORTS.index(settings.effort)
    return _Settings(
        _Shard(frames.start, end, settings.fps_divisor, *size, key_interval, not h263, crf, *offsets, effort),
        _Format(
            *size,
            *rate.as_integer_ratio(),
            *settings.sample_aspect.as_integer_ratio(),
            colour.primaries,
            colour.transfer,
            colour.matrix,
            colour.full_range,
            keeps_all,
            settings.methods.intra == "dct",
        ),
        core.cpu_flags(),
        filters.native_methods(settings.methods),
        h263,
        len(settings.rungs),
        tuple((width, height, own_crf - settings.crf) for width, height, own_crf in settings.rungs),
    )


def _rate_offset(rate: Fraction) -> float:
    """As on x264's scale, a frame that is shown for longer gets a finer quantiser. Rounded, to be the same anywhere."""
    return round(2.4 * math.log2(min(max(rate, Fraction(5)), Fraction(100)) / 25), 2)


def _reconstruction(output: _Output, rung: Rung) -> bytes:
    luma = _plane(output.luma, output.stride, rung.width, rung.height)
    return luma + _plane(output.chroma, output.stride, rung.width, rung.height // 2)


def _lumas(output: _Output, rung: Rung) -> tuple[bytes, bytes]:
    size = rung.width, rung.height
    return _plane(output.given, output.given_stride, *size), _plane(output.luma, output.stride, *size)


def _plane(address: int, stride: int, width: int, height: int) -> bytes:
    return b"".join(ctypes.string_at(address + y * stride, width) for y in range(height))
