import dataclasses
import io
import random
import re

import numpy
import pytest

from jobs.errors import NotVideo, SourceError
from jobs.model.plan_format import Plan, Shard
from jobs.planning.plan import plan_source
from jobs.sources import demux
from jobs.spec.options import JobSpec
from jobs.storage.source import Source
from tests.support import clips, media
from tests.support.clips import MPEG2, clip
from tests.support.oracle import ffmpeg

H264 = ("-c:v", "libx264", "-preset", "veryfast", "-g", 12, "-bf", 3)
H264_OPEN = (*H264, "-x264-params", "open-gop=1:b-adapt=0:scenecut=0:keyint=14")
HEVC_OPEN = ("-c:v", "libx265", "-preset", "ultrafast", "-x265-params", "keyint=12:log-level=none:pools=none")
MPEG4 = ("-c:v", "mpeg4", "-g", 12, "-bf", 2, "-q:v", 3)
KINDS = {
    **{f"mpeg2.{suffix}": MPEG2 for suffix in ("ts", "m2ts", "vob", "m2v", "mxf", "mov", "mkv", "avi", "wtv")},
    "closed.ts": (*MPEG2, "-flags", "+cgop", "-sc_threshold", 10**9),
    "tiny_pictures.mpg": ("-c:v", "mpeg1video", "-g", 12, "-bf", 2, "-q:v", 31, "-s", "32x32"),
    **{f"h264.{suffix}": H264 for suffix in ("mp4", "avi", "h264", "flv")},
    **{f"h264_open.{suffix}": H264_OPEN for suffix in ("ts", "mp4", "mkv", "h264")},
    "h264_mbaff.ts": (*H264, "-flags", "+ildct+ilme"),
    **{f"hevc.{suffix}": HEVC_OPEN for suffix in ("mp4", "ts", "hevc")},
    **{f"mpeg4.{suffix}": MPEG4 for suffix in ("avi", "mp4")},
    "packed.avi": ("-c:v", "libxvid", "-g", 12, "-bf", 2, "-q:v", 3),
    "h263.3gp": ("-c:v", "h263", "-g", 12),
    "raw.h263": ("-c:v", "h263", "-g", 12, "-r", "30000/1001"),
    "vp9.webm": ("-c:v", "libvpx-vp9", "-g", 12, "-deadline", "realtime"),
    "wmv2.wmv": ("-c:v", "wmv2", "-g", 12),
    "raw.mjpeg": ("-c:v", "mjpeg"),
    "png.mov": ("-c:v", "png"),
    "mjpeg.avi": ("-c:v", "mjpeg"),
    "uncompressed.avi": ("-c:v", "rawvideo", "-pix_fmt", "yuv420p"),
    "pal.dv": ("-s", "720x576", "-pix_fmt", "yuv420p", "-t", 0.6),
}


def assert_same_pictures(ours, theirs):
    assert len(ours) == len(theirs)
    assert [at for at, pair in enumerate(zip(ours, theirs, strict=True)) if not numpy.array_equal(*pair)] == []


@pytest.mark.parametrize("name", KINDS)
def test_shards_decode_to_exactly_ffmpegs_frames(tmp_path, name):
    path = clip(tmp_path / name, *KINDS[name])
    expected = clips.lumas(path)
    path = path.rename(tmp_path / "misnamed.txt")
    for seconds in (0.01, 0.25, 0.9):
        plan = media.plan(path, shard_seconds=seconds)
        assert len(plan.shards) > 1 or seconds > plan.duration / 2
        assert [frame for shard in plan.shards for frame in shard.span] == list(range(plan.frames_in))
        assert_same_pictures(media.shard_pictures(path, plan), expected)
    assert plan.warnings == ()
    assert plan.duration == pytest.approx(len(expected) / (30000 / 1001 if name == "raw.h263" else 25), abs=0.01)


@pytest.mark.parametrize("options", [MPEG2, H264_OPEN, HEVC_OPEN], ids=["mpeg2", "h264", "hevc"])
def test_a_capture_cut_at_both_ends_keeps_what_can_be_decoded(tmp_path, options):
    data = clip(tmp_path / "whole.ts", *options, seconds=3).read_bytes()
    path = tmp_path / "cut.ts"
    path.write_bytes(data[len(data) // 188 // 4 * 188 : len(data) // 188 * 9 // 10 * 188])
    plan = media.plan(path, shard_seconds=0.3)
    expected = clips.lumas(path)
    assert plan.frames_in == len(expected)
    assert_same_pictures(media.shard_pictures(path, plan)[:-4], expected[:-4])
    assert "starts in the middle of a GOP" in plan.warnings[0]


@pytest.mark.parametrize("options", [MPEG2, H264], ids=["mpeg2", "h264"])
def test_an_edit_list_hides_frames(tmp_path, options):
    path = tmp_path / "trimmed.mov"
    ffmpeg("-ss", 0.3, "-i", clip(tmp_path / "whole.mov", *options), "-c", "copy", path)
    plan = media.plan(path, shard_seconds=0.3)
    assert_same_pictures(media.shard_pictures(path, plan), clips.lumas(path))
    assert plan.frames_in < 45
    assert plan.warnings == ()


def test_one_damaged_timestamp_changes_nothing(tmp_path):
    path = tmp_path / "stray.ts"
    whole = clip(tmp_path / "a.ts", *H264, "-bf", 0, "-output_ts_offset", 100)
    data = bytearray(whole.read_bytes())
    data[[match.start() for match in re.finditer(b"\0\0\1\xe0", data)][5] + 11] = 1  # bits 21 to 15 of a PTS
    path.write_bytes(data)
    assert data != whole.read_bytes()
    assert media.plan(path).shards == media.plan(whole).shards


def test_packed_b_frames_are_evenly_spaced(tmp_path):
    (shard,) = media.plan(clip(tmp_path / "a.avi", *KINDS["packed.avi"])).shards
    assert set(numpy.diff(shard.times[1:])) == {shard.timescale // 25}


def test_a_shard_gets_the_sequence_header_that_its_gop_lacks(tmp_path):
    data = clip(tmp_path / "a.m1v", "-c:v", "mpeg1video", "-g", 12).read_bytes()
    header = data[:12]
    path = tmp_path / "one_header.m1v"
    path.write_bytes(header + data.replace(header, b""))
    shard = media.plan(path, shard_seconds=0.5).shards[2]
    assert next(demux.read_shard(Source.from_path(path), shard)).data.startswith(header)


@pytest.mark.parametrize("suffix", ["ts", "vob", "m2v", "mxf", "mov", "mkv", "avi"])
def test_a_worker_reads_only_its_own_part(tmp_path, suffix):
    path = clip(tmp_path / f"long.{suffix}", *MPEG2, "-vf", "noise=alls=30:allf=t", "-q:v", 2, seconds=24)
    plan = media.plan(path, shard_seconds=1, deinterlace="off")  # judging the scan reads some frames on each side
    counts = []

    class Counting(io.FileIO):
        def read(self, size):
            counts.append(len(data := super().read(size)))
            return data

        def readinto(self, buffer):
            counts.append(count := super().readinto(buffer))
            return count

    class CountingSource(Source):
        def open(self):
            return Counting(self.location)

    shard = plan.shards[-3]
    numbers = {packet.frame for packet in demux.read_shard(CountingSource.from_path(path), shard)}
    assert numbers == {*shard.span, shard.span.stop}
    assert sum(counts) < path.stat().st_size / 4


def test_a_shard_is_found_by_counting_where_seeking_misses(tmp_path, monkeypatch):
    monkeypatch.setattr("jobs.sources.placed.may_be_regular", lambda *_: False)
    path = clip(tmp_path / "a.ts")
    source, shard = Source.from_path(path), media.plan(path, shard_seconds=0.5).shards[2]
    misled = dataclasses.replace(shard, entry=shard.entry._replace(seek_position=source.size))
    assert list(demux.read_shard(source, misled)) == list(demux.read_shard(source, shard))


def test_a_source_that_changed_after_planning_fails(tmp_path):
    path = clip(tmp_path / "a.ts")
    shard = media.plan(path, shard_seconds=0.5).shards[1]
    clip(path, *MPEG2, "-q:v", 9)
    with pytest.raises(SourceError, match="has the file changed"):
        list(demux.read_shard(Source.from_path(path), shard))


def test_shards_are_even_with_no_tiny_last_one(tmp_path):
    plan = media.plan(clip(tmp_path / "a.ts", seconds=31, size="32x32"))
    assert len(plan.shards) == 3
    assert all(240 <= shard.frames <= 276 for shard in plan.shards)


def test_seams_move_to_nearby_cuts_but_for_the_last_ones(tmp_path):
    cuts = "expr:eq(n,85)+eq(n,227)+eq(n,480)"  # near a seam, too far from one, and among the last shards
    coding = ("-c:v", "mpeg2video", "-g", 10, "-sc_threshold", 10**9, "-force_key_frames", cuts)
    path = clip(tmp_path / "a.ts", *coding, seconds=24, size="32x32")
    assert [shard.first_frame for shard in media.plan(path, shard_seconds=4).shards] == [0, 85, 185, 287, 387, 490]
    assert media.plan(path, shard_seconds=4, container="hls").shards[1].first_frame == 95


def test_every_shard_has_a_frame_to_write(tmp_path):
    plan = media.plan(clip(tmp_path / "a.ts", seconds=4), shard_seconds=0.01, fps_divisor=30)
    assert [list(shard.kept(30)) for shard in plan.shards] == [[0], [30], [60], [90]]


def test_plans_and_shards_survive_storage(tmp_path):
    plan = media.plan(clip(tmp_path / "a.ts", sound=1), shard_seconds=0.5)
    assert Plan.from_bytes(plan.to_bytes()) == plan
    data = plan.shards[1].to_bytes()
    assert Shard.from_bytes(data) == plan.shards[1]
    for bad, cause in ((data[:-5], "damaged"), (plan.to_bytes(), "damaged"), (data[:4] + b"\2" + data[5:], "newer")):
        with pytest.raises(SourceError, match=cause):
            Shard.from_bytes(bad)


@pytest.mark.parametrize(
    "content", [b"", b"Notes on the tapes.\n" * 200, b"I" * 48, random.Random(1).randbytes(20000)], ids=len
)
def test_other_files_are_not_video_whatever_their_name(tmp_path, content):
    (tmp_path / "a.mpg").write_bytes(content)
    with pytest.raises(NotVideo):
        media.plan(tmp_path / "a.mpg")


@pytest.mark.parametrize("name", ["a.png", "a.jpg", "a.gif", "a.bmp", "a.wav", "a.m4a", "a.mp2"])
def test_stills_and_sound_are_not_video(tmp_path, name):
    still = name[2:] in ("png", "jpg", "gif", "bmp")
    ffmpeg("-f", "lavfi", "-i", "testsrc2=d=0.04" if still else "sine=d=1", tmp_path / name)
    with pytest.raises(NotVideo, match="still image" if still else "sound without video"):
        media.plan(tmp_path / name)


@pytest.mark.parametrize(
    "text",
    ["ffconcat version 1.0\nfile real.ts\n", "#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXTINF:2,\nreal.ts\n#EXT-X-ENDLIST\n"],
    ids=["concat", "hls"],
)
def test_a_playlist_is_not_followed(tmp_path, monkeypatch, text):
    monkeypatch.chdir(tmp_path)
    clip(tmp_path / "real.ts")
    (tmp_path / "list.m3u8").write_text(text)
    with pytest.raises(NotVideo):
        media.plan(tmp_path / "list.m3u8")


def test_a_broken_video_fails_with_the_cause(tmp_path):
    path = clip(tmp_path / "a.mp4", *H264)
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(SourceError, match="MP4 or QuickTime file, which may be damaged"):
        media.plan(path)


@pytest.mark.parametrize("suffix", ["mov", "mkv", "avi", "mxf"])
def test_a_file_shorter_than_its_header_says_is_reported(tmp_path, suffix):
    path = clip(tmp_path / f"a.{suffix}", *MPEG2, "-movflags", "+faststart", seconds=4)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    assert any("cut short" in warning for warning in media.plan(path).warnings)


def test_a_picture_past_the_limit_is_refused(tmp_path):
    with pytest.raises(SourceError, match="8200x16; the limit is 8192"):
        media.plan(clip(tmp_path / "a.avi", "-c:v", "mjpeg", size="8200x16", seconds=0.1))


def test_the_lowest_program_is_taken_with_its_own_sound(tmp_path):
    path = tmp_path / "mux.ts"
    first, second = clip(tmp_path / "a.ts", sound=1), clip(tmp_path / "b.ts", sound=1, size="64x48")
    programs = ("-program", "program_num=7:st=0:st=1", "-program", "program_num=3:st=2:st=3")
    ffmpeg("-i", first, "-i", second, "-map", 0, "-map", 1, "-c", "copy", *programs, path)
    plan = media.plan(path)
    assert (plan.video.width, plan.audio) == (64, (3,))
    assert plan.warnings == ("took program 3; left out: 7; --program takes another",)
    plan = media.plan(path, program=7)
    assert (plan.video.width, plan.audio, plan.warnings) == (176, (1,), ("took program 7; left out: 3",))
    with pytest.raises(SourceError, match="no program 5 with video; those with video: 3, 7"):
        media.plan(path, program=5)


def test_only_a_plain_index_of_a_long_file_has_longer_shards(tmp_path):
    ffmpeg("-f", "lavfi", "-i", "testsrc2=s=32x32:r=1:d=600", "-c:v", "mpeg4", "-g", 1, path := tmp_path / "a.mp4")
    cases = [(JobSpec(), True), (JobSpec(scenes=True), True), (JobSpec(shard_seconds=5), True), (JobSpec(), False)]
    assert [len(plan_source(Source.from_path(path), *case).shards) for case in cases] == [30, 60, 120, 60]
