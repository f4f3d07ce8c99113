"""Keeps the finished copy of a source whose path now holds another recording."""

import dataclasses
import posixpath
from typing import Any

import pyarrow as pa

from jobs.model.findings import Finding, finding
from jobs.results import manifests, packages
from jobs.results.ledger import Ledger
from jobs.results.naming import name_outputs, source_id, unique_source_name
from jobs.results.outcomes import FileResult, Outcome, Success
from jobs.storage.locations import STATE
from jobs.storage.store import Store

_KEPT = f"{STATE}/earlier"  # the rows of a copy whose source has changed and then failed
_SAME_PICTURE_BITS, _SAME_PICTURE_LUMA = 6, 2.0  # releases may differ by this much over a picture's hash and mean


def make_way(ledger: Ledger, earlier: FileResult, size: int, outcome: Outcome) -> Finding | None:
    """Before a changed source of `size` bytes is committed. A finding says where its earlier copy went."""
    if not isinstance(outcome, Success):
        _keep_rows(ledger.store, earlier)
        return None
    if _is_superseded(ledger.store, earlier, size, outcome):
        return None
    name, reserved = _names_aside(ledger, earlier)
    if earlier.output and not any(packages.exists(ledger.store, key) for key in (earlier.output, reserved)):  # deleted
        return None
    aside = _set_aside(ledger, earlier, name, reserved)
    kept = f"copy is now {aside.output}" if aside.output else f"rows are now those of {aside.source}"
    return finding("earlier-copy-moved", f"this path held another recording, whose {kept}")


def _keep_rows(store: Store, earlier: FileResult) -> None:
    """Take the rows out of the manifests until the changed source is done, and it shows what to do with them."""
    for manifest in manifests.PER_SOURCE:
        key = manifests.part_key(manifest, source_id(earlier.source))
        if store.size(key) is not None and store.size(_kept_key(manifest, earlier)) is None:
            store.move(key, _kept_key(manifest, earlier))


def drop_rows(store: Store, earlier: FileResult) -> None:
    store.remove_folder(f"{_KEPT}/{source_id(earlier.source)}")


def _is_superseded(store: Store, earlier: FileResult, size: int, new: Success) -> bool:
    """Whether the `new` result, of a source of `size` bytes, holds all that the earlier one does. In doubt, no."""
    if earlier.output is not None:
        if earlier.sha256 == new.values.get("sha256"):
            return True
        if size == earlier.bytes_in:
            return False
    old = _rows(store, "index", earlier)
    if old is None or size < earlier.bytes_in:
        return False
    before, now = _pictures(old), _pictures(manifests.read(store, new.objects["index"].key))
    if size > earlier.bytes_in:
        before = before[:-1]  # which may have been half written
    return 0 < len(before) <= len(now) and all(map(_is_same_picture, before, now))


def _names_aside(ledger: Ledger, earlier: FileResult) -> tuple[str, str]:
    """For the source and its output."""
    entries = dict(ledger.entries)
    stem, extension = posixpath.splitext(earlier.source)
    name = unique_source_name(f"{stem} (earlier){extension}", set(entries))
    container = (earlier.output or entries[earlier.source].output).rpartition(".")[2]
    return name, name_outputs([name], container, (entry.output for entry in entries.values()))[0]


def _set_aside(ledger: Ledger, earlier: FileResult, name: str, reserved: str) -> FileResult:
    """Give the earlier copy and its rows a name of their own. If this is interrupted, it can be done again."""
    store = ledger.store
    for manifest in manifests.PER_SOURCE:
        if (table := _rows(store, manifest, earlier)) is not None:
            renamed = table.set_column(0, "source", pa.array([name] * len(table), pa.string()))
            manifests.replace_table(store, manifest, source_id(name), renamed)
    if earlier.output is not None:
        _move_output(store, earlier.output, reserved)
    aside = dataclasses.replace(earlier, source=name, output=earlier.output and reserved)
    ledger.set_aside(earlier.source, aside, reserved)
    ledger.sync()
    return aside


def remove_output(store: Store, key: str, successor: str) -> None:
    """One whose place a file of another name has taken. Sidecars that go with that name too are its."""
    if _stem(key) != _stem(successor):
        for ending in _sidecar_endings(store, key):
            store.remove(_stem(key) + ending)
    packages.remove(store, key)


def _stem(key: str) -> str:
    return f"{packages.place(key).rpartition('.')[0]}."


def _sidecar_endings(store: Store, key: str) -> list[str]:
    """What follows the stem in NAME.LANGUAGE.vtt."""
    folder, _, stem = _stem(key).rpartition("/")
    endings = (name.removeprefix(stem) for name in store.names(folder) if name.startswith(stem))
    return [ending for ending in endings if ending.endswith(".vtt") and ending.count(".") == 1]


def _move_output(store: Store, key: str, to: str) -> None:
    """With its sidecars."""
    for ending in _sidecar_endings(store, key):
        store.move(_stem(key) + ending, _stem(to) + ending)
    packages.rename(store, key, to)


def _kept_key(manifest: str, earlier: FileResult) -> str:
    return f"{_KEPT}/{source_id(earlier.source)}/{manifest}.arrow"


def _rows(store: Store, manifest: str, earlier: FileResult) -> pa.Table | None:
    for key in (_kept_key(manifest, earlier), manifests.part_key(manifest, source_id(earlier.source))):
        try:
            return manifests.read(store, key)
        except (FileNotFoundError, pa.ArrowInvalid):
            continue
    return None


def _pictures(index: pa.Table) -> list[dict[str, Any]]:
    return list(index.select(["byte_offset", "phash", "mean_luma"]).to_pylist())


def _is_same_picture(old: dict[str, Any], new: dict[str, Any]) -> bool:
    return bool(
        old["byte_offset"] == new["byte_offset"]
        and (old["phash"] ^ new["phash"]).bit_count() <= _SAME_PICTURE_BITS
        and abs(old["mean_luma"] - new["mean_luma"]) <= _SAME_PICTURE_LUMA
    )
