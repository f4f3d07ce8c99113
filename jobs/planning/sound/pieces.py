"""Lays the sound that was set aside on the plan's timeline, and cuts each track into pieces that are made apart."""

import itertools
import zlib
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from av.audio.stream import AudioStream
from av.stream import Stream

from jobs.model.clock import SoundClock
from jobs.model.findings import Finding, finding
from jobs.model.plan_format import Plan, SoundPiece
from jobs.model.tracks.sound import AAC_FRAME, Feed, Put, Route, SoundTrack, places
from jobs.planning import source_lengths
from jobs.planning.sound import timing
from jobs.planning.sound.aside import Aside, Kept
from jobs.planning.sound.tracks import arrange, with_one_default
from jobs.sources.streams import label
from jobs.spec.options import JobSpec
from jobs.storage.store import Stored

PIECE_FRAMES = 2560  # at most; 55 s at 48 kHz
# An encoder is given this many frames before its piece, so that its model of hearing and its choice of windows have
# settled to what the piece before ends with, and this many after, which it looks ahead to.
_LEAD_IN, _LEAD_OUT = 24, 4
_DECODER_LEAD_IN = 0.5  # seconds; enough for MP3's bit reservoir and for TrueHD's major sync
_NOTABLE = 0.1  # seconds of added or dropped sound that earn a finding
_UNEVEN_ENDS = 3.0  # seconds; a recording's sound and video stop less far apart than this
_SLIGHT = 1e-4  # seconds


class _Placed:
    """One stream's packets, with their times in the output."""

    def __init__(self, kept: Kept, plan: Plan, track: SoundTrack) -> None:
        self._kept, self._rows = kept, kept.rows()
        rows = self._rows
        self._offsets = np.concatenate([[0], np.cumsum(rows["size"], dtype=np.int64)])
        self._played = np.cumsum(rows["length"])
        self.starts, self.ends = np.full(len(rows), np.nan), np.full(len(rows), np.nan)
        if (shown := ~rows["hidden"]).any():
            self.starts[shown], self.ends[shown] = timing.place(rows[shown], SoundClock(plan), track.rate)
        self.source_end = source_lengths.of_sound(rows[shown], plan)
        self._drift = float(np.nansum(self.ends - self.starts - rows["length"]))
        self._reach = np.fmax.accumulate(
            np.concatenate([[0], self.ends])
        )  # of the sound before each packet, and of all
        self._gaps = np.nan_to_num(self.starts - self._reach[:-1]) * (self._reach[:-1] > 0)
        self._overlaps = np.nan_to_num(np.minimum(self._reach[:-1], self.ends) - self.starts)
        self._damaged = np.array(kept.undecodable, int)
        covered = self.ends <= self._reach[:-1] + _SLIGHT
        if track.copied:  # a packet is kept or dropped whole
            covered |= (self._overlaps > rows["length"] / 2) | rows["corrupt"]
            self._damaged = np.flatnonzero(rows["corrupt"])
        self.starts[covered] = np.nan
        if track.copied:
            heard = np.flatnonzero(np.isfinite(self.starts))
            step = np.arange(len(heard)) / track.rate  # timestamps must rise
            self.starts[heard] = np.maximum.accumulate(np.maximum(self.starts[heard], 0) - step) + step
        self.end = float(self.ends[np.isfinite(self.starts)].max(initial=0))
        self._latest_start = np.fmax.accumulate(np.concatenate([[-1], self.starts]))[1:]

    def findings(self, duration: float) -> Iterator[Finding]:
        """`duration` is the video's."""
        if not self.end:
            yield finding("sound-lost", "it is left out, as it holds no sound for the time of the video")
            return
        if len(self._damaged):
            times = self._reach[self._damaged].tolist()
            text = f"damaged packets are left out {places(times)} ({len(times)} in all)"
            yield finding("sound-damaged", text, times[0], times[-1])
        at = np.flatnonzero(self._overlaps > _SLIGHT)
        if (total := self._overlaps[at].sum()) > _NOTABLE:
            times = self._reach[at].tolist()
            text = f"{total:.1f} s that overlap or come before the start are left out, {places(times)}"
            yield finding("sound-overlap", text, times[0], times[-1])
        at = np.flatnonzero(self._gaps > _SLIGHT)
        if (total := self._gaps[at].sum()) > _NOTABLE:
            times = self._reach[at].tolist()
            text = f"gaps of {total:.1f} s in all are silent, {places(times)}"
            yield finding("sound-gap", text, times[0], times[-1] + float(self._gaps[at[-1]]))
        if duration - self.end > _UNEVEN_ENDS:
            yield finding("sound-gap", f"it ends {duration - self.end:.1f} s before the video", self.end, duration)
        if abs(self._drift) > _NOTABLE:
            yield finding("sound-drift", f"its clock drifts by {abs(self._drift):.1f} s, and it is kept in sync")

    def starting(self, start: float, stop: float) -> range:
        """The packets that start in these seconds of the output."""
        return range(*np.searchsorted(self._latest_start, [start, stop]).tolist())

    def sounding(self, start: float, stop: float) -> range:
        """The packets that are heard in these seconds, and those that a decoder and a resampler need around them."""
        first = int(np.searchsorted(self._reach[1:], start, "right"))
        if first == len(self._rows):
            return range(0)
        first = min(first - 2, int(np.searchsorted(self._played, self._played[first] - _DECODER_LEAD_IN)))
        return range(max(first, 0), min(int(np.searchsorted(self._reach[1:], stop)) + 3, len(self._rows)))

    def feeds(self, route: Route, packets: range) -> Iterator[Feed]:
        """One for each Coding that these packets have."""
        codings = self._kept.codings
        for since, until in itertools.pairwise([*codings, len(self._rows)]):
            first, stop = max(since, packets.start), min(until, packets.stop)
            if first < stop:
                extents, skip = self._kept.shelf.find(int(self._offsets[first]), int(self._offsets[stop]))
                sizes = array("I", self._rows["size"][first:stop].astype(np.uint32).tobytes())
                times = (array("d", x[first:stop].tobytes()) for x in (self._rows["length"], self.starts, self.ends))
                yield Feed(route, codings[since], extents, skip, sizes, *times)


class Sound:
    """A source's sound during its planning."""

    def __init__(self, spec: JobSpec, put: Put | None) -> None:
        """Without `put`, no sound is made."""
        self._spec, self._put = spec, put or _nowhere
        self._findings: list[Finding] = []
        self._labels: dict[int, str] = {}
        self._tracks: list[SoundTrack] = []
        self.aside = Aside(self._put, amplified=spec.loudness is not None)

    def add(self, streams: Sequence[Stream], order: Sequence[Stream]) -> None:
        """Before their first packets. `order` has them among those that were added earlier."""
        sound = [stream for stream in streams if isinstance(stream, AudioStream)] if self._put is not _nowhere else []
        self._labels |= {stream.index: label(stream) for stream in sound}
        tracks = arrange(sound, self._spec, self._findings)
        self.aside.add(sound, [track.routes[0].stream for track in tracks if track.copied])
        numbers = [stream.index for stream in order]
        self._tracks = sorted(self._tracks + tracks, key=lambda track: numbers.index(track.routes[0].stream))

    def added_to(self, plan: Plan) -> Plan:
        """After the pass, once `aside` has ended. Stores the pieces."""
        placed: dict[int, _Placed] = {}
        findings = list(self._findings)
        tracks = []
        for track in self._tracks:
            for number in (route.stream for route in track.routes if route.stream not in placed):
                placed[number] = _Placed(self.aside.kept[number], plan, track)
                findings += (each.about(self._labels[number]) for each in placed[number].findings(plan.duration))
            if samples := round(max(placed[route.stream].end for route in track.routes) * track.rate):
                ends = [placed[route.stream].source_end for route in track.routes]
                known = [end for end in ends if end is not None]
                tracks.append(track._replace(samples=samples, source_seconds=max(known) if known == ends else None))
        tracks = list(with_one_default(tracks))
        pieces = [[piece.to_bytes() for piece in _pieces(track, placed)] for track in tracks]
        key = self._put(b"".join(itertools.chain(*pieces))).key if tracks else ""
        offset = 0
        for at, packed in enumerate(pieces):
            stored = []
            for data in packed:
                stored.append(Stored(key, len(data), zlib.crc32(data), offset))
                offset += len(data)
            tracks[at] = tracks[at]._replace(pieces=tuple(stored))
        return replace(plan, sound=tuple(tracks), findings=(*plan.findings, *findings))


def _nowhere(data: bytes | memoryview) -> Stored:
    raise AssertionError("there is no sound to store")


def _pieces(track: SoundTrack, placed: dict[int, _Placed]) -> Iterator[SoundPiece]:
    """Of equal lengths, which depend on the track's length alone."""
    frames = -(-track.samples // AAC_FRAME)
    count = -(-frames // PIECE_FRAMES)
    edges = [min(frames * at // count * AAC_FRAME, track.samples) for at in range(count + 1)]
    for start, stop in itertools.pairwise(edges):
        since, until = max(start - _LEAD_IN * AAC_FRAME, 0), min(stop + _LEAD_OUT * AAC_FRAME, track.samples)
        feeds: list[Feed] = []
        for route in track.routes:
            stream = placed[route.stream]
            if track.copied:
                feeds += stream.feeds(route, stream.starting(start / track.rate, stop / track.rate))
            else:
                feeds += stream.feeds(route, stream.sounding(since / track.rate, until / track.rate))
        yield SoundPiece(track, start, stop, since, until, tuple(feeds))
