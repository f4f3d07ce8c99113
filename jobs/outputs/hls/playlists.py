"""The HLS playlists (RFC 8216). Their addresses are relative, and hold nothing of the user's."""

from collections.abc import Iterable, Iterator, Sequence

from jobs.outputs.hls.renditions import HEADER, Label, Presentation, Span, Track, VideoTrack, mean_rate, peak_rate

MEDIA = "index.m3u8"
_I_FRAMES = "iframes.m3u8"
_OPENING = "#EXTM3U", "#EXT-X-VERSION:6", "#EXT-X-INDEPENDENT-SEGMENTS"
_DESCRIBES_PICTURE = "public.accessibility.describes-video"
_DESCRIBES_SOUND = "public.accessibility.transcribes-spoken-dialog,public.accessibility.describes-music-and-sound"


def media(presentation: Presentation) -> Iterator[tuple[str, bytes]]:
    """The path and text of every playlist but the multivariant one."""
    target = presentation.target_duration
    header = f'#EXT-X-MAP:URI="{HEADER}"'
    for track in (*presentation.video, *presentation.sound):
        yield f"{track.folder}/{MEDIA}", _listing(track.segments, target, [header])
    for track in presentation.subtitles:
        yield f"{track.folder}/{MEDIA}", _listing(track.segments, target, [])
    for video in presentation.video:
        yield f"{video.folder}/{_I_FRAMES}", _listing(video.key_frames, target, ["#EXT-X-I-FRAMES-ONLY", header], True)


def multivariant(presentation: Presentation) -> bytes:
    lines = [*_OPENING]
    selected: set[tuple[str, str, bool]] = set()

    def offer(kind: str, track: Track, label: Label, trait: str, **more: str) -> None:
        """Of the tracks that a player could not tell apart, it may choose only the first by itself."""
        likeness = kind, label.language, label.accessibility
        lines.append(
            _tag(
                "MEDIA",
                TYPE=kind,
                GROUP_ID=f'"{kind.lower()}"',
                NAME=f'"{label.name}"',
                LANGUAGE=f'"{label.language or "und"}"',
                DEFAULT="YES" if label.default else "NO",
                AUTOSELECT="YES" if label.default or likeness not in selected else "NO",
                CHARACTERISTICS=f'"{trait}"' if label.accessibility else None,
                **more,
                URI=f'"{track.folder}/{MEDIA}"',
            )
        )
        selected.add(likeness)

    selected |= {("AUDIO", s.label.language, s.label.accessibility) for s in presentation.sound if s.label.default}
    for sound in presentation.sound:
        offer("AUDIO", sound, sound.label, _DESCRIBES_PICTURE, CHANNELS=f'"{sound.channels}"')
    for text in presentation.subtitles:
        offer("SUBTITLES", text, text.label, _DESCRIBES_SOUND)
    for at, channel in enumerate(presentation.caption_channels):
        described = {"NAME": f'"{channel}"', "LANGUAGE": '"und"', "AUTOSELECT": "NO" if at else "YES"}
        lines.append(
            _tag("MEDIA", TYPE="CLOSED-CAPTIONS", GROUP_ID='"captions"', **described, INSTREAM_ID=f'"{channel}"')
        )
    for video in presentation.video:
        lines += [_variant(presentation, video), f"{video.folder}/{MEDIA}"]
    lines += (_i_frame_variant(video, presentation.target_duration) for video in presentation.video)
    return _text(lines)


def _variant(presentation: Presentation, video: VideoTrack) -> str:
    peak, mean = presentation.bandwidths(video)
    codecs = [video.codec, *(sound.codec for sound in presentation.sound[:1])]
    undeclared = None if video.has_captions else "NONE"
    return _tag(
        "STREAM-INF",
        BANDWIDTH=peak,
        AVERAGE_BANDWIDTH=mean,
        CODECS=f'"{",".join(codecs)}"',
        RESOLUTION=f"{video.step.width}x{video.step.height}",
        FRAME_RATE=f"{video.frame_rate:.3f}",
        AUDIO='"audio"' if presentation.sound else None,
        SUBTITLES='"subtitles"' if presentation.subtitles else None,
        CLOSED_CAPTIONS='"captions"' if presentation.caption_channels else undeclared,
    )


def _i_frame_variant(video: VideoTrack, target: int) -> str:
    return _tag(
        "I-FRAME-STREAM-INF",
        BANDWIDTH=peak_rate(video.key_frames, target),
        AVERAGE_BANDWIDTH=mean_rate(video.key_frames),
        CODECS=f'"{video.codec}"',
        RESOLUTION=f"{video.step.width}x{video.step.height}",
        URI=f'"{video.folder}/{_I_FRAMES}"',
    )


def _listing(spans: Sequence[Span], target: int, tags: list[str], ranges: bool = False) -> bytes:
    lines = [*_OPENING, f"#EXT-X-TARGETDURATION:{target}", "#EXT-X-MEDIA-SEQUENCE:0", "#EXT-X-PLAYLIST-TYPE:VOD", *tags]
    for span in spans:
        lines.append(f"#EXTINF:{round(span.end, 5) - round(span.start, 5):.5f},")
        if ranges:
            lines.append(f"#EXT-X-BYTERANGE:{span.size}@{span.offset}")
        lines.append(span.name)
    return _text([*lines, "#EXT-X-ENDLIST"])


def _tag(name: str, **attributes: object) -> str:
    given = (f"{key.replace('_', '-')}={value}" for key, value in attributes.items() if value is not None)
    return f"#EXT-X-{name}:{','.join(given)}"


def _text(lines: Iterable[str]) -> bytes:
    return "".join(f"{line}\n" for line in lines).encode()
