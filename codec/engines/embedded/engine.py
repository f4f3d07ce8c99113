"""The embedded engine. Its frames are packed records, which `container.write` joins into a file."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from contextlib import nullcontext
from typing import NamedTuple

import numpy

from codec.chain import fields, kept_packets, outlet, sources
from codec.contract import CodedFrame, Packet, Settings, Video
from codec.engines import cascade
from codec.engines.embedded import allocation, sequence
from codec.engines.embedded.container import ENTRY, Record, check_size
from codec.engines.embedded.picture import YUV420, Coder, Pixels, squared_error

_LEVEL_AT_CRF_0 = 60.5  # dB, which gives about the PSNR of x264; a step of CRF is a dB of level
_FRAMING = 128  # bytes kept out of the base for the headers of the file, so that a cut to its share does not drift
_CACHE_BYTES = 256 << 20
_WORKING_PICTURES = 64  # about what the coder and the metrics need, which the cache must leave them


class Frame(NamedTuple):
    pixels: Pixels
    number: int
    damaged: bool


def transcode(video: Video, packets: Iterable[Packet], frames: range, settings: Settings) -> Iterator[CodedFrame]:
    """See `codec.contract`. A budget too small even for empty pictures gives those."""
    check_size(settings.width, settings.height)
    # Bytes are shared among the pictures, so a first pass finds their number, and others find what fits a budget.
    is_reread = settings.deinterlace or settings.target_bytes is not None
    with kept_packets.kept(packets) if is_reread else nullcontext(packets) as readable:
        yield from _coded(video, readable, frames, settings)


def _coded(video: Video, packets: Iterable[Packet], frames: range, settings: Settings) -> Iterator[CodedFrame]:
    count = len(
        fields.Places(frames, settings.fps_divisor, sources.scan_log(video, packets, frames, settings)).numbers()
    )
    run = sequence.Run(settings.width, settings.height, count, equal=settings.allocate == "equal")
    if not count:
        return
    given: Iterable[Frame]
    if settings.target_bytes is None:
        given, ahead = itertools.tee(read(video, packets, frames, settings))
        offsets = itertools.islice(itertools.chain(settings.qp_offsets, itertools.repeat(0.0)), count)
        levels = (level_of(settings.crf + offset) for offset in offsets)
        records = sequence.at_levels(run, (frame.pixels for frame in ahead), levels, settings.base_share)
    else:
        again = replayed(run, lambda: read(video, packets, frames, settings))
        budget = max(0, settings.target_bytes - count * ENTRY.itemsize)
        base = max(0, int(settings.target_bytes * settings.base_share) - count * ENTRY.itemsize - _FRAMING)
        given, records = again(), sequence.to_size(run, lambda: (frame.pixels for frame in again()), budget, base)
    coder = Coder(settings.width, settings.height, YUV420)
    for record, frame in zip(records, given, strict=True):
        yield _measured(record, frame, coder.decode(record.data, record.base, record.key), run, settings.keep_luma)


def level_of(crf: float) -> float:
    return _LEVEL_AT_CRF_0 - crf


def read(video: Video, packets: Iterable[Packet], frames: range, settings: Settings) -> Iterator[Frame]:
    for image, number, damaged in outlet.pictures(video, packets, frames, settings):
        yield Frame(image.to_ndarray().astype(numpy.uint8, copy=False).ravel(), number, damaged)


def replayed(run: sequence.Run, source: Callable[[], Iterable[Frame]]) -> Callable[[], Iterable[Frame]]:
    """`source`, but decoded only once if its pictures are few enough to keep."""
    if (run.frames + _WORKING_PICTURES) * run.width * run.height * 3 // 2 > _CACHE_BYTES:
        return source
    kept = list(source())
    return lambda: kept


def _measured(record: Record, frame: Frame, shown: Pixels, run: sequence.Run, keep_luma: bool) -> CodedFrame:
    samples = run.width * run.height
    given, shown = frame.pixels[:samples], shown[:samples]
    psnr = cascade.psnr_of(squared_error(given, shown), samples)
    crf = _LEVEL_AT_CRF_0 - record.levels[-1] / allocation.STEPS_PER_DB
    lumas = (given.tobytes(), shown.tobytes()) if keep_luma else None
    return CodedFrame(record.pack(), frame.number, "PI"[record.key], record.key, crf, psnr, frame.damaged, lumas)
