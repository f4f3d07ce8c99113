"""Indexes one shard: a row for each I picture, and what the source spent on each frame."""

from collections.abc import Callable
from contextlib import closing
from operator import mul

from codec.cascade_decode import decode, open_decoder
from codec.engine import CodecError, Packet, Video
from codec.thumbnail import Thumbnail, Thumbnailer
from jobs import demux
from jobs.plan_format import Shard
from jobs.records import Complexity, IndexRow, ShardIndex, SourceError
from jobs.spec import JobSpec
from jobs.storage import Source
from jobs.timeline import spans

_Reader = Callable[[Packet], tuple[int, int, Thumbnail] | None]  # gives the picture's width and height too


def index_shard(source: Source, shard: Shard, spec: JobSpec) -> ShardIndex:
    span = shard.span
    places = {number: at for at, number in enumerate(shard.numbers) if number in span}
    wanted = {number for number in span if shard.types[places[number]] == "I"}
    if shard.intra_only:  # the frames that are on screen at whole seconds
        seconds = [-(-time // shard.timescale) for time in shard.times]
        wanted = {number for at, number in enumerate(span) if seconds[at] != seconds[at + 1]}
    quantisers = [0.0] * shard.frames
    rows = []
    try:
        read = _decoding_reader(shard.video)
        with closing(demux.read_shard(source, shard)) as packets:
            for packet in packets:
                number = packet.frame
                if number in wanted and (picture := read(packet)):
                    width, height, thumbnail = picture
                    offset = shard.positions[places[number]]
                    rows.append(IndexRow(number, shard.time(number), offset, width, height, *thumbnail))
    except CodecError as error:
        raise SourceError(f"shard {shard.index}, from frame {shard.first_frame}: {error}") from error
    bits = tuple(8 * shard.sizes[places[number]] for number in span)
    types = "".join([shard.types[places[number]] for number in span]).upper()
    total = float(sum(map(mul, bits, [quantiser or 1 for quantiser in quantisers])))
    lost = sorted(wanted - {row.frame for row in rows})
    warnings = (f"damage leaves no thumbnail for {spans(lost)}",) if lost else ()
    return ShardIndex(tuple(sorted(rows)), Complexity(bits, types, tuple(quantisers), total), warnings)


def _decoding_reader(video: Video) -> _Reader:
    decoder = open_decoder(video, flags2="+showall")
    thumbnailer = Thumbnailer(video.colour)

    def read(packet: Packet) -> tuple[int, int, Thumbnail] | None:
        images = decode(decoder, packet) + decode(decoder, None)
        decoder.flush_buffers()
        return (images[0].width, images[0].height, thumbnailer.from_picture(images[0])) if images else None

    return read
