"""A plain job reads and decodes each shard once, for its index and its transcode."""

import pytest

import farm
from jobs.shards import index
from jobs.sources import demux
from tests.support.clips import MPEG2, clip
from tests.support.results import rows


@pytest.mark.parametrize(
    "name, coding",
    [
        ("a.mpg", MPEG2),
        ("a.avi", ("-c:v", "mpeg4", "-g", 10, "-bf", 2)),
        ("a.mp4", ("-c:v", "libx264", "-g", 10)),
        ("a.mov", ("-c:v", "prores")),
    ],
)
def test_a_transcode_gives_the_rows_of_the_index_alone_at_no_extra_read(tmp_path, monkeypatch, name, coding):
    path, options = clip(tmp_path / name, *coding), {"workers": 0, "shard_seconds": 1}
    assert farm.index(path, tmp_path / "index", **options).ok
    monkeypatch.delattr(demux, "read_frames")
    monkeypatch.delattr(index, "decode")
    assert farm.submit(path, tmp_path / "both", fps_divisor=3, **options).ok
    expected = rows(tmp_path / "index", "index", "frame")
    assert len(expected) >= 2 and rows(tmp_path / "both", "index", "frame") == expected
