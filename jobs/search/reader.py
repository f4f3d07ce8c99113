"""The manifests of one output folder, local or in S3."""

import contextlib
import difflib
import functools
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from jobs.errors import UsageError
from jobs.results import manifests
from jobs.results.naming import source_id
from jobs.search import catalogue
from jobs.spec.options import check_choice
from jobs.storage.store import Store

File = dict[str, Any]  # a row of the files manifest


class Reader:
    """`files` is as it was when first asked for; the other manifests are read anew each time."""

    def __init__(self, store: Store) -> None:
        self.store = store
        try:
            with self.reading(), store.open(manifests.part_key("files", "files")) as file:
                version = int(pa.ipc.open_file(file).schema.metadata[b"format_version"])
        except (FileNotFoundError, NotADirectoryError):
            raise UsageError(f"{store.root} holds no manifests; name the folder that was given to -o") from None
        if version > manifests.FORMAT_VERSION:
            raise UsageError(f"{store.root} has manifests of version {version}; upgrade gopfarm to read them")

    @contextlib.contextmanager
    def reading(self) -> Iterator[None]:
        try:
            yield
        except pa.ArrowInvalid as error:
            raise OSError(f"{self.store.root}: a manifest is damaged: {error}") from None

    def dataset(self, manifest: str, thumbnails: bool = True) -> Any:
        """Without `thumbnails` it opens far fewer files, and that column may be null."""
        check_choice("the manifest", manifest, manifests.NAMES)
        if thumbnails:
            keys = [f"manifests/{manifest}/{name}" for name in sorted(catalogue.parts(self.store, manifest))]
        else:
            keys = catalogue.fewest_keys(self.store, manifest)
        return catalogue.dataset(self.store, manifest, keys)

    def table(self, manifest: str, *columns: str) -> pa.Table:
        with self.reading():
            return self.dataset(manifest, "thumbnail" in columns).to_table(list(columns) or None)

    @functools.cached_property
    def files(self) -> dict[str, File]:
        return {file["source"]: file for file in self.table("files").to_pylist()}

    def file(self, source: str | None) -> File:
        """The row of a source that is done. `source` may be left out where there is only one."""
        if source is None:
            done = [file for file in self.files.values() if file["status"] == "done"]
            if len(done) != 1:
                example = f", such as {done[0]['source']!r}" if done else ""
                raise UsageError(f"{self.store.root} holds {len(done):,} videos; name one{example}")
            return done[0]
        if source not in self.files:
            near = [name for name in self.files if name.endswith(f"/{source}")]
            near = near or difflib.get_close_matches(source, self.files, 1)
            hint = f"; did you mean {near[0]!r}?" if near else ""
            raise UsageError(f"{self.store.root} has no source {source!r}{hint}")
        if (file := self.files[source])["status"] != "done":
            raise UsageError(f"{source} is {file['status']}, so it has no pictures: {file['error']}")
        return file

    def rows(self, manifest: str, source: str) -> pa.Table:
        """One source's rows, in order. A local file is mapped, so only what is used is read."""
        key, schema = manifests.part_key(manifest, source_id(source)), manifests.schema(manifest)
        try:
            with self.reading(), self._open(key) as file:
                table = pa.ipc.open_file(file).read_all()
        except FileNotFoundError:
            return schema.empty_table()
        if table.schema != schema:
            table = pa.concat_tables([schema.empty_table(), table], promote_options="default")
        return table

    def _open(self, key: str) -> Any:
        return self.store.open(key) if self.store.remote else pa.memory_map(self.store.path(key))


def column(table: pa.Table, name: str) -> NDArray[Any]:
    """Null becomes NaN."""
    return np.asarray(table[name].to_numpy())
