"""Every source reaches every engine through the one chain."""

import ctypes
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import av
import numpy
import pytest

import farm
from codec.bindings import ffmpeg_decoders
from codec.bindings.adapter import Adapter
from codec.chain import outlet
from codec.engines.embedded import engine as embedded
from jobs.model import engines
from jobs.sources import demux
from jobs.spec.options import JobSpec
from jobs.storage.source import Source
from tests.support import clips, media
from tests.support.clips import clip
from tests.support.filter_runs import ffmpeg_planes

SIZE = 176, 144
EXACT = "flags=bicubic+accurate_rnd"


def given(path, **options):
    """Luma, Cb and Cr of what the chain gives an engine, each as [frame, row, column]."""
    plan = media.plan(path, **options)
    settings = engines.settings_for(plan.video, JobSpec(**options), 23)
    frames = [
        picture.image.to_ndarray().ravel()
        for shard in plan.shards
        for picture in outlet.pictures(
            plan.video, demux.read_shard(Source.from_path(path), shard), shard.span, settings
        )
    ]
    width, height = settings.width, settings.height
    luma, cb, cr = numpy.split(numpy.array(frames), [width * height, width * height * 5 // 4], axis=1)
    return [luma.reshape(-1, height, width), *(plane.reshape(-1, height // 2, width // 2) for plane in (cb, cr))]


def worst(ours, theirs):
    return min(clips.psnr(a, b) for a, b in zip(ours, theirs, strict=True))


@pytest.mark.parametrize(
    "pixels",
    [
        "yuv420p",
        "yuv422p",
        "yuv411p",
        "yuv410p",
        "yuv440p",
        "yuv444p",
        "yuva420p",
        "yuv420p10le",
        "yuv422p12le",
        "yuv444p16le",
        "yuv422p10be",
        "uyvy422",
        "yuyv422",
        "yvyu422",
        "nv12",
        "nv21",
        "ya8",
        "gray",
        "gray12le",
        "bgr24",
        "rgb24",
        "argb",
        "bgr0",
        "rgb555le",
        "gbrp",
        "rgb48le",
    ],
)
def test_every_layout_comes_out_as_ffmpeg_converts_it(tmp_path, pixels):
    path = clip(tmp_path / "a.nut", "-vf", "gblur=sigma=3", "-c:v", "rawvideo", "-pix_fmt", pixels, seconds=0.08)
    ours = given(path, colour_range="limited")
    theirs = ffmpeg_planes(SIZE, "-i", path, "-vf", f"scale={EXACT}:out_range=tv")
    assert abs(ours[0].astype(int) - theirs[0]).max() <= 1
    assert worst(ours, theirs) > 32  # swscale takes chroma to lie between the luma columns


@pytest.mark.parametrize(
    "name, coding",
    [
        ("a.avi", "-c:v rawvideo -pix_fmt uyvy422"),
        ("a.avi", "-c:v rawvideo -pix_fmt bgr24 -flipped_raw_rgb 1 -vf gblur=sigma=3,scale=2102:18"),
        ("a.mov", "-c:v png -pix_fmt pal8"),
        ("a.mov", "-c:v png -pix_fmt gray"),
        ("a.avi", "-c:v mjpeg -pix_fmt yuvj422p"),
    ],
)
def test_packed_rgb_grey_palettes_and_range_need_no_second_copy(tmp_path, monkeypatch, name, coding):
    path = clip(tmp_path / name, "-vf", "gblur=sigma=3", *coding.split(), seconds=0.08)
    monkeypatch.setattr(Adapter, "_converted", lambda *_: pytest.fail("swscale made a copy"))
    ours = given(path, colour_range="limited", crop="none", deinterlace="off")
    theirs = ffmpeg_planes(ours[0].shape[:0:-1], "-i", path, "-vf", f"scale={EXACT}:out_range=tv")
    assert abs(ours[0].astype(int) - theirs[0]).max() <= 1
    assert worst(ours, theirs) > 32


@pytest.mark.parametrize("pixels, depth", [("gbrp10le", 10), ("gbrap16le", 16)])
def test_deep_rgb_follows_bt601(tmp_path, pixels, depth):
    path = clip(tmp_path / "a.nut", "-c:v", "rawvideo", "-pix_fmt", pixels, seconds=0.08)
    with av.open(str(path)) as container:
        planes = next(container.decode(video=0)).planes
        g, b, r = (numpy.frombuffer(plane, "<u2").reshape(SIZE[1], -1)[:, : SIZE[0]] for plane in planes[:3])
    luma = 16 + 219 * (0.299 * r + 0.587 * g + 0.114 * b) / (2**depth - 1)
    assert abs(given(path)[0][0] - luma).max() < 1


def test_grey_in_studio_range_keeps_its_levels(tmp_path):
    coding = "-vf", "extractplanes=y,setrange=tv", "-color_range", "tv", "-c:v", "ffv1"
    path = clip(tmp_path / "a.mkv", *coding, seconds=0.08)
    with av.open(str(path)) as container:
        stored = next(container.decode(video=0)).to_ndarray()
    luma, cb, cr = given(path)
    assert (luma[0] == stored).all()
    assert (cb == 128).all() and (cr == 128).all()


@pytest.mark.parametrize("pixels", ["yuv420p", "yuv422p10le"])
def test_full_range_stays_full_at_any_depth(tmp_path, pixels):
    coding = "-vf", f"scale=out_range=pc,format={pixels}", "-color_range", "pc", "-c:v", "ffv1"
    path = clip(tmp_path / "a.mkv", *coding, seconds=0.08)
    with av.open(str(path)) as container:
        image = next(container.decode(video=0))
        depth, plane = image.format.components[0].bits, image.planes[0]
        luma = numpy.frombuffer(plane, "<u2" if depth > 8 else "u1").reshape(plane.height, -1)[:, : plane.width]
    assert abs(given(path)[0][0] - luma / (2**depth - 1) * 255).max() < 0.52


@pytest.mark.parametrize("order", ["top", "bottom"])
def test_the_first_field_of_ffmpegs_pictures_is_kept(tmp_path, order):
    fields = f"tinterlace=interleave_{order},setfield={order[0]}ff"
    path = clip(tmp_path / "a.ts", "-vf", fields, "-c:v", "libx264", "-flags", "+ildct", rate=50, seconds=0.4)
    ours, woven, first = given(path)[0], numpy.array(clips.lumas(path)), int(order == "bottom")
    assert (ours[:, first::2] == woven[:, first::2]).all()
    assert (ours[:, 1 - first :: 2] != woven[:, 1 - first :: 2]).any()


@pytest.mark.parametrize("size", [(128, 72), (30, 22), (320, 200), (176, 96)])
def test_any_size_is_scaled_as_by_swscale(tmp_path, size):
    path = clip(tmp_path / "a.ts", seconds=0.2)
    theirs = ffmpeg_planes(size, "-i", path, "-vf", "scale={}:{}:{}:param0=0:param1=0.5".format(*size, EXACT))
    assert clips.psnr(given(path, scale="{}x{}".format(*size))[0], theirs[0]) > 50


def test_shrinking_leaves_no_aliases(tmp_path):
    stripes = "geq=lum='128+100*sin(2.5*X)*sin(2.5*Y)'"
    luma = given(clip(tmp_path / "a.mkv", "-vf", stripes, "-c:v", "ffv1", seconds=0.08), scale="50x40")[0]
    assert abs(luma[:, 2:-2, 2:-2].astype(int) - 128).max() <= 1


def test_mpeg2_that_only_ffmpeg_reads_goes_to_ffmpeg_part_way(tmp_path):
    """Our decoder takes a sequence header with scalability for damage, and goes on at the old size."""
    parts = [
        clip(tmp_path / f"{side}.m2v", "-c:v", "mpeg2video", "-s", side, seconds=0.4) for side in ("176x144", "96x80")
    ]
    first, second = (part.read_bytes() for part in parts)
    group = second.index(b"\0\0\1\xb8")
    path = tmp_path / "a.m2v"
    path.write_bytes(first + second[:group] + b"\0\0\1\xb5\x54\x40\x80" + second[group:])
    run = media.run(path, engine="auto", crf=10, shard_seconds=10)
    theirs = ffmpeg_planes(SIZE, "-i", parts[0])[0], ffmpeg_planes(SIZE, "-i", parts[1], "-s", "176x144")[0]
    assert worst(clips.lumas(run.output), numpy.concatenate(theirs)) > 35
    assert not any("damage" in warning for warning in run.warnings)


def test_mpeg2_without_sequence_headers(tmp_path):
    """As ATI's capture cards wrote it, with Cb and Cr swapped."""
    coding = "-c:v", "mpeg2video", "-vtag", "VCR2", "-bsf:v", "filter_units=remove_types=0xb3"
    path = clip(tmp_path / "a.avi", *coding, seconds=0.4)
    assert worst(given(path), ffmpeg_planes(SIZE, "-i", path)) > 60


@pytest.mark.parametrize("suffix, b_pictures", [("h264", 2), ("avi", 2), ("h264", 16)])
def test_pictures_without_timestamps_wait_only_for_their_own_group(tmp_path, suffix, b_pictures):
    """Seventeen decoded pictures of 1080 lines would take a quarter of a worker's memory."""
    coding = "-c:v", "libx264", "-x264-params", f"bframes={b_pictures}:b-adapt=0:scenecut=0"
    path = clip(tmp_path / f"a.{suffix}", *coding, seconds=2)
    plan, read = media.plan(path), []
    (shard,) = plan.shards
    packets = (read.append(packet) or packet for packet in demux.read_shard(Source.from_path(path), shard))
    pictures = ffmpeg_decoders.pictures(plan.video, packets, shard.span)
    for number, (picture, luma) in enumerate(zip(pictures, clips.lumas(path), strict=True)):
        assert (picture.frame, picture.damaged) == (number, False)
        assert (picture.image.to_ndarray()[: SIZE[1]] == luma).all()
        assert len(read) <= number + b_pictures + 4


def test_a_bitrate_is_met_on_ffmpegs_pictures_through_the_filters(tmp_path):
    path = clip(tmp_path / "a.avi", "-c:v", "rawvideo", "-pix_fmt", "uyvy422", seconds=2)
    result = farm.submit(path, tmp_path / "out", workers=0, bitrate=200_000, scale="160x120", shard_seconds=1)
    (output,) = (tmp_path / "out" / "media").iterdir()
    assert (result.files[0].engine, result.files[0].frames_out) == ("hybrid", 50)
    assert output.stat().st_size == pytest.approx(2 * 200_000 / 8, rel=0.06)


def test_the_embedded_engine_codes_what_the_chain_gives(tmp_path):
    fields = "tinterlace=interleave_top,setfield=tff"
    path = clip(tmp_path / "a.mkv", "-vf", fields, "-c:v", "ffv1", "-pix_fmt", "yuv422p10le", rate=50, seconds=0.24)
    spec = JobSpec(engine="embedded", scale="160x120", deinterlace="on")
    plan = media.plan(path, scale=spec.scale, deinterlace="on")
    (shard,) = plan.shards
    settings = replace(engines.settings_for_shard(shard, spec, 23), target_bytes=30_000, keep_luma=True)
    coded = list(embedded.transcode(plan.video, demux.read_shard(Source.from_path(path), shard), shard.span, settings))
    assert b"".join(frame.lumas[0] for frame in coded) == given(path, scale=spec.scale, deinterlace="on")[0].tobytes()
    assert sum(len(frame.data) for frame in coded) == pytest.approx(30_000, rel=0.02)
    assert min(frame.psnr_y for frame in coded) > 35


@contextmanager
def ffmpeg_without_simd():
    maps = Path("/proc/self/maps")
    lines = maps.read_text().split() if maps.exists() else pytest.skip("cannot find FFmpeg's library")
    library = ctypes.CDLL(next(word for word in lines if "/libavutil" in word))
    library.av_force_cpu_flags(0)
    try:
        yield
    finally:
        library.av_force_cpu_flags(-1)


@pytest.mark.parametrize(
    "name, coding",
    [
        ("a.avi", "-c:v mpeg4 -bf 2 -flags +qpel+mv4"),
        ("a.avi", "-c:v mpeg4 -vtag XVID -flags +bitexact"),
        ("a.avi", "-c:v msmpeg4"),
        ("a.wmv", "-c:v wmv2"),
        ("a.avi", "-c:v mjpeg"),
        ("a.dv", "-s 720x480 -r 30000/1001 -pix_fmt yuv411p -vf setfield=bff -frames:v 3"),
        ("a.mov", "-c:v prores"),
        ("a.mp4", "-c:v libx264"),
        ("a.mov", "-c:v png"),
    ],
)
def test_the_bytes_do_not_depend_on_the_processor(tmp_path, monkeypatch, name, coding):
    path, spec = clip(tmp_path / name, *coding.split(), seconds=0.4), JobSpec(scale="160x120", crf=12)
    plan = media.plan(path, scale=spec.scale)
    assert plan.engine == "hybrid"
    fast = media.transcode(path, plan, spec)[0]
    monkeypatch.setenv("FARM_SIMD", "c")
    with ffmpeg_without_simd():
        assert media.transcode(path, plan, spec)[0] == fast
