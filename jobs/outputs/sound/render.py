"""Decodes a piece of a track to samples at the track's rate and layout, on the output's timeline.

Each sample depends only on the plan and the packets around it, so pieces agree where they overlap.
"""

import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple, cast

import av
import numpy as np
from numpy.typing import NDArray

from codec.bindings.sound import interpolated
from jobs.model.plan_format import SoundPiece
from jobs.model.tracks import speakers
from jobs.model.tracks.sound import Coding, Feed, Get

Samples = NDArray[np.float32]  # a row for each channel; full scale is 1

_SAMPLE_TYPES = {"u8": "u1", "s16": "i2", "s32": "i4", "s64": "i8", "flt": "f4", "dbl": "f8"}
_MOST = 16.0  # times full scale; floating-point PCM may hold anything
_ON_A_SAMPLE = 0.05  # so small a part of a sample is the rounding of times
_BLOCK = 1 << 14  # samples


class Trouble(NamedTuple):
    """Of the packets that start in a piece."""

    damaged: list[float]  # the output times of those that cannot be decoded
    decoded: int
    mixed_down: bool  # some have more channels than the track


class Run(NamedTuple):
    """Sound of one shape that plays without a break."""

    frame: av.AudioFrame
    played: list[float]  # seconds of it, at each edge of a packet
    times: list[float]  # and the output's times there


def packets(feed: Feed, get: Get) -> Iterator[bytes]:
    data = b"".join(get(extent.stored()) for extent in feed.extents)
    at = feed.skip
    for size in feed.sizes:
        yield data[at : at + size]
        at += size


def render(piece: SoundPiece, get: Get) -> tuple[Samples, Trouble]:
    """From `piece.since` to `piece.until`. Gaps are silent, and of sound that overlaps, the earlier is kept."""
    track = piece.track
    out = np.zeros((len(speakers.LAYOUTS[track.layout]), piece.until - piece.since), np.float32)
    start, stop = piece.start / track.rate if piece.start else -math.inf, piece.stop / track.rate
    failed: list[float] = []
    mixed_down = False
    filled: dict[int, int] = {}  # how far, by source stream
    for feed in piece.feeds:
        for run in runs(feed, packets(feed, get), failed):
            layout = run.frame.layout
            placed = feed.route.speakers
            if len(placed) != layout.nb_channels:
                placed = speakers.of(layout) or ("FL", "FR") + ("",) * (layout.nb_channels - 2)
            mixed_down |= not track.downmixed and speakers.merges(placed, track.layout)
            sound = _mixed(as_samples(run.frame), speakers.mix(placed, track.layout))
            if run.frame.sample_rate != track.rate:
                sound = resampled(sound, run.frame.sample_rate, track.rate)
            played, times = np.array(run.played) * track.rate, np.array(run.times) * track.rate - piece.since
            first, last = max(round(times[0]), filled.get(feed.route.stream, 0)), min(round(times[-1]), out.shape[1])
            for at in range(first, last, _BLOCK):
                end = min(at + _BLOCK, last)
                out[:, at:end] += _between(sound, at, end, times, played)
            filled[feed.route.stream] = max(first, last)
    damaged = sorted(max(time, 0) for time in failed if start <= time < stop)
    heard = sum(start <= time < stop for feed in piece.feeds for time in feed.starts)
    return out, Trouble(damaged, heard - len(damaged), mixed_down)


def as_samples(frame: av.AudioFrame) -> Samples:
    kind = np.dtype(_SAMPLE_TYPES[frame.format.name.removesuffix("p")])
    count, channels = frame.samples, frame.layout.nb_channels
    if frame.format.is_planar:
        samples = np.array([np.frombuffer(memoryview(plane), kind, count) for plane in frame.planes], np.float32)
    else:
        samples = np.frombuffer(memoryview(frame.planes[0]), kind, count * channels).reshape(count, channels).T
        samples = samples.astype(np.float32, order="C")
    if kind.kind == "f":
        if not -_MOST < samples.min() <= samples.max() < _MOST:
            samples = np.nan_to_num(samples).clip(-_MOST, _MOST)
        return samples
    if kind.kind == "u":
        samples -= 128
    samples *= 0.5 ** (8 * kind.itemsize - 1)
    return samples


def as_frame(samples: Samples, rate: int, layout: str | None = None) -> av.AudioFrame:
    frame = av.AudioFrame.from_ndarray(np.ascontiguousarray(samples), "fltp", layout or f"{len(samples)}c")
    frame.sample_rate = rate
    return frame


def resampled(samples: Samples, rate: int, new_rate: int) -> Samples:
    resampler = av.AudioResampler("fltp", rate=new_rate, threads=1)
    frames = resampler.resample(as_frame(samples, rate)) + resampler.resample(None)
    return np.concatenate([samples[:, :0], *map(as_samples, frames)], axis=1)


def runs(feed: Feed, coded: Iterable[bytes], failed: list[float]) -> Iterator[Run]:
    """Decodes the feed's `coded` packets. Adds to `failed` the time of each packet that cannot be decoded."""
    decoder = _decoder(feed.coding)
    fifo, played, times = av.AudioFifo(), [0.0], [math.nan]
    for data, length, start, end in zip(coded, feed.lengths, feed.starts, feed.ends, strict=True):
        packet: av.Packet[Any] = av.Packet(len(data))  # unlike a wrapped buffer, this is padded for decoders
        packet.update(data)
        try:
            frames = decoder.decode(packet) if decoder else None
        except av.FFmpegError:
            frames = None
        if frames is None:
            failed.append(start)
        if not frames or math.isnan(start):
            continue
        seconds = [frame.samples / frame.sample_rate for frame in frames]
        as_planned = abs(sum(seconds) - length) < 1e-9
        for frame, own in zip(frames, seconds, strict=True):
            if start != times[-1] or not _joins(fifo, frame):
                if whole := fifo.read():
                    yield Run(whole, played, times)
                fifo, played, times = av.AudioFifo(), [0.0], [start]
                fifo.write(frame)
            start = start + own if not as_planned or frame is not frames[-1] else end
            played.append(played[-1] + own)
            times.append(start)
    if whole := fifo.read():
        yield Run(whole, played, times)


def _joins(fifo: av.AudioFifo, frame: av.AudioFrame) -> bool:
    try:
        fifo.write(frame)
    except ValueError:  # it has another format, layout or rate
        return False
    return True


def _decoder(coding: Coding) -> av.AudioCodecContext | None:
    decoder = cast(av.AudioCodecContext, av.CodecContext.create(coding.codec, "r"))
    decoder.sample_rate, decoder.layout, decoder.thread_count = coding.rate, av.AudioLayout(coding.layout), 1
    decoder.extradata = coding.extradata or None
    decoder.options = {"cons_noisegen": "1"}  # AC-3's dither then does not depend on where decoding starts
    try:
        decoder.open()
    except av.FFmpegError:
        return None
    return decoder


def _mixed(samples: Samples, gains: NDArray[np.float32]) -> Samples:
    """Not as a matrix product, whose rounding depends on the processor."""
    if np.array_equal(gains, np.eye(len(samples))):
        return samples
    mixed = np.zeros((len(gains), samples.shape[1]), np.float32)
    for row, column in np.argwhere(gains):
        mixed[row] += gains[row, column] * samples[column]
    return mixed


def _between(sound: Samples, start: int, stop: int, times: NDArray[Any], played: NDArray[Any]) -> Samples:
    """The output's samples from `start` to `stop`, where sample `played[n]` of `sound` is heard at `times[n]`."""
    first, last = np.interp([start, stop - 1], times, played).tolist()
    whole = round(first)
    if max(abs(first - whole), abs(last - whole - (stop - 1 - start))) < _ON_A_SAMPLE:
        part = sound[:, whole : whole + stop - start]
        return part if part.shape[1] == stop - start else np.pad(part, ((0, 0), (0, stop - start - part.shape[1])))
    return interpolated(sound, np.interp(np.arange(start, stop), times, played))
