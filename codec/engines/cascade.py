"""The cascade engine: x264, x265, SVT-AV1 or FFmpeg's H.263 encoder codes the chain's pictures, on one thread."""

import itertools
import math
import struct
from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any, cast

import av
import numpy
from av.codec.context import Flags
from av.video.codeccontext import VideoCodecContext
from av.video.frame import PictureType

from codec.bindings import ffmpeg_decoders
from codec.bindings.ffmpeg_decoders import Picture
from codec.chain import fields, outlet
from codec.contract import BATCH_FRAMES, CodecError, CodedFrame, Packet, Settings, UnsupportedError, Video
from codec.engines import svt_av1

DEFAULT_PRESET = "veryfast"
_ENCODERS = {"h264": "libx264", "hevc": "libx265", "av1": "libsvtav1", "h263": "h263"}
_AV1_PRESETS = {
    "ultrafast": 12, "superfast": 11, "veryfast": 10, "faster": 9, "fast": 8,
    "medium": 7, "slow": 5, "slower": 4, "veryslow": 2, "placebo": 0,
}  # fmt: skip
_LAMBDA_PER_QP = 118  # FF_QP2LAMBDA


def transcode(video: Video, packets: Iterable[Packet], frames: range, settings: Settings) -> Iterator[CodedFrame]:
    """See `codec.contract`."""
    try:
        yield from _encode(outlet.pictures(video, packets, frames, settings), video, settings)
    except av.FFmpegError as error:
        raise CodecError(f"cannot encode {settings.width}x{settings.height} {settings.codec}: {error}") from error


def _encode(pictures: Iterable[Picture], video: Video, settings: Settings) -> Iterator[CodedFrame]:
    encoder = _open_encoder(video, settings)
    meter = None if _tells_error(settings) else _Meter(settings)
    sources: dict[int, tuple[int, bool]] = {}
    waiting: deque[tuple[int, CodedFrame]] = deque()
    errors: dict[int, int] = {}
    packets: list[av.Packet[Any]] = []
    batch = 1 if meter else BATCH_FRAMES  # the meter keeps each picture until then

    def collect(ended: bool) -> Iterator[CodedFrame]:
        for packet in packets:
            assert packet.pts is not None
            statistics = bytes(packet.get_sidedata("quality_stats"))
            quality, kind = struct.unpack_from("<IB", statistics)
            data = bytes(packet)
            if packet.pts == 0 and settings.codec == "h264":
                data = _without_banner(data)
            if meter:
                errors.update(meter.measure(Packet(data, packet.pts)))
            else:
                (errors[packet.pts],) = struct.unpack_from("<Q", statistics, 8)
            number, damaged = sources.pop(packet.pts)
            letter = "I" if packet.is_keyframe else {1: "I", 3: "B"}.get(kind, "P")
            coded = CodedFrame(data, number, letter, packet.is_keyframe, quality / _LAMBDA_PER_QP, 0.0, damaged)
            waiting.append((packet.pts, coded))
        packets.clear()
        if meter and ended:
            errors.update(meter.measure(None))
        while waiting and waiting[0][0] in errors:
            index, coded = waiting.popleft()
            psnr = psnr_of(errors.pop(index), settings.width * settings.height)
            yield coded._replace(psnr_y=psnr, lumas=meter.lumas.pop(index, None) if meter else None)

    for index, (image, number, damaged) in enumerate(pictures):
        image.pts, image.time_base, image.pict_type = index, encoder.time_base, PictureType.NONE
        if settings.codec == "h263":
            encoder.qmin = encoder.qmax = _h263_quantiser(settings, index)
        sources[index] = number, damaged
        if meter:
            meter.originals[index] = image
        packets += encoder.encode(image)
        if len(packets) >= batch:
            yield from collect(False)
    if sources or waiting:
        packets += encoder.encode(None)
        yield from collect(True)


def _open_encoder(video: Video, settings: Settings) -> VideoCodecContext:
    if settings.codec not in _ENCODERS:
        raise UnsupportedError(f"the cascade engine does not write {settings.codec}")
    encoder = cast(VideoCodecContext, av.CodecContext.create(_ENCODERS[settings.codec], "w"))
    encoder.width, encoder.height, encoder.pix_fmt = settings.width, settings.height, "yuv420p"
    encoder.framerate = fields.output_rate(video, settings)
    encoder.time_base = 1 / encoder.framerate
    encoder.sample_aspect_ratio = settings.sample_aspect
    colour = video.colour.delivered(settings.limited_range)
    encoder.color_primaries, encoder.color_trc = colour.primaries, colour.transfer
    encoder.colorspace, encoder.color_range = colour.matrix, 2 if colour.full_range else 1
    encoder.thread_count = 1
    encoder.options = _options(settings)
    if settings.codec == "av1":
        svt_av1.open_encoder(encoder)
    else:
        encoder.open()
    encoder.flags &= ~Flags.recon_frame  # x264 has taken note, and FFmpeg would only copy each picture for nobody
    return encoder


def _options(settings: Settings) -> dict[str, str]:
    if settings.codec == "h263":  # its tables are built from qmin up, and each picture then gets its own quantiser
        price = str(round(_LAMBDA_PER_QP * _h263_step(settings.crf)))  # of a bit; by default it aims at 200 kb/s
        return {
            "qmin": "2",
            "lmin": price,
            "lmax": price,
            "g": "132",
            "mbd": "rd",
            "trellis": "1",
            "flags": "+bitexact",
        }
    preset = settings.preset or DEFAULT_PRESET
    if settings.codec == "av1":
        tune = {"psnr": ":tune=1", "ssim": ":tune=2"}.get(settings.tune or "", "")
        speed = str(_AV1_PRESETS.get(preset, preset))
        return {"preset": speed, "svtav1-params": f"lp=1:crf={round(4 * settings.crf) / 4}{tune}"}
    options = {"preset": preset, "crf": str(settings.crf)} | ({"tune": settings.tune} if settings.tune else {})
    zones = _zones(settings.qp_offsets)
    if settings.codec == "hevc":
        return options | {"x265-params": "log-level=none:pools=none:frame-threads=1:info=0:repeat-headers=1" + zones}
    if _tells_error(settings):  # without the second flag, x264 measures B pictures before they are deblocked
        options["flags"] = "+psnr+recon_frame"
    return options | {"x264-params": "stitchable=1:cpu-independent=1" + zones}


def _tells_error(settings: Settings) -> bool:
    """Whether the encoder's own measure will do, which saves decoding its output."""
    return settings.codec == "h264" and not settings.keep_luma


def _h263_quantiser(settings: Settings, index: int) -> int:
    """With offsets, whole quantisers are mixed over the pictures so that their mean follows the CRF smoothly."""
    offset, rounding = (settings.qp_offsets[index], index * 0.618 % 1) if index < len(settings.qp_offsets) else (0, 0.5)
    return max(math.floor(_h263_step(settings.crf + offset) + rounding), 2)


def _h263_step(crf: float) -> float:
    """About the hybrid engine's mean quantiser at this CRF."""
    return min(max(math.pow(2, (crf - 9) / 6), 1), 31)


def _zones(qp_offsets: tuple[float, ...]) -> str:
    """x264 and x265 divide the quantiser's step by a zone's `b`. B pictures follow their references."""
    zones, first = [], 0
    for offset, run in itertools.groupby(qp_offsets):
        stop = first + len(list(run))
        if offset:
            zones.append(f"{first},{stop - 1},b={2 ** (-offset / 6):.4g}")
        first = stop
    return ":zones=" + "/".join(zones) if zones else ""


def _without_banner(data: bytes) -> bytes:
    """Drop x264's SEI message of its options, which would cost every shard 700 bytes."""
    banner = data.find(b"x264 - core")
    if banner < 0:
        return data
    return data[: data.rfind(b"\0\0\1", 0, banner)] + data[data.find(b"\0\0\1", banner) :]


def psnr_of(squared_error: int, samples: int) -> float:
    return min(100.0, 10 * math.log10(255 * 255 * samples / squared_error)) if squared_error else 100.0


class _Meter:
    """Finds each frame's luma error by decoding it."""

    def __init__(self, settings: Settings) -> None:
        self.originals: dict[int, av.VideoFrame] = {}
        self.lumas: dict[int, tuple[bytes, bytes]] = {}
        self._keep_luma = settings.keep_luma
        self._decoder = cast(VideoCodecContext, av.CodecContext.create(settings.codec.replace("av1", "libdav1d"), "r"))
        self._decoder.thread_count = 1

    def measure(self, packet: Packet | None) -> Iterator[tuple[int, int]]:
        for image in ffmpeg_decoders.decode(self._decoder, packet):
            assert image.pts is not None
            ours, original = (
                numpy.frombuffer(memoryview(plane), numpy.uint8).reshape(-1, plane.line_size)[:, : plane.width]
                for plane in (image.planes[0], self.originals.pop(image.pts).planes[0])
            )
            if self._keep_luma:
                self.lumas[image.pts] = original.tobytes(), ours.tobytes()
            squares = numpy.square(numpy.subtract(ours, original, dtype=numpy.uint16))  # exact, though it wraps
            yield image.pts, int(squares.sum(axis=1, dtype=numpy.uint32).sum(dtype=numpy.uint64))
