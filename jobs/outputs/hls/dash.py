"""The DASH manifest (ISO/IEC 23009-1), over the same segments as the playlists."""

import itertools
from collections.abc import Sequence
from fractions import Fraction
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from jobs.outputs.hls.renditions import (
    HEADER,
    TEXT_TIMESCALE,
    Label,
    Presentation,
    SoundTrack,
    Span,
    TextTrack,
    VideoTrack,
    mean_rate,
)

_ROLES = "urn:mpeg:dash:role:2011"
_CHANNELS = "urn:mpeg:dash:23003:3:audio_channel_configuration:2011"
_CEA_608 = "urn:scte:dash:cc:cea-608:2015"


def manifest(presentation: Presentation) -> bytes:
    tracks = *presentation.video, *presentation.sound
    root = Element(
        "MPD",
        xmlns="urn:mpeg:dash:schema:mpd:2011",
        profiles="urn:mpeg:dash:profile:isoff-live:2011",
        type="static",
        mediaPresentationDuration=f"PT{max(track.segments[-1].end for track in tracks):.3f}S",
        minBufferTime=f"PT{max(span.seconds for track in tracks for span in track.segments):.3f}S",
    )
    period = _add(root, "Period", id=0, start="PT0S")
    _add_video(period, presentation.video, presentation.caption_channels)
    for sound in presentation.sound:
        _add_sound(period, sound)
    for text in presentation.subtitles:
        _add_text(period, text)
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, "utf-8", xml_declaration=True)) + b"\n"


def _add_video(period: Element, rungs: Sequence[VideoTrack], channels: Sequence[str]) -> None:
    group = _add_set(period, "video", "video/mp4", segmentAlignment="true", startWithSAP=1)
    if channels:
        _add(group, "Accessibility", schemeIdUri=_CEA_608, value=";".join(f"{channel}=und" for channel in channels))
    for rung in rungs:
        rate = Fraction(rung.frame_rate).limit_denominator(1001)
        shape = {"width": rung.step.width, "height": rung.step.height, "sar": "1:1", "frameRate": rate}
        _add_segments(_add_representation(group, rung, **shape), rung.segments, rung.timescale)


def _add_sound(period: Element, sound: SoundTrack) -> None:
    group = _add_set(period, "audio", "audio/mp4", startWithSAP=1)
    _describe(
        group,
        sound.label,
        "description" if sound.label.accessibility else "main" if sound.label.default else "alternate",
    )
    representation = _add_representation(group, sound, audioSamplingRate=sound.rate)
    _add(representation, "AudioChannelConfiguration", schemeIdUri=_CHANNELS, value=sound.channels)
    _add_segments(representation, sound.segments, sound.rate)


def _add_text(period: Element, text: TextTrack) -> None:
    group = _add_set(period, "text", "application/mp4")
    _describe(group, text.label, "caption" if text.label.accessibility else "subtitle")
    representation = _add(group, "Representation", id=text.folder, codecs="wvtt", bandwidth=mean_rate([text.whole]))
    _add_segments(representation, [text.whole], TEXT_TIMESCALE)


def _add_set(period: Element, kind: str, mime_type: str, **more: object) -> Element:
    return _add(period, "AdaptationSet", id=len(period), contentType=kind, mimeType=mime_type, **more)


def _describe(group: Element, label: Label, role: str) -> None:
    group.set("lang", label.language or "und")
    _add(group, "Label").text = label.name
    _add(group, "Role", schemeIdUri=_ROLES, value=role)


def _add_representation(group: Element, track: VideoTrack | SoundTrack, **more: object) -> Element:
    """At its bandwidth each segment arrives in the time for which it plays."""
    bandwidth = max(mean_rate([span]) for span in track.segments)
    return _add(group, "Representation", id=track.folder, codecs=track.codec, bandwidth=bandwidth, **more)


def _add_segments(representation: Element, segments: Sequence[Span], timescale: int) -> None:
    template = _add(
        representation,
        "SegmentTemplate",
        timescale=timescale,
        initialization=f"$RepresentationID$/{HEADER}",
        media="$RepresentationID$/$Number%05d$.m4s",
        startNumber=1,
    )
    timeline = _add(template, "SegmentTimeline")
    lengths = (round(span.end * timescale) - round(span.start * timescale) for span in segments)
    for length, equals in itertools.groupby(lengths):
        entry = _add(timeline, "S", d=length)
        if repeats := len(list(equals)) - 1:
            entry.set("r", str(repeats))
    timeline[0].set("t", str(round(segments[0].start * timescale)))


def _add(parent: Element, tag: str, **attributes: object) -> Element:
    return ElementTree.SubElement(parent, tag, {key: str(value) for key, value in attributes.items()})
