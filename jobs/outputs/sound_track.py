"""Carries an audio track to the output, on the plan's timeline."""

import io
import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import av
from av.audio.stream import AudioStream
from av.container import OutputContainer

from jobs.model.clock import SoundClock
from jobs.model.findings import Finding, finding
from jobs.model.plan_format import Plan

Timed = tuple[float, "av.Packet[Any]"]

# Seconds that a track may be from its timestamps before silence is added or sound dropped. Timestamps that jitter
# by a packet and come back must not chop the sound.
_TOLERANCE = 0.03
_LASTING_TOLERANCE = 0.02  # for a second on end
_NOTABLE = 0.1  # seconds of added or dropped sound that earn a warning
_MAX_PLACES = 8
_BITS_PER_CHANNEL = 80_000
_AAC_RATES = (8000, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000, 64000, 88200, 96000)
_AAC_LAYOUTS = {1: "mono", 2: "stereo", 3: "3.0", 4: "4.0", 5: "5.0", 6: "5.1", 7: "7.1", 8: "7.1"}
# For channels of unknown meaning, none of which may become the low-passed LFE channel.
_FULL_BAND_LAYOUTS = _AAC_LAYOUTS | {6: "6.0", 7: "7.0", 8: "octagonal"}
_SAMPLE = 4  # bytes


def track(source: AudioStream, output: OutputContainer, plan: Plan, copy: bool) -> "_Copied | _Encoded":
    """Adds the track to `output`."""
    if copy and _can_hold(output, source):
        return _Copied(source, output, SoundClock(plan))
    encoded = _Encoded(source, output, SoundClock(plan))
    if copy:
        text = "the container cannot hold it as it is, so it is encoded as AAC"
        encoded.findings.append(finding("sound-recoded", text))
    return encoded


def _add_copy(output: OutputContainer, source: AudioStream) -> AudioStream:
    stream = output.add_stream_from_template(source)
    if _unordered(source.layout) and source.channels <= 2:  # MP4 takes PCM only with a layout
        stream.layout = av.AudioLayout(_AAC_LAYOUTS[source.channels])
    return stream


def _can_hold(output: OutputContainer, source: AudioStream) -> bool:
    """By trial, since a muxer may know a codec and still refuse its parameters, some only as it finishes."""
    try:
        with av.open(io.BytesIO(), "w", output.format.name) as trial:
            stream = _add_copy(trial, source)
            trial.start_encoding()
            if source.codec_context.name.startswith("pcm_"):
                packet: av.Packet[Any] = av.Packet(bytes(24 * source.channels))
                packet.stream, packet.pts, packet.dts, packet.duration = stream, 0, 0, 1
                trial.mux_one(packet)
    except (ValueError, av.FFmpegError):
        return False
    return True


class _Losses:
    """One kind of trouble in a track: how much of it, and the output times at which it comes."""

    def __init__(self) -> None:
        self.total = 0.0
        self._times: list[float] = []
        self._last = -math.inf

    def add(self, amount: float, time: float) -> None:
        self.total += amount
        if time > self._last + 1:
            self._times.append(time)
        self._last = time

    def span(self) -> tuple[float, float]:
        return self._times[0], self._last

    def where(self) -> str:
        more = len(self._times) - _MAX_PLACES
        times = ", ".join(f"{time:.2f}" for time in self._times[:_MAX_PLACES])
        return f"at {times} s" + (f" and {more} more places" if more > 0 else "")


def _summed_up(end: float, damaged: _Losses, dropped: _Losses, gaps: _Losses) -> Iterator[Finding]:
    if not end:
        yield finding("sound-lost", "it is left out, as it holds no sound for the time of the video")
        return
    if damaged.total:
        text = f"damaged packets are left out {damaged.where()} ({damaged.total:.0f} in all)"
        yield finding("sound-damaged", text, *damaged.span())
    if dropped.total > _NOTABLE:
        text = f"{dropped.total:.1f} s that overlap or come before the start are left out, {dropped.where()}"
        yield finding("sound-overlap", text, *dropped.span())
    if gaps.total > _NOTABLE:
        yield finding("sound-gap", f"gaps of {gaps.total:.1f} s in all are silent, {gaps.where()}", *gaps.span())


class _Copied:
    def __init__(self, source: AudioStream, output: OutputContainer, clock: SoundClock) -> None:
        self.source, self.output = source, _add_copy(output, source)
        self.findings: list[Finding] = []
        self.end = 0.0
        self._damaged, self._dropped, self._gaps = _Losses(), _Losses(), _Losses()
        self._clock, self._rate = clock, source.codec_context.sample_rate
        self._time_base = self.output.time_base = Fraction(1, self._rate)
        self._unit = float(source.time_base or 0)
        self._last: int | None = None

    def take(self, packet: "av.Packet[Any] | None") -> Iterator[Timed]:
        if packet is None:
            self.findings += _summed_up(self.end, self._damaged, self._dropped, self._gaps)
            return
        duration = (packet.duration or 0) * self._unit
        time = self._clock.place(None if packet.pts is None else packet.pts * self._unit, packet.pos, duration)
        start = round(time * self._rate)
        if self._last is not None and abs(time - self.end) < 0.002:  # the container's rounding
            start = round(self.end * self._rate)
        if packet.is_corrupt:
            self._damaged.add(1, self.end)
            return
        if time < self.end - max(_TOLERANCE, duration / 2):
            if not packet.is_discard:  # as an encoder's priming is, which the source does not play either
                self._dropped.add(duration, self.end)
            return
        if self.end and time > self.end + _TOLERANCE:
            self._gaps.add(time - self.end, self.end)
        self._last = start = max(start, 0 if self._last is None else self._last + 1)
        self.end = start / self._rate + duration
        packet.stream, packet.time_base = self.output, self._time_base
        packet.pts = packet.dts = start
        packet.duration = round(duration * self._rate)
        yield time, packet


class _Encoded:
    """Keeps the samples continuous from time zero: gaps become silence, and overlaps are dropped."""

    def __init__(self, source: AudioStream, output: OutputContainer, clock: SoundClock) -> None:
        context = source.codec_context
        self.source = source
        self.findings: list[Finding] = []
        self.end = 0.0
        self._damaged, self._dropped, self._gaps = _Losses(), _Losses(), _Losses()
        self._clock, self._unit = clock, float(source.time_base or 0)
        self._rate = next((rate for rate in _AAC_RATES if rate >= context.sample_rate), _AAC_RATES[-1])
        layouts = _FULL_BAND_LAYOUTS if _unordered(context.layout) else _AAC_LAYOUTS
        self._layout = av.AudioLayout(layouts[min(context.channels, 8)])
        if context.channels > 8:
            self.findings.append(finding("sound-mixed-down", f"its {context.channels} channels are mixed down to 8"))
        self.output = output.add_stream("aac", self._rate, {"aac_coder": "fast", "flags": "+bitexact"})
        self.output.layout = self._layout
        self.output.bit_rate = self._layout.nb_channels * min(_BITS_PER_CHANNEL, 3 * self._rate)
        context.thread_count = self.output.codec_context.thread_count = 1
        self._planes = [bytearray() for _ in range(self._layout.nb_channels)]
        self._resampler: av.AudioResampler | None = None
        self._shape: tuple[str, str, int] | None = None
        self._encoded = 0
        self._level_at = 0.0  # when it was last within _LASTING_TOLERANCE

    def take(self, packet: "av.Packet[Any] | None") -> Iterator[Timed]:
        try:
            frames = self.source.codec_context.decode(packet)
        except av.FFmpegError:
            frames = []
            if packet is not None:
                self._damaged.add(1, self.end)
        for frame in frames:
            stamp = None if frame.pts is None else frame.pts * self._unit
            duration = frame.samples / frame.sample_rate
            time = self._clock.place(stamp, packet.pos if packet else None, duration)
            late = time - self.end
            skip = 0
            if abs(late) < _LASTING_TOLERANCE:
                self._level_at = self.end
            if not self.end or abs(late) > _TOLERANCE or self.end > self._level_at + 1:
                if late > 0:
                    if self.end:
                        self._gaps.add(late, self.end)
                    yield from self._pad(round(late * self._rate))
                elif -late >= duration > 0:
                    self._dropped.add(duration, self.end)
                    continue
                else:
                    self._dropped.add(-late, self.end)
                    skip = round(-late * self._rate)
                self.end = self._level_at = time
            self.end += duration
            self._append(frame, skip)
        if packet is None:
            self._append(None, 0)
            yield from self._encode()
            if self._encoded:
                yield from self._timed(self.output.encode(None))
            self.findings += _summed_up(self.end, self._damaged, self._dropped, self._gaps)
        elif len(self._planes[0]) >= self._rate * _SAMPLE:
            yield from self._encode()

    def _append(self, frame: av.AudioFrame | None, skip: int) -> None:
        """None drains the resampler."""
        converted = []
        shape = (frame.format.name, frame.layout.name, frame.sample_rate) if frame else None
        if shape != self._shape:
            if self._resampler:
                converted = self._resampler.resample(None)
            if frame:
                as_they_are = frame.layout.nb_channels == len(self._planes) and _unordered(frame.layout)
                layout = frame.layout if as_they_are else self._layout
                self._resampler = av.AudioResampler("fltp", layout, self._rate, threads=1)
                note = finding(
                    "sound-mixed-down", f"sound with more channels part-way is mixed down to {self._layout.name}"
                )
                if len(self._planes) < frame.layout.nb_channels <= 8 and note not in self.findings:
                    self.findings.append(note)
            self._shape = shape
        if frame and self._resampler:
            frame.pts = None
            converted += self._resampler.resample(frame)
        for part in converted:
            for samples, plane in zip(self._planes, part.planes, strict=True):
                samples += memoryview(plane)[skip * _SAMPLE : part.samples * _SAMPLE]
            skip = max(0, skip - part.samples)

    def _pad(self, count: int) -> Iterator[Timed]:
        for done in range(0, count, self._rate):
            for samples in self._planes:
                samples += bytes(min(self._rate, count - done) * _SAMPLE)
            yield from self._encode()

    def _encode(self) -> Iterator[Timed]:
        count = len(self._planes[0]) // _SAMPLE
        if not count:
            return
        frame = av.AudioFrame("fltp", self._layout, count)
        for samples, plane in zip(self._planes, frame.planes, strict=True):
            memoryview(plane)[: len(samples)] = samples
            samples.clear()
        frame.sample_rate, frame.pts, frame.time_base = self._rate, self._encoded, Fraction(1, self._rate)
        self._encoded += count
        yield from self._timed(self.output.encode(frame))

    def _timed(self, packets: "list[av.Packet[Any]]") -> Iterator[Timed]:
        return (((packet.pts or 0) / self._rate, packet) for packet in packets)


def _unordered(layout: av.AudioLayout) -> bool:
    return layout.name.endswith("channels")
