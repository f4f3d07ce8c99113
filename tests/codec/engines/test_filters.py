"""The hybrid engine's deinterlacer, and its cropping, chroma conversion and scaling."""

import functools
import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from codec.engines import hybrid
from jobs.model import engines
from jobs.sources import demux
from jobs.spec.options import JobSpec
from jobs.storage.source import Source
from tests.support import clips, media
from tests.support.clips import psnr
from tests.support.filter_runs import ALL, OFF, bwdif, ffmpeg_planes, filtered, interlace, planes_of
from tests.support.hybrid_runs import decoded, numbered, run, stream_of
from tests.support.mpeg12_clips import encode
from tests.support.mpeg12_syntax import sequence_header

SIZE = 176, 144
PATTERN = "testsrc2=size=176x144:rate=50"
TEXTURE = "color=gray:size=512x512:rate=50,noise=alls=100,gblur=sigma=1.2,eq=contrast=2,loop=-1:1"
SMOOTH = f"{PATTERN},gblur=sigma=2"
MASTERS = {
    "pattern": PATTERN,
    "still detail": f"{TEXTURE},crop=176:144",
    "pan": f"{TEXTURE},crop=176:144:3*n:0",
    "slow tilt": f"{TEXTURE},crop=352:288:0:n:exact=1,scale=176:144",
    "fast tilt": f"{TEXTURE},crop=176:144:n:7*n:exact=1",
    "zoom": "mandelbrot=size=176x144:rate=50:end_pts=60",
    "cuts": f"{TEXTURE},crop=176:144:'100*floor(n/5)':0",
    "thin lines over motion": f"{TEXTURE},crop=176:144:2*n:0,drawgrid=w=40:h=13:c=white",
    "black last line": f"{TEXTURE},crop=176:144:n:0,drawbox=y=143:h=1:t=fill",
    "small fast object": f"{TEXTURE},crop=176:144[a];color=white:size=4x6:rate=50[b];[a][b]overlay=9*n:5*n",
    "fade": f"{TEXTURE},crop=176:144,fade=in:0:20",
}


@functools.cache
def interlaced(kind, order="top"):
    return interlace(["-f", "lavfi", "-i", MASTERS[kind]], "format=yuv420p", SIZE, 10, order)


@pytest.mark.parametrize("order", ["top", "bottom"])
@pytest.mark.parametrize("kind", MASTERS)
def test_within_half_a_decibel_of_bwdif(kind, order):
    stream, master = interlaced(kind, order)
    for ours, theirs, truth in zip(planes_of(filtered(stream, ALL)), bwdif(stream, SIZE), master, strict=True):
        for part in (slice(1), slice(1, None)):  # the first frame has none before it, and its error would hide the rest
            assert psnr(ours[part], truth[part]) > min(psnr(theirs[part], truth[part]), 60) - 0.5


def test_on_keeps_and_fills_the_same_fields_as_bwdif():
    bottom_first = interlaced("pan", "bottom")[0]
    last_flags = re.compile(rb"(?<=\x00\x00\x01\xb5[\x80-\x8f]...).", re.DOTALL)  # of a picture coding extension
    marked_progressive = last_flags.sub(lambda flags: bytes([flags[0][0] | 128]), bottom_first)
    stream = bottom_first + marked_progressive + interlaced("pan")[0]
    source = planes_of(filtered(stream, OFF))[0]
    ours, theirs = planes_of(filtered(stream, ALL))[0], bwdif(stream, SIZE, "all")[0]
    for field in (0, 1):
        kept = [(made == source)[:, field::2].all(axis=(1, 2)).tolist() for made in (ours, theirs)]
        assert kept[0] == kept[1] and any(kept[0]) and not all(kept[0])


@pytest.mark.parametrize("divisor", [1, 3])
@pytest.mark.parametrize("seconds", [0.01, 0.7, 10])
def test_the_pictures_are_the_same_at_any_shard_length(tmp_path, seconds, divisor):
    path = tmp_path / "a.m2v"
    frames = 37  # the last shard can be one I picture, which is coded ahead of the frame before it
    path.write_bytes(interlace(["-f", "lavfi", "-i", MASTERS["thin lines over motion"]], "null", SIZE, frames)[0])
    plan = media.plan(path, shard_seconds=seconds, fps_divisor=divisor)
    assert plan.engine == "hybrid" and (len(plan.shards) > 1) == (seconds < 10)
    settings = replace(engines.settings_for(plan.video, JobSpec(fps_divisor=divisor), 30), keep_luma=True)
    given = {
        frame.frame: frame.lumas[0]
        for shard in plan.shards
        for frame in hybrid.transcode(plan.video, demux.read_shard(Source.from_path(path), shard), shard.span, settings)
    }
    pictures = filtered(path.read_bytes())[::divisor]
    assert given == {picture.frame: picture.luma.tobytes() for picture in pictures}


def test_422_chroma_stays_in_its_field():
    graph = "color=red:size=64x64,format=yuv422p,geq=128:'if(mod(Y,2),40,200)':'64+2*Y',setfield=tff"
    stream = encode(graph, "-qmin 1 -q:v 1 -flags +ildct+ilme", frames=2)
    _, cb, cr = (plane.astype(int) for plane in planes_of(filtered(stream, OFF)))
    assert abs(cb[:, 0::2] - 200).max() <= 1 and abs(cb[:, 1::2] - 40).max() <= 1
    assert abs(cr[:, 2:-2] - (65 + 4 * np.arange(2, 30))[:, None]).max() <= 1  # each row lies between two of 4:2:2
    assert abs(filtered(stream, ALL)[0].cb.astype(int) - 200).max() <= 1  # deinterlaced from the first field alone


@pytest.mark.parametrize("form", ["yuv420p", "yuv422p"])
@pytest.mark.parametrize("width, height", [(97, 65), (64, 49), (65, 48)])
def test_odd_sizes_lose_their_last_column_and_row(width, height, form):
    stream = encode(f"{SMOOTH},scale={width}:{height}", f"-q:v 2 -pix_fmt {form}")
    size = width & ~1, height & ~1
    luma, *chroma = ffmpeg_planes(size, "-i", "-", "-vf", "crop={}:{}:0:0".format(*size), stdin=stream)
    ours = planes_of(filtered(stream, OFF))
    assert np.array_equal(ours[0], luma)
    assert min(map(psnr, ours[1:], chroma)) > 48


@pytest.mark.parametrize("size", [(352, 288), (132, 144), (176, 100), (64, 48), (400, 64)])
def test_scaling_agrees_with_ffmpeg(size):
    stream = encode(SMOOTH, "-q:v 2", frames=3)
    scale = "scale={}:{}:flags=bicubic+accurate_rnd:in_h_chr_pos=0:out_h_chr_pos=0".format(*size)
    expected = ffmpeg_planes(size, "-i", "-", "-vf", scale, stdin=stream)
    assert min(map(psnr, planes_of(filtered(stream, OFF, size)), expected)) > 42


def changing():
    parts = [("176:144", ""), ("99:53", "-pix_fmt yuv422p"), ("176:144", "-pix_fmt yuv422p"), ("240:192", "")]
    return [encode(f"{SMOOTH},scale={size}", f"-q:v 2 {options}", frames=12) for size, options in parts]


@pytest.mark.parametrize("scale, size", [("1", SIZE), ("1/2", (88, 72))])
@pytest.mark.parametrize("seconds", [0.01, 10])
def test_a_file_that_changes_size_and_chroma_format_is_scaled_to_the_first(tmp_path, seconds, scale, size):
    parts = changing()
    path = tmp_path / "a.m2v"
    path.write_bytes(b"".join(parts))
    job = media.run(path, engine="hybrid", shard_seconds=seconds, scale=scale, crf=10)
    expected = [ffmpeg_planes(size, "-i", "-", "-s", "{}x{}".format(*size), stdin=part)[0] for part in parts]
    assert min(psnr(*pair) for pair in zip(clips.lumas(job.output), np.concatenate(expected), strict=True)) > 38


def test_every_instruction_set_gives_the_same_bytes(monkeypatch):
    fields = [interlace(["-f", "lavfi", "-i", PATTERN], graph, size, 5, coding="-pix_fmt yuv422p")[0]
              for graph, size in (("null", SIZE), ("scale=130:70", (130, 70)))]  # fmt: skip
    video, packets, _ = numbered(b"".join(fields))
    streams = set()
    for level in ("c", "avx2", "avx512"):
        monkeypatch.setenv("FARM_SIMD", level)
        streams.add(stream_of(run(video, packets, range(10), deinterlace=True)))
    assert len(streams) == 1


@pytest.mark.parametrize(
    "header, lost",
    [
        (sequence_header(432, 144), True),
        (sequence_header(176, 2192), True),
        (sequence_header(*SIZE, chroma_format=2), True),
        (sequence_header(*SIZE, chroma_format=3), False),
        (sequence_header(0, 144), False),
        (sequence_header(176 + 8192, 144), False),
    ],
)
def test_a_damaged_sequence_header_fails_no_shard(header, lost):
    video, packets, lumas = numbered(encode(SMOOTH, "-q:v 2 -bf 0 -flags +ildct", frames=12))
    packets[6] = packets[6]._replace(data=header + packets[6].data[packets[6].data.index(b"\0\0\1\xb8") :])
    coded = run(video, packets[6:], range(6, 12), crf=10)
    assert [frame.damaged for frame in coded] == [lost] * 6
    assert lost or psnr(decoded(coded, *SIZE)[:, :144], np.array(lumas[6:])) > 40


def test_a_worker_stays_under_500_mb_on_1080i(tmp_path):
    """4:2:2 takes the most, and the clip is longer than the look-ahead."""
    still = "smptehdbars=size=1920x1080:rate=25:duration=0.04,format=yuv422p,setfield=tff,loop=-1:1"
    path = tmp_path / "a.m2v"
    path.write_bytes(encode(still, "-q:v 8 -flags +ildct+cgop -sc_threshold 1e9", frames=6) * 16)
    script = (
        "import sys, farm; result = farm.submit(sys.argv[1], sys.argv[2], workers=0, engine='hybrid');"
        "print(result.files[0].frames_out, open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    output = subprocess.run([sys.executable, "-c", script, path, tmp_path / "out"], capture_output=True, check=True)
    frames, kibibytes = map(int, output.stdout.split())
    assert frames == 96 and kibibytes * 1024 < 500e6
