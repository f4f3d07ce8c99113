"""Smaller pictures and fewer frames on the hybrid engine."""

import functools
import itertools

import pytest

from codec.chain import dropping
from codec.contract import Packet
from tests.support.clips import psnr
from tests.support.hybrid_runs import decoded, numbered, run, stream_of
from tests.support.mpeg12_clips import encode, reference_pictures

MOVING = "testsrc2=size=256x192,scroll=h=0.013:v=0.007,noise=alls=6:allf=t"
SOURCES = {
    "B pictures": (f"{MOVING},scale=192:128", "-q:v 3 -g 12"),
    "no B pictures": (f"{MOVING},scale=176:144", "-q:v 3 -g 15 -bf 0"),
    "anchors on odd frames": (f"{MOVING},scale=96:64", "-q:v 3 -g 100 -bf 1"),
    "intra only": (f"{MOVING},scale=96:64", "-q:v 3 -g 1"),
    "odd size": (f"{MOVING},scale=103:55", "-q:v 3"),
    "one macroblock": (f"{MOVING},scale=16:16", "-q:v 2"),
    "interlaced": (f"{MOVING},tinterlace=interleave_top,scale=144:112:interl=1", "-q:v 3 -flags +ildct+ilme"),
}
FRAMES = 37


@functools.cache
def source(kind):
    return numbered(encode(*SOURCES[kind], frames=FRAMES))


def size_at(video, factor):
    return {"width": video.width // factor & ~1, "height": video.height // factor & ~1}


def means(luma, factor, width, height):
    return luma[: factor * height, : factor * width].reshape(height, factor, width, factor).mean(axis=(1, 3))


@pytest.mark.parametrize(("factor", "divisor"), [(2, 1), (4, 1), (2, 2), (4, 3), (2, 13)])
@pytest.mark.parametrize("kind", SOURCES)
def test_a_proxy_shows_the_means_of_the_kept_frames(kind, factor, divisor):
    video, packets, lumas = source(kind)
    size, pictures = size_at(video, factor), {}
    coded = run(video, packets, range(FRAMES), pictures.__setitem__, crf=1, fps_divisor=divisor, **size)
    assert not any(frame.damaged for frame in coded)
    for number, frame in zip(range(0, FRAMES, divisor), decoded(coded, **size), strict=True):
        assert frame.tobytes() == pictures[number]
        assert psnr(frame[: size["height"]], means(lumas[number], factor, **size)) > 45


def test_chroma_is_halved_too():
    video, packets, _ = source("odd size")
    chroma = decoded(run(video, packets, range(3), crf=1, **size_at(video, 2)), 50, 26)[2, 26:].reshape(13, 25, 2)
    _, *planes = list(reference_pictures([packet.data for packet in packets]).values())[2]
    for index, plane in enumerate(planes):
        assert psnr(chroma[..., index], means(plane, 2, 25, 13)) > 45


@pytest.mark.parametrize(
    ("coded_order", "divisor", "expected"),
    [
        ("I0 P3 B1 B2 P6 B4 B5 I9 B7 B8 P12 B10 B11", 2, "I0 P3 B2 P6 B4 I9 B8 P12 B10"),
        ("I0 P3 B1 B2 I6 B4 B5 P9 B7 B8 I12 B10 B11", 6, "I0 I6 I12"),
        ("I0 P3 B1 B2 I6 B4 B5 P9 B7 B8 I12 B10 B11", 5, "I0 P3 I6 B5 P9 I12 B10"),
        ("I0 P1 P2 P3 I4 P5 P6 P7", 2, "I0 P1 P2 I4 P5 P6"),
        ("I0 I1 I2 I3 I4 I5", 3, "I0 I3"),
    ],
)
def test_pictures_that_nothing_needs_are_not_decoded(coded_order, divisor, expected):
    names = coded_order.split()
    packets = [Packet(b"\0\0\1\0\0" + bytes([8 * " IPB".index(name[0])]), int(name[1:])) for name in names]
    marked = list(dropping.needed("mpeg2video", packets, lambda frame: frame % divisor == 0))
    assert [packet for packet, _ in marked] == packets
    assert list(itertools.compress(names, (needed for _, needed in marked))) == expected.split()


def test_a_picture_that_is_not_decoded_still_hands_on_its_matrices():
    video, packets, _ = source("B pictures")
    matrix = (((3 << 2 | 1) << 512 | int.from_bytes(bytes([40] * 64))) << 2).to_bytes(65)  # a non-intra one
    assert packets[2].frame == 1
    packets = list(packets)
    packets[2] = packets[2]._replace(data=packets[2].data.replace(b"\0\0\1\1", b"\0\0\1\xb5" + matrix + b"\0\0\1\1"))
    lumas = [planes[0] for planes in reference_pictures([packet.data for packet in packets]).values()]
    assert psnr(lumas[6], source("B pictures")[2][6]) < 35
    assert psnr(decoded(run(video, packets, range(8), crf=1, fps_divisor=2), 192, 128)[3, :128], lumas[6]) > 45


def test_a_dropped_frame_stands_in_when_the_kept_one_is_lost():
    video, packets, _ = source("B pictures")
    (frame,) = run(video, [packet for packet in packets if packet.frame != 14], range(12, 15), fps_divisor=7)
    assert (frame.frame, frame.damaged) == (14, True)


@pytest.mark.parametrize("kind", ["B pictures", "odd size"])
def test_every_instruction_set_gives_the_same_bytes(kind, monkeypatch):
    video, packets, _ = source(kind)
    streams = set()
    for level in ("c", "avx2", "avx512"):
        monkeypatch.setenv("FARM_SIMD", level)
        streams.add(stream_of(run(video, packets, range(FRAMES), fps_divisor=2, **size_at(video, 4))))
    assert len(streams) == 1
