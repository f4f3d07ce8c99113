"""The level of an output holds its real bitrate."""

import re

import av
import pytest

import farm
from codec.rate import levels
from tests.support.leaky_bucket import lowest_level, packets
from tests.support.oracle import ffmpeg

KEY_FRAME = b"\0\0\0\1\x67\x64\0\x1e"  # High Profile, level 3
HIGH_LIMITS = {30: (12.5e6, 12.5e6), 31: (17.5e6, 17.5e6), 32: (25e6, 25e6), 40: (25e6, 31.25e6), 41: (62.5e6, 78e6)}


@pytest.mark.parametrize(("megabits", "level"), [(0.4, 12), (12, 30), (13, 31), (21, 32), (26, 41), (5000, 62)])
def test_a_steady_rate_needs_the_level_of_table_a1(megabits, level):
    assert levels.needs(KEY_FRAME, [int(megabits * 1e6 / 8 / 25)] * 250, [0.04] * 250) == level


def test_a_burst_needs_a_buffer_though_the_mean_is_low():
    assert levels.needs(KEY_FRAME, [100] * 200 + [250_000] * 10 + [100] * 200, [0.04] * 410) == 31


def test_a_large_first_frame_skips_the_levels_that_ask_for_more_compression():
    frame = KEY_FRAME + bytes(200_000)
    assert [levels.settled(frame, 720, 576, needed) for needed in (12, 31)] == [30, 41]


@pytest.fixture(scope="module")
def calm_then_noisy(tmp_path_factory):
    path = tmp_path_factory.mktemp("level") / "clip.ts"
    graph = "testsrc2=size=352x288:duration=1.2,noise=alls=60:allf=t:enable='gte(t,0.6)'"
    ffmpeg("-f", "lavfi", "-i", graph, "-c:v", "mpeg2video", "-q:v", 2, "-g", 15, path)
    return path


@pytest.mark.parametrize(("engine", "container"), [("hybrid", "mp4"), ("hybrid", "mkv"), ("cascade", "mp4")])
def test_every_shard_is_marked_with_a_level_that_holds_the_busiest(calm_then_noisy, tmp_path, engine, container):
    options = {"engine": engine, "container": container, "crf": 6, "shard_seconds": 0.6}
    farm.submit([calm_then_noisy], tmp_path, workers=0, **options)
    (output,) = (tmp_path / "media").iterdir()
    with av.open(str(output)) as opened:
        level = opened.streams.video[0].codec_context.extradata[3]
    stream = ffmpeg("-i", output, "-c", "copy", "-f", "h264", "-")
    marks = re.findall(rb"\x00\x00\x01\x67..(.)", stream, re.DOTALL)
    assert level > 30 and len(marks) >= 2 and set(marks) == {bytes([level])}
    frames = packets(output)
    assert 8 * sum(size for _, size in frames[15:]) / 0.6 <= HIGH_LIMITS[level][0]
    assert lowest_level(frames, *HIGH_LIMITS[level]) >= 0
