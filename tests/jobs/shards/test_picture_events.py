import os
import tracemalloc
from pathlib import Path

import pytest

from jobs.planning.plan import plan_source
from jobs.shards import index, picture_events
from jobs.shards.index import index_shard
from jobs.spec.options import JobSpec
from jobs.storage.source import Source
from tests.support.events import joined
from tests.support.oracle import ffmpeg

PIECES = [("bars", 1.2), ("black", 1), ("moving", 2.2), ("freeze", 1), ("freeze", 1.4), ("moving", 2.5), ("black", 0.6)]
PIECES += [("moving", 0.4), ("freeze", 0.6), ("moving", 1.7), ("ebu", 1), ("moving", 0.4), ("hd", 1.2)]
CODINGS = {
    "a.ts": "-c:v mpeg2video -g 12 -bf 2 -q:v 5 -sc_threshold 1000000000",
    "p.mpg": "-c:v mpeg1video -g 15 -q:v 5",
    "b.ts": "-c:v mpeg2video -g 60 -bf 9 -q:v 5",
    "i.ts": "-c:v mpeg2video -g 1 -q:v 5",
    "a.mp4": "-c:v libx264 -preset superfast -g 20",
    "a.avi": "-c:v mjpeg -q:v 5",
}
MASTERS = Path(os.environ.get("FARM_CORPUS", "absent"), "masters")


def found(path, **options):
    source, spec = Source.from_path(path), JobSpec(qc=True, **options)
    plan = plan_source(source, spec, True)
    return picture_events.join([index_shard(source, shard, spec).events for shard in plan.shards], plan.duration)


def near(events, seconds):
    return [(kind, *(pytest.approx(time, abs=seconds) for time in times)) for kind, *times in events]


@pytest.mark.parametrize("name", CODINGS)
def test_events_are_found_whatever_the_seams_and_with_or_without_scenes(tmp_path, name):
    truth = joined(tmp_path / name, PIECES, *CODINGS[name].split(), size="192x144", silences=None)
    events = found(tmp_path / name)
    assert events == near(truth, 0.2)
    assert found(tmp_path / name, shard_seconds=0.3) == events == found(tmp_path / name, shard_seconds=2, scenes=True)


@pytest.mark.parametrize("options", [{"qc": True}, {"scenes": True}])
def test_a_large_shard_is_not_held_in_memory(tmp_path, monkeypatch, options):
    noise = "testsrc2=size=352x288:duration=8,noise=alls=60:allf=t,drawbox=c=black:t=fill:enable='between(t,2,3.5)'"
    ffmpeg("-f", "lavfi", "-i", noise, "-c:v", "mpeg2video", "-bf", 2, "-q:v", 2, tmp_path / "a.ts")
    source, spec = Source.from_path(tmp_path / "a.ts"), JobSpec(**options)
    [shard] = plan_source(source, spec, True).shards
    held = index_shard(source, shard, spec)
    monkeypatch.setattr(index, "_MAX_KEPT_BYTES", 0)
    tracemalloc.start()
    try:
        assert index_shard(source, shard, spec) == held
        assert tracemalloc.get_traced_memory()[1] < source.size / 2
    finally:
        tracemalloc.stop()


def test_a_picture_that_is_held_is_a_freeze(tmp_path):
    held = "testsrc2=size=64x48:duration=2,setpts='PTS+if(gt(N,25),2/TB)'"
    ffmpeg("-f", "lavfi", "-i", held, "-fps_mode", "passthrough", "-c:v", "mpeg4", tmp_path / "a.mkv")
    assert found(tmp_path / "a.mkv") == near([("freeze", 1, 3.04)], 0.1)


@pytest.mark.skipif(not MASTERS.exists(), reason="needs FARM_CORPUS")
@pytest.mark.parametrize("framing", ["null", "scale=240:192,pad=720:576:200:200:gray"])
def test_a_quiet_talking_head_is_no_freeze(tmp_path, framing):
    ffmpeg("-i", MASTERS / "akiyo_cif.mp4", "-vf", framing, *CODINGS["a.ts"].split(), tmp_path / "a.ts")
    assert found(tmp_path / "a.ts") == []


@pytest.mark.skipif(not MASTERS.exists(), reason="needs FARM_CORPUS")
def test_a_freeze_after_fast_motion_starts_before_the_next_i_picture(tmp_path):
    held = "trim=end_frame=22,loop=26:1:21,setpts=N/25/TB"
    coding = ["-r", "25", "-c:v", "mpeg2video", "-g", "18", "-bf", "2", "-q:v", "6"]
    ffmpeg("-i", MASTERS / "stefan_sif.mp4", "-vf", held, *coding, tmp_path / "a.ts")
    assert found(tmp_path / "a.ts") == found(tmp_path / "a.ts", shard_seconds=0.3) == near([("freeze", 0.84, 1.9)], 0.2)
