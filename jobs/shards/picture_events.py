"""Finds colour bars, black and frozen pictures, from about ten small pictures a second.

The plan alone decides which frames those are. A shard settles the stillness of all but the pictures near its ends,
which it hands on. The same rule settles those when the shards are joined, so the events do not depend on the shards.
"""

import bisect
import enum
import itertools
import re
import struct
import zlib
from collections.abc import Iterable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass

import av
import numpy as np
from av.video.reformatter import ColorRange, VideoReformatter

from codec.bindings.ffmpeg_decoders import decode, forget_colour, open_decoder, pictures
from codec.contract import CodecError, Packet, UnsupportedError
from codec.index import dc, patterns
from codec.index.patterns import Plane
from jobs.model.events import LEAST_SECONDS, Event, long_enough
from jobs.model.plan_format import Shard
from jobs.sources import demux
from jobs.sources.framing import MPEG12
from jobs.storage.source import Source

_LOOKS_A_SECOND = 10
_MAX_UNSEEN = 0.15  # seconds between two looks that count as neighbours
_STILL_SECONDS = 1 - 2 * _MAX_UNSEEN  # what is surely seen of a freeze of one second
_SETTLING = 0.125  # seconds for which an encoder may go on improving a picture that has frozen
_SHORT_GOP = 0.62  # seconds. No event fits between the start of such a GOP and that of the next
_HEADER = struct.Struct("<ddB???HH")
_Images = dict[int, dc.DcImage | None]


class _Kind(enum.IntEnum):
    FREEZE = 0  # any other picture, which is an event only if it stays
    BLACK = 1
    BARS = 2


@dataclass(slots=True)
class _Look:
    start: float  # of its frame
    end: float
    kind: _Kind
    is_estimate: bool = False  # the DC image of a P or B picture
    has_drifted: bool = False  # an estimate that differs from its GOP's I picture
    repeats: bool = False  # it and the look before are part of one freeze
    luma: Plane | None = None


class Watcher:
    """Takes the pictures of one shard, in any order, from whoever reads them."""

    def __init__(self, shard: Shard) -> None:
        self._shard = shard
        self._scaler = VideoReformatter()
        self._looks: dict[int, _Look] = {}
        letters = dict(zip(shard.numbers, shard.types.upper(), strict=True))
        self._types = "".join(letters[number] for number in shard.span)
        self.wanted = set(self._chosen())

    def see_dc(self, number: int, image: dc.DcImage) -> None:
        if number in self.wanted:
            planes = (np.frombuffer(plane, np.uint8) for plane in (image.luma, image.cb, image.cr))
            self._see(number, *(plane.reshape(image.height, image.width) for plane in planes))
            self._looks[number].is_estimate = self._types[number - self._shard.first_frame] != "I"

    def see_picture(self, number: int, image: av.VideoFrame) -> None:
        if number in self.wanted:
            forget_colour(image)
            small = self._scaler.reformat(
                image, -(-image.width // 8), -(-image.height // 8), "yuv444p", interpolation="AREA", threads=1,
                src_color_range=ColorRange.JPEG if self._shard.video.colour.full_range else ColorRange.MPEG,
                dst_color_range=ColorRange.MPEG,
            )  # fmt: skip
            self._see(number, *small.to_ndarray().astype(np.uint8))

    def read(self, source: Source, packets: Iterable[Packet] | None, images: _Images) -> None:
        """Where no search for scenes reads the pictures. The arguments are those of `scenes.watch_shard`.

        `packets` may be gone through twice.
        """
        shard = self._shard
        if self.wanted <= self._looks.keys():  # a transcode has shown them all
            return None
        if packets is not None:
            with suppress(UnsupportedError):
                return self._read_dc(packets, images)
        if shard.intra_only:
            decoder = open_decoder(shard.video)
            with closing(demux.read_frames(source, shard, self.wanted)) as chosen:
                for packet in itertools.chain(chosen, [None]):
                    for image in decode(decoder, packet, shard.video.palette):
                        self.see_picture(image.pts or 0, image)
        else:
            with closing(demux.read_shard(source, shard)) as again:
                for image, number, _ in pictures(shard.video, again, shard.span):
                    self.see_picture(number, image)
        return None

    def notes(self) -> bytes:
        """For `join`."""
        looks = [look for _, look in sorted(self._looks.items())]
        exact = None
        for look in looks:
            exact = exact if look.is_estimate else look
            look.has_drifted = look.is_estimate and not (exact and _are_still([exact, look]))
        chains = list(_chains(looks))
        for chain in chains:
            _mark_freezes(chain)
        reach = _STILL_SECONDS + _MAX_UNSEEN
        handed_on = [look for chain in chains[:1] for look in chain if look.start < chain[0].end + reach]
        handed_on += [look for chain in chains[-1:] for look in chain if look.end > chain[-1].start - reach]
        near_ends = {look.start for look in handed_on}
        return zlib.compress(b"".join(_packed(look, look.start in near_ends) for look in looks), 1)

    def _chosen(self) -> Iterator[int]:
        """The frames on screen at each tenth of a second. In MPEG-1/2, references stand in for a few B pictures."""
        shard, first = self._shard, self._shard.first_frame
        ticks = [-(-time * _LOOKS_A_SECOND // shard.timescale) for time in shard.times]
        chosen = {at for at in range(shard.frames) if ticks[at] != ticks[at + 1]}
        if shard.video.codec in MPEG12 and not shard.intra_only:
            chosen |= {at for at, letter in enumerate(self._types) if letter == "I"}
            for run in re.finditer("B+", self._types):
                if shard.time(first + run.end()) - shard.time(first + run.start()) < _MAX_UNSEEN:
                    chosen.difference_update(range(*run.span()))
                chosen |= {at for at in (run.start() - 1, run.end()) if 0 <= at < shard.frames}
        return (first + at for at in chosen)

    def _see(self, number: int, luma: Plane, cb: Plane, cr: Plane) -> None:
        luma = patterns.inside(luma)
        kind = _Kind.BLACK if patterns.is_black(luma) else _Kind.BARS if patterns.is_bars(cb, cr) else _Kind.FREEZE
        start, end = self._shard.time(number), self._shard.time(number + 1)
        self._looks[number] = _Look(start, end, kind, luma=luma if kind == _Kind.FREEZE else None)

    def _read_dc(self, packets: Iterable[Packet], images: _Images) -> None:
        """Reads the first two looks of each short GOP, and the rest only where those may be part of an event."""
        shard, wanted = self._shard, sorted(self.wanted)
        b_pictures = {number for number, letter in zip(shard.numbers, shard.types, strict=True) if letter == "B"}
        if shard.intra_only:
            return self._follow(packets, self.wanted, images)
        needed = set(shard.numbers) - (b_pictures - self.wanted)
        if not self.wanted.isdisjoint(b_pictures):
            return self._follow(packets, needed, images)
        starts = [number for number, letter in zip(shard.span, self._types, strict=True) if letter == "I"]
        openings = [wanted[bisect.bisect_left(wanted, start) :][:2] for start in starts]
        probed = {number for opening in openings for number in range(opening[0], opening[-1] + 1)} & needed
        self._follow(packets, probed, images)
        lively = [self._moves(opening) for opening in openings]
        rest = set(range(shard.first_frame, starts[0] if starts else shard.span.stop))
        for at, (start, stop) in enumerate(itertools.pairwise([*starts, shard.span.stop])):
            if lively[at : at + 2] != [True, True] or shard.time(stop) - shard.time(start) > _SHORT_GOP:
                rest.update(range(start, stop))
        if shard.first_frame not in starts:  # it is predicted from what comes before the shard
            rest.update(number for number in needed if number < shard.first_frame)
        return self._follow(packets, rest & needed, images)

    def _moves(self, opening: list[int]) -> bool:
        lumas = [look.luma for number in opening if (look := self._looks.get(number)) and look.luma is not None]
        return len(lumas) == 2 and not patterns.is_still(lumas)

    def _follow(self, packets: Iterable[Packet], numbers: set[int], images: _Images) -> None:
        reader = dc.DcReader(self._shard.sequence or self._shard.video.extradata)
        for packet in packets:
            with suppress(CodecError):
                if packet.frame not in numbers:
                    if packet.key:  # its headers hold for later pictures too
                        reader.image(packet.data[: packet.data.find(b"\0\0\1\0")])
                elif image := reader.follow(packet.data):
                    self.see_dc(packet.frame, image)
                    if packet.frame in images:
                        images[packet.frame] = image


def join(notes: Iterable[bytes], duration: float) -> list[Event]:
    """An event takes in the unseen frames on each side of it, so that none of a second is missed."""
    looks: list[_Look] = []
    tail: list[_Look] = []  # the looks before the seam that still have their pictures
    for data in notes:
        added = list(_unpacked(zlib.decompress(data)))
        for chain in _chains([*tail, *added]):
            _mark_freezes(chain)
        looks += added
        tail = [*tail, *added]
        while tail and tail[0].end < looks[-1].start - _STILL_SECONDS - _MAX_UNSEEN:
            tail.pop(0).luma = None
    seen = [_Look(0.0, 0.0, _Kind.FREEZE), *looks, _Look(duration, duration, _Kind.FREEZE)]
    firsts = [at for at in range(1, len(seen) - 1) if at == 1 or not _continues(seen[at - 1], seen[at])]
    events: list[Event] = []
    for first, stop in itertools.pairwise([*firsts, len(seen) - 1]):
        start = max(seen[first - 1].end, seen[first].start - _MAX_UNSEEN)
        end = min(seen[stop].start, seen[stop - 1].end + _MAX_UNSEEN)
        if seen[first].kind == _Kind.FREEZE and stop - first > 1 and end - start > LEAST_SECONDS - _SETTLING:
            start = max(0.0, min(start, end - LEAST_SECONDS))
        events.append(Event(seen[first].kind.name.lower(), start, end))
    return list(_apart(long_enough(events)))


def _apart(events: list[Event]) -> Iterator[Event]:
    """Two events that both took in the frames between them share those."""
    for at, (kind, start, end) in enumerate(events):
        if at and events[at - 1].end > start:
            start = round((events[at - 1].end + start) / 2, 3)
        if at + 1 < len(events) and events[at + 1].start < end:
            end = round((end + events[at + 1].start) / 2, 3)
        yield Event(kind, start, end)


def _continues(before: _Look, look: _Look) -> bool:
    return look.repeats or (look.kind == before.kind != _Kind.FREEZE and look.start - before.end <= _MAX_UNSEEN)


def _chains(looks: Iterable[_Look]) -> Iterator[list[_Look]]:
    """Splits the looks wherever one is not like its neighbour."""
    chain: list[_Look] = []
    for look in looks:
        if chain and not (look.start - chain[-1].end <= _MAX_UNSEEN and _are_still([chain[-1], look])):
            yield chain
            chain = []
        chain.append(look)
    if chain:
        yield chain


def _mark_freezes(chain: list[_Look]) -> None:
    """Slow movement hides between neighbours, so a freeze is made of longer stretches in which nothing moves."""
    ends = [look.end for look in chain]
    for first, look in enumerate(chain):
        last = bisect.bisect_left(ends, look.start + _STILL_SECONDS, first + 1)
        if last < len(chain) and _are_still(chain[first : last + 1]):
            for later in chain[first + 1 : last + 1]:
                later.repeats = True


def _are_still(looks: list[_Look]) -> bool:
    """Where a picture freezes after movement, the next I picture corrects the estimates. That is no movement."""
    lumas = [look.luma for look in looks if look.luma is not None]
    if len(lumas) < len(looks):
        return False
    for at in range(1, len(looks)):
        if looks[at - 1].has_drifted and not looks[at].is_estimate:
            is_corrected = patterns.may_have_drifted(lumas[at - 1], lumas[at])
            return is_corrected and patterns.is_still(lumas[:at]) and patterns.is_still(lumas[at:])
    return patterns.is_still(lumas)


def _packed(look: _Look, with_picture: bool) -> bytes:
    luma = look.luma if with_picture and look.luma is not None else np.empty((0, 0), np.uint8)
    flags = look.is_estimate, look.has_drifted, look.repeats
    return _HEADER.pack(look.start, look.end, look.kind, *flags, *luma.shape) + luma.tobytes()


def _unpacked(data: bytes) -> Iterator[_Look]:
    at = 0
    while at < len(data):
        start, end, kind, is_estimate, has_drifted, repeats, height, width = _HEADER.unpack_from(data, at)
        at += _HEADER.size
        luma = np.frombuffer(data, np.uint8, height * width, at).reshape(height, width) if width else None
        at += height * width
        yield _Look(start, end, _Kind(kind), is_estimate, has_drifted, repeats, luma)
