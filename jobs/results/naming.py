"""Names for sources and outputs that never collide, even on a file system that ignores case."""

import hashlib
import itertools
import posixpath
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from jobs.results import packages

_MAX_PART_BYTES = 240  # file systems allow 255; the rest is for a number and the extension

# Files that commonly share a video's name. Content still decides what is video: these only give way in naming.
_SIDECAR = re.compile(
    r"\.(txt|nfo|log|xml|json|csv|pdf|md5|sha1|sha256|srt|vtt|ass|ssa|sub|idx|scc|edl|cue"
    r"|jpg|jpeg|png|thm|xmp|ifo|bup|cpi|moi|wav|mp3|ac3|mp2|meta|eit|cuts|d2v)",
    re.IGNORECASE,
)


def source_id(name: str) -> str:
    """The name of a source's temporary folder and of its files in the manifests."""
    return hashlib.sha256(name.encode()).hexdigest()[:20]


def unique_source_name(name: str, taken: set[str]) -> str:
    """`name`, numbered if it is in `taken`, to which it is added."""
    stem, extension = posixpath.splitext(name)
    unique = next(free for free in _numbered(stem, extension) if free not in taken)
    taken.add(unique)
    return unique


def name_outputs(sources: Sequence[str], container: str, taken: Iterable[str]) -> list[str]:
    """A key under media/ for each source name, none of them among those `taken` by earlier runs.

    a.ts becomes a.mp4. Beside a.vob it keeps its extension, as a.ts.mp4. A number is the last resort.
    A playlist's key is in a folder that is named in the same way, as a.hls.
    """
    if container == packages.EXTENSION:
        places = name_outputs(sources, packages.FOLDER_SUFFIX[1:], taken)
        return [f"{place}/{packages.PLAYLIST}" for place in places]
    files = {_fold(packages.place(key)) for key in taken}
    paths = [_output_path(name, files) for name in sources]
    folders = {folder for path in itertools.chain(files, map(_fold, paths)) for folder in _parents(path)}
    splits = [posixpath.splitext(path) for path in paths]
    rivals = Counter(_fold(stem) for stem, extension in splits if not _SIDECAR.fullmatch(extension))
    outputs = []
    for path, (stem, extension) in zip(paths, splits, strict=True):
        alone = rivals[_fold(stem)] == (0 if _SIDECAR.fullmatch(extension) else 1)
        choices = itertools.chain([f"{stem}.{container}"] if alone else [], _numbered(path, f".{container}"))
        output = next(key for key in choices if _fold(key) not in files and _fold(key) not in folders)
        files.add(_fold(output))
        outputs.append(output)
    return outputs


def _output_path(name: str, files: set[str]) -> str:
    *folders, last = (part.encode()[:_MAX_PART_BYTES].decode(errors="ignore") for part in name.split("/"))
    path = "media"
    for folder in folders:
        path = next(free for free in _numbered(f"{path}/{folder}", "") if _fold(free) not in files)
    return f"{path}/{last}"


def _numbered(stem: str, extension: str) -> Iterator[str]:
    yield stem + extension
    for number in itertools.count(2):
        yield f"{stem} ({number}){extension}"


def _parents(path: str) -> Iterator[str]:
    while path := path.rpartition("/")[0]:
        yield path


def _fold(path: str) -> str:
    return unicodedata.normalize("NFC", path).casefold()
