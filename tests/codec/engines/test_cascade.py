import dataclasses
from fractions import Fraction

import av
import numpy
import pytest

from codec.bindings import ffmpeg_decoders
from codec.contract import Settings
from codec.engines import cascade
from jobs.shards.index import index_shard
from jobs.sources import demux
from jobs.spec.options import JobSpec
from jobs.storage.source import Source
from tests.support import clips, filter_runs, media
from tests.support.clips import INTERLACED, MPEG2, clip
from tests.support.oracle import ffmpeg


def filtered(path, filters, width, height):
    data = ffmpeg("-i", path, "-vf", filters, "-fps_mode", "passthrough", "-f", "rawvideo", "-pix_fmt", "yuv420p", "-")
    return numpy.frombuffer(data, numpy.uint8).reshape(-1, height * 3 // 2, width)[:, :height]


def test_deinterlacing_shows_no_seams(tmp_path):
    path = clip(tmp_path / "a.ts", *MPEG2, *INTERLACED, rate=50)
    run = media.run(path, crf=1, shard_seconds=0.3)
    assert len(run.plan.shards) > 3
    stream = ffmpeg("-i", path, "-c", "copy", "-f", "mpeg2video", "-")
    pairs = zip(clips.lumas(run.output), filter_runs.planes_of(filter_runs.filtered(stream))[0], strict=True)
    measured = [clips.psnr(*pair) for pair in pairs]
    # The rows' PSNR is against what the encoder was given, so they agree only if that was one pass over the file.
    assert measured == pytest.approx([row.psnr_y for row in run.rows], abs=0.02)
    assert clips.psnr(clips.lumas(media.run(path, crf=1, deinterlace="off").output)[5], clips.lumas(path)[5]) > 48


@pytest.mark.parametrize(
    "scale, filters, width, height, aspect",
    [
        ("1/2", "scale=88:72:flags=area", 88, 72, 1),
        ("1/4", "scale=44:36:flags=area", 44, 36, 1),
        ("128x72", "scale=128:72", 128, 72, Fraction(11, 16)),
    ],
)
def test_scaling_keeps_the_shape_on_screen(tmp_path, scale, filters, width, height, aspect):
    path = clip(tmp_path / "a.ts", seconds=0.4)
    run = media.run(path, scale=scale, crf=1)
    pairs = zip(clips.lumas(run.output), filtered(path, filters, width, height), strict=True)
    assert min(clips.psnr(*pair) for pair in pairs) > 45
    with av.open(str(run.output)) as output:
        assert output.streams.video[0].sample_aspect_ratio == aspect


@pytest.mark.parametrize(
    "codec, pixels",
    [("ffv1", "yuv444p10le"), ("png", "rgb24"), ("mjpeg", "yuvj422p"), ("ffv1", "gray"), ("rawvideo", "pal8")],
)
@pytest.mark.parametrize("suffix", ["avi", "mov"])
def test_other_pixel_formats_and_odd_sizes_keep_their_colours(tmp_path, codec, pixels, suffix):
    path = clip(tmp_path / f"a.{suffix}", "-c:v", codec, "-pix_fmt", pixels, "-s", "175x143", seconds=0.2)
    with av.open(str(path)) as source, av.open(str(media.run(path, crf=1).output)) as output:
        theirs, ours = ([x.to_ndarray(format="rgb24") for x in file.decode(video=0)][-1] for file in (source, output))
    assert ours.shape == (142, 174, 3)
    assert numpy.median(abs(ours.astype(int) - theirs[:142, :174])) <= 2


@pytest.mark.parametrize("code", [3, 8, 10])
def test_reserved_and_rare_colour_descriptions_can_be_scaled(tmp_path, code):
    colour = f"h264_metadata=colour_primaries=3:transfer_characteristics={code}:matrix_coefficients={code}"
    path = clip(tmp_path / "a.ts", "-c:v", "libx264", "-bsf:v", colour, seconds=0.2)
    run = media.run(path, scale="1/2")
    assert len(clips.lumas(run.output)) == 5
    assert len(index_shard(Source.from_path(path), run.plan.shards[0], JobSpec()).rows) == 1


def test_a_frame_without_a_picture_repeats_the_nearest(tmp_path):
    path = clip(tmp_path / "a.ts")
    plan = media.plan(path)
    packets = [packet for packet in demux.read_shard(Source.from_path(path), plan.shards[0]) if packet.frame != 7]
    pictures = list(ffmpeg_decoders.pictures(plan.video, packets, range(50)))
    assert [picture.frame for picture in pictures] == list(range(50))
    assert [picture.frame for picture in pictures if picture.damaged] == [7]
    assert pictures[7].image is pictures[6].image


@pytest.mark.parametrize("codec", ["h264", "hevc", "av1"])
def test_parameter_sets_depend_on_neither_shard_nor_crf(tmp_path, codec):
    path = clip(tmp_path / "a.ts")
    plan = media.plan(path, shard_seconds=1)
    settings = Settings(176, 144, codec=codec)
    headers = set()
    for shard, crf in zip(plan.shards, (15, 35), strict=True):
        packets = demux.read_shard(Source.from_path(path), shard)
        first, *_ = cascade.transcode(plan.video, packets, shard.span, dataclasses.replace(settings, crf=crf))
        assert (first.key, first.type, first.frame) == (True, "I", shard.first_frame)
        headers.add(first.data[: 4 + first.data[3] if codec == "av1" else first.data.rindex(b"\0\0\1")])
    assert len(headers) == 1
