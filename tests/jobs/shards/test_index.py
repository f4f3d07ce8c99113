import av
import numpy
import pytest

from jobs.planning.plan import plan_source
from jobs.shards.index import index_shard
from jobs.spec.options import JobSpec
from jobs.storage.source import Source
from tests.support import clips
from tests.support.clips import MPEG2, clip


def index(path):
    source, spec = Source.from_path(path), JobSpec(shard_seconds=0.5)
    return [index_shard(source, shard, spec) for shard in plan_source(source, spec, True).shards]


@pytest.mark.parametrize(
    "options",
    [
        MPEG2,
        (*MPEG2, "-vf", "scale=out_color_matrix=bt709", "-colorspace", "bt709"),
        ("-c:v", "libx264", "-g", 12, "-x264-params", "open-gop=1"),
        ("-c:v", "libx264", "-g", 12, "-pix_fmt", "yuvj420p"),
    ],
    ids=["mpeg2", "bt709", "h264", "full range"],
)
def test_each_i_picture_has_a_row_that_looks_like_it(tmp_path, options):
    path = clip(tmp_path / "a.ts", *options, size="352x288")
    rows = [row for shard in index(path) for row in shard.rows]
    with av.open(str(path)) as container:
        images = list(container.decode(video=0))
    assert [row.frame for row in rows] == [at for at, image in enumerate(images) if image.key_frame]
    data = path.read_bytes()
    for row in rows:
        image = images[row.frame]
        assert (row.width, row.height, row.time) == (352, 288, row.frame / 25)
        assert data[row.byte_offset : row.byte_offset + 2] == b"\x47\x41"
        means = image.to_ndarray(format="rgb24").reshape(36, 8, 44, 8, 3).mean(axis=(1, 3))
        assert numpy.median(abs(clips.from_jpeg(row.thumbnail) - means)) < 4
        luma = clips.luma(image).mean()
        assert row.mean_luma == pytest.approx(luma if image.color_range == 2 else (luma - 16) * 255 / 219, abs=3)


def test_an_intra_only_source_has_a_row_a_second(tmp_path):
    shards = index(clip(tmp_path / "a.mxf", *MPEG2, "-g", 1, "-bf", 0, seconds=3))
    assert [row.frame for shard in shards for row in shard.rows] == [0, 25, 50]


def test_complexity_is_the_sources_bits_types_and_quantisers(tmp_path):
    path = clip(tmp_path / "a.m2v", *MPEG2, "-q:v", 5)
    parts = [shard.complexity for shard in index(path)]
    with av.open(str(path)) as container:
        assert "".join(part.types for part in parts) == "".join("?IPB"[x.pict_type] for x in container.decode(video=0))
    assert sum(sum(part.bits) for part in parts) == 8 * path.stat().st_size
    assert {quantiser for part in parts for quantiser in part.quantisers} == {10}
    assert sum(part.total for part in parts) == 80 * path.stat().st_size
