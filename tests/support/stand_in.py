"""The manifests of an archive too large to transcode in a test, with random hashes and one thumbnail throughout."""

import io
from pathlib import Path

import numpy as np
import pyarrow as pa
from PIL import Image

from jobs.results import manifests
from jobs.results.naming import source_id
from jobs.results.outcomes import FileResult
from jobs.search import catalogue
from jobs.storage.opening import open_store

STARTED = 1_800_000_000_000_000  # microseconds


def name_of(number):
    return f"shelf {number // 100}/tape {number:05}.ts"


def write_part(out, manifest, source, count, **columns):
    schema = manifests.schema(manifest)
    columns["source"] = pa.repeat(source, count)
    arrays = [columns.get(field.name, pa.nulls(count, field.type)) for field in schema]
    path = Path(out, manifests.part_key(manifest, source_id(source)))
    with pa.ipc.new_file(str(path), schema) as writer:
        writer.write_table(pa.table(arrays, schema=schema), max_chunksize=1700)


def write_archive(out, sources, rows, failed=0, planted=None):
    """Each source has `rows` index rows, two a second. `planted` maps a source's number to a row and hashes from it."""
    store, chance, jpeg = open_store(str(out)), np.random.default_rng(0), io.BytesIO()
    manifests.create(store)
    Image.fromarray(chance.integers(90, 160, (72, 90, 3), np.uint8)).save(jpeg, "JPEG")
    thumbnails, frames = pa.repeat(jpeg.getvalue(), rows), np.arange(rows) * 12
    about = {"frames_in": 12 * rows, "duration": rows / 2, "bytes_in": rows * 300_000, "shards": 1, "cpu_seconds": 1.0}
    about |= {"source_codec": "mpeg2video", "width": 720, "height": 576, "aspect": 4 / 3, "rotation": 0}
    results = [FileResult(f"broken {number}.ts", "failed", error="cannot read the file") for number in range(failed)]
    for number in range(sources):
        source, hashes = name_of(number), chance.integers(0, 2**64, rows, np.uint64)
        row, known = (planted or {}).get(number, (0, []))
        hashes[row : row + len(known)] = known
        columns = {"frame": frames, "time": frames / 24, "phash": hashes, "mean_luma": chance.uniform(20, 230, rows)}
        write_part(out, "index", source, rows, thumbnail=thumbnails, **columns)
        started = STARTED + number // 8 * 10**6
        work = {"index_worker": [f"index-{number % 8}"], "index_started": [started], "index_ended": [started + 900_000]}
        write_part(out, "shards", source, 1, shard=[0], first_frame=[0], source_bytes=[rows], node=["node"], **work)
        results.append(FileResult(source, "done", **about))
    manifests.replace_files(store, results)
    catalogue.update(store)
    return out
