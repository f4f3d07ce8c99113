import re
from fractions import Fraction

import av
import pytest

from codec.contract import CodedFrame, Packet, Settings, Video
from jobs.sources.captions import carrying, read
from tests.support import media
from tests.support.clips import INTERLACED, MPEG2, clip, decodable
from tests.support.oracle import ffmpeg

FRAMES = 50


def pair(number):
    return bytes([0x20 + number, 0x41])


def a53(number):
    return b"GA94\3\x42\xff\xfc" + pair(number) + b"\xfa\0\0\xff"


def scte20(number):
    bits = "00001" + "0001" + "01011" + "".join(f"{byte:08b}"[::-1] for byte in pair(number)) + "1" + "1"
    return b"\3\x81" + int(bits, 2).to_bytes(4, "big")


def captioned(folder, user_data=a53, interlaced=False):
    """An MPEG-2 stream in which each picture has a caption of its own."""
    raw = clip(folder / "plain.m2v", *MPEG2, *INTERLACED * interlaced, rate=25 + 25 * interlaced).read_bytes()
    pieces = re.split(rb"(?=\x00\x00\x01\x01)", raw)
    path = folder / "a.m2v"
    path.write_bytes(pieces[0] + b"".join(b"\0\0\1\xb2" + user_data(n) + piece for n, piece in enumerate(pieces[1:])))
    return path


def captions(path):
    """What FFmpeg finds on each frame."""
    with av.open(str(path)) as container:
        return decodable(container, container.streams.video[0], lambda x: bytes(x.side_data.get("A53_CC") or b""))


@pytest.mark.parametrize("engine", ["hybrid", "cascade"])
@pytest.mark.parametrize("user_data, interlaced", [(a53, False), (a53, True), (scte20, True)])
def test_each_frame_keeps_its_captions(tmp_path, engine, user_data, interlaced):
    path = captioned(tmp_path, user_data, interlaced)
    expected = captions(path)
    assert len(set(expected)) == FRAMES
    found = captions(media.run(path, engine=engine).output)
    assert [(data[0] & 7, data[1:]) for data in found] == [(data[0] & 7, data[1:]) for data in expected]


@pytest.mark.parametrize("engine", ["hybrid", "cascade"])
@pytest.mark.parametrize("options", [{"fps_divisor": 2, "scale": "1/2"}, {"fps_divisor": 23, "container": "mkv"}])
def test_dropped_frames_lose_no_caption(tmp_path, engine, options):
    path = captioned(tmp_path)
    assert b"".join(captions(media.run(path, engine=engine, **options).output)) == b"".join(captions(path))


@pytest.mark.parametrize("engine", ["hybrid", "cascade"])
def test_a_dvds_captions_become_a53(tmp_path, engine):
    user_data = b"\0\0\1\xb2CC\x01\xf8\x98" + b"".join(b"\xff" + pair(n) + b"\xfe\x80\x80" for n in range(18))
    path = clip(tmp_path / "a.m2v")
    path.write_bytes(re.sub(rb"(?s)\x00\x00\x01\xb8....", lambda group: group[0] + user_data, path.read_bytes()))
    expected = b"".join(captions(path))
    assert len(expected) == 5 * 18 * 6
    assert b"".join(captions(media.run(path, engine=engine).output)) == expected


@pytest.mark.parametrize("suffix", ["ts", "mp4"])
def test_captions_pass_from_h264_to_hevc(tmp_path, suffix):
    path = tmp_path / f"b.{suffix}"
    ffmpeg("-i", media.run(captioned(tmp_path)).output, "-c", "copy", path)
    expected = captions(path)
    assert all(expected) and captions(media.run(path, codec="hevc", preset="ultrafast").output) == expected


def test_a_codec_without_captions_says_so(tmp_path):
    (warning,) = media.run(captioned(tmp_path), codec="av1", shard_seconds=2).warnings
    assert "captions are left out" in warning


@pytest.mark.parametrize("engine, divisor", [("hybrid", 1), ("hybrid", 2), ("cascade", 1)])
def test_captions_keep_their_order_where_packets_do_not_tell_it(tmp_path, engine, divisor):
    path = tmp_path / "b.h264"
    ffmpeg("-i", media.run(captioned(tmp_path)).output, "-c", "copy", path)
    run, expected = media.run(path, engine=engine, fps_divisor=divisor), captions(path)
    assert not run.plan.video.exact_order and len(set(expected)) == FRAMES
    assert captions(run.output) == [b"".join(expected[at : at + divisor]) for at in range(0, FRAMES, divisor)]


VIDEO = Video("mpeg2video", 16, 16, "yuv420p", Fraction(25))


def picture(*user_data):
    return b"\0\0\1\0\0\x08" + b"".join(b"\0\0\1\xb2" + block for block in user_data) + b"\0\0\1\1\x10"


def test_a53_is_taken_before_its_copy_for_older_receivers():
    assert read(picture(scte20(1), a53(2), scte20(3)), VIDEO) == b"\xfc" + pair(2) + b"\xfa\0\0"


@pytest.mark.parametrize("divisor", [1, 3, 40])
def test_coded_frames_wait_only_for_their_own_captions(divisor):
    frames, made = range(7, 207), []

    def engine(video, packets, frames, settings):
        for packet in packets:
            if packet.frame % divisor == 0:
                made.append(packet.frame)
                yield CodedFrame(b"\0\0\0\1\x65\x88", packet.frame, "I", True, 20, 40)

    packets = (Packet(picture(a53(number)), number) for number in frames)
    carried = b""
    for given, frame in enumerate(carrying(engine)(VIDEO, packets, frames, Settings(16, 16, fps_divisor=divisor)), 1):
        assert len(made) - given <= 1
        carried += read(frame.data, Video("h264", 16, 16, "yuv420p", Fraction(25)))
    assert carried == b"".join(b"\xfc" + pair(number) + b"\xfa\0\0" for number in frames)
