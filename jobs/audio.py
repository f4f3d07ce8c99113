"""Carries a source's audio tracks to the output, on the plan's timeline."""

import bisect
import io
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import av
from av.audio.stream import AudioStream
from av.container import InputContainer, OutputContainer

from jobs import demux
from jobs.plan_format import Plan
from jobs.streams import label
from jobs.timeline import BROADCAST, MAX_GAP_SECONDS

Timed = tuple[float, "av.Packet[Any]"]

_TOLERANCE = 0.025  # seconds that a track may drift before silence is added or sound dropped
_JUMP = 0.1
_NOTABLE = 0.5  # seconds of added or dropped sound that earn a warning
_BITS_PER_CHANNEL = 80_000
_AAC_RATES = (8000, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000, 64000, 88200, 96000)
_AAC_LAYOUTS = {1: "mono", 2: "stereo", 3: "3.0", 4: "4.0", 5: "5.0", 6: "5.1", 7: "7.1", 8: "7.1"}
# For channels of unknown meaning, none of which may become the low-passed LFE channel.
_FULL_BAND_LAYOUTS = _AAC_LAYOUTS | {6: "6.0", 7: "7.0", 8: "octagonal"}
_SAMPLE = 4  # bytes


def carry(
    container: InputContainer, output: OutputContainer, plan: Plan, copy: bool, warnings: list[str]
) -> Iterator[Timed]:
    """Adds the tracks to `output` now, and returns their packets in about the order of their times."""
    tracks: dict[int, _Copied | _Encoded] = {}
    for stream in container.streams.audio:
        if stream.index not in plan.audio:
            continue
        context = stream.codec_context
        if context is None or not context.sample_rate or not context.channels:
            warnings.append(f"{label(stream)} is left out: it holds no sound that can be decoded")
            continue
        track: _Copied | _Encoded
        if copy and _can_hold(output, stream):
            track = _Copied(stream, output, _Clock(plan))
        else:
            track = _Encoded(stream, output, _Clock(plan))
            if copy:
                track.notes.append("the container cannot hold it as it is, so it is encoded as AAC")
        tracks[stream.index] = track
        track.output.disposition = stream.disposition
        track.output.metadata.update(
            {key: stream.metadata[key] for key in ("language", "title") if key in stream.metadata}
        )
    return _packets(container, tracks, warnings) if tracks else iter(())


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


def _packets(
    container: InputContainer, tracks: "dict[int, _Copied | _Encoded]", warnings: list[str]
) -> Iterator[Timed]:
    for packet in demux.packets(container, [track.source for track in tracks.values()], []):
        yield from tracks[packet.stream_index].take(packet)
    for track in tracks.values():
        yield from track.take(None)
        notes = track.notes
        if not track.end:
            notes = ["it is left out, as it holds no sound for the time of the video"]
        elif track.dropped > _NOTABLE * 2:
            notes.append(f"{track.dropped:.1f} s from before the first picture or from overlaps are left out")
        warnings.extend(f"{label(track.source)}: {note}" for note in notes)


class _Clock:
    """Maps one track's timestamps to output times.

    Sound and picture pass a clock reset at slightly different bytes, so a track changes to the video's next clock
    when its own timestamps jump.
    """

    def __init__(self, plan: Plan) -> None:
        self._clocks = plan.clocks
        self._starts = [clock.position for clock in plan.clocks]
        self._shards = plan.shards if plan.shards[0].track.format in BROADCAST else ()
        self._shard_starts = [shard.positions[0] for shard in self._shards]
        self._current = self._position = 0
        self._expected: float | None = None

    def place(self, stamp: float | None, position: int | None, duration: float) -> float:
        self._position = self._position if position is None else position
        time = expected = self._expected or 0.0
        if stamp is not None:
            clocks = self._clocks
            here = bisect.bisect_right(self._starts, self._position) - 1
            time = stamp + clocks[self._current].offset
            if self._expected is None:
                self._current = here
            elif abs(time - expected) > _JUMP:
                near = range(max(self._current, here - 1), min(max(self._current, here) + 2, len(clocks)))
                self._current = min(near, key=lambda at: abs(stamp + clocks[at].offset - expected))
            elif here > self._current and time > clocks[here].start + 1:
                self._current = here
            time = stamp + clocks[self._current].offset
            if abs(time - expected) > _JUMP and not self._plausible(time):
                time = expected
        self._expected = time + duration
        return time

    def _plausible(self, time: float) -> bool:
        """A broadcast interleaves its sound near its picture."""
        if not self._shards:
            return True
        at = max(0, bisect.bisect_right(self._shard_starts, self._position) - 1)
        before, shard = self._shards[max(0, at - 1)], self._shards[at]
        earliest, latest = before.times[0] / shard.timescale, shard.times[-1] / shard.timescale
        return earliest - MAX_GAP_SECONDS < time < max(latest, self._expected or 0) + MAX_GAP_SECONDS


class _Copied:
    def __init__(self, source: AudioStream, output: OutputContainer, clock: _Clock) -> None:
        self.source, self.output = source, _add_copy(output, source)
        self.notes: list[str] = []
        self.end = self.dropped = 0.0
        self._clock, self._rate = clock, source.codec_context.sample_rate
        self._time_base = self.output.time_base = Fraction(1, self._rate)
        self._unit = float(source.time_base or 0)
        self._last: int | None = None

    def take(self, packet: "av.Packet[Any] | None") -> Iterator[Timed]:
        if packet is None:
            return
        duration = (packet.duration or 0) * self._unit
        time = self._clock.place(None if packet.pts is None else packet.pts * self._unit, packet.pos, duration)
        start = round(time * self._rate)
        if self._last is not None and abs(time - self.end) < 0.002:  # the container's rounding
            start = round(self.end * self._rate)
        if time < self.end - max(_TOLERANCE, duration / 2) or packet.is_corrupt:
            self.dropped += duration
            return
        self._last = start = max(start, 0 if self._last is None else self._last + 1)
        self.end = start / self._rate + duration
        packet.stream, packet.time_base = self.output, self._time_base
        packet.pts = packet.dts = start
        packet.duration = round(duration * self._rate)
        yield time, packet


class _Encoded:
    """Keeps the samples continuous from time zero: gaps become silence, and overlaps are dropped."""

    def __init__(self, source: AudioStream, output: OutputContainer, clock: _Clock) -> None:
        context = source.codec_context
        self.source = source
        self.notes: list[str] = []
        self.end = self.dropped = 0.0
        self._clock, self._unit = clock, float(source.time_base or 0)
        self._rate = next((rate for rate in _AAC_RATES if rate >= context.sample_rate), _AAC_RATES[-1])
        layouts = _FULL_BAND_LAYOUTS if _unordered(context.layout) else _AAC_LAYOUTS
        self._layout = av.AudioLayout(layouts[min(context.channels, 8)])
        if context.channels > 8:
            self.notes.append(f"its {context.channels} channels are mixed down to 8")
        self.output = output.add_stream("aac", self._rate, {"aac_coder": "fast", "flags": "+bitexact"})
        self.output.layout = self._layout
        self.output.bit_rate = self._layout.nb_channels * min(_BITS_PER_CHANNEL, 3 * self._rate)
        context.thread_count = self.output.codec_context.thread_count = 1
        self._planes = [bytearray() for _ in range(self._layout.nb_channels)]
        self._resampler: av.AudioResampler | None = None
        self._shape: tuple[str, str, int] | None = None
        self._encoded = self._bad_packets = 0
        self._silence = 0.0

    def take(self, packet: "av.Packet[Any] | None") -> Iterator[Timed]:
        try:
            frames = self.source.codec_context.decode(packet)
        except av.FFmpegError:
            frames = []
            self._bad_packets += packet is not None
        for frame in frames:
            stamp = None if frame.pts is None else frame.pts * self._unit
            duration = frame.samples / frame.sample_rate
            time = self._clock.place(stamp, packet.pos if packet else None, duration)
            late = time - self.end
            skip = 0
            if abs(late) > (_TOLERANCE if self.end else 0):
                if late > 0:
                    self._silence += late if self.end else 0
                    yield from self._pad(round(late * self._rate))
                elif -late >= duration:
                    self.dropped += duration
                    continue
                else:
                    self.dropped -= late
                    skip = round(-late * self._rate)
                self.end = time
            self.end += duration
            self._append(frame, skip)
        if packet is None:
            self._append(None, 0)
            yield from self._encode()
            if self._encoded:
                yield from self._timed(self.output.encode(None))
            if self._bad_packets:
                self.notes.append(f"packets that cannot be decoded: {self._bad_packets}")
            if self._silence > _NOTABLE:
                self.notes.append(f"gaps of {self._silence:.1f} s in all are filled with silence")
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
                self._resampler = av.AudioResampler("fltp", frame.layout if as_they_are else self._layout, self._rate)
                note = f"sound with more channels part-way is mixed down to {self._layout.name}"
                if len(self._planes) < frame.layout.nb_channels <= 8 and note not in self.notes:
                    self.notes.append(note)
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
