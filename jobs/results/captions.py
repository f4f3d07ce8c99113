"""How a source's words are stored: as rows of the `captions` manifest, and as WebVTT files beside its output."""

import posixpath
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import pyarrow as pa

from jobs.model.tracks.cues import Transcript, webvtt
from jobs.results import manifests, packages
from jobs.storage.store import Store, Stored

_SIDECAR = ".vtt"  # a sidecar's role among a unit's objects is the end of its name, such as `.fra.vtt`


class CaptionRow(NamedTuple):
    track: str
    language: str
    start: float
    end: float
    text: str


def rows(transcripts: Iterable[Transcript]) -> Iterator[CaptionRow]:
    return (CaptionRow(each.track, each.language, *cue) for each in transcripts for cue in each.cues)


def put_sidecars(store: Store, prefix: str, transcripts: Sequence[Transcript]) -> dict[str, Stored]:
    """For the finish unit."""
    endings = _endings(each.language for each in transcripts)
    return {
        ending: store.put(prefix + ending, webvtt(each.cues).encode())
        for ending, each in zip(endings, transcripts, strict=True)
    }


def stored_sidecars(store: Store, part: str) -> set[str]:
    """The endings that a source's present rows imply. Listing a folder for each of its files would be quadratic."""
    try:
        table = manifests.read(store, manifests.part_key("captions", part))
    except (FileNotFoundError, pa.ArrowInvalid):
        return set()
    return set(_endings(dict(zip(table["track"].to_pylist(), table["language"].to_pylist(), strict=True)).values()))


def commit_sidecars(store: Store, output: str, objects: dict[str, Stored], old: set[str]) -> None:
    stem = posixpath.splitext(packages.place(output))[0]
    for ending in old - set(objects):
        store.remove(stem + ending)
    for ending, stored in objects.items():
        if ending.endswith(_SIDECAR):
            store.move(stored.key, stem + ending)


def _endings(languages: Iterable[str]) -> Iterator[str]:
    """A second track of a language is `.fra-2.vtt`. With no further dot, that is never another output's sidecar."""
    counts: Counter[str] = Counter()
    for language in languages:
        counts[language] += 1
        yield f".{language}{f'-{counts[language]}' if counts[language] > 1 else ''}{_SIDECAR}"
