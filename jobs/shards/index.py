"""Indexes one shard: a row for each I picture, and what the source spent on each frame."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from operator import attrgetter, mul
from typing import NamedTuple

import av

from codec.bindings.ffmpeg_decoders import decode, drain, open_decoder
from codec.contract import CodecError, Packet, UnsupportedError
from codec.index import dc
from codec.index.thumbnail import Thumbnail, Thumbnailer
from jobs.errors import SourceError
from jobs.model.findings import finding
from jobs.model.plan_format import Shard
from jobs.model.records import Complexity, IndexRow, ShardIndex
from jobs.shards.picture_events import Watcher
from jobs.shards.scenes import watch_shard
from jobs.sources import demux
from jobs.sources.framing import MPEG12
from jobs.spec.options import JobSpec
from jobs.storage.source import Source

_MAX_KEPT_BYTES = 64 << 20  # of a shard's packets, which --qc and --scenes go through more than once


class _Seen(NamedTuple):
    width: int
    height: int
    thumbnail: Thumbnail


_Reader = Callable[[list[Packet]], _Seen | None]


class _Reread:
    """A shard's packets, read from the source each time that they are gone through."""

    def __init__(self, source: Source, shard: Shard) -> None:
        self._source, self._shard = source, shard

    def __iter__(self) -> Iterator[Packet]:
        return demux.read_shard(self._source, self._shard)


def index_shard(source: Source, shard: Shard, spec: JobSpec) -> ShardIndex:
    return Indexer(source, shard, spec).finish()


class Indexer:
    """Takes what it can from a transcode of the same shard, and reads the rest itself. The rows are the same."""

    def __init__(self, source: Source, shard: Shard, spec: JobSpec) -> None:
        self._source, self._shard, self._scenes = source, shard, spec.scenes
        self._mpeg = shard.video.codec in MPEG12
        self._places = {number: at for at, number in enumerate(shard.numbers) if number in shard.span}
        self._types = "".join([shard.types[self._places[number]] for number in shard.span])
        self._missing = _wanted(shard, self._types)
        self._images: dict[int, dc.DcImage | None] = dict.fromkeys(self._missing)  # the search for scenes fills them
        self._thumbnailer = Thumbnailer(shard.video)
        self._rows: list[IndexRow] = []
        self._qc = Watcher(shard) if spec.qc else None
        self._follows_all = self._mpeg and (spec.scenes or spec.qc)  # then the DC images of I pictures come on the way

    def tapped(self, packets: Iterable[Packet]) -> Iterator[Packet]:
        """`packets`, on their way to an engine. MPEG-1/2 is indexed from them, by its DC values."""
        read = _dc_reader(self._shard, self._images) if self._mpeg and not self._follows_all else None
        for packet in packets:
            if read and packet.frame in self._missing:
                self._add(packet.frame, read([packet]))
            yield packet

    def watch(self, image: av.VideoFrame, number: int) -> None:
        """One of `Settings.watchers`. Other video is indexed from the pictures that are decoded anyway."""
        if self._mpeg or image.pts != number or image.is_corrupt:
            return
        if self._qc:
            self._qc.see_picture(number, image)
        if number in self._missing:
            self._add(number, _Seen(image.width, image.height, self._thumbnailer.from_picture(image)))

    def finish(self) -> ShardIndex:
        shard = self._shard
        try:
            notes = self._read_rest()
        except CodecError as error:
            raise SourceError(f"shard {shard.index}, from frame {shard.first_frame}: {error}") from error
        places = [self._places[number] for number in shard.span]
        bits = tuple([8 * _size(shard, at) for at in places])
        quantisers = tuple([shard.quantisers[at] for at in places])
        total = float(sum(map(mul, bits, [quantiser or 1 for quantiser in quantisers])))
        complexity, lost = Complexity(bits, self._types.upper(), quantisers, total), sorted(self._missing)
        findings = (
            [finding("thumbnail-missing", "damage leaves no thumbnail for {frames}", frames=lost)] if lost else []
        )
        return ShardIndex(
            tuple(sorted(self._rows)), complexity, tuple(findings), notes, self._qc.notes() if self._qc else None
        )

    def _read_rest(self) -> bytes | None:
        """Adds the rows that are still missing, and returns the notes on scenes, if those are asked for."""
        source, shard = self._source, self._shard
        followed: Iterable[Packet] | None = _Reread(source, shard) if self._follows_all else None
        kept = None
        if followed and sum(shard.sizes) <= _MAX_KEPT_BYTES:
            followed = kept = list(followed)
        notes = watch_shard(source, shard, followed, self._images, self._qc) if self._scenes else None
        if self._qc and not self._scenes:
            self._qc.read(source, followed, self._images)
        if self._missing:
            read = _dc_reader(shard, self._images) if self._mpeg else _decoding_reader(shard)
            with closing(demux.read_frames(source, shard, self._missing)) as packets:
                for number, group in itertools.groupby(kept or packets, attrgetter("frame")):
                    if number in self._missing:
                        self._add(number, read(list(group)))
        return notes

    def _add(self, number: int, seen: _Seen | None) -> None:
        if seen:
            time, offset = self._shard.time(number), self._shard.positions[self._places[number]]
            self._rows.append(IndexRow(number, time, offset, seen.width, seen.height, *seen.thumbnail))
            self._missing.remove(number)


def _wanted(shard: Shard, types: str) -> set[int]:
    """The frames that get a row."""
    if shard.intra_only:  # the first frame, and those on screen at whole seconds
        seconds = [-(-time // shard.timescale) for time in shard.times]
        return {number for at, number in enumerate(shard.span) if seconds[at] != seconds[at + 1] or number == 0}
    return {number for number, letter in zip(shard.span, types, strict=True) if letter == "I"}


def _size(shard: Shard, at: int) -> int:
    return shard.sizes[at] + (shard.sizes[at + 1] if shard.types[at + 1 : at + 2] == "+" else 0)


def _dc_reader(shard: Shard, images: dict[int, dc.DcImage | None]) -> _Reader:
    if shard.video.colour.is_hdr:
        return _decoding_reader(shard)
    try:
        reader = dc.DcReader(shard.sequence or shard.video.extradata)
    except UnsupportedError:
        return _decoding_reader(shard)
    thumbnailer = Thumbnailer(shard.video)

    def read(frame: list[Packet]) -> _Seen | None:
        try:
            image = images[frame[0].frame] or reader.image(frame[0].data)
        except CodecError:
            image = None
        if image is None:
            return _decoding_reader(shard)(frame)
        thumbnail = thumbnailer.from_planes(image.width, image.height, image.luma, image.cb, image.cr)
        return _Seen(image.picture_width, image.picture_height, thumbnail)

    return read


def _decoding_reader(shard: Shard) -> _Reader:
    decoder = open_decoder(shard.video, flags2="+showall")
    thumbnailer = Thumbnailer(shard.video)

    def read(frame: list[Packet]) -> _Seen | None:
        images = [image for packet in frame for image in decode(decoder, packet, shard.video.palette)]
        images += drain(decoder, frame[0])
        decoder.flush_buffers()
        return _Seen(images[0].width, images[0].height, thumbnailer.from_picture(images[0])) if images else None

    return read
