"""Indexes one shard: a row for each I picture, and what the source spent on each frame."""

import itertools
from collections.abc import Callable
from contextlib import closing
from operator import attrgetter, mul
from typing import NamedTuple

from codec.bindings.ffmpeg_decoders import decode, open_decoder
from codec.contract import CodecError, Packet, UnsupportedError
from codec.index import dc
from codec.index.thumbnail import Thumbnail, Thumbnailer
from jobs.errors import SourceError
from jobs.model.findings import finding
from jobs.model.plan_format import Shard
from jobs.model.records import Complexity, IndexRow, ShardIndex
from jobs.shards.scenes import watch_shard
from jobs.sources import demux
from jobs.sources.framing import MPEG12
from jobs.spec.options import JobSpec
from jobs.storage.source import Source


class _Seen(NamedTuple):
    width: int
    height: int
    thumbnail: Thumbnail


_Reader = Callable[[list[Packet]], _Seen | None]


def index_shard(source: Source, shard: Shard, spec: JobSpec) -> ShardIndex:
    span = shard.span
    places = {number: at for at, number in enumerate(shard.numbers) if number in span}
    types = "".join([shard.types[places[number]] for number in span])
    if shard.intra_only:  # the first frame, and those on screen at whole seconds
        seconds = [-(-time // shard.timescale) for time in shard.times]
        wanted = {number for at, number in enumerate(span) if seconds[at] != seconds[at + 1] or number == 0}
    else:
        wanted = {number for number, letter in zip(span, types, strict=True) if letter == "I"}
    mpeg = shard.video.codec in MPEG12
    keeps_all = mpeg and spec.scenes
    rows = []
    images: dict[int, dc.DcImage | None] = dict.fromkeys(wanted)  # which the search for scenes fills on its way
    notes = None
    try:
        read = _dc_reader(shard, images) if mpeg else _decoding_reader(shard)
        packets = demux.read_shard(source, shard) if keeps_all else demux.read_frames(source, shard, wanted)
        with closing(packets):
            kept = list(packets) if keeps_all else None
            if spec.scenes:
                notes = watch_shard(source, shard, kept, images)
            for number, group in itertools.groupby(kept or packets, attrgetter("frame")):
                if number in wanted and (seen := read(list(group))):
                    offset = shard.positions[places[number]]
                    rows.append(IndexRow(number, shard.time(number), offset, seen.width, seen.height, *seen.thumbnail))
    except CodecError as error:
        raise SourceError(f"shard {shard.index}, from frame {shard.first_frame}: {error}") from error
    bits = tuple([8 * _size(shard, places[number]) for number in span])
    quantisers = tuple([shard.quantisers[places[number]] for number in span])
    total = float(sum(map(mul, bits, [quantiser or 1 for quantiser in quantisers])))
    lost = sorted(wanted - {row.frame for row in rows})
    findings = (finding("thumbnail-missing", "damage leaves no thumbnail for {frames}", frames=lost),) if lost else ()
    return ShardIndex(tuple(sorted(rows)), Complexity(bits, types.upper(), quantisers, total), findings, notes)


def _size(shard: Shard, at: int) -> int:
    return shard.sizes[at] + (shard.sizes[at + 1] if shard.types[at + 1 : at + 2] == "+" else 0)


def _dc_reader(shard: Shard, images: dict[int, dc.DcImage | None]) -> _Reader:
    try:
        reader = dc.DcReader(shard.sequence or shard.video.extradata)
    except UnsupportedError:
        return _decoding_reader(shard)
    thumbnailer = Thumbnailer(shard.video.colour)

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
    thumbnailer = Thumbnailer(shard.video.colour)

    def read(frame: list[Packet]) -> _Seen | None:
        images = [image for packet in (*frame, None) for image in decode(decoder, packet, shard.video.palette)]
        decoder.flush_buffers()
        return _Seen(images[0].width, images[0].height, thumbnailer.from_picture(images[0])) if images else None

    return read
