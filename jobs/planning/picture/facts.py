"""Settles a video's crop, orientation and colour."""

from collections.abc import Iterable
from dataclasses import replace

from codec.bindings import side_data
from codec.contract import HLG, Crop, Video
from jobs.model.findings import Finding, finding
from jobs.model.plan_format import Shard, Track
from jobs.planning.picture import colour_tags, cropping
from jobs.sources import demux, display
from jobs.spec.options import JobSpec
from jobs.storage.source import Source

_DESCRIBING_FORMATS = ("mov", "matroska")


def settled(video: Video, source: Source, track: Track, spec: JobSpec, shards: Iterable[Shard]) -> Video:
    video, aperture = replace(video, colour=colour_tags.inferred(video)), Crop()
    if track.format in _DESCRIBING_FORMATS or video.colour.is_hdr:
        quick = track.format in _DESCRIBING_FORMATS
        with demux.open_media(source, track.format, quick=quick, deep=track.deep) as container:
            aperture = display.clean_aperture(container, track.number)
            if image := display.first_picture(container, track.number):
                rotation, mirrored = side_data.orientation(image)
                colour = replace(video.colour, peak_nits=side_data.peak_nits(image))
                video = replace(video, rotation=rotation, mirrored=mirrored, colour=colour)
    return cropping.cropped(video, spec.crop, aperture, source, shards)


def findings(video: Video) -> list[Finding]:
    if not video.colour.is_hdr:
        return []
    kind = "HLG" if video.colour.transfer == HLG else "PQ"
    return [finding("hdr-tone-mapped", f"its HDR picture ({kind}) is tone-mapped to 8-bit BT.709")]
