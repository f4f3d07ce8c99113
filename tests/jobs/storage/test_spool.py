import tracemalloc

import pytest

from jobs.errors import SourceError
from jobs.storage import spool
from jobs.storage.local_store import LocalStore


@pytest.mark.parametrize("blocks", [1, 48])
def test_an_object_passes_whole_and_a_large_one_not_through_memory(tmp_path, monkeypatch, blocks):
    monkeypatch.setattr(spool, "MEMORY_BYTES", 1 << 20)
    store, block = LocalStore(str(tmp_path)), bytes(range(256)) * 1024
    tracemalloc.start()
    with spool.new() as file:
        for _ in range(blocks):
            file.write(block)
        stored = spool.put(store, "a/video", file)
    for file in spool.each(store, [stored]):
        assert sum(part == block for part in iter(lambda file=file: file.read(len(block)), b"")) == blocks
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5 << 20 and store.get(stored) == block * blocks

    with open(store.path(stored.key), "r+b") as file:
        file.write(b"damage")
    with pytest.raises(SourceError, match="damaged"):
        next(spool.each(store, [stored]))
