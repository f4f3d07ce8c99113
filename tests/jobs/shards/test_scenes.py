import itertools

import numpy as np
import pytest

import farm
from tests.support.clips import from_jpeg
from tests.support.footage import pan, write
from tests.support.results import rows, run_farm

CUTS = [17, 24, 47, 61, 73, 110]  # on I, P and B pictures, and at and beside the seams of one-GOP shards
FRAMES = 130
FIXED_GOP = "-g 12 -sc_threshold 1000000000 -q:v 3"
CODINGS = {
    "open GOPs.ts": f"-c:v mpeg2video -bf 2 {FIXED_GOP}",
    "interlaced.ts": f"-c:v mpeg2video -bf 2 -flags +ildct+ilme {FIXED_GOP}",
    "no B.mpg": f"-c:v mpeg1video -bf 0 {FIXED_GOP}",
    "intra.m2v": "-c:v mpeg2video -g 1 -q:v 3",
    "h264.mp4": "-c:v libx264 -preset veryfast -g 12",
    "mpeg4.avi": f"-c:v mpeg4 {FIXED_GOP}",
}


@pytest.fixture(scope="module")
def film():
    bounds = itertools.pairwise([0, *CUTS, FRAMES])
    pictures = [p for at, (first, stop) in enumerate(bounds) for p in pan(at, stop - first, 20 if at == 5 else 2)]
    for flash in (35, 36, 95):  # the first two lie across a seam, the last is in the fast pan
        pictures[flash] = 192 + pictures[flash] // 4
    return pictures


def scenes(source, out, **options):
    assert farm.index(source, out, workers=0, scenes=True, **options).ok
    return rows(out, "scenes", "scene")


@pytest.mark.parametrize("name", CODINGS)
def test_cuts_are_exact_whatever_the_shards(name, film, tmp_path):
    source = write(tmp_path / name, film, CODINGS[name])
    whole = scenes(source, tmp_path / "whole")
    assert [row["first_frame"] for row in whole] == [0, *CUTS]
    assert [row["first_frame"] + row["frames"] for row in whole] == [*CUTS, FRAMES]
    assert [row["end"] for row in whole] == pytest.approx([frame / 25 for frame in (*CUTS, FRAMES)])
    for row in whole:
        colours = np.mean(film[row["first_frame"] :][: row["frames"]], (1, 2))
        assert abs(from_jpeg(row["thumbnail"]).mean((0, 1)) - colours).max(1).min() < 4
    for seconds in (0.1, 1):
        assert scenes(source, tmp_path / str(seconds), shard_seconds=seconds) == whole
        assert len(rows(tmp_path / str(seconds), "shards")) > 3


@pytest.mark.parametrize("repeats", [2, 3])
def test_repeated_pictures_in_fast_motion_are_no_cuts(repeats, tmp_path):
    pictures = [picture for seed in (1, 2) for picture in pan(seed, 12, 40) for _ in range(repeats)]
    found = scenes(write(tmp_path / "a.ts", pictures, CODINGS["open GOPs.ts"]), tmp_path / "out")
    assert {row["first_frame"] for row in found} <= {0, 12 * repeats}


def test_one_frame_is_one_scene(film, tmp_path):
    [row] = scenes(write(tmp_path / "a.m2v", film[:1], "-c:v mpeg2video"), tmp_path / "out")
    assert (row["scene"], row["first_frame"], row["frames"], row["start"]) == (0, 0, 1, 0)


def test_only_the_flag_finds_scenes(film, tmp_path):
    source = write(tmp_path / "a.ts", film[:30], CODINGS["open GOPs.ts"])
    assert run_farm("submit", source, "-o", tmp_path / "with", "--workers", 0, "--scenes").returncode == 0
    assert [row["first_frame"] for row in rows(tmp_path / "with", "scenes", "scene")] == [0, 17, 24]
    farm.index(source, tmp_path / "without", workers=0)
    assert rows(tmp_path / "without", "scenes") == []
    with pytest.raises(farm.UsageError, match="true or false"):
        farm.index(source, tmp_path / "bad", scenes="perhaps")
