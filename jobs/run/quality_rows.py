"""Numbers and times the shards' quality rows as the output has them, which only all shards together can tell."""

from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa

from jobs.model.plan_format import Plan
from jobs.results import manifests


def as_output(batches: Iterable[bytes], plan: Plan) -> Iterator[bytes]:
    """`batches` holds each shard's encoded rows, and `plan` is settled."""
    done = 0
    for batch, shard in zip(batches, plan.shards, strict=True):
        if shard.out_times is None:
            yield batch
            continue
        rows, count = manifests.decode("quality", batch), len(shard.out_times)
        columns = {"frame": np.arange(done, done + count), "time": np.asarray(shard.out_times) / shard.timescale}
        for name, values in columns.items():
            rows = rows.set_column(
                rows.schema.get_field_index(name), rows.schema.field(name), pa.array(values.tolist())
            )
        done += count
        yield bytes(rows.serialize())
