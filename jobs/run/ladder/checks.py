"""What `farm verify` needs to know of a package: whether its files are whole, and what its playlists lead to."""

import hashlib
import posixpath
import re
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

from jobs.results import packages
from jobs.results.packages import CONTENTS, Member
from jobs.storage import spool
from jobs.storage.store import Store


class Track(NamedTuple):
    playlist: str  # its key
    is_video: bool
    file: BinaryIO  # its header and segments in one, open until the next track is asked for
    seconds: float  # as the playlist has it


class Reader:
    """Reads each file once, and notes in `problems` the key of each that is not as it was written, and why."""

    def __init__(self, store: Store, key: str) -> None:
        self.problems: list[tuple[str, str]] = []
        self._store, self._folder = store, packages.place(key)
        with store.open(key) as file:
            self.playlist = file.read()
        text = self.playlist.decode(errors="replace")
        self.rungs = re.findall(r"^[^#\n].*$", text, re.MULTILINE)  # the paths of their playlists
        self._sounds = re.findall(r'^#EXT-X-MEDIA:TYPE=AUDIO,.*,URI="(.*)"$', text, re.MULTILINE)
        self._members: dict[str, Member] = {}
        try:
            self._members = packages.contents(store, key)
        except FileNotFoundError:
            self._note(CONTENTS, "it is missing")
        except ValueError as error:
            self._note(CONTENTS, f"it cannot be read: {error}")
        if self._members and not packages.is_sealed(self.playlist, self._members):
            self._note(CONTENTS, "it is not the list that the playlist was written with")
        self._unread = set(self._members)

    def tracks(self) -> Iterator[Track]:
        """The rungs and the sound tracks, if all their files are sound. Then it checks the files that are left."""
        for name in [*self.rungs, *self._sounds] if self._members else []:
            known = len(self.problems)
            listing = self._read(name).decode(errors="replace")
            parts = re.findall(r'^(?:#EXT-X-MAP:URI=")?([^#"\n]+)"?$', listing, re.MULTILINE)
            with spool.new() as file:
                for part in parts:
                    file.write(self._read(posixpath.join(posixpath.dirname(name), part)))
                file.seek(0)
                if len(self.problems) == known:
                    seconds = sum(map(float, re.findall(r"^#EXTINF:([0-9.]+),", listing, re.MULTILINE)))
                    yield Track(f"{self._folder}/{name}", name in self.rungs, file, seconds)
        for name in sorted(self._unread):
            self._read(name)

    def _read(self, name: str) -> bytes:
        """Nothing, if there is a problem."""
        self._unread.discard(name)
        if (member := self._members.get(name)) is None:
            return self._note(name, "a playlist names it, but it is no part of the package")
        try:
            with self._store.open(f"{self._folder}/{name}") as file:
                data = file.read()
        except FileNotFoundError:
            return self._note(name, "it is missing")
        if len(data) != member.size:
            return self._note(name, f"it has {len(data):,} bytes, not {member.size:,}")
        if hashlib.sha256(data).hexdigest() != member.sha256:
            return self._note(name, f"its SHA-256 is not the one in {CONTENTS}, so it has been altered")
        return data

    def _note(self, name: str, problem: str) -> bytes:
        self.problems.append((f"{self._folder}/{name}", problem))
        return b""
