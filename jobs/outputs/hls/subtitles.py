"""Cuts a transcript into WebVTT segments that start where the video's do, and into one MP4 segment for DASH."""

import html
import itertools
from collections.abc import Iterator, Sequence

from jobs.model.tracks.cues import Cue, webvtt
from jobs.outputs.hls import boxes
from jobs.outputs.hls.renditions import HEADER, TEXT_TIMESCALE, Label, Put, Span, TextTrack, segment_name

_TIME_MAP = "X-TIMESTAMP-MAP=MPEGTS:0,LOCAL:00:00:00.000"  # RFC 8216, 3.5


def write(folder: str, cues: Sequence[Cue], label: Label, video: Sequence[Span], put: Put) -> TextTrack:
    """A cue is in each segment that it shows in, with its whole length. `cues` are in the order of their starts."""
    segments, edges = [], [0.0, *(span.end for span in video)]
    for number, (span, showing) in enumerate(zip(video, _showing(cues, edges), strict=True), 1):
        name, data = segment_name(number, "vtt"), webvtt(showing, _TIME_MAP).encode()
        put(f"{folder}/{name}", data)
        segments.append(Span(name, span.start, span.end, len(data)))
    whole = boxes.fragment(1, 0, list(_samples(cues, edges[-1])), predicted=False)
    put(f"{folder}/{HEADER}", boxes.text_header(TEXT_TIMESCALE))
    put(f"{folder}/{segment_name(1)}", whole)
    return TextTrack(folder, segments, label, Span(segment_name(1), 0.0, edges[-1], len(whole)))


def _samples(cues: Sequence[Cue], end: float) -> Iterator[boxes.Sample]:
    """One for each stretch in which the same cues show, or none."""
    edges = sorted({0.0, round(end, 3), *(time for cue in cues for time in (cue.start, cue.end))})
    for (start, stop), showing in zip(itertools.pairwise(edges), _showing(cues, edges), strict=True):
        texts = (boxes.box(b"payl", html.escape(cue.text, False).encode()) for cue in showing)
        data = b"".join(boxes.box(b"vttc", text) for text in texts) or boxes.box(b"vtte")
        yield boxes.Sample(data, round(stop * TEXT_TIMESCALE) - round(start * TEXT_TIMESCALE))


def _showing(cues: Sequence[Cue], edges: Sequence[float]) -> Iterator[list[Cue]]:
    """The cues that show between each two neighbouring `edges`."""
    showing, coming = list[Cue](), list(reversed(cues))
    for start, end in itertools.pairwise(edges):
        showing = [cue for cue in showing if cue.end > start]
        while coming and coming[-1].start < end:
            showing.append(coming.pop())
        yield showing
