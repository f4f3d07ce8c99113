"""The chain's pictures as FFmpeg's frames, for the engines that are not in the C core."""

from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from ctypes import POINTER, byref, c_bool, c_int, c_int64, c_uint, c_void_p
from dataclasses import replace

import av

from codec.bindings import core, ffmpeg_decoders, planar
from codec.bindings.ffmpeg_decoders import Picture
from codec.chain import fields, filters, sources
from codec.chain.filters import Sink
from codec.contract import Packet, Settings, Video


def pictures(video: Video, packets: Iterable[Packet], frames: range, settings: Settings) -> Iterator[Picture]:
    """The pictures to code, in display order: 8-bit 4:2:0 at the output's size, one for each frame that is kept."""
    divisor = settings.fps_divisor
    if settings.scan_log is None:
        settings = fields.with_new_log(settings, frames)
    kept = fields.Places(frames, divisor, settings.scan_log)
    places = range(kept.numbers().start // divisor, fields.OPEN_END)
    colour = video.colour.delivered(settings.limited_range)
    output = replace(video, width=settings.width, height=settings.height, colour=colour)
    with closing(_filtered(video, packets, frames, settings)) as filtered:
        placed = (picture._replace(frame=picture.frame // divisor) for picture in filtered)
        for picture in ffmpeg_decoders.filled(output, placed, places):
            if picture.frame * divisor not in kept.numbers():
                return
            yield picture._replace(frame=picture.frame * divisor)


def _filtered(
    video: Video, packets: Iterable[Packet], frames: range, settings: Settings
) -> Generator[Picture, None, None]:
    waiting = core.function("gf_outlet_waiting", c_int, Sink)
    take = core.function("gf_outlet_take", c_int64, Sink, POINTER(planar.Image), POINTER(c_bool))
    outlet, damaged = Sink(core.function("gf_outlet_open", c_void_p, c_uint)(core.cpu_flags())), c_bool()
    with (
        filters.chain(video, frames, settings, outlet) as first,
        closing(sources.feed(video, packets, frames, settings, first)) as steps,
    ):
        for _ in steps:
            while waiting(outlet):
                image = av.VideoFrame(settings.width, settings.height, "yuv420p")
                number = take(outlet, planar.describe(image), byref(damaged))
                yield Picture(image, number, damaged.value or number % settings.fps_divisor != 0)
