"""The C reader of program streams must give the frames, times and index that FFmpeg's demuxer gives."""

import random
import re

import av
import pytest

from codec.bindings import program
from jobs.errors import NotVideo, SourceError
from jobs.planning.plan import plan_source
from jobs.shards.index import index_shard
from jobs.sources import demux, placed
from jobs.spec.options import JobSpec
from jobs.storage.source import Source
from tests.support.clips import MPEG2, clip
from tests.support.oracle import ffmpeg

SPEC = JobSpec(shard_seconds=0.5)


def results(path):
    """All but the positions, which FFmpeg gives only for the first frame of a packet; and whether C did the work."""
    source = Source.from_path(path)
    try:
        plan = plan_source(source, SPEC)
        shards = [
            (shard.times, shard.numbers, shard.types, shard.quantisers, list(demux.read_shard(source, shard)))
            for shard in plan.shards
        ]
        rows = [row[:2] + row[3:] for shard in plan.shards for row in index_shard(source, shard, SPEC).rows]
        clocks = [clock[1:] for clock in plan.clocks]
        return (plan.video, plan.findings, clocks, shards, rows), all(shard.skips for shard in plan.shards)
    except (SourceError, NotVideo) as error:
        return str(error), False


def compare(path):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(placed, "may_be_regular", lambda *_: False)
        expected, _ = results(path)
    found, in_c = results(path)
    assert found == expected
    return in_c


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return clip(tmp_path_factory.mktemp("plain") / "plain.vob", *MPEG2, "-f", "dvd", sound=1).read_bytes()


@pytest.fixture(scope="module")
def many_gops(tmp_path_factory):
    path = tmp_path_factory.mktemp("gops") / "gops.vob"
    return clip(path, *MPEG2, "-g", 3, "-f", "dvd", sound=1, seconds=4, size="96x64").read_bytes()


def written(folder, data):
    (folder / "made.vob").write_bytes(data)
    return folder / "made.vob"


def with_only_i_pictures_stamped(data):
    """As on most discs."""
    data = bytearray(data)
    for match in re.finditer(rb"\x00\x00\x01\xe0", bytes(data)):
        at = match.start()
        length = data[at + 8]
        if not data.startswith(b"\0\0\1\xb3", at + 9 + length):
            data[at + 7], data[at + 9 : at + 9 + length] = 0, b"\xff" * length
    return bytes(data)


@pytest.mark.parametrize(
    "options",
    [
        "-f dvd",
        "-f vob -g 1",
        "-f vcd -c:v mpeg1video",
        "-f mpeg -packetsize 200",  # headers that straddle packets
        "-f vob -output_ts_offset 90000",
        "-f vob -vf scale=1280:720,noise=alls=90:allf=t -q:v 1 -qmin 1 -t 0.12",  # frames larger than a block
    ],
)
def test_regular_streams_are_read_without_ffmpeg(tmp_path, monkeypatch, options):
    monkeypatch.setattr(program, "_BLOCK", 1 << 15)
    assert compare(clip(tmp_path / "a.mpg", *MPEG2, *options.split(), sound=1))


def test_few_timestamps_and_a_clock_that_starts_again(tmp_path, plain):
    assert compare(written(tmp_path, with_only_i_pictures_stamped(plain)))
    assert compare(written(tmp_path, with_only_i_pictures_stamped(plain) * 2))


def test_what_is_irregular_is_left_to_ffmpeg(tmp_path, plain):
    at = plain.find(b"\0\0\1\xe0", len(plain) // 2)
    cases = {"cut": plain[:-1500], "junk": plain[:at] + b"junk" + plain[at:], "late start": plain[3000:]}
    assert [name for name, data in cases.items() if compare(written(tmp_path, data))] == []


@pytest.mark.parametrize("seed", range(30))
def test_random_damage(tmp_path, monkeypatch, plain, many_gops, seed):
    if seed % 2:  # so that FFmpeg takes over part-way
        plain = many_gops
        monkeypatch.setattr(program, "_BLOCK", 1 << 15)
    chance, data = random.Random(seed), bytearray(plain)
    at = data.find(
        chance.choice([b"\0\0\1", b"\0\0\1\0", b"\0\0\1\xe0"]), chance.randrange(len(data) // 3, len(data) // 2)
    )
    data[at + chance.randrange(12)] ^= 1 << chance.randrange(8)
    compare(written(tmp_path, data))


@pytest.mark.parametrize("gop", [1, 3])
def test_ffmpeg_takes_over_at_the_right_one_of_like_frames_in_a_packet(tmp_path, monkeypatch, gop):
    monkeypatch.setattr(program, "_BLOCK", 1 << 15)
    inputs = ("-f", "lavfi", "-i", "color=s=176x144:d=8", "-f", "lavfi", "-i", "anullsrc=r=48000:d=8")
    data = ffmpeg(*inputs, "-c:v", "mpeg2video", "-g", gop, "-q:v", 4, "-c:a", "ac3", "-f", "vob", "-")
    for at in range(1 << 16, len(data) - (1 << 16), 15 * 2048):
        path = written(tmp_path, data[:at] + b"junk" * 512 + data[at:])
        with av.open(str(path)) as container:
            expected = [bytes(packet) for packet in container.demux(video=0) if packet.size]
        source = Source.from_path(path)
        shards = plan_source(source, JobSpec(shard_seconds=1)).shards
        own = [each.data for shard in shards for each in demux.read_shard(source, shard) if each.frame in shard.span]
        assert own == expected


def test_real_files(corpus):
    paths = [path for path in corpus.glob("wild/*") if path.suffix in (".mpg", ".vob")]
    assert sum(map(compare, paths)) >= 2
