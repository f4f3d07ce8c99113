"""The C reader of transport streams must give the plans, packets and index that FFmpeg's demuxer gives."""

import random

import pytest

from codec.bindings import transport
from jobs.errors import NotVideo, SourceError
from jobs.model.timeline import NO_STAMP
from jobs.planning import transport_table
from jobs.planning.plan import plan_source
from jobs.shards.index import index_shard
from jobs.sources import demux, placed
from jobs.spec.options import JobSpec
from jobs.storage.source import Source
from tests.support.clips import MPEG2, clip
from tests.support.mpeg12_syntax import random_stream
from tests.support.transport_streams import VIDEO_PID, multiplexed, packets, pid

SPEC = JobSpec(shard_seconds=0.5)
PICTURE = b"\0\0\1\0"


def results(path):
    source = Source.from_path(path)
    try:
        plan = plan_source(source, SPEC)
        return plan, [(list(demux.read_shard(source, s)), index_shard(source, s, SPEC)) for s in plan.shards]
    except (SourceError, NotVideo) as error:
        return str(error)


def compare(path):
    """Returns whether the C reader did all the work."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(placed, "may_be_regular", lambda *_: False)
        expected = results(path)
    scan, from_entry, outlined, fell_back = transport_table.scan, demux._from_entry, [], []

    def watched_scan(*arguments):
        table = scan(*arguments)
        outlined.append(set(table.dts) == {NO_STAMP})  # only FFmpeg gives them
        return table

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(transport_table, "scan", watched_scan)
        patch.setattr(demux, "_from_entry", lambda *arguments: fell_back.append(1) or from_entry(*arguments))
        assert results(path) == expected
    return outlined == [True] and not fell_back


def written(folder, data):
    (folder / "made.ts").write_bytes(data)
    return folder / "made.ts"


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return clip(tmp_path_factory.mktemp("plain") / "plain.ts", sound=1, size="96x64")


@pytest.fixture(scope="module")
def frames(plain):
    return [packet.data for packet in demux.read_shard(Source.from_path(plain), whole(plain))]


def whole(path):
    [shard] = plan_source(Source.from_path(path), JobSpec()).shards
    return shard


@pytest.mark.parametrize(
    "options",
    [
        "",
        "-c:v mpeg1video",
        "-g 1",
        "-mpegts_m2ts_mode 1",
        "-omit_video_pes_length 0",
        "-muxrate 3M",  # null packets, and packets that hold only a clock
        "-output_ts_offset 90000",
        "-vf scale=1280:720,noise=alls=90:allf=t -q:v 1 -qmin 1 -t 0.12",  # frames larger than a block
    ],
)
def test_regular_streams_are_read_without_ffmpeg(tmp_path, options):
    assert compare(clip(tmp_path / "a.ts", *MPEG2, *options.split(), sound=1))


def test_null_packets_may_hold_anything(tmp_path, plain):
    chance = random.Random(1)
    padded = [packet + b"\x47\x5f\xff" + chance.randbytes(185) for packet in packets(plain.read_bytes())]
    assert compare(written(tmp_path, b"".join(padded)))


def test_captures_cut_anywhere(tmp_path, plain):
    data, chance = plain.read_bytes(), random.Random(1)
    cuts = [data[chance.randrange(9000) : -chance.randrange(1, 9000)] for _ in range(8)]
    assert sum(compare(written(tmp_path, cut)) for cut in cuts) >= 4


@pytest.mark.parametrize("seed", range(3))
def test_field_pictures_in_one_packet_or_two(tmp_path, seed):
    coded = random_stream(seed) * 3
    assert compare(written(tmp_path, multiplexed(coded)))
    halves = [(frame, frame.find(PICTURE, frame.find(PICTURE) + 4)) for frame in coded]
    pieces = [piece for frame, at in halves for piece in ([frame[:at], frame[at:]] if at > 0 else [frame])]
    assert len(pieces) > len(coded)
    assert compare(written(tmp_path, multiplexed(pieces)))


def test_a_change_of_aspect_ratio_and_a_sequence_end(tmp_path, frames):
    wide = [frame[:7] + bytes([frame[7] & 15 | 0x30]) + frame[8:] if frame[3] == 0xB3 else frame for frame in frames]
    path = written(tmp_path, multiplexed([*frames[:-1], frames[-1] + b"\0\0\1\xb7", *wide[:22]]))
    assert compare(path)
    assert any("aspect ratio changes" in warning for warning in results(path)[0].warnings)


@pytest.mark.parametrize("progressive_sequence", [0, 8])
def test_the_flags_of_plain_frames_and_those_that_lack_their_references(tmp_path, frames, progressive_sequence):
    chance, changed = random.Random(progressive_sequence), []
    for frame in map(bytearray, frames):
        at = frame.find(b"\0\0\1\xb5", frame.find(PICTURE))
        frame[at + 7] ^= chance.choice([0, 2, 128, 130])  # repeat_first_field and top_field_first
        frame[at + 8] ^= chance.choice([0, 128])  # progressive_frame
        if frame[3] == 0xB3:
            at = frame.find(b"\0\0\1\xb5")
            frame[at + 5] = frame[at + 5] & ~8 | progressive_sequence
        changed.append(bytes(frame))
    for first in (0, 1, 2, 10):
        assert compare(written(tmp_path, multiplexed(changed[first:])))


def test_what_is_irregular_is_left_to_ffmpeg(tmp_path, plain, frames):
    steady = list(range(9_000_000, 9_900_000, 3600))
    stream = packets(plain.read_bytes())
    at = next(at for at in range(len(stream) * 3 // 4, len(stream)) if pid(stream[at]) == VIDEO_PID)
    before, packet, after = b"".join(stream[:at]), stream[at], b"".join(stream[at + 1 :])
    joined = b"".join(frames)
    cases = {
        "lost packet": before + after,
        "repeated packet": before + 2 * packet + after,
        "lost sync": before + packet + b"junk" + after,
        "marked": before + packet[:1] + bytes([packet[1] | 0x80]) + packet[2:] + after,
        "scrambled": before + packet[:3] + bytes([packet[3] | 0x80]) + packet[4:] + after,
        "wrap": multiplexed(frames, [(stamp - steady[30]) % 2**33 for stamp in steady]),
        "clock falls": multiplexed(frames, [*steady[:30], *range(0, 900_000, 3600)]),
        "no timestamp": multiplexed(frames, [*steady[:30], None, *steady[31:]]),
        "two frames in a packet": multiplexed([*frames[:30], frames[30] + frames[31], *frames[32:]]),
        "not aligned": multiplexed([joined[at : at + 2000] for at in range(0, len(joined), 2000)]),
    }
    assert [name for name, data in cases.items() if compare(written(tmp_path, data))] == []


@pytest.fixture(scope="module")
def many_gops(tmp_path_factory):
    return clip(tmp_path_factory.mktemp("gops") / "gops.ts", *MPEG2, "-g", 3, sound=1, seconds=3, size="96x64")


@pytest.mark.parametrize("seed", range(40))
def test_random_damage(tmp_path, monkeypatch, plain, many_gops, seed):
    """Most of it is aimed at headers: of packets, of PES packets and of pictures."""
    if seed % 2:  # so that FFmpeg takes over part-way
        plain = many_gops
        monkeypatch.setattr(transport, "_BLOCK", 1 << 14)
    chance, data = random.Random(seed), bytearray(plain.read_bytes())
    for _ in range(chance.choice([1, 1, 3])):
        at = chance.randrange(len(data) // 3, len(data) - 5000)
        at = chance.choice([at - at % 188, *(data.find(code, at) for code in (b"\0\0\1", PICTURE, b"\0\0\1\xe0"))])
        at += chance.randrange(20)
        new = chance.choice([chance.randbytes(1), bytes([data[at] ^ 1 << chance.randrange(8)]), b"\0\0\1"])
        data[at : at + len(new)] = new
    compare(written(tmp_path, data))


def test_real_captures(corpus):
    read_in_c = {path.stem for path in corpus.glob("wild/*.ts") if "264" not in path.name and compare(path)}
    assert read_in_c >= {"atsc_720p_2xac3", "bbb_1080p_mpeg2", "captions_scte20_480i", "soft_telecine_480"}
