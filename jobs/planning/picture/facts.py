"""Settles a video's crop, orientation and colour."""

import itertools
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import replace

from codec.bindings import side_data
from codec.contract import HLG, Crop, Video
from jobs.errors import SourceError
from jobs.model.findings import Finding, finding
from jobs.model.plan_format import Shard, Track
from jobs.planning.picture import colour_tags, cropping
from jobs.sources import demux, display
from jobs.spec.options import JobSpec
from jobs.storage.source import Source

_DESCRIBING_FORMATS = ("mov", "matroska")


def settled(video: Video, source: Source, track: Track, spec: JobSpec, shards: Iterator[Shard]) -> Video:
    video, aperture = replace(video, colour=colour_tags.inferred(video)), Crop()
    quick = track.format in _DESCRIBING_FORMATS
    described = quick or video.colour.is_hdr
    if not described and video.codec in display.DESCRIBING_UNITS:
        first = next(shards)
        described, shards = _may_describe_itself(source, first), itertools.chain([first], shards)
    if described:
        with demux.open_media(source, track.format, quick, track.deep, track.primed) as container:
            if track.start:
                container.seek(track.start, unsupported_byte_offset=True)
            aperture = display.clean_aperture(container, track.number)
            if display.needs_dolby_vision(container, track.number):
                video = replace(video, colour=replace(video.colour, needs_dolby_vision=True))
            if image := display.first_picture(container, track.number):
                rotation, mirrored = side_data.orientation(image)
                colour = replace(video.colour, peak_nits=side_data.peak_nits(image))
                video = replace(video, rotation=rotation, mirrored=mirrored, colour=colour)
    return cropping.cropped(video, spec.crop, aperture, source, shards)


def _may_describe_itself(source: Source, shard: Shard) -> bool:
    """False too if its first frame cannot be read, which the shard will report."""
    with suppress(SourceError), closing(demux.read_shard(source, shard)) as packets:
        return any(display.may_describe_itself(packet.data, shard.video) for packet in itertools.islice(packets, 1))
    return False


def findings(video: Video) -> list[Finding]:
    if video.colour.needs_dolby_vision:
        return [finding("dolby-vision-colours", "its Dolby Vision has no ordinary picture, so the colours are wrong")]
    if not video.colour.is_hdr:
        return []
    kind = "HLG" if video.colour.transfer == HLG else "PQ"
    return [finding("hdr-tone-mapped", f"its HDR picture ({kind}) is tone-mapped to 8-bit BT.709")]
