"""An output that is a folder: NAME.hls, with playlists and segments. docs/guides/streaming.md gives its layout.

Its key is that of the multivariant playlist. A list of contents has the size and SHA-256 of each other file, and the
playlist ends with the list's SHA-256, so its own stands for the whole package.
"""

import hashlib
import json
import posixpath
import re
import zlib
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple

from jobs.storage.store import Store, Stored

FORMAT_VERSION = 1
EXTENSION = "m3u8"
FOLDER_SUFFIX = ".hls"
PLAYLIST = f"master.{EXTENSION}"
CONTENTS = "contents.json"
_SEAL = '#EXT-X-SESSION-DATA:DATA-ID="gopfarm.contents.sha256",VALUE="{}"\n'
_THREADS = 8  # for the round trips of S3, and so that one flush of a disk serves several files
_IN_TRANSIT = ".moving"
_RUNG = r"^(\w+/\w+\.m3u8)$"
_HEADER = r'^#EXT-X-MAP:URI="([\w.]+)"$'
_SEGMENT = r"^#EXTINF:([0-9]+\.[0-9]+),\n([\w.]+)$"


class Member(NamedTuple):
    size: int
    sha256: str


def is_package(key: str) -> bool:
    return key.endswith(f"{FOLDER_SUFFIX}/{PLAYLIST}")


def place(key: str) -> str:
    """What an output is called in its folder under media/: the package's folder, or else the file."""
    return posixpath.dirname(key) if is_package(key) else key


class Writer:
    """Stores a package's files under a temporary name."""

    def __init__(self, store: Store, prefix: str) -> None:
        self.size = 0  # of all its files
        self._store, self._folder = store, prefix + FOLDER_SUFFIX
        self._members: dict[str, Member] = {}
        self._pool = ThreadPoolExecutor(_THREADS)
        self._pending: deque[Future[None]] = deque()

    def put(self, name: str, data: bytes) -> None:
        self._members[name] = Member(len(data), hashlib.sha256(data).hexdigest())
        self.size += len(data)
        self._pending.append(self._pool.submit(self._write, name, data))
        if len(self._pending) > _THREADS:
            self._pending.popleft().result()

    def finish(self, playlist: bytes) -> tuple[Stored, str]:
        """The multivariant playlist as it is stored, and its SHA-256."""
        self.put(CONTENTS, json.dumps({"version": FORMAT_VERSION, "files": self._members}).encode())
        playlist += _SEAL.format(self._members[CONTENTS].sha256).encode()
        self.put(PLAYLIST, playlist)
        while self._pending:
            self._pending.popleft().result()
        stored = Stored(f"{self._folder}/{PLAYLIST}", len(playlist), zlib.crc32(playlist))
        return stored, self._members[PLAYLIST].sha256

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)

    def _write(self, name: str, data: bytes) -> None:
        with self._store.staged(f"{self._folder}/{name}") as path, open(path, "wb") as out:
            out.write(data)


def contents(store: Store, key: str) -> dict[str, Member]:
    """Every file but the multivariant playlist, by its path in the package. A damaged list is a ValueError."""
    with store.open(f"{place(key)}/{CONTENTS}") as file:
        data = file.read()
    try:
        listing = json.loads(data)
        if listing["version"] > FORMAT_VERSION:
            raise ValueError("a later release wrote it")
        members = {name: Member(*member) for name, member in listing["files"].items()}
    except (KeyError, TypeError, AttributeError):
        raise ValueError("it is no list of files") from None
    if any({"", ".", ".."} & set(name.split("/")) for name in members):
        raise ValueError("it names a file outside the package")
    return members | {CONTENTS: Member(len(data), hashlib.sha256(data).hexdigest())}


def is_sealed(playlist: bytes, members: dict[str, Member]) -> bool:
    """Whether this is the list of contents that the playlist was written with."""
    return playlist.endswith(_SEAL.format(members[CONTENTS].sha256).encode())


def largest_rung(store: Store, key: str) -> tuple[str, list[tuple[str, float]]]:
    """The key of its header, and the key and seconds of each of its segments."""
    playlist = f"{place(key)}/{_found(store, key, _RUNG)[0]}"
    folder, header = posixpath.dirname(playlist), _found(store, playlist, _HEADER)[0]
    segments = [(f"{folder}/{name}", float(seconds)) for seconds, name in _found(store, playlist, _SEGMENT)]
    return f"{folder}/{header}", segments


def _found(store: Store, key: str, pattern: str) -> list[Any]:
    with store.open(key) as file:
        matches = re.findall(pattern, file.read().decode(errors="replace"), re.MULTILINE)
    if not matches:
        raise OSError(f"{key} is not the playlist that was written")
    return matches


def exists(store: Store, key: str) -> bool:
    """Whether anything of an output is there."""
    return bool(store.names(place(key))) if is_package(key) else store.size(key) is not None


def output_size(store: Store, key: str, size: Callable[[str], int | None] | None = None) -> int | None:
    """The bytes of any output, by `size` or else the store; None if it is missing, or a part of it is."""
    size = size or store.size
    total = size(key)
    if total is None or not is_package(key):
        return total
    try:
        members = contents(store, key)
    except (FileNotFoundError, ValueError):
        return None
    if any(size(f"{place(key)}/{name}") != member.size for name, member in members.items()):
        return None
    return total + sum(member.size for member in members.values())


def output_sizes(store: Store, size: Callable[[str], int | None]) -> Callable[[str], int | None]:
    """`size`, by which a package is one object."""
    return lambda key: output_size(store, key, size)


def commit(store: Store, key: str, to: str) -> None:
    """Gives any finished output its final name. No playlist there ever names a file that is missing."""
    if not is_package(to):
        return store.move(key, to)
    names = [*contents(store, key), PLAYLIST]
    remove(store, to)
    _move(store, ((f"{place(key)}/{name}", f"{place(to)}/{name}") for name in names if not _names_others(name)))
    _move(store, ((f"{place(key)}/{name}", f"{place(to)}/{name}") for name in names if _is_inner_list(name)))
    store.move(key, to)


def rename(store: Store, key: str, to: str) -> None:
    """Moves any output that may be in use, or be gone. If this is interrupted, it can be done again."""
    if not is_package(key):
        return store.move(key, to) if exists(store, key) else None
    old, new = place(key), place(to)
    for name in sorted(_names(store, old), key=lambda name: (name != PLAYLIST, not _names_others(name))):
        store.move(f"{old}/{name}", f"{new}/{name}{_IN_TRANSIT if _names_others(name) else ''}")
    for name in sorted(_names(store, new), key=lambda name: name == PLAYLIST + _IN_TRANSIT):
        if name.endswith(_IN_TRANSIT):
            store.move(f"{new}/{name}", f"{new}/{name.removesuffix(_IN_TRANSIT)}")
    store.remove_folder(old)


def remove(store: Store, key: str) -> None:
    """Any output. A package loses its playlists first."""
    if not is_package(key):
        store.remove(key)
    elif names := _names(store, folder := place(key)):
        for name in sorted(filter(_names_others, names), key=lambda name: name != PLAYLIST):
            store.remove(f"{folder}/{name}")
        store.remove_folder(folder)


def _names(store: Store, folder: str) -> list[str]:
    """The files that are there, whatever the list of contents says. A track's folder has no dot in its name."""
    top = store.names(folder)
    inner = (f"{track}/{name}" for track in top if "." not in track for name in store.names(f"{folder}/{track}"))
    return [*(name for name in top if "." in name), *inner]


def _names_others(name: str) -> bool:
    return name.endswith((f".{EXTENSION}", ".mpd"))


def _is_inner_list(name: str) -> bool:
    return _names_others(name) and name != PLAYLIST


def _move(store: Store, pairs: Iterable[tuple[str, str]]) -> None:
    with ThreadPoolExecutor(_THREADS if store.remote else 1) as pool:
        list(pool.map(lambda pair: store.move(*pair), pairs))
