"""Finds a DVD's files in a disc image, through UDF (ECMA-167) or ISO 9660 (ECMA-119).

pycdlib does not serve: it refuses an image that has UDF alone, and walks the whole tree where we need one folder.
"""

import struct
from collections.abc import Callable, Iterator
from functools import partial
from typing import BinaryIO, NamedTuple

from jobs.sources.discs.extents import SECTOR, Extent, Malformed
from jobs.storage.source import Source

Files = dict[str, tuple[Extent, ...]]  # by name, in upper case

_FIRST_DESCRIPTOR = 16  # sector
_MAX_DESCRIPTORS = 32
_MAX_FOLDER_BYTES = 1 << 20
_MAX_FILES = 1500  # a disc has at most 99 title sets of 12 files
_DVD_FILES = (".IFO", ".BUP", ".VOB")

_ANCHOR_SECTOR = 256
_ANCHOR, _PARTITION, _LOGICAL_VOLUME, _TERMINATOR = 2, 5, 6, 8  # UDF's descriptor tags
_FILE_SET, _FILE_IDENTIFIER, _FILE_ENTRY, _EXTENDED_FILE_ENTRY = 256, 257, 261, 266
_SHORT_ADDRESSES, _LONG_ADDRESSES, _EMBEDDED = 0, 1, 3


class _Listed(NamedTuple):
    name: str
    is_folder: bool
    runs: Callable[[], list[tuple[int, int]]]  # the start and size of each, in bytes of the image


def dvd_files(image: Source) -> Files | None:
    """Those in VIDEO_TS, or else in the root. None if the file is no disc image. Raises Malformed."""
    with image.open() as file:
        descriptors = _read(file, _FIRST_DESCRIPTOR * SECTOR, _MAX_DESCRIPTORS * SECTOR)
        sectors = [descriptors[at : at + SECTOR] for at in range(0, len(descriptors), SECTOR)]
        systems: list[_Udf | _Iso9660] = []
        if any(sector[1:6] in (b"NSR02", b"NSR03") for sector in sectors):
            systems.append(_Udf(file, image.size))
        systems += [_Iso9660(file, sector) for sector in sectors if sector.startswith(b"\x01CD001")][:1]
        faults = []
        for system in systems:
            try:
                if files := _search(system, image):
                    return files
            except Malformed as fault:
                faults.append(fault)
            except (struct.error, IndexError):
                faults.append(Malformed("a record of its file system is cut short"))
    if systems and len(faults) == len(systems):
        raise faults[0]
    return {} if systems else None


def _search(system: "_Udf | _Iso9660", image: Source) -> Files:
    listed = list(system.entries(system.root()))
    folder = next((entry for entry in listed if entry.is_folder and entry.name == "VIDEO_TS"), None)
    if folder:
        listed = list(system.entries(folder.runs()))
    listed = [entry for entry in listed if not entry.is_folder and entry.name.endswith(_DVD_FILES)]
    if len(listed) > _MAX_FILES:
        raise Malformed(f"it lists {len(listed)} DVD files; the limit is {_MAX_FILES}")
    files = {entry.name: tuple(Extent(image, *run) for run in entry.runs()) for entry in listed}
    return {name: extents for name, extents in files.items() if any(extent.size for extent in extents)}


def _read(file: BinaryIO, start: int, count: int) -> bytes:
    file.seek(start)
    return file.read(count)


def _folder(file: BinaryIO, runs: list[tuple[int, int]]) -> bytes:
    size = sum(count for _, count in runs)
    if size > _MAX_FOLDER_BYTES:
        raise Malformed(f"a folder's listing has {size:,} bytes; the limit is {_MAX_FOLDER_BYTES:,}")
    data = b"".join(_read(file, *run) for run in runs)
    if len(data) < size:
        raise Malformed("a folder lies past its end")
    return data


class _Iso9660:
    def __init__(self, file: BinaryIO, primary_descriptor: bytes) -> None:
        self._file, self._primary = file, primary_descriptor

    def root(self) -> list[tuple[int, int]]:
        return self._record(self._primary[156:190]).runs()

    def entries(self, runs: list[tuple[int, int]]) -> Iterator[_Listed]:
        data, at = _folder(self._file, runs), 0
        while at < len(data):
            if length := data[at]:
                yield self._record(data[at : at + length])
            at += length or SECTOR - at % SECTOR  # no record crosses into the next sector

    @staticmethod
    def _record(record: bytes) -> _Listed:
        """ECMA-119, 9.1."""
        attribute_sectors, sector, size, flags, name_length = struct.unpack_from("<xBI4xI11xB6xB", record)
        name = record[33 : 33 + name_length].decode("latin-1").partition(";")[0].upper()
        return _Listed(name, bool(flags & 2), lambda: [((sector + attribute_sectors) * SECTOR, size)])


class _Udf:
    """A volume with one plain partition, as DVD-Video asks."""

    def __init__(self, file: BinaryIO, size: int) -> None:
        self._file, self._size = file, size
        self._partition = 0  # its first sector

    def root(self) -> list[tuple[int, int]]:
        anchor = self._sector(_ANCHOR_SECTOR)
        if _tag(anchor) != _ANCHOR:
            anchor = self._descriptor(max(0, self._size // SECTOR - 1), _ANCHOR)
        [first] = struct.unpack_from("<I", anchor, 20)
        volume: dict[int, bytes] = {}
        for number in range(first, first + _MAX_DESCRIPTORS):
            descriptor = self._sector(number)
            if _tag(descriptor) == _TERMINATOR:
                break
            volume.setdefault(_tag(descriptor), descriptor)
        if _PARTITION not in volume or _LOGICAL_VOLUME not in volume:
            raise Malformed("its UDF volume has no partition")
        [self._partition] = struct.unpack_from("<I", volume[_PARTITION], 188)
        [file_set] = struct.unpack_from("<I", volume[_LOGICAL_VOLUME], 252)
        [root] = struct.unpack_from("<I", self._descriptor(self._partition + file_set, _FILE_SET), 404)
        return self._runs(root)

    def entries(self, runs: list[tuple[int, int]]) -> Iterator[_Listed]:
        """ECMA-167, 4/14.4."""
        data, at = _folder(self._file, runs), 0
        while _tag(data[at : at + 2]) == _FILE_IDENTIFIER:
            flags, name_length, block, private_length = struct.unpack_from("<BB4xI8xH", data, at + 18)
            at += 38 + private_length
            coded = data[at : at + name_length]
            at += name_length + -(at + name_length) % 4
            if coded and not flags & 4:  # neither the parent nor deleted
                name = coded[1:].decode("utf-16-be" if coded[0] == 16 else "latin-1", "replace")
                yield _Listed(name.upper(), bool(flags & 2), partial(self._runs, block))

    def _runs(self, block: int) -> list[tuple[int, int]]:
        """Where the data of the file entry in this block lies. ECMA-167, 4/14.9 and 4/14.17."""
        entry = self._descriptor(self._partition + block, _FILE_ENTRY, _EXTENDED_FILE_ENTRY)
        lengths_at = 168 if _tag(entry) == _FILE_ENTRY else 208
        attributes_length, length = struct.unpack_from("<II", entry, lengths_at)
        start, kind = lengths_at + 8 + attributes_length, entry[34] & 7
        [left] = struct.unpack_from("<Q", entry, 56)
        if start + length > SECTOR or kind not in (_SHORT_ADDRESSES, _LONG_ADDRESSES, _EMBEDDED):
            raise Malformed("a UDF file entry is damaged")
        if kind == _EMBEDDED:
            return [((self._partition + block) * SECTOR + start, length)]
        runs = []
        for size, first in struct.iter_unpack("<II8x" if kind else "<II", entry[start : start + length]):
            if not size or not left:
                break
            if size >> 30:
                raise Malformed("a UDF file has holes, or is in too many pieces")
            runs.append(((self._partition + first) * SECTOR, min(size, left)))
            left -= min(size, left)
        return runs

    def _sector(self, number: int) -> bytes:
        return _read(self._file, number * SECTOR, SECTOR)

    def _descriptor(self, number: int, *tags: int) -> bytes:
        descriptor = self._sector(number)
        if _tag(descriptor) not in tags:
            raise Malformed(f"sector {number} does not hold the UDF record that it should")
        return descriptor


def _tag(descriptor: bytes) -> int:
    return int.from_bytes(descriptor[:2], "little")
