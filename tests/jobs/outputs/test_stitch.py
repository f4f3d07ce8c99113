import io
import itertools
import tempfile
from fractions import Fraction

import av
import numpy
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jobs.errors import SourceError
from jobs.outputs.stitch import decode_times, stitch
from jobs.spec.options import JobSpec
from jobs.storage.source import Source
from tests.support import clips, media
from tests.support.clips import BEEP_AT, MPEG2, clip
from tests.support.oracle import ffmpeg

COLOUR = ("-vf", "setparams=color_primaries=bt709:color_trc=bt709:colorspace=bt709")


def beeps(path, track=0):
    """Measured from the first picture."""
    start = clips.frame_times(path)[0]
    return [time - start for time in clips.beep_times(path, track)]


@pytest.mark.parametrize("container", ["mp4", "mkv"])
@pytest.mark.parametrize("codec", ["h264", "hevc", "av1"])
def test_the_output_has_every_frame_in_order_with_aspect_and_colour(tmp_path, capfd, codec, container):
    path = clip(tmp_path / "a.ts", *MPEG2, "-aspect", "16:9", *COLOUR)
    run = media.run(path, codec=codec, container=container, crf=18)
    assert capfd.readouterr() == ("", "")
    measured = [clips.psnr(*pair) for pair in zip(clips.lumas(run.output), clips.lumas(path), strict=True)]
    assert min(measured) > 33
    assert [row.psnr_y for row in run.rows] == pytest.approx(measured, abs=0.02)
    assert [row.frame for row in run.rows] == list(range(50))
    assert all(row.qp > 0 for row in run.rows)
    assert clips.frame_times(run.output) == pytest.approx([row.time for row in run.rows])
    assert [row.time for row in run.rows] == pytest.approx([frame / 25 for frame in range(50)])
    with av.open(str(run.output)) as output:
        stream = output.streams.video[0]
        assert output.duration / av.time_base == pytest.approx(2)
        assert (stream.codec_context.colorspace, stream.codec_context.color_primaries) == (1, 1)
        assert stream.sample_aspect_ratio == Fraction(16, 11) or "aspect ratio" in run.warnings[0]
    ffmpeg("-xerror", "-i", run.output, "-f", "null", "-")
    if container == "mp4":
        data = run.output.read_bytes()
        assert data.index(b"pasp") < data.index(b"mdat")


@pytest.mark.parametrize("container", ["mp4", "mkv"])
def test_the_same_job_gives_the_same_bytes(tmp_path, container):
    path = clip(tmp_path / "a.ts", sound=1)
    first = media.run(path, container=container).output.read_bytes()
    assert media.run(path, container=container).output.read_bytes() == first


@given(st.lists(st.tuples(st.integers(1, 20), st.integers(0, 16)), min_size=1))
def test_decode_times_rise_across_seams_whatever_the_depth(shards):
    done, every = 0, [-2000]
    for count, depth in shards:
        times = list(range(100 * done, 100 * (done + count), 100))
        decoding = decode_times(times, depth, every[-1])
        assert all(dts <= times[max(0, at - depth)] for at, dts in enumerate(decoding))
        every += decoding
        done += count
    assert all(earlier < later for earlier, later in itertools.pairwise(every))


def test_shards_give_the_same_output_from_memory_as_from_files(tmp_path):
    path, options = clip(tmp_path / "a.ts"), {"shard_seconds": 1}
    plan, spec = media.plan(path, **options), JobSpec(**options)
    shards, _ = media.transcode(path, plan, spec)

    def stitched(new):
        def files():
            for shard in shards:
                with new() as file:  # closed while the muxer may still hold its frames
                    file.write(shard)
                    yield file

        stitch(Source.from_path(path), plan, spec, files(), str(tmp_path / "out.mp4"))
        return (tmp_path / "out.mp4").read_bytes()

    assert len(shards) == 2
    assert stitched(io.BytesIO) == stitched(tempfile.TemporaryFile)


def test_wrong_shards_are_refused(tmp_path):
    path = clip(tmp_path / "a.ts")
    spec = JobSpec(engine="cascade", shard_seconds=1)
    plan = media.plan(path, engine="cascade", shard_seconds=1)
    (first, second), _ = media.transcode(path, plan, spec)
    cases = {
        "fewer": [first],
        "more": [first, second, second],
        "not that shard": [second, first],
        "cut short": [first, second[:-20]],
        "holds 0 frames": [first, second[:10] + bytes(9)],
    }
    for cause, files in cases.items():
        with pytest.raises(SourceError, match=cause):
            stitch(Source.from_path(path), plan, spec, map(io.BytesIO, files), str(tmp_path / "out.mp4"))


@pytest.mark.parametrize("container", ["mp4", "mkv"])
@pytest.mark.parametrize("audio", ["aac", "copy"])
@pytest.mark.parametrize(
    "name, codec", [("a.ts", "mp2"), ("a.ts", "aac"), ("a.vob", "ac3"), ("a.mov", "aac"), ("a.mxf", "pcm_s16le")]
)
def test_every_track_is_in_sync(tmp_path, name, codec, audio, container):
    run = media.run(clip(tmp_path / name, *MPEG2, "-c:a", codec, sound=2), audio=audio, container=container)
    assert beeps(run.output, 0) == beeps(run.output, 1) == pytest.approx([BEEP_AT], abs=0.015)
    assert run.warnings == []
    with av.open(str(run.output)) as output:
        assert output.streams.audio[0].name.startswith(("aac",) if audio == "aac" else (codec, "mp3"))


def test_language_and_disposition_are_kept(tmp_path):
    tags = ("-metadata:s:a:0", "language=swe", "-metadata:s:a:1", "language=fin", "-disposition:a:1", "comment")
    run = media.run(clip(tmp_path / "a.mkv", *MPEG2, "-c:a", "mp2", *tags, sound=2), container="mkv")
    with av.open(str(run.output)) as output:
        assert [stream.language for stream in output.streams.audio] == ["swe", "fin"]
        assert output.streams.audio[1].disposition & av.stream.Disposition.comment


def test_sound_can_be_left_out(tmp_path):
    with av.open(str(media.run(clip(tmp_path / "a.ts", sound=1), audio="none").output)) as output:
        assert len(output.streams) == 1


@pytest.mark.parametrize("container", ["mp4", "mkv"])
def test_sound_that_the_container_cannot_hold_is_encoded(tmp_path, container):
    run = media.run(clip(tmp_path / "a.vob", *MPEG2, "-c:a", "pcm_dvd", sound=1), audio="copy", container=container)
    assert "encoded as AAC" in run.warnings[0]
    assert beeps(run.output) == pytest.approx([BEEP_AT], abs=0.015)


@pytest.mark.parametrize("audio", ["aac", "copy"])
@pytest.mark.parametrize("delay", [0.6, -0.6])
def test_sound_that_starts_late_or_early_stays_in_sync(tmp_path, delay, audio):
    whole, path = clip(tmp_path / "a.ts", sound=1), tmp_path / "b.ts"
    ffmpeg("-i", whole, "-itsoffset", delay, "-i", whole, "-map", "0:v", "-map", "1:a", "-c", "copy", path)
    run = media.run(path, audio=audio)
    assert beeps(run.output) == pytest.approx([BEEP_AT + delay], abs=0.015)
    assert clips.frame_times(run.output) == pytest.approx([row.time for row in run.rows], abs=0.001)


@pytest.mark.parametrize("audio", ["aac", "copy"])
@pytest.mark.parametrize("suffix", ["ts", "vob"])
@pytest.mark.parametrize("offsets", [(0, 0, 0), (5000, 0, 1.5), (95441.5, 100, 9000)], ids=["reset", "overlap", "wrap"])
def test_joined_recordings_play_on_in_sync(tmp_path, offsets, suffix, audio):
    part, path = tmp_path / f"part.{suffix}", tmp_path / f"joined.{suffix}"
    path.write_bytes(b"".join(clip(part, *MPEG2, "-output_ts_offset", at, sound=1).read_bytes() for at in offsets))
    run = media.run(path, audio=audio)
    assert clips.frame_times(run.output) == pytest.approx([frame / 25 for frame in range(150)], abs=0.001)
    assert beeps(run.output) == pytest.approx([BEEP_AT, BEEP_AT + 2, BEEP_AT + 4], abs=0.035)


def test_a_channel_layout_may_change(tmp_path):
    part, path = tmp_path / "part.ts", tmp_path / "joined.ts"
    path.write_bytes(b"".join(clip(part, *MPEG2, "-c:a", "ac3", "-ac", n, sound=1).read_bytes() for n in (2, 6, 1)))
    assert beeps(media.run(path).output) == pytest.approx([BEEP_AT, BEEP_AT + 2, BEEP_AT + 4], abs=0.035)


def test_lost_packets_are_concealed_and_named(tmp_path):
    path = clip(tmp_path / "a.ts", sound=1)
    data = path.read_bytes()
    middle = len(data) // 188 // 4 * 188
    path.write_bytes(data[:middle] + data[middle + 188 * 60 :])
    run = media.run(path)
    assert len(clips.lumas(run.output)) == len(clips.lumas(path)) < 50
    assert any("gap before frame" in warning for warning in run.warnings)
    assert beeps(run.output) == pytest.approx([BEEP_AT], abs=0.035)


def test_a_picture_size_may_change(tmp_path):
    part, path = tmp_path / "part.ts", tmp_path / "joined.ts"
    path.write_bytes(b"".join(clip(part, size=size).read_bytes() for size in ("176x144", "352x288")))
    run = media.run(path, engine="auto", shard_seconds=10)
    assert [picture.shape for picture in clips.lumas(run.output)] == [(144, 176)] * 100
    assert not any("concealed" in warning for warning in run.warnings)


def test_a_variable_rate_is_kept(tmp_path):
    uneven = ("-vf", "select='lt(mod(n,10),3)'", "-fps_mode", "vfr")
    path = clip(tmp_path / "a.mkv", "-c:v", "libx264", "-g", 4, *uneven)
    assert clips.frame_times(media.run(path).output) == pytest.approx(clips.frame_times(path))


@pytest.mark.parametrize("degrees", [90, -90, 180])
def test_rotation_is_kept(tmp_path, degrees):
    path = tmp_path / "turned.mp4"
    ffmpeg("-display_rotation", degrees, "-i", clip(tmp_path / "a.mp4", seconds=0.2), "-c", "copy", path)
    with av.open(str(media.run(path).output)) as output:
        assert next(output.decode(video=0)).rotation % 360 == degrees % 360


@pytest.mark.parametrize("divisor", [2, 5])
def test_the_cadence_holds_across_seams(tmp_path, divisor):
    path = clip(tmp_path / "a.ts", *MPEG2, "-g", 9, sound=1)
    run = media.run(path, fps_divisor=divisor, crf=12, shard_seconds=0.3)
    pairs = zip(clips.lumas(run.output), clips.lumas(path)[::divisor], strict=True)
    assert min(itertools.starmap(clips.psnr, pairs)) > 38
    assert clips.frame_times(run.output) == pytest.approx(numpy.arange(0, 50, divisor) / 25)
    assert beeps(run.output) == pytest.approx([BEEP_AT], abs=0.015)
