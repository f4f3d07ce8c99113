"""The names and languages under which a player offers sound and subtitles."""

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence

from av.stream import Disposition

from jobs.model.tracks import languages
from jobs.model.tracks.cues import Transcript
from jobs.model.tracks.sound import SoundTrack
from jobs.outputs.hls.renditions import Label

_LONGEST_NAME = 200  # characters
# What ends a line for some reader of playlists, or has no place in XML.
_NOT_TEXT = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufeff\ufffe\uffff]")


def of_sound(tracks: Sequence[SoundTrack]) -> Iterator[Label]:
    tags = [languages.shortest(track.language) for track in tracks]
    names = _distinct(_text(track.title) or tag or "Sound" for track, tag in zip(tracks, tags, strict=True))
    for track, name, tag in zip(tracks, names, tags, strict=True):
        marks = Disposition(track.disposition)
        describes = marks & (Disposition.visual_impaired | Disposition.descriptions)
        yield Label(name, tag, bool(marks & Disposition.default), bool(describes))


def of_subtitles(transcripts: Sequence[Transcript]) -> Iterator[Label]:
    tags = [languages.shortest(each.language) for each in transcripts]
    names = _distinct(tag or _text(each.track) for each, tag in zip(transcripts, tags, strict=True))
    for each, name, tag in zip(transcripts, names, tags, strict=True):
        yield Label(name, tag, accessibility=each.hearing_impaired)


def _text(title: str) -> str:
    """A playlist's strings have no escapes, so a double quote becomes a single one."""
    return " ".join(_NOT_TEXT.sub(" ", title).replace('"', "'").split())[:_LONGEST_NAME]


def _distinct(names: Iterable[str]) -> list[str]:
    taken: list[str] = []
    for name in names:
        choices = itertools.chain([name], (f"{name} ({number})" for number in itertools.count(2)))
        taken.append(next(choice for choice in choices if choice not in taken))
    return taken
