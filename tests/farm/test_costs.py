"""What a job reads and asks for. These are counts, so they hold on any machine."""

import io
import zlib
from functools import partial

import av
import numpy
import pytest

import farm
from jobs.outputs.sound import render
from jobs.planning import plan
from jobs.planning.picture import scan
from jobs.sources import demux, placed
from jobs.spec.options import JobSpec
from jobs.storage import source as source_module
from tests.jobs.outputs.test_tracks import shown, with_subpictures
from tests.support.clips import clip
from tests.support.media import Memory
from tests.support.oracle import ffmpeg
from tests.support.results import media
from tests.support.s3 import download, upload
from tests.support.transport_streams import VIDEO_PID, packets, pid

SECOND_SLICE = b"\0\0\1\2"
MAP_PID = 0x1000
CONTAINERS = ("avi", "mp4", "mov", "mkv", "mxf", "vob", "ts")


@pytest.fixture(scope="module")
def loop(tmp_path_factory):
    """Tiny pictures, stuffed with zeros to the 6 Mb/s of SD."""
    video = clip(tmp_path_factory.mktemp("loop") / "loop.m2v", seconds=4.8, size="64x48")
    video.write_bytes(video.read_bytes().replace(SECOND_SLICE, bytes(29_000) + SECOND_SLICE))
    inputs = ("-fflags", "+genpts", "-i", video, "-f", "lavfi", "-i", "sine=r=48000:d=4.8")
    ffmpeg(*inputs, "-c:v", "copy", "-c:a", "mp2", "-b:a", "192k", path := video.with_suffix(".ts"))
    return path


def recording(loop, path, loops):
    path.parent.mkdir(exist_ok=True)
    sound = "pcm_s16le" if path.suffix == ".mxf" else "copy"
    ffmpeg("-stream_loop", loops - 1, "-i", loop, "-c:v", "copy", "-c:a", sound, path)
    return path


@pytest.fixture
def counts(monkeypatch):
    """The size of each read from a source's disk."""
    sizes = []

    class Counted(io.FileIO):
        def readinto(self, buffer):
            sizes.append(super().readinto(buffer))
            return sizes[-1]

    monkeypatch.setattr(source_module, "open_location", lambda location, *_: io.BufferedReader(Counted(location)))
    return sizes


@pytest.mark.parametrize("container", CONTAINERS)
def test_a_job_reads_its_source_about_twice_and_no_shard_opens_it(loop, tmp_path, monkeypatch, counts, container):
    path = recording(loop, tmp_path / f"a.{container}", 8)
    monkeypatch.setattr(demux, "_from_entry", None)
    [result] = farm.submit(path, tmp_path / "out", workers=0).files
    assert (result.error, result.shards) == (None, 4)
    assert 1.9 < sum(counts) / path.stat().st_size <= 2.5


def test_no_shard_opens_an_avi_with_packed_b_frames(tmp_path, monkeypatch):
    path = clip(tmp_path / "a.avi", "-c:v", "libxvid", "-g", 12, "-bf", 2, "-q:v", 3, size="64x48")
    monkeypatch.setattr(demux, "_from_entry", None)
    [result] = farm.submit(path, tmp_path / "out", workers=0, shard_seconds=0.5).files
    assert result.error is None and result.shards > 1


def test_a_shard_of_h264_in_a_transport_stream_does_not_read_the_files_start(tmp_path):
    coding = ("-c:v", "libx264", "-preset", "ultrafast", "-g", 25, "-muxrate", "3M")
    path = clip(tmp_path / "a.ts", *coding, seconds=4, size="64x48")
    source = source_module.Source.from_path(path)
    shard = plan.plan_source(source, JobSpec(shard_seconds=1)).shards[-1]
    expected, start = list(demux.read_shard(source, shard)), shard.entry.seek_position
    path.write_bytes(b"\xff" * start + path.read_bytes()[start:])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(demux, "_ways", lambda *given, ways=demux._ways: [next(ways(*given))])
        assert list(demux.read_shard(source, shard)) == expected


@pytest.mark.parametrize("container", ["avi", "mov"])
def test_sound_that_is_stored_after_all_of_the_video_costs_no_more(loop, tmp_path, counts, container):
    ffmpeg("-stream_loop", 3, "-i", loop, "-c:v", "copy", "-c:a", "pcm_s16le", mixed := tmp_path / f"a.{container}")
    with (
        av.open(str(mixed)) as source,
        av.open(str(path := tmp_path / f"b.{container}"), "w", container_options={"max_interleave_delta": "1"}) as out,
    ):
        streams = [out.add_stream_from_template(stream) for stream in source.streams]
        for packet in sorted((each for each in source.demux() if each.size), key=lambda each: each.stream_index):
            packet.stream = streams[packet.stream_index]
            out.mux(packet)
    taken(path)
    assert sum(counts) / path.stat().st_size <= 2.4


def test_a_program_stream_that_is_cut_off_is_planned_in_one_pass(loop, tmp_path, counts):
    path = recording(loop, tmp_path / "a.vob", 8)
    path.write_bytes(path.read_bytes()[:-3000])
    assert farm.submit(path, tmp_path / "out", workers=0).done == 1
    assert sum(counts) / path.stat().st_size <= 2.5


@pytest.mark.parametrize("container, sound", [("vob", True), ("ts", False)])
def test_subtitles_cost_no_further_pass(loop, tmp_path, counts, container, sound):
    times, path = [20, 130], tmp_path / f"a.{container}"
    pictures = with_subpictures(tmp_path, "mkv", "copy", times, seconds=0.2)
    inputs = ("-stream_loop", 27, "-i", loop, "-i", pictures, "-map", 0 if sound else "0:v", "-map", "1:s")
    ffmpeg(*inputs, "-c", "copy", "-c:s", "dvbsub" if container == "ts" else "copy", path)
    [result] = farm.submit(path, tmp_path / "out", workers=0, container="mkv").files
    assert sum(counts) / path.stat().st_size <= 2.5
    with av.open(str(output := tmp_path / "out" / result.output)) as made:
        assert len(made.streams) == 2 + sound
    assert shown(output)[-2:] == pytest.approx(times, abs=0.1)


def late_sound(loop, path, codec="ac3", starts=(25,), first="0", more=()):
    """Short, so that nothing comes after its end."""
    tones = [word for start in starts for word in ("-itsoffset", start, "-f", "lavfi", "-i", "sine=r=48000:d=1")]
    maps = [word for number in range(len(starts)) for word in ("-map", number + 1)]
    copied = ("-c:v", "copy", *(("-c:a:0", "copy") if first == "0" else ()))
    ffmpeg("-stream_loop", 6, "-i", loop, *tones, "-map", first, *maps, "-c:a", codec, *copied, *more, path)


def unannounce(loop, path):
    """Gives the first half of the file the earlier program map of `loop`."""
    data, earlier = path.read_bytes(), next(each for each in packets(loop.read_bytes()) if pid(each) == MAP_PID)
    cut = len(data) // 188 // 2 * 188
    before = (each[:4] + earlier[4:] if pid(each) == MAP_PID else each for each in packets(data[:cut]))
    path.write_bytes(b"".join(before) + data[cut:])


def announced_late(loop, path):
    late_sound(loop, path, more=("-tables_version", 1))
    unannounce(loop, path)


def late_video(loop, path):
    """It follows more sound than FFmpeg probes."""
    silence, coding = ("-f", "lavfi", "-i", "anullsrc=r=48000:cl=mono:d=28"), ("-c:a", "ac3", "-b:a", "640k")
    ffmpeg(*silence, *coding, path)
    sound, newer = path.read_bytes(), ("-tables_version", 1) if path.suffix == ".ts" else ()
    streams = ("-map", 1, "-map", "0:v", "-c:v", "copy", *coding, "-output_ts_offset", 28)
    ffmpeg("-stream_loop", 5, "-i", loop, *silence, *streams, *newer, path)
    path.write_bytes(sound + path.read_bytes())


def lost_packet(loop, path):
    data = recording(loop, path, 7).read_bytes()
    at = next(at for at in range(len(data) // 188 * 9 // 10 * 188, len(data), 188) if pid(data[at:][:3]) == VIDEO_PID)
    path.write_bytes(data[:at] + data[at + 188 :])


def junk(loop, path):
    ffmpeg("-stream_loop", 6, "-i", loop, "-c", "copy", "-f", "dvd", path)
    data = path.read_bytes()
    at = len(data) // 2048 * 9 // 10 * 2048
    path.write_bytes(data[:at] + b"junk" * 512 + data[at + 2048 :])


PART_WAY = {  # how each is made, and when each of its sound tracks starts
    "two.vob": (partial(late_sound, codec="mp2", starts=(12, 30)), [0, 12, 30]),
    "only_sound.vob": (partial(late_sound, first="0:v"), [25]),
    "listed.ts": (partial(late_sound, starts=(12, 30)), [0, 12, 30]),
    "announced.ts": (announced_late, [0, 25]),
    "video.vob": (late_video, [0]),
    "video.ts": (late_video, [0]),
    "lost_packet.ts": (lost_packet, [0]),
    "junk.vob": (junk, [0]),
}


def taken(path):
    """What a job takes from the source: when each sound starts, the plan, the sound, and its shards' frames."""
    source, memory = source_module.Source.from_path(path), Memory()
    planned = plan.plan_source(source, JobSpec(), put=memory.put)
    pieces = [piece for track in planned.sound for piece in memory.pieces(track)]
    sound = [(feed.starts.tobytes(), list(render.packets(feed, memory.get))) for each in pieces for feed in each.feeds]
    frames = [(each.times, [zlib.crc32(at.data) for at in demux.read_shard(source, each)]) for each in planned.shards]
    firsts = [next(feed for each in memory.pieces(track) for feed in each.feeds) for track in planned.sound]
    starts, tracks = [numpy.nanmin(feed.starts) for feed in firsts], [at._replace(pieces=()) for at in planned.sound]
    return [max(start, 0) for start in starts], planned.video, planned.findings, tracks, sound, frames


@pytest.mark.parametrize("name", PART_WAY)
def test_what_comes_part_way_costs_no_further_pass(loop, tmp_path, counts, monkeypatch, name):
    """With our own reader and with FFmpeg's. Both give what they would after a probe of the whole file."""
    make, starts = PART_WAY[name]
    make(loop, path := tmp_path / name)
    found = []
    for _ in range(2):
        counts.clear()
        found.append(taken(path))
        assert found[-1][0] == pytest.approx(starts, abs=0.1)
        assert sum(counts) / path.stat().st_size <= 2.4
        monkeypatch.setattr(placed, "may_be_regular", lambda *_: False)
    monkeypatch.setattr(plan, "_MOST_STARTS", 0)
    assert found == 2 * [taken(path)]


def test_subtitles_that_are_announced_part_way_are_carried_at_no_further_pass(loop, tmp_path, counts):
    pictures, path = with_subpictures(tmp_path, "mkv", "copy", [25, 30], seconds=0.2), tmp_path / "a.ts"
    inputs = ("-stream_loop", 6, "-i", loop, "-i", pictures, "-map", 0, "-map", "1:s")
    ffmpeg(*inputs, "-c", "copy", "-c:s", "dvbsub", "-tables_version", 1, path)
    expected = shown(path)
    unannounce(loop, path)
    [result] = farm.submit(path, tmp_path / "out", workers=0, container="mkv").files
    assert sum(counts) / path.stat().st_size <= 2.5
    assert len(expected) == 2 and shown(tmp_path / "out" / result.output) == pytest.approx(expected, abs=0.05)


def test_an_hour_of_sd_takes_under_2000_requests(loop, tmp_path, bucket, s3_server, monkeypatch):
    """From what more shards add to a short job. That leaves 300 for the requests that go by the clock."""
    monkeypatch.setattr(scan, "_MOST_SAMPLES", 1)
    counts, small_reads, shards = [], [], []
    for loops in (5, 30):
        path = recording(loop, tmp_path / f"{loops}/a.ts", loops)
        upload(path.parent, f"{bucket}/in-{loops}")
        s3_server.inject()
        [result] = farm.submit(f"{bucket}/in-{loops}", f"{bucket}/out-{loops}", workers=0).files
        shards.append(result.shards)
        requests = s3_server.requests()
        timed = ("/leases", "/cancel", "/work/units/")
        ranges = [asked[6:].split("-") for line, asked, _ in requests if asked and "/in-" in line]
        # Probes and the plan's samples. With one sample, a longer file has no more of them.
        small_reads.append(sum(int(last) - int(first) < 2 << 20 for first, last in ranges))
        counts.append(sum(not any(part in line for part in timed) for line, *_ in requests) - small_reads[-1])
    assert sum(int(last) + 1 - int(first) for first, last in ranges) <= 2.5 * path.stat().st_size
    assert max(small_reads) < 30 and small_reads[1] - small_reads[0] <= 4
    assert 30 + counts[0] + (360 - shards[0]) * (counts[1] - counts[0]) / (shards[1] - shards[0]) < 1700
    farm.submit(path, tmp_path / "local", workers=0)
    assert media(download(f"{bucket}/out-30", tmp_path / "remote")) == media(tmp_path / "local")
