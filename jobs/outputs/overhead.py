"""Weighs what an output will hold besides coded video, by writing it with a byte or two for each frame."""

import io
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Any

import av
from av.stream import Stream

from jobs.model.plan_format import Plan
from jobs.outputs import ezd_file, stitch
from jobs.spec.options import EZD, JobSpec
from jobs.storage.source import Source

# What real frames add in the container: their reordering, or their longer size fields; and the codec's description
# with its colour.
_FRAME_BYTES = {"mp4": 7, "3gp": 0, "mkv": 1}
_HEADER_BYTES = 120


def overhead(source: Source, plan: Plan, spec: JobSpec, sound: stitch.Sound, subtitles: Iterable[bytes]) -> int:
    if spec.container == EZD:
        return ezd_file.overhead(plan, spec)
    sink = _Sink()
    with stitch.writing(spec), av.open(sink, "w", stitch.MUXERS[spec.extension]) as output:
        stream = output.add_mux_stream("mpeg4", plan.frame_rate_out(spec.fps_divisor), width=16, height=16)
        stream.time_base = Fraction(1, plan.shards[0].timescale)
        stitch.mux(output, _stand_ins(plan, spec, stream), source, plan, spec, [], sound, subtitles)
    return sink.size + round((_FRAME_BYTES[spec.extension] - 1.5) * plan.frames_out) + _HEADER_BYTES


def _stand_ins(plan: Plan, spec: JobSpec, stream: Stream) -> Iterator[tuple[float, "av.Packet[Any]"]]:
    for shard in plan.shards:
        for at, time in enumerate(shard.kept_times(spec.fps_divisor)):
            packet: av.Packet[Any] = av.Packet(bytes(1 + at % 2))  # MP4 stores equal sizes only once
            packet.stream, packet.time_base, packet.is_keyframe = stream, Fraction(1, shard.timescale), at == 0
            packet.pts = packet.dts = time
            yield time / shard.timescale, packet


class _Sink(io.RawIOBase):
    """A file that keeps only its size."""

    size = _position = 0

    def writable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        self._position += len(data)
        self.size = max(self.size, self._position)
        return len(data)

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self.size)[whence]
        return self._position
