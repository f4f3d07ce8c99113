"""What a source says in writing: its captions and subtitles, as plain text on the output's timeline."""

import html
import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

UNKNOWN_LANGUAGE = "und"
_UNENDED_SECONDS = 10.0  # how long a cue lasts that nothing ends
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\ufeff]")


class Cue(NamedTuple):
    start: float
    end: float
    text: str  # lines with "\n" between them; none is empty, and there is no other control character


class Transcript(NamedTuple):
    """The cues of one caption channel, teletext page or subtitle stream, by their starts."""

    track: str
    language: str  # ISO 639-2
    cues: tuple[Cue, ...]
    becomes_track: bool = False  # the output gets it as text, since the source's own stream cannot be carried
    hearing_impaired: bool = False


def tidy(lines: Iterable[str]) -> str:
    """The text of a cue."""
    spaced = (" ".join(_CONTROLS.sub(" ", line).split()) for line in lines)
    return unicodedata.normalize("NFC", "\n".join(filter(None, spaced)))


def within(cues: Iterable[Cue], duration: float) -> tuple[Cue, ...]:
    """The cues that show while the video lasts, cut to it and rounded to milliseconds. An end may be infinite."""
    kept = []
    for start, end, text in cues:
        if end == float("inf"):
            end = start + _UNENDED_SECONDS
        start, end = round(max(start, 0.0), 3), round(min(end, duration), 3)
        if text and start < end:
            kept.append(Cue(start, end, text))
    return tuple(sorted(kept, key=lambda cue: cue.start))


def webvtt(cues: Iterable[Cue], *headers: str) -> str:
    """Escaping leaves no tag and no arrow in a cue, and its text has no empty line."""
    blocks = (f"{timestamp(start)} --> {timestamp(end)}\n{html.escape(text, False)}\n" for start, end, text in cues)
    return "\n".join(["WEBVTT", *headers, "", *blocks])


def timestamp(seconds: float) -> str:
    """As WebVTT writes a time."""
    minutes, milliseconds = divmod(round(seconds * 1000), 60_000)
    return f"{minutes // 60:02}:{minutes % 60:02}:{milliseconds / 1000:06.3f}"
