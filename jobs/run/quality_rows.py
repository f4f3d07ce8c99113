"""Numbers and times the shards' quality rows as the output has them, which only all shards together can tell."""

from collections.abc import Iterable, Iterator

from jobs.model.plan_format import Plan
from jobs.results import manifests


def as_output(batches: Iterable[bytes], plan: Plan) -> Iterator[bytes]:
    """`batches` holds each shard's encoded rows, and `plan` is settled."""
    done = 0
    for batch, shard in zip(batches, plan.shards, strict=True):
        if shard.out_times is None:
            yield batch
            continue
        rows = manifests.decode("quality", batch).to_pylist()
        for frame, (row, ticks) in enumerate(zip(rows, shard.out_times, strict=True), done):
            row |= {"frame": frame, "time": ticks / shard.timescale}
        done += len(rows)
        yield manifests.encode("quality", rows)
