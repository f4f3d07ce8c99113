"""Writes the static report: the files of `static` as they are, and the job's figures as scripts under `data`.

Data comes as scripts because a page that is opened from disk may load those, but may not fetch JSON.
"""

import json
import os
from concurrent.futures import ThreadPoolExecutor
from importlib import resources
from typing import Any
from urllib.parse import quote

from farm._report import comparison, detail, workers
from farm._version import __version__
from jobs.errors import UsageError
from jobs.results.naming import source_id
from jobs.results.summary import read_summary
from jobs.search.reader import File, Reader
from jobs.storage.locations import SAMPLE_MARK, printable
from jobs.storage.store import Store

_PAGE = "index.html"
_S3_THREADS = 16
_FEW_VIDEOS = 20


def write(reader: Reader, target: Store, sharp: bool | None = None) -> str:
    """Returns the page's location. `sharp` pictures are decoded from the outputs, which is the default for few."""
    if sharp is None:
        sharp = sum(bool(file["output"]) for file in reader.files.values()) <= _FEW_VIDEOS
    if target.names("") and target.size("report.css") is None:
        raise UsageError(f"{target.root} holds other files than a report; name another folder with -o")
    for asset in sorted((resources.files(__name__) / "static").iterdir(), key=lambda asset: asset.name != "report.css"):
        _put(target, asset.name, asset.read_bytes())

    is_sample = reader.store.size(SAMPLE_MARK) is not None

    def describe(file: File) -> dict[str, Any]:
        row = file | {"id": source_id(file["source"])}
        if file["status"] == "done":
            figures, details, poster = detail.describe(reader, file, bool(sharp))
            row |= figures | {"poster": bool(poster)}
            if is_sample:
                details["compared"] = comparison.pairs(reader, file)
            _put_script(target, row["id"], details)
            if poster:
                _put(target, f"data/{row['id']}.jpg", poster)
        return {name: value for name, value in row.items() if value is not None}

    with ThreadPoolExecutor(
        _S3_THREADS if reader.store.remote or target.remote else os.cpu_count() if sharp else 1
    ) as pool:
        files = list(pool.map(describe, reader.files.values()))
    job = {
        "name": printable(os.path.basename(os.path.normpath(reader.store.root))),
        "version": __version__,
        "sample": is_sample,
        "pending": _pending(reader.store),
        "root": _way_back(target, reader.store),
        "files": files,
        "workers": workers.timeline(reader),
    }
    _put_script(target, "job", job)
    current = {"job", *(file["id"] for file in files if file["status"] == "done")}
    for name in target.names("data"):
        if name.partition(".")[0] not in current:
            target.remove(f"data/{name}")
    return target.path(_PAGE)


def _pending(store: Store) -> int:
    try:
        return read_summary(store).pending
    except UsageError:  # the manifests were copied without the ledger
        return 0


def _way_back(target: Store, out: Store) -> str | None:
    """OUT's address from the report, where a relative one exists."""
    if target.remote or out.remote:
        return "../" if target.root == out.path("report") else None
    return quote(os.fsencode(os.path.relpath(os.path.realpath(out.root), os.path.realpath(target.root)))) + "/"


def _put_script(target: Store, name: str, data: Any) -> None:
    text = json.dumps(json.dumps(data, separators=(",", ":"), allow_nan=False))
    _put(target, f"data/{name}.js", f'received("{name}", JSON.parse({text}));\n'.encode())


def _put(target: Store, key: str, data: bytes) -> None:
    if not target.remote:  # S3 replaces an object by itself
        target.remove(key)
    target.put(key, data)
