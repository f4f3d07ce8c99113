"""Copies of many small manifest files in a few volumes, without thumbnails, because opening a file costs more than
scanning a thousand rows. It is a cache: a volume counts only while every file that it copies is unchanged."""

import json
import os
from typing import Any

import pyarrow as pa

from jobs.results import manifests
from jobs.storage.locations import STATE, WORK
from jobs.storage.store import Store

_VERSION = 1
_FOLDER = f"{STATE}/catalogue"
MANY_SOURCES = 64  # from which on the manifests get a catalogue
_FEWEST, _MOST = MANY_SOURCES, 256  # files in a volume
_SMALL_BYTES, _SMALL_BYTES_WITH_THUMBNAILS = 256 << 10, 4 << 20

Parts = dict[str, list[int]]  # the size and modification time of each file, by name


def parts(store: Store, manifest: str) -> Parts:
    from pyarrow.fs import FileSelector  # it loads the clients of all clouds, and a job of few sources never needs it

    filesystem, root = store.filesystem()
    found = filesystem.get_file_info(FileSelector(f"{root}/manifests/{manifest}", allow_not_found=True))
    return {name: [info.size, info.mtime_ns] for info in found if _is_part(name := info.base_name)}


def dataset(store: Store, manifest: str, keys: list[str]) -> Any:
    import pyarrow.dataset  # slow to load, and a job of few sources never needs it

    filesystem, root = store.filesystem()
    paths = [f"{root}/{key}" for key in keys]
    ipc = pyarrow.dataset.IpcFileFormat()
    return pyarrow.dataset.FileSystemDataset.from_paths(paths, manifests.schema(manifest), ipc, filesystem)


def fewest_keys(store: Store, manifest: str) -> list[str]:
    """Objects that hold each row of the manifest once, though perhaps not its thumbnail."""
    volumes, loose = _survey(store, manifest)
    return [*(f"{_FOLDER}/{manifest}/{name}" for name in volumes), *_keys(manifest, list(loose))]


def update(store: Store) -> None:
    """For the committer alone."""
    for manifest in manifests.PER_SOURCE:
        volumes, loose = _survey(store, manifest)
        columns = [name for name in manifests.schema(manifest).names if name != "thumbnail"]
        limit = _SMALL_BYTES_WITH_THUMBNAILS if "thumbnail" in manifests.schema(manifest).names else _SMALL_BYTES
        small = sorted(name for name, (size, _) in loose.items() if size <= limit)
        groups = [small[start : start + _MOST] for start in range(0, len(small) - _FEWEST + 1, _MOST)]
        for names in groups:
            volume = f"{os.urandom(6).hex()}.arrow"
            try:
                table = dataset(store, manifest, _keys(manifest, names)).to_table(columns).combine_chunks()
            except pa.ArrowInvalid:  # a damaged file is left for a query to name, and does not fail the job
                continue
            with store.staged(f"{_FOLDER}/{manifest}/{volume}") as path, pa.ipc.new_file(path, table.schema) as writer:
                writer.write_table(table)
            volumes[volume] = {name: loose[name] for name in names}
        if groups:
            key = f"{WORK}/catalogue-{os.urandom(6).hex()}"
            store.put(key, json.dumps({"version": _VERSION, "volumes": volumes}).encode())
            store.move(key, f"{_FOLDER}/{manifest}.json")
        for name in set(store.names(f"{_FOLDER}/{manifest}")) - set(volumes):
            store.remove(f"{_FOLDER}/{manifest}/{name}")


def _survey(store: Store, manifest: str) -> tuple[dict[str, Parts], Parts]:
    """The volumes that are current, and the files that none of them copies."""
    loose, volumes = parts(store, manifest), {}
    try:
        with store.open(f"{_FOLDER}/{manifest}.json") as file:
            contents = json.load(file)
    except (FileNotFoundError, ValueError):
        return {}, loose
    present = store.names(f"{_FOLDER}/{manifest}")
    for volume, copied in contents["volumes"].items() if contents["version"] == _VERSION else ():
        if volume in present and copied.items() <= loose.items():
            volumes[volume] = copied
            for name in copied:
                del loose[name]
    return volumes, loose


def _keys(manifest: str, names: list[str]) -> list[str]:
    return [f"manifests/{manifest}/{name}" for name in names]


def _is_part(name: str) -> bool:
    return name.endswith(".arrow") and not name.startswith(".")
