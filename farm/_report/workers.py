"""When each worker indexed and transcoded each shard."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute
from numpy.typing import NDArray

from jobs.search.reader import Reader, column

_MOST_BARS = 5000
_LONGEST_PAUSE = 10.0  # seconds; a longer one in which no worker ran, as between runs, is cut out
_COLUMNS = ("worker", "started", "ended")


def timeline(reader: Reader) -> dict[str, Any]:
    """`lanes` names the workers. A bar is its lane, start, end and stage, then its source and shard; past _MOST_BARS,
    neighbours are merged and name neither."""
    indexing = [f"index_{name}" for name in _COLUMNS]
    shards = reader.table("shards", "source", "shard", "node", "bytes", *_COLUMNS, *indexing)
    shards = shards.filter(shards["index_started"].is_valid())  # of the rungs that one unit codes, only one has times
    if not shards:
        return {"lanes": [], "bars": [], "seconds": 0}
    indexed = shards.select(["source", "shard", "node", *indexing])
    coded = shards.filter(shards["bytes"].is_valid()).select(["source", "shard", "node", *_COLUMNS])
    units = pa.concat_tables([indexed.rename_columns(coded.column_names), coded])
    stages = (np.arange(len(units)) >= len(indexed)).astype(int)
    workers = pyarrow.compute.binary_join_element_wise(units["node"], units["worker"], " ")
    names = workers.unique().sort()
    lanes = pyarrow.compute.index_in(workers, names).to_numpy()
    starts, ends = _without_pauses(*(column(units, name).astype(np.int64) / 1e6 for name in ("started", "ended")))

    rows = np.arange(len(units))
    labels: list[list[Any]] = [units["source"].to_pylist(), units["shard"].to_pylist()] * (len(units) <= _MOST_BARS)
    seconds = float(ends.max())
    if not labels:
        rows, ends = _merged(2 * lanes + stages, starts, ends, seconds * 2 * len(names) / _MOST_BARS)
    columns = (lanes[rows], starts[rows].round(3), ends.round(3), stages[rows])
    bars = sorted(zip(*(values.tolist() for values in columns), *labels, strict=True))
    return {"lanes": names.to_pylist(), "bars": bars, "seconds": seconds}


def _without_pauses(starts: NDArray[Any], ends: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    order = np.argsort(starts)
    pauses = starts[order] - np.concatenate([[0], np.maximum.accumulate(ends[order])[:-1]])
    shift = np.empty_like(starts)
    shift[order] = np.cumsum(np.where(pauses > _LONGEST_PAUSE, pauses, 0))
    return starts - shift, ends - shift


def _merged(
    kinds: NDArray[Any], starts: NDArray[Any], ends: NDArray[Any], gap: float
) -> tuple[NDArray[Any], NDArray[Any]]:
    """The first row and the end of each run of one kind that has no pause as long as `gap`."""
    order = np.lexsort((starts, kinds))
    breaks = (np.diff(kinds[order]) != 0) | (starts[order][1:] - ends[order][:-1] >= gap)
    firsts = np.flatnonzero(np.concatenate([[True], breaks]))
    return order[firsts], np.maximum.reduceat(ends[order], firsts)
