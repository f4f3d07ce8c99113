"""Gathers a source's captions and subtitles as the plan's pass goes by them, and puts them on the plan's timeline."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import av
from av.stream import Disposition, Stream
from av.subtitles.stream import SubtitleStream

from codec.contract import Video
from jobs.model.clock import VideoClock
from jobs.model.findings import Finding, finding
from jobs.model.plan_format import SECOND_FIELD, Plan, Track
from jobs.model.timeline import MAX_GAP_SECONDS
from jobs.model.tracks import cues, languages, subtitle_formats
from jobs.model.tracks.cues import UNKNOWN_LANGUAGE, Cue, Transcript
from jobs.planning.frame_table import Order
from jobs.sources import captions, programs
from jobs.sources.coded import Coded
from jobs.sources.words import cea608, subtitle_text, teletext
from jobs.sources.words.teletext_tap import Tap
from jobs.storage.source import Source

_CAPTION_TRACK = "eia_608"  # QuickTime's, whose packets FFmpeg gives as cc_data triplets
_OPEN_ENDED = 3600  # seconds; a subtitle that is longer lasts until the next


class Gatherer:
    """It sees packets and frames go by, and reads no more of the source than a teletext stream's program map."""

    def __init__(self, source: Source, track: Track, video: Video, streams: Sequence[Stream]) -> None:
        self._format, self._video = track.format, video
        self._in_pictures: dict[int, bytes] = {}  # cc_data triplets, by coded frame
        self._texts: dict[int, _TextStream] = {}  # by the stream's number
        self._teletexts: dict[int, teletext.Decoder] = {}
        self._pids: dict[int, int] = {}  # of those that the tap takes
        self._converted: set[int] = set()
        self.tap: Tap | None = None  # for a pass that does not go through FFmpeg
        self.add(source, streams, tapped=True)

    def add(self, source: Source, streams: Sequence[Stream], tapped: bool = False) -> None:
        """Before their first packets. `source` has their program maps near its start."""
        for stream in streams:
            if not isinstance(stream, SubtitleStream):
                continue
            if subtitle_formats.codec_of(stream) in (*subtitle_text.CODECS, _CAPTION_TRACK):
                self._texts[stream.index] = _TextStream(stream)
            elif subtitle_formats.codec_of(stream) in ("", "dvb_teletext"):  # PyAV names only what it can decode
                clock, descriptors = programs.announcement(source, stream.id) if self._format == "mpegts" else (-1, b"")
                announced = teletext.listed_pages(descriptors), _language(stream)
                self._teletexts[stream.index] = teletext.Decoder(*announced)
                if tapped:
                    self.tap, self._pids[stream.index] = self.tap or Tap({}, clock), stream.id
                    self.tap.decoders[stream.id] = teletext.Decoder(*announced)

    def reads(self, number: int) -> bool:
        return number in self._texts or number in self._teletexts

    def take(self, packet: "av.Packet[Any]") -> None:
        number = packet.stream_index
        if number in self._texts:
            self._texts[number].take(packet)
        elif number in self._teletexts:
            self._teletexts[number].take(bytes(packet), _stamp(packet), packet.pos)

    def frames(self, frames: Iterable[Coded]) -> Iterator[Coded]:
        """All of the video's coded frames, from the first."""
        video = self._video
        may_hold = captions.sieve(video)
        index = 0
        for frame in frames:
            if may_hold(frame.data) and cea608.says_something(triplets := captions.read(frame.data, video)):
                self._in_pictures[index] = triplets
            index += 1 + (len(frame.followers.types) if frame.followers else 0)
            yield frame

    def finish(self, container: str) -> set[int]:
        """When the pass has ended. Returns the streams that an output in `container` gets as plain text."""
        if self.tap and self.tap.finished:
            self._teletexts |= {number: self.tap.decoders[pid] for number, pid in self._pids.items()}
        for decoder in self._teletexts.values():
            decoder.finish()
        if container in subtitle_formats.COPIED:
            self._converted = {n for n, text in self._texts.items() if text.codec == _CAPTION_TRACK and text.events}
            self._converted |= {number for number, decoder in self._teletexts.items() if decoder.screens}
        return self._converted

    def added_to(self, plan: Plan, order: Order) -> Plan:
        converted, findings = self._converted, list(plan.findings)
        found = list(self._closed_captions(plan, order, findings))
        for number, text in self._texts.items():
            found += [each._replace(becomes_track=number in converted) for each in text.transcripts(plan)]
        for number, decoder in self._teletexts.items():
            found += [each._replace(becomes_track=number in converted) for each in _pages(decoder, plan, findings)]
        kept: list[Transcript] = []
        for transcript in found:
            if shown := cues.within(transcript.cues, plan.duration):
                names = itertools.chain([transcript.track], (f"{transcript.track} ({n})" for n in itertools.count(2)))
                name = next(name for name in names if all(name != other.track for other in kept))
                kept.append(transcript._replace(track=name, cues=shown))
        if names_of_tracks := ", ".join(each.track for each in kept if each.becomes_track):
            message = f"{names_of_tracks}: the subtitles became plain text, without colours and positions"
            findings.append(finding("subtitles-converted", message))
        return replace(plan, transcripts=tuple(kept), findings=tuple(findings))

    def _closed_captions(self, plan: Plan, order: Order, findings: list[Finding]) -> Iterator[Transcript]:
        if not self._in_pictures:
            return
        if not order.exact and any("B" in shard.types or "?" in shard.types for shard in plan.shards):
            why = "the source does not tell its frames' order"
            findings.append(finding("captions-not-indexed", f"closed captions cannot be searched, as {why}"))
            return
        times = [shard.time(frame) for shard in plan.shards for frame in shard.span]
        shown = sorted(
            (order.numbers[index - (order.numbers[index] == SECOND_FIELD)], index) for index in self._in_pictures
        )
        timed = ((times[frame], self._in_pictures[index]) for frame, index in shown if 0 <= frame < len(times))
        for channel, found in cea608.decode(timed).items():
            yield Transcript(channel, UNKNOWN_LANGUAGE, tuple(found))


class _TextStream:
    """Keeps what it needs of its stream, which does not outlive the pass."""

    def __init__(self, stream: SubtitleStream) -> None:
        self.codec = subtitle_formats.codec_of(stream)
        self.events: list[tuple[float, float, int | None, bytes]] = []  # stamp, length, position and data
        for_deaf = bool(stream.disposition & Disposition.hearing_impaired)
        self._empty = Transcript(f"stream {stream.index}", _language(stream), (), hearing_impaired=for_deaf)

    def take(self, packet: "av.Packet[Any]") -> None:
        stamp, data = _stamp(packet), bytes(packet)
        if stamp is not None and (self.codec != _CAPTION_TRACK or cea608.says_something(data)):
            self.events.append((stamp, float((packet.duration or 0) * packet.time_base), packet.pos, data))

    def transcripts(self, plan: Plan) -> Iterator[Transcript]:
        clock = VideoClock(plan)
        starts = [clock.place(stamp, position) for stamp, _, position, _ in self.events]
        if self.codec == _CAPTION_TRACK:
            for channel, found in cea608.decode(zip(starts, (event[3] for event in self.events), strict=True)).items():
                yield self._empty._replace(track=f"{self._empty.track} {channel}", cues=tuple(found))
            return
        found = []
        for start, following, (_, length, _, data) in zip(starts, [*starts[1:], math.inf], self.events, strict=False):
            end = start + length if 0 < length < _OPEN_ENDED else following if following > start else math.inf
            found.append(Cue(start, end, subtitle_text.plain(self.codec, data)))
        yield self._empty._replace(cues=tuple(found))


def _pages(decoder: teletext.Decoder, plan: Plan, findings: list[Finding]) -> Iterator[Transcript]:
    clock = VideoClock(plan)

    def time(arrival: teletext.Arrival) -> float:
        """By the pictures around it, where its own timestamp is missing or absurd."""
        clock.move(arrival.position)
        placed = math.inf if arrival.stamp is None else clock.place(arrival.stamp, arrival.position)
        return placed if abs(placed - clock.picture_time()) < MAX_GAP_SECONDS else clock.picture_time()

    for number, screens in sorted(decoder.screens.items()):
        page = decoder.listed.get(number, teletext.Listed(UNKNOWN_LANGUAGE if decoder.listed else decoder.language))
        found = teletext.cues((time(arrival), text) for arrival, text in screens)
        yield Transcript(f"teletext {number:X}", page.language, tuple(found), hearing_impaired=page.hearing_impaired)
    for number in sorted(decoder.unreadable):
        findings.append(finding("subtitles-left-out", f"teletext page {number:X} is left out: Arabic is not decoded"))


def _language(stream: Stream) -> str:
    return languages.three_letters(stream.language or "") or UNKNOWN_LANGUAGE


def _stamp(packet: "av.Packet[Any]") -> float | None:
    return None if packet.pts is None else float(packet.pts * packet.time_base)
