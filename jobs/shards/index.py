"""Indexes one shard: a row for each I picture, and what the source spent on each frame."""

import itertools
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from operator import attrgetter, mul
from typing import NamedTuple

import av
import numpy as np
from numpy.typing import NDArray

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

_RUN_BYTES = 1 << 20
_MAX_KEPT_BYTES = 64 << 20  # of a shard's packets, which --qc and --scenes go through more than once


class _Seen(NamedTuple):
    width: int
    height: int
    thumbnail: Thumbnail


_Frame = list[Packet]
_Reader = Callable[[list[_Frame]], list[_Seen | None]]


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
        self._places = _places(shard)
        self._types = np.frombuffer(shard.types.encode(), np.uint8)[self._places].tobytes().decode()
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
                self._add(packet.frame, *read([[packet]]))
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
        bits = tuple((8 * _sizes(shard)[self._places]).tolist())
        quantisers = tuple(np.asarray(shard.quantisers)[self._places].tolist())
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
                groups = itertools.groupby(kept or packets, attrgetter("frame"))
                for run in _in_runs(list(group) for number, group in groups if number in self._missing):
                    for frame, seen in zip(run, read(run), strict=True):
                        self._add(frame[0].frame, seen)
        return notes

    def _add(self, number: int, seen: _Seen | None) -> None:
        if seen:
            shard = self._shard
            time, offset = shard.time(number), shard.positions[self._places[number - shard.first_frame]]
            self._rows.append(IndexRow(number, time, offset, seen.width, seen.height, *seen.thumbnail))
            self._missing.remove(number)


def _in_runs(frames: Iterable[_Frame]) -> Iterator[list[_Frame]]:
    """Each step of indexing is much quicker while its code and tables stay in the caches, so it is done for a run."""
    run, size = [], 0
    for frame in frames:
        run.append(frame)
        if (size := size + len(frame[0].data)) >= _RUN_BYTES:
            yield run
            run, size = [], 0
    yield run


def _wanted(shard: Shard, types: str) -> set[int]:
    """The frames that get a row."""
    if shard.intra_only:  # the first frame, and those on screen at whole seconds
        seconds = [-(-time // shard.timescale) for time in shard.times]
        return {number for at, number in enumerate(shard.span) if seconds[at] != seconds[at + 1] or number == 0}
    return {shard.first_frame + match.start() for match in re.finditer("I", types)}


def _places(shard: Shard) -> NDArray[np.intp]:
    """Of each of its frames among the coded ones."""
    numbers = np.asarray(shard.numbers)
    own = np.flatnonzero((numbers >= shard.span.start) & (numbers < shard.span.stop))
    return own[np.argsort(numbers[own])]


def _sizes(shard: Shard) -> NDArray[np.int64]:
    """Of the coded frames, each with its second field."""
    sizes = np.array(shard.sizes, np.int64)
    for match in re.finditer(r"(?<=.)\+", shard.types):
        sizes[match.start() - 1] += sizes[match.start()]
    return sizes


def _dc_reader(shard: Shard, images: dict[int, dc.DcImage | None]) -> _Reader:
    if shard.video.colour.is_hdr:
        return _decoding_reader(shard)
    try:
        reader = dc.DcReader(shard.sequence or shard.video.extradata)
    except UnsupportedError:
        return _decoding_reader(shard)
    thumbnailer = Thumbnailer(shard.video)

    def dc_image(packet: Packet) -> dc.DcImage | None:
        try:
            return images[packet.frame] or reader.image(packet.data)
        except CodecError:
            return None

    def seen(frame: _Frame, image: dc.DcImage | None) -> _Seen | None:
        if image is None:
            return _decoding_reader(shard)([frame])[0]
        thumbnail = thumbnailer.from_planes(image.width, image.height, image.luma, image.cb, image.cr)
        return _Seen(image.picture_width, image.picture_height, thumbnail)

    return lambda frames: list(map(seen, frames, [dc_image(frame[0]) for frame in frames]))


def _decoding_reader(shard: Shard) -> _Reader:
    decoder = open_decoder(shard.video, flags2="+showall")
    thumbnailer = Thumbnailer(shard.video)

    def read(frame: _Frame) -> _Seen | None:
        images = [image for packet in frame for image in decode(decoder, packet, shard.video.palette)]
        images += drain(decoder, frame[0])
        decoder.flush_buffers()
        return _Seen(images[0].width, images[0].height, thumbnailer.from_picture(images[0])) if images else None

    return lambda frames: list(map(read, frames))
