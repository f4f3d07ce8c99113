"""Sound and subtitles that a transport or program stream brings part-way come out at their own times."""

import pytest

import farm
from jobs.planning import companions, stream_choice
from jobs.planning.plan import plan_source
from jobs.spec.options import JobSpec
from jobs.storage.source import Source
from tests.jobs.outputs.test_tracks import shown, with_subpictures
from tests.support import media, words
from tests.support.clips import BEEP_AT, MPEG2, beep_times, clip, frame_times
from tests.support.oracle import ffmpeg
from tests.support.transport_streams import packets, pid

WRAP = (1 << 33) / 90_000
MAP_PID = 0x1000
FIRST = 12  # seconds of the recording that lacks the stream


def recording(path, start, *options, seconds=FIRST, sound=1):
    """Its clock starts near `start`."""
    coding = (*MPEG2, "-b:a", "64k", "-output_ts_offset", start, *options)
    return clip(path, *coding, seconds=seconds, size="64x48", sound=sound).read_bytes()


def made(path, data):
    path.write_bytes(data)
    [result] = farm.submit(path, path.parent / "out", workers=0, container="mkv", audio="copy").files
    assert result.error is None
    return path.parent / "out" / result.output


def with_map_of(other, data):
    earlier = next(each for each in packets(other) if pid(each) == MAP_PID)
    return b"".join(each[:4] + earlier[4:] if pid(each) == MAP_PID else each for each in packets(data))


@pytest.fixture(autouse=True)
def short_looks(monkeypatch):
    """So that a megabyte is far."""
    monkeypatch.setattr(companions, "STEP", 1 << 16)
    monkeypatch.setattr(stream_choice, "_TELLING", 1 << 16)


@pytest.mark.parametrize("suffix, first, second", [("ts", 500, 0), ("vob", 500, 0)])
def test_sound_that_comes_after_the_clock_has_restarted(tmp_path, suffix, first, second):
    path, newer = tmp_path / f"a.{suffix}", ("-tables_version", 1) * (suffix == "ts")
    output = made(path, recording(path, first) + recording(path, second, *newer, seconds=2, sound=2))
    assert beep_times(output) == pytest.approx([BEEP_AT, FIRST + BEEP_AT], abs=0.06)
    assert beep_times(output, 1) == pytest.approx([FIRST + BEEP_AT], abs=0.06)


def test_sound_that_comes_after_the_clock_has_wrapped(tmp_path):
    """FFmpeg treats a wrap in the first minute otherwise."""
    clip(path := tmp_path / "a.ts", *MPEG2, "-output_ts_offset", WRAP - 70, seconds=72, size="64x48", rate=5)
    first = path.read_bytes()
    later = (*MPEG2, "-output_ts_offset", 2, "-tables_version", 1)
    output = made(path, first + clip(path, *later, size="64x48", rate=5, sound=1).read_bytes())
    assert beep_times(output) == pytest.approx([72 + BEEP_AT], abs=0.06)
    [sound] = plan_source(Source.from_path(path), JobSpec(), put=media.Memory().put).sound
    assert sound.source_seconds == pytest.approx(74, abs=0.06)


def test_late_sound_whose_clock_is_not_the_videos_goes_with_the_pictures_around_it(tmp_path):
    path, astray = tmp_path / "a.ts", ("-tables_version", 1, "-max_interleave_delta", 1)
    first, second = recording(path, 0), recording(path, FIRST, *astray, seconds=2, sound=2)
    other = iter(each for each in packets(recording(path, 900, *astray, seconds=2, sound=2)) if pid(each) == 0x102)
    output = made(path, first + b"".join(next(other) if pid(each) == 0x102 else each for each in packets(second)))
    assert beep_times(output, 1) == pytest.approx([FIRST + BEEP_AT], abs=1)


def subtitled(folder, start):
    """Two seconds, with a subtitle at 0.5 and at 1.5."""
    recording(plain := folder / "b.ts", 0, seconds=2)
    inputs = ("-i", plain, "-i", with_subpictures(folder, "mkv", "copy", [0.5, 1.5], seconds=0.2))
    options = ("-c", "copy", "-c:s", "dvbsub", "-tables_version", 1, "-output_ts_offset", start)
    ffmpeg(*inputs, "-map", 0, "-map", "1:s", *options, path := folder / "c.ts")
    return path.read_bytes(), shown(path)


@pytest.mark.parametrize("first, second", [(500, 0), (WRAP - 8, 4)])
def test_subtitles_that_come_after_the_clock_has_wrapped_or_restarted(tmp_path, first, second):
    data, times = subtitled(tmp_path, second)
    output = made(path := tmp_path / "a.ts", recording(path, first) + data)
    assert len(times) == 2 and shown(output) == pytest.approx([FIRST + time for time in times], abs=0.06)


def test_teletext_that_comes_after_the_clock_has_restarted(tmp_path):
    sent = {10: words.page(0x888, b"Hello"), 30: words.page(0x888)}
    second = words.with_teletext(tmp_path / "b.ts", sent, seconds=2).read_bytes()
    (path := tmp_path / "a.ts").write_bytes(recording(path, 5000, "-tables_version", 1, sound=0) + second)
    [transcript] = media.plan(path).transcripts
    assert transcript.cues[0][:2] == pytest.approx((FIRST + 0.4, FIRST + 1.2), abs=0.06)


@pytest.mark.parametrize("sound", [0, 1])
def test_subtitles_whose_packets_begin_long_before_their_program_map(tmp_path, sound):
    plain = recording(path := tmp_path / "a.ts", 0, sound=sound)
    pictures = with_subpictures(tmp_path, "mkv", "copy", [6, 11.5], seconds=0.2)
    options = ("-c", "copy", "-c:s", "dvbsub", "-tables_version", 1, "-muxrate", "8M")
    ffmpeg("-i", path, "-i", pictures, "-map", 0, "-map", "1:s", *options, whole := tmp_path / "b.ts")
    data = whole.read_bytes()
    cut = len(data) // 188 * 9 // 10 * 188
    output = made(path, with_map_of(plain, data[:cut]) + data[cut:])
    assert shown(output)[-1] == pytest.approx(shown(whole)[-1], abs=0.06)


def test_sound_that_is_in_none_of_the_programs_is_named(tmp_path):
    programs = ("-program", "program_num=1:st=0:st=1", "-program", "program_num=2:st=2")
    recording(path := tmp_path / "a.ts", 0, *programs, seconds=2, sound=3)
    [named] = [each for each in media.plan(path).findings if each.code == "stream-left-out"]
    assert "audio stream 3" in named.text


def test_sound_that_comes_with_a_change_of_pids(tmp_path):
    path, other = tmp_path / "a.ts", ("-mpegts_start_pid", 0x200, "-mpegts_service_id", 2)
    output = made(path, recording(path, 0) + recording(path, 100, *other, seconds=2, sound=2))
    assert not media.plan(path).shards[0].track.deep
    assert len(frame_times(output)) == 25 * (FIRST + 2)
    assert beep_times(output) == pytest.approx([BEEP_AT, FIRST + BEEP_AT], abs=0.06)
    assert beep_times(output, 1) == pytest.approx([FIRST + BEEP_AT], abs=0.06)


def test_sound_that_comes_after_subtitles_in_a_program_stream_is_named_by_its_id(tmp_path):
    first = recording(path := tmp_path / "a.vob", 0)
    pictures = with_subpictures(tmp_path, "mkv", "copy", [0.5], seconds=0.2)
    ffmpeg(
        "-i", path, "-i", pictures, "-map", 0, "-map", "1:s", "-c", "copy", "-output_ts_offset", 50, tmp_path / "b.vob"
    )
    third = recording(path, 100, "-c:a:1", "ac3", seconds=2, sound=2)
    path.write_bytes(first + (tmp_path / "b.vob").read_bytes() + bytes(1 << 20) + third)
    assert "audio stream 0x80 (ac3)" in str(media.plan(path, audio_tracks="1").findings)
