"""What a job reads and asks for. These are counts, so they hold on any machine."""

import io

import av
import pytest

import farm
from jobs.planning import plan
from jobs.sources import demux
from jobs.spec.options import JobSpec
from jobs.storage import source as source_module
from jobs.storage.store import Stored
from tests.jobs.outputs.test_tracks import shown, with_subpictures
from tests.support.clips import clip
from tests.support.oracle import ffmpeg
from tests.support.results import media
from tests.support.s3 import download, upload

SECOND_SLICE = b"\0\0\1\2"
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


@pytest.mark.parametrize("codec", ["ac3", "mp2"])
def test_sound_that_starts_part_way_costs_no_further_pass(loop, tmp_path, counts, monkeypatch, codec):
    tone = ("-itsoffset", 12, "-f", "lavfi", "-i", "sine=r=48000:d=3")
    streams = ("-map", 0, "-map", 1, "-c", "copy", "-c:a:1", codec)
    ffmpeg("-stream_loop", 15, "-i", loop, *tone, *streams, path := tmp_path / "a.vob")
    source = source_module.Source.from_path(path)

    def put(data):
        return Stored("key", len(data), 0)

    primed = plan.plan_source(source, JobSpec(), put=put)
    assert len(primed.shards[0].track.primed) == 2
    assert sum(counts) / path.stat().st_size < 1.7
    monkeypatch.setattr(plan, "_MOST_PRIMED", 0)
    deep = plan.plan_source(source, JobSpec(), put=put)
    assert deep.shards[0].track.deep and len(deep.sound) == 2
    assert (primed.video, primed.duration, primed.findings) == (deep.video, deep.duration, deep.findings)
    assert [track._replace(pieces=()) for track in primed.sound] == [track._replace(pieces=()) for track in deep.sound]


def test_an_hour_of_sd_takes_under_2000_requests(loop, tmp_path, bucket, s3_server):
    """From what more shards add to a short job. That leaves 300 for the requests that go by the clock."""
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
        # Probes and the plan's few samples, which a longer file has no more of.
        small_reads.append(sum(int(last) - int(first) < 2 << 20 for first, last in ranges))
        counts.append(sum(not any(part in line for part in timed) for line, *_ in requests) - small_reads[-1])
    assert sum(int(last) + 1 - int(first) for first, last in ranges) <= 2.5 * path.stat().st_size
    assert max(small_reads) < 30
    assert 30 + counts[0] + (360 - shards[0]) * (counts[1] - counts[0]) / (shards[1] - shards[0]) < 1700
    farm.submit(path, tmp_path / "local", workers=0)
    assert media(download(f"{bucket}/out-30", tmp_path / "remote")) == media(tmp_path / "local")
