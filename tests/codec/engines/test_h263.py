"""The H.263 source and writer, against FFmpeg."""

import functools
import random

import numpy as np
import pytest

from codec.bindings.mpeg12 import Decoder, Mode
from codec.contract import FULL_SEARCH, Methods, UnsupportedError
from tests.support import h263_clips, hybrid_runs, mpeg12_clips
from tests.support.clips import psnr
from tests.support.hybrid_runs import run, stream_of

MOVING = "testsrc2=size=352x288,scroll=h=0.013:v=0.007,noise=alls=6:allf=t"
SOURCES = {
    "plain": (MOVING, "-s 352x288 -q:v 4 -frames:v 14"),
    "escapes": (f"{MOVING},eq=contrast=5", "-s 128x96 -qmin 1 -q:v 1 -frames:v 14"),
    "group headers": (MOVING, "-s 176x144 -q:v 5 -ps 100 -frames:v 14"),
    "groups of two rows": (MOVING, "-s 704x576 -q:v 12 -ps 900 -frames:v 3"),
    "groups of four rows": (MOVING, "-s 1408x1152 -q:v 20 -ps 900 -frames:v 2"),
    "adaptive": (MOVING, "-s 176x144 -b:v 200k -lumi_mask 0.3 -scplx_mask 0.4 -frames:v 14"),
    "fast": ("testsrc2=size=176x144,scroll=h=0.08:v=-0.1", "-q:v 3 -frames:v 14"),
    "still": ("smptebars=size=176x144", "-q:v 8 -frames:v 14"),
}


@functools.cache
def stream(kind):
    graph, options = SOURCES[kind]
    return h263_clips.encode(["-f", "lavfi", "-i", graph], options)


def nv12(picture):
    return np.vstack([picture.luma, np.dstack([picture.cb, picture.cr]).reshape(len(picture.cb), -1)])


def check_decode(frames):
    decoder = Decoder(h263=True)
    for number, (data, expected) in enumerate(zip(frames, h263_clips.decoded(frames), strict=True)):
        picture = decoder.decode(data, number)
        assert not picture.concealed and np.array_equal(nv12(picture), expected), number


@pytest.mark.parametrize("kind", SOURCES)
def test_the_source_gives_ffmpegs_pictures(kind):
    check_decode(h263_clips.split(stream(kind)))


def test_the_source_gives_ffmpegs_pictures_of_the_corpus(corpus):
    for name in ("h263_cif_amr.3gp", "h263_4cif.263"):
        check_decode(h263_clips.split(corpus / "wild" / name))


def test_the_source_describes_motion():
    texture = "color=gray:size=256x256,noise=alls=100,gblur=sigma=1,loop=-1:1,format=yuv444p,crop=176:144:3*n:2*n"
    frames = h263_clips.split(h263_clips.encode(["-f", "lavfi", "-i", texture], "-q:v 3 -frames:v 3"))
    decoder = Decoder(h263=True)
    first, _, last = (decoder.decode(data, number) for number, data in enumerate(frames))
    assert (first.type, last.type, last.ref_frames[0]) == ("I", "P", 1)
    assert (first.macroblocks["flags"] == Mode.INTRA).all() and (first.macroblocks["quantiser_scale"] == 6).all()
    assert np.median(last.macroblocks["mv"][..., 0, :], axis=(0, 1)).tolist() == [12, 8]


@pytest.mark.parametrize("options", ["-obmc 1", "-c:v h263p"])
def test_the_source_refuses_annexes(options):
    frames = h263_clips.split(h263_clips.encode(["-f", "lavfi", "-i", MOVING], f"{options} -frames:v 1"))
    with pytest.raises(UnsupportedError):
        Decoder(h263=True).decode(frames[0])


def test_decoding_resumes_at_the_next_group_header():
    first, *_ = h263_clips.split(stream("group headers"))
    picture = Decoder(h263=True).decode(first[:40] + bytes(4) + first[44:])
    assert 0 < picture.concealed <= 22
    assert np.array_equal(picture.luma[32:], h263_clips.decoded([first])[0, 32:144])


@pytest.mark.parametrize("kind", ["group headers", "escapes", "fast"])
def test_damage_loses_no_frame(kind):
    video, packets, _ = h263_clips.numbered(stream(kind))
    generator = random.Random(kind)
    for index, packet in enumerate(packets[1:], 1):
        data = bytearray(packet.data)
        data[generator.randrange(len(data))] = generator.randrange(256)
        packets[index] = packet._replace(data=bytes(data[: generator.choice([None, len(data) // 2])]))
    coded = run(video, packets, range(14), codec="h263")
    assert len(h263_clips.decoded([frame.data for frame in coded])) == 14
    assert any(frame.damaged for frame in coded)


def check_writer(video, packets, frames, **options):
    pictures = {}
    coded = run(video, packets, range(frames), pictures.__setitem__, codec="h263", **options)
    decoded = h263_clips.decoded([frame.data for frame in coded])
    assert [picture.tobytes() for picture in decoded] == list(pictures.values())
    return coded, decoded


@pytest.mark.parametrize("crf", [1, 25, 51])
@pytest.mark.parametrize("kind", ["escapes", "group headers", "fast", "still"])
def test_ffmpeg_decodes_our_reconstruction(kind, crf):
    video, packets, lumas = h263_clips.numbered(stream(kind))
    coded, decoded = check_writer(video, packets, 14, crf=crf)
    check_decode([frame.data for frame in coded])
    for frame, picture, luma in zip(coded, decoded, lumas, strict=True):
        assert frame.psnr_y == pytest.approx(psnr(picture[: video.height], luma))
        assert frame.psnr_y > {1: 36, 25: 28, 51: 15}[crf]


METHODS = [
    Methods(),
    Methods(resize="dct", merge="aww"),
    Methods(refine=0, compose="advs"),
    Methods(refine=FULL_SEARCH, qdct_bits=10),
]


@pytest.mark.parametrize("methods", METHODS)
@pytest.mark.parametrize("divisor", [1, 3])
def test_every_method_gives_one_stream_on_every_instruction_set(methods, divisor, monkeypatch):
    video, packets, _ = h263_clips.numbered(stream("plain"))
    streams = set()
    for level in ("c", "avx2", "avx512"):
        monkeypatch.setenv("FARM_SIMD", level)
        coded, _ = check_writer(video, packets, 14, width=176, height=144, fps_divisor=divisor, methods=methods)
        assert min(frame.psnr_y for frame in coded) > 32
        streams.add(stream_of(coded))
    assert len(streams) == 1


def test_sources_and_writers_are_independent():
    video, packets, lumas = hybrid_runs.numbered(mpeg12_clips.encode(f"{MOVING},scale=176:144", "-q:v 3"))
    _, from_mpeg2 = check_writer(video, packets, 10, crf=15)
    assert psnr(from_mpeg2[:, :144], np.array(lumas)) > 37
    video, packets, lumas = h263_clips.numbered(stream("group headers"))
    assert psnr(hybrid_runs.decoded(run(video, packets, range(14), crf=15), 176, 144)[:, :144], lumas) > 37


@pytest.mark.parametrize("resize", ["pixel", "dct"])
def test_a_long_gop_does_not_drift(resize):
    pan = "color=gray:size=700x288,noise=alls=100,gblur=sigma=2,eq=contrast=3,loop=-1:1,crop=352:288:2*n:0"
    source = h263_clips.encode(["-f", "lavfi", "-i", pan], "-q:v 4 -g 1000 -frames:v 150")
    video, packets, lumas = h263_clips.numbered(source)
    _, decoded = check_writer(video, packets, 150, width=176, height=144, methods=Methods(resize=resize, quant=4))
    means = lumas.reshape(150, 144, 2, 176, 2).mean(axis=(2, 4))
    assert psnr(decoded[130:, :144], means[130:]) > psnr(decoded[10:30, :144], means[10:30]) - 1


def test_every_macroblock_is_intra_within_132_updates():
    noisy = "testsrc2=size=128x96,eq=contrast=0.5,loop=-1:1,noise=alls=12:allf=t"
    video, packets, _ = h263_clips.numbered(h263_clips.encode(["-f", "lavfi", "-i", noisy], "-q:v 1 -frames:v 150"))
    decoder, updates, most = Decoder(h263=True), 0, 0
    for frame in run(video, packets, range(150), codec="h263", crf=1):
        macroblocks = decoder.decode(frame.data).macroblocks
        updates = np.where(macroblocks["flags"] & Mode.INTRA, 0, updates + (macroblocks["coded"] > 0))
        most = max(most, updates.max())
    assert 100 < most < 132
