"""A job's results, for Python. Arrow, DuckDB and Pillow are imported when they are first needed."""

from typing import TYPE_CHECKING, Any

from jobs.spec.paths import StrPath, location
from jobs.storage.opening import open_store

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from jobs.search.pictures import Pictures


class Results:
    """What `farm.open` returns. Nothing here writes."""

    def __init__(self, output: StrPath) -> None:
        from jobs.search.reader import Reader

        self._reader = Reader(open_store(location(output)))

    def dataset(self, name: str) -> Any:
        """The manifest `name` as a pyarrow.dataset.Dataset."""
        return self._reader.dataset(name)

    def query(self, sql: str) -> Any:
        """The answer to SQL, or to a ready question's name, as a pyarrow.Table."""
        import pyarrow

        from jobs.search import query

        return pyarrow.Table.from_batches(query.run(self._reader, sql))

    def search(self, words: str, limit: int | None = None) -> Any:
        """The cues in which `words` are said, ignoring case and accents, with their `context`, as a pyarrow.Table."""
        from jobs.search.words import find

        return find(self._reader, words, limit)

    def thumbnail(self, source: str, time: float) -> "NDArray[np.uint8]":
        """The last thumbnail that is not after `time`: RGB, [height, width, 3], in the shape in which it is shown."""
        import numpy as np

        pictures = self._pictures(source)
        return np.array(pictures.image(pictures.at(time)))

    def thumbnails(self, source: str) -> "tuple[NDArray[np.float64], NDArray[np.uint8]]":
        """The times of all the source's thumbnails, and the thumbnails as [count, height, width, 3]."""
        import numpy as np

        pictures = self._pictures(source)
        images = np.empty((len(pictures.times), *pictures.size()[::-1], 3), np.uint8)
        for row in range(len(images)):
            images[row] = np.asarray(pictures.image(row))
        return pictures.times.copy(), images

    def _pictures(self, source: str) -> "Pictures":
        from jobs.search.pictures import Pictures

        return Pictures(self._reader, self._reader.file(source))


def open(output: StrPath) -> Results:
    """The manifests and thumbnails in the folder `output`, which is local or in S3."""
    return Results(output)
