"""Proxies and H.263 as jobs make them."""

import json

import av
import pytest

from codec.contract import Methods
from jobs.errors import SourceError, UsageError
from jobs.model import engines
from jobs.spec.options import JobSpec
from tests.support import clips, media
from tests.support.clips import BEEP_AT, MPEG2, clip
from tests.support.oracle import ffmpeg
from tests.support.results import rows, run_farm

H263 = ("-c:v", "h263", "-g", 12, "-q:v", 3)


def halves(path, divisor):
    return [luma.reshape(144, 2, 176, 2).mean(axis=(1, 3)) for luma in clips.lumas(path)[::divisor]]


@pytest.mark.parametrize("divisor", [2, 5])
@pytest.mark.parametrize(
    ("name", "coding", "options"),
    [
        ("a.ts", MPEG2, {"engine": "hybrid"}),
        ("a.3gp", (*H263, "-c:a", "aac"), {"engine": "hybrid"}),
        ("a.3gp", (*H263, "-c:a", "aac"), {"engine": "hybrid", "codec": "h263"}),
        ("a.ts", MPEG2, {"engine": "hybrid", "codec": "h263"}),
        ("a.ts", MPEG2, {"engine": "cascade", "codec": "h263", "audio": "copy"}),
    ],
)
def test_cadence_and_sound_hold_across_seams(tmp_path, name, coding, options, divisor):
    path = clip(tmp_path / name, *coding, size="352x288", sound=1)
    run = media.run(path, scale="1/2", fps_divisor=divisor, crf=16, **options)
    assert any(shard.first_frame % 5 for shard in run.plan.shards)
    assert min(clips.psnr(*pair) for pair in zip(clips.lumas(run.output), halves(path, divisor), strict=True)) > 32
    times = clips.frame_times(run.output)
    assert [time - times[0] for time in times] == pytest.approx([n / 25 for n in range(0, 50, divisor)], abs=0.001)
    assert clips.beep_times(run.output) == pytest.approx([times[0] + BEEP_AT], abs=0.03)
    ffmpeg("-xerror", "-err_detect", "explode", "-i", run.output, "-f", "null", "-")


def test_h263_keeps_the_shape_of_the_picture(tmp_path):
    path = clip(tmp_path / "a.ts", *MPEG2, "-aspect", "16:9", size="320x240", seconds=0.4)
    run = media.run(path, engine="auto", codec="h263", scale="176x144")
    with av.open(str(run.output)) as output:
        stream = output.streams.video[0]
        assert stream.codec_context.name == "h263"
        assert float(stream.sample_aspect_ratio) * 176 / 144 == pytest.approx(16 / 9, rel=0.01)


@pytest.mark.parametrize("engine", ["auto", "hybrid", "cascade"])
@pytest.mark.parametrize(
    ("size", "scale", "advice"),
    [("720x576", "1/2", "cannot carry 360x288; use --scale 352x288"), ("352x288", "1/4", "88x72; use --scale 128x96")],
)
def test_a_size_that_h263_cannot_carry_is_refused_by_the_plan(tmp_path, size, scale, advice, engine):
    with pytest.raises(SourceError, match=advice):
        media.plan(clip(tmp_path / "a.ts", size=size, seconds=0.1), codec="h263", scale=scale, engine=engine)


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"codec": "h263", "scale": "640x360"}, "128x96, 176x144, 352x288, 704x576 or 1408x1152"),
        ({"codec": "h263", "preset": "slow"}, "leave them out"),
        ({"codec": "h263", "refine": 1.2}, "half samples"),
        ({"codec": "h263", "container": "mkv"}, "3GP"),
        ({"refine": 2}, "--codec h263"),
        ({"resize": "fast"}, "pixel, dct"),
        ({"compose_vectors": "fdvs", "engine": "cascade"}, "hybrid engine"),
        ({"intra": "dct", "scale": "1/2"}, "--resize dct"),
    ],
)
def test_impossible_requests_are_refused(options, advice):
    with pytest.raises(UsageError, match=advice):
        JobSpec(**options)


def test_every_method_is_reached_from_the_command_line(tmp_path):
    path = clip(tmp_path / "a.3gp", *H263, size="352x288", seconds=0.6)
    flags = "--resize dct --intra dct --merge-vectors aww --compose-vectors advs --refine 1.5 --codec h263 --scale 1/2"
    result = run_farm("submit", path, "-o", tmp_path / "out", "--workers", 0, "--json", *flags.split())
    assert json.loads(result.stdout)["done"] == 1, result.stderr
    (row,) = rows(tmp_path / "out", "files")
    assert (row["engine"], row["output"]) == ("hybrid", "media/a.3gp")
    assert run_farm("verify", tmp_path / "out").returncode == 0

    options = {"codec": "h263", "scale": "1/2", "resize": "dct", "intra": "dct", "refine": 1.5}
    options |= {"merge_vectors": "aww", "compose_vectors": "advs"}
    run = media.run(path, engine="hybrid", shard_seconds=10, **options)
    assert run.output.read_bytes() == (tmp_path / "out" / row["output"]).read_bytes()
    methods = engines.settings_for(run.plan.video, JobSpec(**options), 23).methods
    assert methods == Methods("dct", "dct", "aww", "advs", 1.5)
