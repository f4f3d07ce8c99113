"""Puts a DVD's titles in the place of its files, among those that discovery found."""

import posixpath
import re
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

from jobs.results.outcomes import Failure, FileResult
from jobs.sources.discs import disc
from jobs.sources.discs.extents import Malformed
from jobs.sources.discs.title import Title
from jobs.storage.source import Source

_DVD_FILE = re.compile(r"(VIDEO_TS|VTS_\d\d_\d)\.(VOB|IFO|BUP)", re.IGNORECASE)
_IMAGE_SUFFIXES = (".iso", ".img", ".udf")
_THREADS = 8  # each disc costs a few round trips to S3


class Found(NamedTuple):
    source: Source
    failure: Failure | None = None  # set where there is nothing to open


class Earlier(NamedTuple):
    """What the job's earlier runs did. Release 0.1 read each title set, menu and image as one file."""

    finished: Callable[[Source], bool] = lambda _: False
    knows: Callable[[Source], bool] = lambda _: False


def with_titles(found: Sequence[Found], earlier: Earlier) -> list[Found]:
    folders: dict[str, list[Source]] = {}
    images = []
    for source, failure in found:
        folder, name = posixpath.split(source.location)
        if not failure and _DVD_FILE.fullmatch(name):
            folders.setdefault(folder, []).append(source)
        elif not failure and name.lower().endswith(_IMAGE_SUFFIXES) and not earlier.finished(source):
            images.append(source)
    if not folders and not images:
        return list(found)
    instead: dict[str, list[Found]] = {}
    with ThreadPoolExecutor(_THREADS) as pool:
        in_folders = pool.map(partial(_of_folder, earlier=earlier), folders.values())
        for items in (*in_folders, *pool.map(partial(_of_image, earlier=earlier), images)):
            for item in items:
                instead.setdefault(item.source.location, []).append(item)
    return [each for item in found for each in instead.get(item.source.location, [item])]


def is_left_to_titles(skipped: FileResult) -> bool:
    """Whether `with_titles` skipped it. That depended on the disc's other files, so it may not hold any more."""
    return (skipped.error or "").startswith(("a DVD ", "a part of "))


def _of_folder(files: Sequence[Source], earlier: Earlier) -> list[Found]:
    try:
        titles, skipped = disc.of_folder(files, earlier.finished)
    except OSError as error:
        return [Found(file, _unreadable(error)) for file in files]
    parts = [Found(file, Failure("skipped", skipped[file.location])) for file in files if file.location in skipped]
    return [*map(_found, titles), *parts]


def _of_image(image: Source, earlier: Earlier) -> list[Found]:
    try:
        titles = disc.of_image(image)
    except Malformed as fault:
        return [Found(image, Failure("failed", f"the disc image is damaged or incomplete: {fault}"))]
    except OSError as error:
        return [Found(image, _unreadable(error))]
    found = list(map(_found, titles))
    if len(titles) > 1 and earlier.knows(image):  # its rows must give way to those of its titles
        found.append(Found(image, Failure("skipped", f"a DVD image that is read as its {len(titles)} titles")))
    return found


def _found(title: Title) -> Found:
    return Found(title, None if title.size else Failure("failed", "the disc is cut short before this title starts"))


def _unreadable(error: OSError) -> Failure:
    return Failure("failed", f"cannot be read: {error.strerror or error}")
