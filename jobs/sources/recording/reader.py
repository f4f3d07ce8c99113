"""Gathers what a source says of its recording while the plan reads it. The camera's word outranks the container's."""

from collections.abc import Iterable, Iterator

from av.video.stream import VideoStream

from codec.contract import Video
from jobs.model.recording import Recording
from jobs.sources.coded import Coded
from jobs.sources.recording import camera, tagged
from jobs.storage.source import Source

_HDV_BYTES = 1 << 20
_HEADER_BYTES = 1 << 17
_FIRST_FRAMES = 25  # are all looked at; of DV, whose tape may start blank, so is one in so many after them


class RecordingReader:
    def __init__(self, source: Source, stream: VideoStream, video: Video) -> None:
        container = stream.container
        self._video = video
        self._tagged = tagged.of_tags([container.metadata, stream.metadata, *(s.metadata for s in container.streams)])
        self._camera = Recording()
        has_private_streams = any(each.type in ("data", "unknown") for each in container.streams)
        if container.format.name == "mxf":
            self._tagged = tagged.of_mxf_header(_start(source, _HEADER_BYTES)).or_else(self._tagged)
        elif container.format.name == "asf":
            self._tagged = self._tagged.or_else(tagged.of_asf_header(_start(source, _HEADER_BYTES)))
        elif container.format.name == "mpegts" and video.codec == "mpeg2video" and has_private_streams:
            self._camera = camera.of_hdv(_start(source, _HDV_BYTES), video.frame_rate)

    def watching(self, frames: Iterable[Coded]) -> Iterator[Coded]:
        """Passes the video's packets on."""
        read = {"dvvideo": camera.of_dv, "h264": camera.of_avchd}.get(self._video.codec)
        for number, frame in enumerate(frames):
            due = number < _FIRST_FRAMES or (read is camera.of_dv and number % _FIRST_FRAMES == 0)
            if read and due and not self._camera.recorded:
                found = read(frame.data, self._video.frame_rate)
                self._camera = self._camera.or_else(found._replace(timecode=None) if number else found)
            yield frame

    def result(self) -> Recording:
        """An editor gives the container a time code of its own, so that one stands."""
        found = self._camera.or_else(self._tagged)
        return found._replace(timecode=self._tagged.timecode or found.timecode)


def _start(source: Source, count: int) -> bytes:
    with source.needing(0, count).open() as file:
        return file.read(count)
