import pytest

from jobs.errors import SourceError
from tests.support import clips, media
from tests.support.clips import MPEG2, clip


@pytest.mark.parametrize(
    "coding, options, engine, reason",
    [
        (MPEG2, {}, "hybrid", "mpeg2video"),
        (MPEG2, {"engine": "cascade"}, "cascade", "asked for"),
        (MPEG2, {"preset": "slow"}, "cascade", "preset"),
        (MPEG2, {"codec": "hevc"}, "cascade", "hevc"),
        (("-c:v", "libx264"), {}, "hybrid", "FFmpeg's decoder"),
        (("-c:v", "libx264"), {"tune": "film"}, "cascade", "tune"),
        (MPEG2, {"scale": "200x90"}, "hybrid", "reuse"),
    ],
)
def test_the_choice_and_its_reason(tmp_path, coding, options, engine, reason):
    plan = media.plan(clip(tmp_path / "a.ts", *coding, seconds=0.4), **options)
    assert plan.engine == engine
    assert reason in plan.engine_reason


@pytest.mark.parametrize("options, way", [((), "reuse"), (("-obmc", 1), "FFmpeg"), (("-c:v", "h263p"), "FFmpeg")])
def test_only_baseline_h263_goes_to_our_own_decoder(tmp_path, options, way):
    path = clip(tmp_path / "a.h263", "-c:v", "h263", *options, "-f", "rawvideo", seconds=0.4, rate="30000/1001")
    run = media.run(path, engine="auto", crf=10)
    assert run.plan.engine == "hybrid" and way in run.plan.engine_reason
    assert min(map(clips.psnr, clips.lumas(run.output), clips.lumas(path))) > 38


def test_an_engine_asked_for_by_name_never_falls_back(tmp_path):
    with pytest.raises(SourceError, match=r"hybrid engine cannot take this file: .*4096"):
        media.plan(clip(tmp_path / "a.ts", seconds=0.4), engine="hybrid", scale="4200x16")


@pytest.mark.parametrize("divisor", [1, 2])
@pytest.mark.parametrize("seconds", [0.01, 1, 10])
def test_the_hybrid_engine_loses_nothing_at_open_gop_seams(tmp_path, seconds, divisor):
    path = clip(tmp_path / "a.ts")
    run = media.run(path, engine="hybrid", shard_seconds=seconds, fps_divisor=divisor, crf=16)
    measured = [clips.psnr(*pair) for pair in zip(clips.lumas(run.output), clips.lumas(path)[::divisor], strict=True)]
    assert min(measured) > 35
    assert clips.frame_times(run.output) == pytest.approx([frame / 25 for frame in range(0, 50, divisor)])
    assert run.warnings == []
