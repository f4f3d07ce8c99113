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
        (("-c:v", "libx264"), {}, "cascade", "h264"),
    ],
)
def test_the_choice_and_its_reason(tmp_path, coding, options, engine, reason):
    plan = media.plan(clip(tmp_path / "a.ts", *coding, seconds=0.4), **options)
    assert plan.engine == engine
    assert reason in plan.engine_reason


@pytest.mark.parametrize("options, engine", [((), "hybrid"), (("-obmc", 1), "cascade"), (("-c:v", "h263p"), "cascade")])
def test_only_baseline_h263_goes_to_the_hybrid_engine(tmp_path, options, engine):
    path = clip(tmp_path / "a.h263", "-c:v", "h263", *options, "-f", "rawvideo", seconds=0.4, rate="30000/1001")
    assert media.plan(path).engine == engine


def test_an_engine_asked_for_by_name_never_falls_back(tmp_path):
    with pytest.raises(SourceError, match=r"hybrid engine cannot take this file: .*h264"):
        media.plan(clip(tmp_path / "a.ts", "-c:v", "libx264", seconds=0.4), engine="hybrid")


@pytest.mark.parametrize("divisor", [1, 2])
@pytest.mark.parametrize("seconds", [0.01, 1, 10])
def test_the_hybrid_engine_loses_nothing_at_open_gop_seams(tmp_path, seconds, divisor):
    path = clip(tmp_path / "a.ts")
    run = media.run(path, engine="hybrid", shard_seconds=seconds, fps_divisor=divisor, crf=16)
    measured = [clips.psnr(*pair) for pair in zip(clips.lumas(run.output), clips.lumas(path)[::divisor], strict=True)]
    assert min(measured) > 35
    assert clips.frame_times(run.output) == pytest.approx([frame / 25 for frame in range(0, 50, divisor)])
    assert run.warnings == []
