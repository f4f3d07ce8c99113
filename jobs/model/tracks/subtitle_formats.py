"""Which formats of subtitles each container can hold."""

from av.subtitles.stream import SubtitleStream

from jobs.spec.options import EZD

_TEXT = ("subrip", "ass", "webvtt", "mov_text", "text")
COPIED = {
    "mp4": ("mov_text", "dvd_subtitle"),
    "3gp": ("mov_text",),
    "m3u8": (),
    "mkv": ("subrip", "ass", "webvtt", "dvd_subtitle", "dvb_subtitle", "hdmv_pgs_subtitle"),
}


def obstacle(stream: SubtitleStream, container: str) -> str | None:
    """Why the container cannot have this track, or None."""
    codec = codec_of(stream)
    if container in COPIED and codec in (*COPIED[container], *_TEXT):
        return None
    if container == EZD:
        return "an .ezd file holds only pictures"
    in_mkv = codec in COPIED["mkv"] and container != "3gp"
    return "--container mkv would keep it" if in_mkv else "the container cannot hold its format"


def codec_of(stream: SubtitleStream) -> str:
    return stream.codec_context.codec.canonical_name if stream.codec_context else ""
