"""Time, damage and kinds of picture as archives have them, from source to output on each engine."""

import itertools
import re
from fractions import Fraction

import av
import pytest

import farm
from tests.support import clips, media
from tests.support.clips import BEEP_AT, INTERLACED, MPEG2, clip
from tests.support.oracle import ffmpeg

each_engine = pytest.mark.parametrize("engine", ["hybrid", "cascade"])
DV = ("-s", "720x576", "-pix_fmt", "yuv420p", "-t", 0.2)


def joined(folder, suffix, *parts, **more):
    path = folder / f"joined.{suffix}"
    path.write_bytes(b"".join(clip(folder / f"part.{suffix}", *part, **more).read_bytes() for part in parts))
    return path


def steady(count, rate=25):
    return pytest.approx([frame / rate for frame in range(count)], abs=0.001)


def assert_like(output, source, least=28):
    pairs = list(zip(clips.lumas(output), clips.lumas(source), strict=True))
    assert min(clips.psnr(ours, theirs[: ours.shape[0], : ours.shape[1]]) for ours, theirs in pairs) > least


def display_aspect(path):
    with av.open(str(path)) as container:
        stream = container.streams.video[0]
        return stream.sample_aspect_ratio * Fraction(stream.width, stream.height)


@each_engine
def test_the_clock_may_wrap_and_reset(tmp_path, engine):
    path = joined(tmp_path, "ts", (*MPEG2, "-output_ts_offset", 95441.5), (*MPEG2, "-output_ts_offset", 500), sound=1)
    run = media.run(path, engine=engine)
    assert clips.frame_times(run.output) == steady(100)
    assert clips.beep_times(run.output) == pytest.approx([BEEP_AT, BEEP_AT + 2], abs=0.035)
    assert_like(run.output, path)


@pytest.mark.parametrize("seconds", [2, 9], ids=["seen_at_once", "seen_late"])
@pytest.mark.parametrize("pid, service", [(0x200, 1), (0x101, 7)], ids=["new_pids", "clashing_pids"])
def test_recordings_of_two_channels_are_one_video(tmp_path, monkeypatch, pid, service, seconds):
    monkeypatch.setattr("jobs.planning.sound.pieces.PIECE_FRAMES", 400)  # the longer file's sound has seams
    other = (*MPEG2, "-mpegts_start_pid", pid, "-mpegts_service_id", service)
    path = joined(tmp_path, "ts", MPEG2, other, MPEG2, sound=1, seconds=seconds, size="64x48")
    [file] = farm.submit(path, tmp_path / "out", workers=0, shard_seconds=2).files
    output = tmp_path / "out" / file.output
    assert clips.frame_times(output) == steady(75 * seconds)
    assert clips.beep_times(output) == pytest.approx([BEEP_AT + n * seconds for n in range(3)], abs=0.035)
    assert not any("stream 2" in warning for warning in file.warnings)


@pytest.mark.parametrize("pid", [0x100, 0x200])
def test_a_joined_recording_in_another_codec_is_not_lost_silently(tmp_path, pid):
    path = joined(tmp_path, "ts", MPEG2, ("-c:v", "libx264", "-mpegts_start_pid", pid), seconds=9, size="64x48")
    assert re.search("bytes of video near frame 22. hold no picture|only in bytes", str(media.plan(path).warnings))


@pytest.mark.parametrize("suffix", ["m2v", "vob"])
def test_the_frame_rate_may_change(tmp_path, suffix):
    run = media.run(joined(tmp_path, suffix, MPEG2, (*MPEG2, "-r", 30, "-q:v", 31), size="64x48"))
    assert clips.frame_times(run.output) == pytest.approx(
        [n / 25 for n in range(50)] + [2 + n / 30 for n in range(60)], abs=0.001
    )


@each_engine
def test_packets_may_lack_timestamps(tmp_path, engine):
    path = clip(tmp_path / "a.ts", sound=1)
    data = bytearray(path.read_bytes())
    for match in list(re.finditer(b"\0\0\1\xe0", data))[1:]:
        at = match.start()
        data[at + 7], data[at + 9 : at + 9 + data[at + 8]] = 0, b"\xff" * data[at + 8]
    path.write_bytes(data)
    run = media.run(path, engine=engine)
    assert (clips.frame_times(run.output), run.warnings) == (steady(50), [])
    assert clips.beep_times(run.output) == pytest.approx([BEEP_AT], abs=0.015)


@each_engine
def test_a_variable_rate_keeps_its_times(tmp_path, engine):
    path = clip(tmp_path / "a.mkv", *MPEG2, "-vf", "select='lt(mod(n,10),3)'", "-fps_mode", "vfr")
    assert clips.frame_times(media.run(path, engine=engine).output) == pytest.approx(clips.frame_times(path))


@each_engine
def test_soft_telecine_plays_at_film_rate_for_as_long(tmp_path, engine):
    path = clip(tmp_path / "a.m2v", *MPEG2, "-bf", 0, rate="30000/1001", seconds=1.6)
    data = bytearray(path.read_bytes())
    for match in re.finditer(rb"\x00\x00\x01\xb5[\x10-\x1f]", data):
        data[match.end()] &= ~8  # progressive_sequence
    flags = itertools.cycle([0x82, 0x00, 0x02, 0x80])  # top_field_first and repeat_first_field
    for match in re.finditer(rb"\x00\x00\x01\xb5[\x80-\x8f]", data):
        data[match.end() + 2] = data[match.end() + 2] & ~0x82 | next(flags)
    path.write_bytes(data)
    run = media.run(path, engine=engine)
    assert (run.plan.video.frame_rate, run.plan.duration) == (Fraction(24000, 1001), pytest.approx(2.002))
    assert clips.frame_times(run.output) == pytest.approx([n * 1.001 / 24 for n in range(48)], abs=0.009)
    assert_like(run.output, path)


@each_engine
@pytest.mark.parametrize("suffix", ["ts", "vob", "m2v"])
def test_a_capture_cut_at_both_ends_says_so(tmp_path, engine, suffix):
    path = clip(tmp_path / f"a.{suffix}", seconds=3)
    data = path.read_bytes()
    start = data.index(b"\0\0\1\xb3", len(data) // 4) if suffix == "m2v" else len(data) // 4
    path.write_bytes(data[start : data.rindex(b"\0\0\1\xb3") + 2000])
    run = media.run(path, engine=engine)
    assert run.plan.frames_out == len(clips.lumas(run.output)) == len(clips.lumas(path))
    assert "middle of a GOP" in run.warnings[0]
    assert any(f"frame {run.plan.frames_out - 1}" in warning for warning in run.warnings)


@each_engine
def test_a_bad_slice_is_concealed_and_its_frame_named(tmp_path, engine):
    path = clip(tmp_path / "a.m2v", *MPEG2, "-bf", 0)
    data = bytearray(path.read_bytes())
    at = [match.end() for match in re.finditer(b"\0\0\1\x04", data)][24]
    data[at + 20 : at + 40] = b"\0\x08" * 10
    path.write_bytes(data)
    run = media.run(path, engine=engine)
    assert (len(clips.lumas(run.output)), run.warnings) == (50, ["damage is concealed in frame 24"])


@each_engine
def test_lost_packets_leave_the_rest_in_sync(tmp_path, engine):
    path = clip(tmp_path / "a.ts", sound=1)
    data = path.read_bytes()
    lost = range(len(data) // 188 // 4, len(data) // 188 // 3)
    path.write_bytes(data[: 188 * lost.start] + data[188 * lost.stop :])
    run = media.run(path, engine=engine)
    assert len(clips.lumas(run.output)) == len(clips.lumas(path)) < 50
    assert clips.frame_times(run.output)[-1] == pytest.approx(49 / 25)
    assert clips.beep_times(run.output) == pytest.approx([BEEP_AT], abs=0.035)
    assert re.search(r"gap before frames? \d", str(run.warnings))


@pytest.mark.parametrize("suffix", ["mov", "mkv", "avi", "mxf", "wmv", "flv"])
def test_a_file_that_lacks_only_its_last_bytes_is_not_clean(tmp_path, suffix):
    codec = () if suffix in ("wmv", "flv") else MPEG2
    path = clip(tmp_path / f"a.{suffix}", *codec, "-movflags", "+faststart", "-ar", 48000 - 3900 * (not codec), sound=1)
    assert media.plan(path).warnings == ()
    path.write_bytes(path.read_bytes()[:-6000])
    assert "cut short" in str(media.plan(path).warnings)


@each_engine
@pytest.mark.parametrize(
    "options, size, least",
    [((*MPEG2, "-pix_fmt", "yuv422p"), "176x144", 28), (MPEG2, "175x143", 28), ((*MPEG2, *INTERLACED), "176x144", 18)],
    ids=["422", "odd", "interlaced"],
)
def test_kinds_of_picture(tmp_path, engine, options, size, least):
    path = clip(tmp_path / "a.ts", *options, *("-s", size))
    run = media.run(path, engine=engine)
    assert run.warnings == []
    assert_like(run.output, path, least)


@each_engine
@pytest.mark.parametrize("container", ["mp4", "mkv"])
def test_aspect_colour_and_rotation_are_kept(tmp_path, engine, container):
    colour = "setparams=color_primaries=bt470bg:color_trc=bt709:colorspace=smpte170m"
    path, plain = tmp_path / "b.mov", clip(tmp_path / "a.mov", *MPEG2, "-aspect", "16:9", "-vf", colour, seconds=0.4)
    ffmpeg("-display_rotation", 90, "-i", plain, "-c", "copy", path)
    run = media.run(path, engine=engine, container=container)
    assert display_aspect(run.output) == Fraction(16, 9)
    with av.open(str(run.output)) as output:
        image = next(output.decode(video=0))
    assert (image.color_primaries, image.color_trc, image.colorspace, image.rotation) == (5, 1, 6, 90)


@pytest.mark.parametrize(
    "engine, suffix, codec",
    [("hybrid", "ts", MPEG2), ("cascade", "ts", MPEG2), ("cascade", "ts", ("-c:v", "libx264")), ("cascade", "dv", DV)],
)
def test_a_changing_aspect_takes_the_commonest_and_names_the_rest(tmp_path, engine, suffix, codec):
    path = joined(tmp_path, suffix, *((*codec, "-aspect", ratio) for ratio in ("4:3", "16:9", "16:9")), seconds=0.2)
    run = media.run(path, engine=engine, preset="ultrafast" if engine == "cascade" else None)
    assert display_aspect(run.output) == Fraction(16, 9)
    assert "the aspect ratio changes: the output is 16:9, but frames 0-4 had 4:3" in run.warnings


@pytest.mark.parametrize("engine, codec", [("hybrid", MPEG2), ("cascade", MPEG2), ("cascade", ("-c:v", "libx264"))])
def test_a_changing_size_is_scaled_and_named(tmp_path, engine, codec):
    run = media.run(joined(tmp_path, "ts", codec, (*codec, "-s", "352x288"), seconds=1), engine=engine)
    pictures = clips.lumas(run.output)
    assert len(pictures) == 50 and min(map(clips.psnr, pictures[:25], pictures[25:])) > 25
    assert "the picture size changes; all pictures are scaled to the first size" in run.warnings


def test_dv_comes_through_with_its_dropouts_named(tmp_path):
    path = clip(tmp_path / "a.dv", *DV, "-aspect", "16:9", sound=1)
    assert media.plan(path).warnings == ()
    data = bytearray(path.read_bytes())
    data[2 * 144_000 + 7 * 80 + 3] |= 0xA0  # STA of a video block: concealed from the frame before
    path.write_bytes(data[:-50_000])
    run = media.run(path, preset="ultrafast")
    assert (len(run.plan.audio), display_aspect(run.output)) == (1, Fraction(16, 9))
    assert run.warnings[0] == "data is missing in frame 2"
    assert "cut inside a frame: 94,000 bytes" in run.warnings[1]
