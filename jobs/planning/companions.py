"""Gathers the sound, subtitles and words that go with the video, in the pass that lists its frames.

A stream of a transport or program stream may start anywhere. The source is then opened again so that FFmpeg knows it,
and that container reads it in step with the pass. All share one reading of the source.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from typing import Any

import av
from av.audio.stream import AudioStream
from av.stream import Discard, Stream
from av.subtitles.stream import SubtitleStream
from av.video.stream import VideoStream

from codec.bindings.program import SUBPICTURE_IDS
from codec.bindings.transport import Irregular
from codec.contract import Video
from jobs.model.plan_format import Span
from jobs.model.tracks.sound import Put
from jobs.planning import stream_choice
from jobs.planning.sound.pieces import Sound
from jobs.planning.stream_choice import STEP, LateStreams, Selection
from jobs.planning.subtitles_aside import SubtitlesAside
from jobs.planning.transcripts import Gatherer
from jobs.sources import demux, priming
from jobs.sources.coded import Coded
from jobs.sources.demux import Opening
from jobs.sources.placed import SCATTERING
from jobs.spec.options import JobSpec

_MOST_LOOKS = 32  # at new streams; each costs a container, and after so many a deep probe is cheaper
_MEDIA = (VideoStream, AudioStream, SubtitleStream)  # a stream's class is what it was at the opening; its type changes

_Sign = tuple[int, bool]  # a stream's id, and whether it is known to have had packets


class Companions:
    """Its methods raise LateStreams where the pass must begin again."""

    def __init__(
        self,
        opening: Opening,
        chosen: Selection,
        video: Video,
        spec: JobSpec,
        index_only: bool,
        put: Put | None,
        stack: ExitStack,
    ) -> None:
        self.chosen = chosen  # grows by the streams that start part-way
        self.words = Gatherer(opening.probed, chosen.track, video, chosen.doubtful)
        self.sound = Sound(spec, put)
        self.subtitles = SubtitlesAside(spec.extension, put)
        self.met: set[int] = set()  # the numbers of the doubtful streams that have had packets
        self.errors: dict[str, int] = {}  # as `demux.packets` gives them
        self._spec, self._index_only, self._has_store, self._stack = spec, index_only, put is not None, stack
        self._first = self._latest = self._leader = opening  # FFmpeg reads the video from the leader
        self._head = opening.file.furthest
        self._sides: list[_Side] = []
        self._checked = chosen.track.start  # a byte before which no stream is new
        self._signs: dict[_Sign, int] = {}  # not yet looked at, each with a byte at or before the stream's start
        self._seen: set[_Sign] = set()
        self._looks = 0
        self._own = self._admit(chosen.heard, chosen.doubtful)

    def packets(self) -> Iterator[Coded]:
        """The video, from the container that reads the other streams too."""
        video = self._first.container.streams[self.chosen.track.number]
        return demux.coded(self._taking(self._first, self._own, self.errors), video)

    def part_from_video(self) -> bool:
        """Has the other streams read by themselves, beside a pass that may not need FFmpeg. False if none is kept."""
        if self._index_only and not self._has_store:
            return False
        if self._own:
            self._leader = self._open(self.chosen.track.primed)
            self._add_side(self._first, self._own)
        return True

    def video_from(self, position: int | None) -> Iterator[Coded]:
        """FFmpeg's packets of the video alone, from this byte or from where it is."""
        container = self._leader.container
        if position is not None:
            container.seek(position, unsupported_byte_offset=True)
        video = container.streams[self.chosen.track.number]
        return demux.coded(demux.packets(container, [video], self.errors), video)

    def beside(self, frames: Iterable[Coded]) -> Iterable[Coded]:
        """Passes on the frames that FFmpeg reads."""
        if not self._may_grow:
            return frames
        container = self._leader.container
        return self._in_step(frames, self._leader.file.tell, lambda: demux.stream_ids(container), False)

    def beside_own(
        self, frames: Iterable[Coded], tell: Callable[[], int], ids: Callable[[], set[int]]
    ) -> Iterable[Coded]:
        """The same for our own reader, which tells how far it has read and which ids have had packets."""
        return self._in_step(frames, tell, ids, True)

    def end(self) -> None:
        """After the pass."""
        if self._may_grow:
            containers = [self._leader.container, *(side.container for side in self._sides)]
            unknown = {id for each in containers for id in demux.stream_ids(each, "Video|Audio|Subtitle")}
            unknown -= {stream.id for stream in self._latest.container.streams if isinstance(stream, _MEDIA)}
            if unknown or any((each.id, True) in self._seen for each in self.chosen.awaited if each.codec_context):
                raise LateStreams(self.chosen.track.format)
        self.sound.aside.end()

    @property
    def _may_grow(self) -> bool:
        return self.chosen.track.format in SCATTERING and not self.chosen.track.deep

    def _in_step(
        self, frames: Iterable[Coded], tell: Callable[[], int], ids: Callable[[], set[int]], have_packets: bool
    ) -> Iterator[Coded]:
        def note() -> None:
            for id in ids():
                self._note((id, have_packets), self._checked)
            if have_packets:
                self._follow_maps()

        due = self._checked + STEP
        try:
            for frame in frames:
                if (position := frame.position or 0) >= due:
                    note()
                    self._catch_up(position, tell())
                    due = position + STEP
                yield frame
        except Irregular:
            note()
            raise
        note()
        self._catch_up(self._first.source.size, self._first.source.size)

    def _follow_maps(self) -> None:
        """A later program map may tell what an unknown stream is. Our reader skips maps; any side sees them."""
        if not self._sides and any(stream.type == "unknown" for stream in self._latest.container.streams):
            opening = self._open(self.chosen.track.primed)
            opening.container.seek(self._checked, unsupported_byte_offset=True)
            self._add_side(opening, [])

    def _note(self, sign: _Sign, place: int) -> None:
        if sign not in self._seen:
            self._signs.setdefault(sign, place)

    def _catch_up(self, position: int, reached: int) -> None:
        """`position` is the video's, and its reader has `reached` further."""
        while True:
            for side in self._sides:
                side.read_to(position)
            if not self._signs:
                break
            self._look(min(self._checked, *self._signs.values()), max(reached, *self._signs.values()))
        self._checked = position

    def _look(self, start: int, stop: int) -> None:
        """Takes on the streams that begin in these bytes."""
        before, track = self.chosen, self.chosen.track
        signs, self._signs, self._looks = self._signs, {}, self._looks + 1
        if self._looks > _MOST_LOOKS:
            raise LateStreams(track.format)
        span = stream_choice.span_to_probe(self._first.reading, track.format, start, stop)
        primed = track.primed or (priming.span(self._first.reading, track.format, 0, self._head),)
        are_subpictures = [track.format == "mpeg" and id in SUBPICTURE_IDS for id, _ in signs]
        if any(are_subpictures) and priming.SUBPICTURES not in primed:
            primed += (priming.SUBPICTURES,)
        if not all(are_subpictures):
            primed = priming.extended(primed, span)
        ids, opening = [stream.id for stream in self._latest.container.streams], self._open(primed)
        chosen = stream_choice.select(opening, self._spec, splices=track.splices, start=track.start)
        if [stream.id for stream in opening.container.streams][: len(ids)] != ids:
            raise LateStreams(track.format)
        if chosen.track.number != track.number:
            raise LateStreams(track.format, primed, 0 if chosen.track.id in ids else span.start)
        heard, doubtful = _beyond(chosen.heard, before.heard), _beyond(chosen.doubtful, before.doubtful)
        if _beyond(before.heard, chosen.heard) or any((each.id, True) in self._seen for each in heard + doubtful):
            raise LateStreams(track.format, primed, track.start)  # the choice among the earlier streams has changed
        self.chosen, self._latest = chosen, opening
        self._seen.update(signs)
        self.words.add(opening.probed, doubtful)
        if streams := self._admit(heard, doubtful):
            opening.container.seek(span.start, unsupported_byte_offset=True)
            self._add_side(opening, streams)

    def _open(self, primed: Sequence[Span]) -> Opening:
        source, reading, format = self._first.source, self._first.reading, self.chosen.track.format
        return self._stack.enter_context(demux.open_shared(source, reading, format, primed=primed))

    def _admit(self, heard: list[Stream], doubtful: list[Stream]) -> list[Stream]:
        """New streams of the latest container. Returns those that it must read."""
        awaited = {stream.id for stream in self.chosen.awaited}
        for stream in self._latest.container.streams:
            self._seen |= {(stream.id, False), (stream.id, stream.id not in awaited)}
        self.sound.add(heard, self.chosen.heard)
        if self._index_only:
            doubtful = [each for each in doubtful if each.type == "audio" or self.words.reads(each.index)]
        else:
            self.subtitles.add(doubtful)
        return [each for each in heard if each.index in self.sound.aside.kept] + doubtful

    def _add_side(self, opening: Opening, streams: list[Stream]) -> None:
        self._sides.append(_Side(opening, self.chosen.track.number, self._taking(opening, streams, {})))

    def _taking(self, opening: Opening, streams: list[Stream], errors: dict[str, int]) -> Iterator["av.Packet[Any]"]:
        """The packets of the video and of `streams`. The latter are put where they belong as they pass."""
        kept = self.sound.aside.kept
        takers = {each.index: kept[each.index].take if each.index in kept else self._take_doubtful for each in streams}
        video = opening.container.streams[self.chosen.track.number]

        def taken() -> Iterator["av.Packet[Any]"]:
            for packet in demux.packets(opening.container, [video, *streams], errors):
                if take := takers.get(packet.stream_index):
                    take(packet)
                yield packet

        return taken()

    def _take_doubtful(self, packet: "av.Packet[Any]") -> None:
        if packet.stream_index not in self.met:
            self.met.add(packet.stream_index)
            self._note((packet.stream.id, True), packet.pos or self._checked)
        self.subtitles.take(packet)
        self.words.take(packet)


class _Side:
    """A container that reads other streams than the video, and no further ahead than the shared reading reaches."""

    def __init__(self, opening: Opening, video: int, packets: Iterator["av.Packet[Any]"]) -> None:
        self.container, self._packets = opening.container, packets
        self._video = opening.container.streams[video]
        self._limit, self._is_beyond = 0, False
        opening.file.watcher = self._pace

    def read_to(self, position: int) -> None:
        self._limit, self._is_beyond = position, False
        for _ in self._packets:
            if self._is_beyond:
                return

    def _pace(self, position: int) -> None:
        """FFmpeg reads on until it has a packet to give. Where its streams pause, one of the video stops it."""
        self._is_beyond = position > self._limit
        self._video.discard = Discard.default if position > self._limit + STEP // 2 else Discard.all


def _beyond(streams: list[Stream], others: list[Stream]) -> list[Stream]:
    numbers = {stream.index for stream in others}
    return [stream for stream in streams if stream.index not in numbers]
