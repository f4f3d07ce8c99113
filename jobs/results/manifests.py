"""The Arrow manifests. docs/reference/manifests.md describes their columns."""

import functools
import os
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from typing import Any

import pyarrow as pa

from jobs.results.outcomes import FileResult, columns_of
from jobs.storage.locations import WORK
from jobs.storage.store import Store

FORMAT_VERSION = 1
_BATCH_BYTES = 4 << 20  # large enough to scan quickly, small enough to bound a worker's memory

_TEXT, _COUNT, _REAL, _MOMENT = pa.string(), pa.int64(), pa.float64(), pa.timestamp("us", "UTC")
# Manifests and columns may be added: a stored file that lacks a column reads as null, and a missing one as no rows.
_COLUMNS = {
    "files": {
        "source": _TEXT,
        "output": _TEXT,
        "status": _TEXT,
        "engine": _TEXT,
        "engine_reason": _TEXT,
        "error": _TEXT,
        "warnings": pa.list_(_TEXT),
        "frames_in": _COUNT,
        "frames_out": _COUNT,
        "bytes_in": _COUNT,
        "bytes_out": _COUNT,
        "sha256": _TEXT,
        "duration": _REAL,
        "source_codec": _TEXT,
        "width": pa.int32(),
        "height": pa.int32(),
        "shards": _COUNT,
        "cpu_seconds": _REAL,
        "aspect": _REAL,
        "rotation": pa.int32(),
        "severity": _TEXT,
        "finding": _TEXT,
        "source_video_seconds": _REAL,
        "source_sound_seconds": pa.list_(_REAL),
        "recorded": _MOMENT,
        "timecode": _TEXT,
        "latitude": _REAL,
        "longitude": _REAL,
        "frame_rate": _REAL,
        "out_width": pa.int32(),
        "out_height": pa.int32(),
        "out_frame_rate": _REAL,
        "location": _TEXT,
        "mirrored": pa.bool_(),
        "crop": _TEXT,
        "scan": _TEXT,
        "options": _TEXT,
        "release": _TEXT,
    },
    "shards": {
        "source": _TEXT,
        "shard": _COUNT,
        "first_frame": _COUNT,
        "frames": _COUNT,
        "frames_out": _COUNT,
        "source_bytes": _COUNT,
        "complexity": _REAL,
        "crf": _REAL,
        "target_bytes": _COUNT,
        "trials": pa.int32(),
        "bytes": _COUNT,
        "attempts": pa.int32(),
        "node": _TEXT,
        "worker": _TEXT,
        "cpu_seconds": _REAL,
        "started": _MOMENT,
        "ended": _MOMENT,
        "index_worker": _TEXT,
        "index_cpu_seconds": _REAL,
        "index_started": _MOMENT,
        "index_ended": _MOMENT,
        "rung": _TEXT,
    },
    "index": {
        "source": _TEXT,
        "frame": _COUNT,
        "time": _REAL,
        "byte_offset": _COUNT,
        "width": pa.int32(),
        "height": pa.int32(),
        "thumbnail": pa.binary(),
        "phash": pa.uint64(),
        "mean_luma": _REAL,
    },
    "quality": {
        "source": _TEXT,
        "frame": _COUNT,
        "time": _REAL,
        "type": _TEXT,
        "bytes": _COUNT,
        "qp": _REAL,
        "psnr_y": _REAL,
        "ssim": _REAL,
        "vmaf": _REAL,
        "source_frame": _COUNT,
        "rung": _TEXT,
    },
    "scenes": {
        "source": _TEXT,
        "scene": _COUNT,
        "first_frame": _COUNT,
        "frames": _COUNT,
        "start": _REAL,
        "end": _REAL,
        "thumbnail": pa.binary(),
    },
    "findings": {
        "source": _TEXT,
        "code": _TEXT,
        "severity": _TEXT,
        "start": _REAL,
        "end": _REAL,
        "message": _TEXT,
    },
    "captions": {"source": _TEXT, "track": _TEXT, "language": _TEXT, "start": _REAL, "end": _REAL, "text": _TEXT},
    "events": {"source": _TEXT, "kind": _TEXT, "start": _REAL, "end": _REAL},
    "rungs": {
        "source": _TEXT,
        "rung": _TEXT,
        "place": pa.int32(),
        "playlist": _TEXT,
        "width": pa.int32(),
        "height": pa.int32(),
        "codec": _TEXT,
        "segments": _COUNT,
        "target_bitrate": _COUNT,
        "bitrate": _COUNT,
        "bandwidth": _COUNT,
        "average_bandwidth": _COUNT,
        "psnr_y": _REAL,
    },
}
NAMES = tuple(_COLUMNS)
PER_SOURCE = tuple(name for name in _COLUMNS if name != "files")


@functools.cache
def schema(manifest: str) -> pa.Schema:
    return pa.schema(_COLUMNS[manifest], metadata={"manifest": manifest, "format_version": str(FORMAT_VERSION)})


def part_key(manifest: str, part: str) -> str:
    return f"manifests/{manifest}/{part}.arrow"


def encode(manifest: str, rows: Sequence[Mapping[str, Any]]) -> bytes:
    """Rows as one Arrow record batch without its schema, for `write`. A column that a row lacks is null."""
    return encode_columns(manifest, {name: [row.get(name) for row in rows] for name in _COLUMNS[manifest]}, len(rows))


def encode_columns(manifest: str, columns: Mapping[str, Sequence[Any]], rows: int) -> bytes:
    arrays = [
        pa.array(columns.get(name) or [None] * rows, kind, from_pandas=False)
        for name, kind in _COLUMNS[manifest].items()
    ]
    return bytes(pa.RecordBatch.from_arrays(arrays, schema=schema(manifest)).serialize())


def decode(manifest: str, data: bytes) -> pa.RecordBatch:
    return pa.ipc.read_record_batch(pa.py_buffer(data), schema(manifest))


def write(manifest: str, batches: Iterable[bytes], path: str) -> None:
    """Write encoded batches as an Arrow IPC file, joining small ones."""
    options = pa.ipc.IpcWriteOptions(use_threads=False)
    with open(path, "wb") as out, pa.ipc.new_file(out, schema(manifest), options=options) as writer:
        waiting, size = [], 0
        for data in batches:
            waiting.append(decode(manifest, data))
            size += len(data)
            if size >= _BATCH_BYTES:
                writer.write_batch(pa.concat_batches(waiting))
                waiting, size = [], 0
        if waiting:
            writer.write_batch(pa.concat_batches(waiting))


def read(store: Store, key: str) -> pa.Table:
    """One file of a manifest, with the columns that it was written with."""
    with store.open(key) as file:
        table = pa.ipc.open_file(pa.py_buffer(file.read())).read_all()
    table.validate(full=True)
    return table


def create(store: Store) -> None:
    """Give each manifest a file with no rows, so that it has its columns before any source is done."""
    for manifest in PER_SOURCE:
        if store.size(part_key(manifest, "empty")) is None:
            _replace(store, manifest, "empty", [])


def replace_files(store: Store, results: Sequence[FileResult]) -> None:
    step = 10_000
    chunks = (results[start : start + step] for start in range(0, len(results), step))
    _replace(store, "files", "files", map(_encode_files, chunks))


def replace_table(store: Store, manifest: str, part: str, table: pa.Table) -> None:
    """`table` may lack columns."""
    batches = table.to_batches(max_chunksize=10_000)
    _replace(store, manifest, part, (encode(manifest, batch.to_pylist()) for batch in batches))


def _encode_files(results: Sequence[FileResult]) -> bytes:
    columns = columns_of(results)
    columns["recorded"] = [moment and datetime.fromisoformat(moment) for moment in columns["recorded"]]
    return encode_columns("files", columns, len(results))


def _replace(store: Store, manifest: str, part: str, batches: Iterable[bytes]) -> None:
    key = f"{WORK}/{manifest}-{os.urandom(6).hex()}"
    with store.staged(key) as path:
        write(manifest, batches, path)
    store.move(key, part_key(manifest, part))
