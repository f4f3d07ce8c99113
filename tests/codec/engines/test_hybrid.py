import functools
import random
import re
import struct
import subprocess
from dataclasses import replace

import av
import imageio_ffmpeg
import pytest

from codec.chain.sources import has_own_decoder
from codec.contract import CodecError, Colour
from tests.support.clips import psnr
from tests.support.hybrid_runs import decoded, numbered, run, stream_of
from tests.support.mpeg12_clips import demux, encode

MOVING = "testsrc2=size=256x192,scroll=h=0.013:v=0.007,noise=alls=6:allf=t"
CUT = "testsrc2=size=176x144:duration=1[a];mandelbrot=size=176x144[b];[a][b]concat"
PATCHES = (  # at the finest steps, Intra_16x16 beside I_PCM
    "color=size=96x64,geq="
    "'if(mod(floor(X/16)+floor(Y/16)+N,4),120+2*mod(floor(X/8)+N*3,5),255*gt(random(0),.5))':"
    "'if(mod(floor(X/8)+floor(Y/8)+N,4),128,255*gt(random(1),.5))'"
)
SOURCES = {
    "moving": (f"{MOVING},scale=176:144", "-q:v 3 -g 12"),
    "no B pictures": (f"{MOVING},scale=176:144", "-q:v 3 -g 15 -bf 0"),
    "intra only": (f"{MOVING},scale=96:64", "-q:v 3 -g 1"),
    "long runs of B": (f"{MOVING},scale=96:64", "-q:v 3 -g 100 -bf 16"),
    "mpeg1": (f"{MOVING},scale=176:144", "-q:v 3 -c:v mpeg1video"),
    "cropped": (f"{MOVING},scale=98:54", "-q:v 3"),
    "one macroblock": (f"{MOVING},scale=16:16", "-q:v 2"),
    "one column": (f"{MOVING},scale=16:128", "-q:v 2"),
    "fast": ("testsrc2=size=128x96,scroll=h=0.11:v=-0.13", "-q:v 3"),
    "interlaced": (f"{MOVING},tinterlace=interleave_top", "-q:v 3 -flags +ildct+ilme"),
    "black and white noise": (
        "color=gray:size=64x48,geq='255*gt(random(0),.5)':'255*gt(random(1),.5)'",
        "-qmin 1 -q:v 1",
    ),
    "inverting colours": ("color=size=32x32,geq=lum=128:cb='255*mod(X+Y+N,2)':cr='255*mod(X+Y+N,2)'", "-qmin 1 -q:v 1"),
    "smooth": ("color=size=112x80,geq='40+X*Y/48+30*sin(N*N+X/30)':'128+X/4':'128-Y*mod(N,3)/4'", "-q:v 2"),
    "smooth beside noise": (PATCHES, "-qmin 1 -q:v 1"),
    "still": ("smptebars=size=176x144", "-q:v 2"),
    "fades": (f"{MOVING},scale=96:64,fade=in:0:15,fade=out:20:15:color=white", "-q:v 3 -g 12"),
    "cut": (CUT, "-q:v 3 -g 12"),
}


@functools.cache
def source(kind):
    return numbered(encode(*SOURCES[kind], frames=50))


def check_against_ffmpeg(video, packets, lumas, crf):
    pictures = {}
    coded = run(video, packets, range(len(lumas)), pictures.__setitem__, crf=crf)
    frames = decoded(coded, video.width, video.height)
    assert len(frames) == len(coded) == len(lumas)
    assert [number for number, frame in enumerate(frames) if frame.tobytes() != pictures[number]] == []
    return coded, frames


@pytest.mark.parametrize("crf", [1, 25, 51])
@pytest.mark.parametrize("kind", SOURCES)
def test_ffmpeg_decodes_our_reconstruction(kind, crf):
    video, packets, lumas = source(kind)
    coded, frames = check_against_ffmpeg(video, packets, lumas, crf)
    for frame in coded:
        assert frame.psnr_y == pytest.approx(psnr(frames[frame.frame, : video.height], lumas[frame.frame]), abs=0.05)
        assert frame.psnr_y > {1: 48, 25: 26, 51: 5}[crf]


def test_ffmpeg_decodes_our_reconstruction_of_the_corpus(corpus):
    taken = 0
    for path in sorted(corpus.glob("wild/*")):
        if not demux(path, 1) or path.name.startswith("dvb_"):  # their first video stream is not the programme
            continue
        video, packets, lumas = numbered(path, 30)
        if has_own_decoder(video):
            check_against_ffmpeg(video, packets, lumas, 25)
            taken += 1
    assert taken > 15


@pytest.mark.parametrize("kind", ["moving", "cropped", "fast", "cut", "smooth"])
def test_every_instruction_set_gives_the_same_bytes(kind, monkeypatch, sanitized):
    video, packets, _ = source(kind)
    kept = run(video, packets, range(50), lambda *_: None, crf=24)  # the writer then codes one picture at a time
    for level in ("c", "avx2", "avx512"):
        monkeypatch.setenv("FARM_SIMD", level)
        assert run(video, packets, range(50), crf=24) == kept  # with each frame's PSNR and QP
    assert run_sanitized(sanitized, video, packets, 24) == stream_of(kept)


def run_sanitized(folder, video, packets, crf):
    records = b"".join(struct.pack("ii", packet.frame, len(packet.data)) + packet.data for packet in packets)
    command = [folder / "transcode", str(video.width), str(video.height), "50", str(crf)]
    result = subprocess.run(command, input=records, capture_output=True, timeout=120)
    assert result.returncode == 0, result.stderr.decode()
    return result.stdout


@pytest.mark.parametrize("kind", SOURCES)
def test_damaged_sources_are_safe_and_lose_no_frame(kind, sanitized):
    video, packets, _ = source(kind)
    generator = random.Random(kind)
    damaged = [packets[0]]
    for packet in packets[1:]:
        data = bytearray(packet.data)
        for _ in range(generator.randrange(3)):
            data[generator.randrange(12, len(data))] = generator.randrange(256)
        damaged += [packet._replace(data=bytes(data))] * (generator.random() > 0.1)
    crf = generator.choice([1, 25, 51])
    coded = run(video, damaged, range(50), crf=crf)
    assert run_sanitized(sanitized, video, damaged, crf) == stream_of(coded)
    assert len(decoded(coded, video.width, video.height)) == 50
    assert set(range(50)) - {packet.frame for packet in damaged} <= {frame.frame for frame in coded if frame.damaged}


def test_the_sources_i_pictures_become_p_unless_the_scene_changes():
    def intra_frames(kind):
        return [frame.frame for frame in run(*source(kind)[:2], range(50)) if frame.type == "I"]

    assert intra_frames("moving") == [0]
    first, cut = intra_frames("cut")
    assert first == 0 and 25 <= cut <= 27


def test_smooth_areas_take_intra_16x16_and_detail_does_not():
    def share_of_flat_macroblocks(kind):
        stream = stream_of(run(*source(kind)[:2], range(1)))
        options = "-threads 1 -debug mb_type -f h264 -i - -f null -"
        command = [imageio_ffmpeg.get_ffmpeg_exe(), *options.split()]
        log = subprocess.run(command, input=stream, capture_output=True, check=True).stderr.decode()
        types = re.findall(r"(?<= )[Ii](?=  )", log)
        return types.count("I") / len(types)

    assert share_of_flat_macroblocks("smooth") > 0.2 and share_of_flat_macroblocks("black and white noise") == 0


def test_a_higher_crf_gives_fewer_bytes_and_less_quality():
    runs = [run(*source("moving")[:2], range(50), crf=crf) for crf in (18, 24, 24.5, 30)]
    sizes = [len(stream_of(coded)) for coded in runs]
    qualities = [sum(frame.psnr_y for frame in coded) for coded in runs]
    assert sizes == sorted(set(sizes), reverse=True) and qualities == sorted(set(qualities), reverse=True)


def test_qp_offsets_move_only_their_own_pictures():
    offsets = tuple(8.0 * (20 <= number < 30) for number in range(50))
    plain, moved = (run(*source("moving")[:2], range(50), qp_offsets=given) for given in ((), offsets))
    for before, after in zip(plain, moved, strict=True):
        assert (after.frame, after.type) == (before.frame, before.type)
        assert after.qp - before.qp == pytest.approx(offsets[before.frame], abs=1.5)


@pytest.mark.parametrize("divisor", [1, 2, 3])
def test_shards_own_their_frames_and_join(divisor):
    video, packets, lumas = source("moving")
    shards = [run(video, packets, frames, crf=crf, fps_divisor=divisor) for frames, crf in
              ((range(0, 10), 20), (range(10, 13), 26), (range(13, 50), 23))]  # fmt: skip
    assert len({coded[0].data.partition(b"\0\0\0\1\x45")[0] for coded in shards}) == 1  # SPS and PPS
    coded = [frame for shard in shards for frame in shard]
    assert sorted(frame.frame for frame in coded) == list(range(0, 50, divisor))
    for frame, luma in zip(decoded(coded, 176, 144), lumas[::divisor], strict=True):
        assert psnr(frame[:144], luma) > 30


def test_a_long_shard_has_key_pictures():
    video, packets, lumas = numbered(encode("testsrc2=size=48x32", "-q:v 4", frames=800))
    coded, _ = check_against_ffmpeg(video, packets, lumas, 25)
    assert [frame.frame for frame in coded if frame.key] == [0, 375, 750]


def test_the_stream_describes_itself():
    video, packets, _ = source("cropped")
    video = replace(video, colour=Colour(5, 6, 1, full_range=True))
    coded = run(video, packets, range(5), sample_aspect=video.frame_rate / 20)
    decoder = av.CodecContext.create("h264", "r")
    frame, *_ = decoder.decode(av.Packet(coded[0].data)) + decoder.decode(None)
    assert (decoder.profile, decoder.sample_aspect_ratio, frame.width, frame.height) == ("High", 1.25, 98, 54)
    assert (frame.color_primaries, frame.color_trc, frame.colorspace, frame.color_range) == (5, 6, 1, 2)


def test_a_shard_without_any_picture_is_an_error():
    video, packets, _ = source("moving")
    with pytest.raises(CodecError, match="frames 0 to 4"):
        run(video, [packets[0]._replace(data=b"no picture here")], range(5))
