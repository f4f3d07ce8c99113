import re
import struct
from fractions import Fraction

import av
import numpy as np
import pyarrow as pa
import pytest
from PIL import Image, ImageOps

import farm
from codec.contract import Video
from codec.engines.embedded import container, export, still
from jobs.errors import SourceError, UsageError
from jobs.model import engines
from jobs.search import similar
from jobs.search.reader import Reader
from jobs.spec.options import JobSpec
from jobs.storage.opening import open_store
from tests.support import clips, media, shown
from tests.support.oracle import ffmpeg

LOSSLESS = ("-c:v", "ffv1")
WIDE, NARROW = Fraction(16, 9), Fraction(4, 3)


def make(path, graph, *options, frames=3):
    ffmpeg("-f", "lavfi", "-i", graph, "-frames:v", frames, "-threads", 1, *options, path)
    return path


@pytest.mark.parametrize(
    ("source", "scale", "expected"),
    [
        ((1920, 1080, WIDE), "720p", (1280, 720, 1)),
        ((1440, 1080, WIDE), "1080p", (1920, 1080, 1)),
        ((3840, 1600, Fraction(12, 5)), "1080p", (2592, 1080, 1)),
        ((720, 576, WIDE), "720p", (1024, 576, 1)),
        ((720, 480, NARROW), "720p", (640, 480, 1)),
        ((720, 480, WIDE), "480p", (854, 480, 1)),
        ((323, 241, Fraction(323, 241)), "720p", (322, 240, 1)),
        ((1080, 1920, 1 / WIDE), "720p", (720, 1280, 1)),
        ((1080, 1920, 1 / WIDE), "1080p", (1080, 1920, 1)),
        ((480, 854, Fraction(480, 854)), "720p", (480, 854, 1)),
        ((576, 720, 1 / WIDE), "360p", (360, 640, 1)),
        ((352, 480, NARROW), "360p", (480, 360, 1)),
        ((8000, 4000, Fraction(4)), "4320p", (8192, 2048, 1)),
        ((720, 576, WIDE), "1280x-1", (1280, 720, 1)),
        ((1920, 1080, WIDE), "-2:360", (640, 360, 1)),
        ((720, 576, NARROW), "1280:720", (1280, 720, Fraction(3, 4))),
        ((720, 576, NARROW), "0.5", (360, 288, Fraction(16, 15))),
        ((1920, 1080, WIDE), "0.75", (1440, 810, 1)),
    ],
)
def test_scale(source, scale, expected):
    width, height, aspect = source
    video = Video("h264", width, height, "yuv420p", Fraction(25), aspect * height / width)
    settings = engines.settings_for(video, JobSpec(scale=scale), 23)
    assert (settings.width, settings.height, settings.sample_aspect) == expected


def test_other_spellings_are_the_same_job():
    assert JobSpec(scale="0.5", crop="08:0:0:0") == JobSpec(scale="1/2", crop="8:0:0:0")
    assert JobSpec(scale="176:144", codec="h263") == JobSpec(scale="176x144", codec="h263")


@pytest.mark.parametrize(
    "options",
    [{"scale": each} for each in ("0.0", "1.5", "-1x-1", "721p", "0p", "9000x-1", None)]
    + [{"crop": each} for each in ("1:2:3", "-2:0:0:0", "black", 4, [0, 0, 0, 0])]
    + [{"colour_range": "tv"}],
)
def test_bad_forms_are_refused(options):
    with pytest.raises(UsageError, match=next(iter(options))):
        JobSpec(**options)


@pytest.mark.parametrize("options", [{"engine": "hybrid"}, {"engine": "cascade"}, {"engine": "auto", "scale": "1/2"}])
@pytest.mark.parametrize("coding", [clips.MPEG2, (*clips.MPEG2, "-pix_fmt", "yuv422p"), LOSSLESS])
def test_a_crop_keeps_just_those_samples(tmp_path, options, coding):
    path = clips.clip(tmp_path / "a.mkv", *coding, seconds=0.3)
    run = media.run(path, crop="10:22:6:2", crf=6, **options)
    size = (80, 60) if "scale" in options else (160, 120)
    raw = ("-pix_fmt", "yuv420p", "-f", "rawvideo", "-")
    wanted = ffmpeg("-i", path, "-vf", f"crop=160:120:10:22,scale={size[0]}:{size[1]}:flags=area", *raw)
    ours, wanted = (np.frombuffer(data, np.uint8) for data in (ffmpeg("-i", run.output, *raw), wanted))
    assert shown.shape(run.output) == (*size, NARROW)
    assert clips.psnr(ours, wanted) > 38


def test_an_odd_crop_keeps_its_size_and_the_field_parity_and_too_much_is_refused(tmp_path):
    path = clips.clip(tmp_path / "a.ts", seconds=0.1)
    assert media.plan(path, crop="1:3:0:3").video.crop == (2, 4, 0, 2)
    with pytest.raises(SourceError, match="leaves nothing of its 176x144"):
        media.plan(path, crop="0:100:0:44")


@pytest.mark.parametrize(
    ("source", "crop", "removed", "expected"),
    [
        ("720x608:r=25,setdar=4/3", "auto", "0:32:0:0", (720, 576, NARROW)),
        ("720x608:r=25,setdar=16/9", "0:32:0:0", "0:32:0:0", (720, 576, WIDE)),
        ("720x608:r=25,setdar=4/3", "none", "0:0:0:0", (720, 608, NARROW)),
        ("720x608:r=25,setsar=16/15", "sd", "0:32:0:0", (720, 576, NARROW)),
        ("720x512:r=ntsc,setdar=4/3", "auto", "0:26:0:0", (720, 486, NARROW)),
        ("720x512:r=ntsc,setdar=4/3", "sd", "0:30:0:2", (720, 480, NARROW)),
        ("720x512:r=24", "auto", "0:0:0:0", (720, 512, Fraction(720, 512))),
        ("720x486:r=ntsc,setsar=10/11", "sd", "0:4:0:2", (720, 480, NARROW)),
        ("720x486:r=ntsc", "sd", "0:4:0:2", (720, 480, NARROW)),
        ("720x576:r=25,setsar=16/11", "sd", "0:0:0:0", (720, 576, WIDE)),
        ("320x180:r=25", "sd", "0:0:0:0", (320, 180, WIDE)),
    ],
)
def test_television_rasters(tmp_path, source, crop, removed, expected):
    path = make(tmp_path / "a.mov", f"color=gray:s={source}", "-c:v", "prores", frames=2)
    file, output = shown.convert(path, tmp_path / "out", crop=crop)
    assert (file.crop, file.out_width, file.out_height, file.aspect) == (removed, *expected[:2], float(expected[2]))
    assert shown.shape(output) == expected


def test_the_clean_aperture_is_all_that_shows(tmp_path):
    graph = "color=gray:s=112x64,pad=160:96:32:8:red"
    path = make(tmp_path / "b.mov", graph, "-c:v", "libx264")
    shown.describe(path, b"avc1", b"clap", struct.pack(">8i", 112, 1, 64, 1, 8, 1, -8, 1))
    _, output = shown.convert(path, tmp_path / "out")
    for picture, size in ((shown.on_screen(output), (64, 112)), (shown.stored_thumbnail(tmp_path / "out"), (8, 14))):
        assert picture.shape[:2] == size
        assert abs(picture - 128).max() < 12
    assert farm.Results(tmp_path / "out").thumbnail("b.mov", 0).shape == (8, 14, 3)


def test_matroskas_pixel_crop_is_a_clean_aperture(tmp_path):
    data = make(
        tmp_path / "a.mkv", "color=gray:s=112x64,pad=160:96:32:8:red", *LOSSLESS, "-write_crc32", 0
    ).read_bytes()
    sizes = b"\xb0\x81\xa0\xba\x81\x60"  # PixelWidth and PixelHeight
    crops = b"".join(bytes([0x54, name, 0x81, size]) for name, size in ((0xAA, 24), (0xBB, 8), (0xCC, 32), (0xDD, 16)))
    head, found, tail = data.partition(sizes)
    grown = bytearray(head + crops + found + tail)
    for element in (rb"\x16\x54\xae\x6b(?=.{1,2}\xae)", rb"\xae(?=\x01\0\0)", rb"\xe0(?=.\Z)"):  # Tracks to Video
        at = re.search(element, head, re.S).end()
        length = 9 - grown[at].bit_length()
        grown[at : at + length] = (int.from_bytes(grown[at : at + length]) + len(crops)).to_bytes(length)
    (tmp_path / "b.mkv").write_bytes(grown)
    file, output = shown.convert(tmp_path / "b.mkv", tmp_path / "out")
    assert file.crop == "32:8:16:24"
    assert abs(shown.on_screen(output) - 128).max() < 12


LETTERBOX = "testsrc2=s=144x80,eq=brightness=0.2,pad=176:144:16:32,noise=c0s=6:allf=t"
SUBTITLE = ",drawbox=80:120:4:8:white:fill:enable='between(t,{},{})'"


@pytest.mark.parametrize(
    ("graph", "coding", "expected"),
    [
        (LETTERBOX, clips.MPEG2, (16, 32, 16, 32)),
        (LETTERBOX + ",fade=in:0:30", ("-c:v", "ffv1", "-g", 1, "-pix_fmt", "yuv422p10le"), (16, 32, 16, 32)),
        (LETTERBOX + SUBTITLE.format(1.3, 1.9), clips.MPEG2, (16, 32, 16, 16)),
        (LETTERBOX + SUBTITLE.format(1.5, 1.6), ("-c:v", "libx264", "-preset", "ultrafast"), (16, 32, 16, 16)),
        ("color=black:s=176x144", clips.MPEG2, (0, 0, 0, 0)),
        ("color=black:s=176x144" + SUBTITLE.format(0, 9), clips.MPEG2, (0, 0, 0, 0)),
    ],
)
def test_bars_are_those_that_hold_throughout(tmp_path, graph, coding, expected):
    path = make(tmp_path / "a.mkv", graph, *coding, frames=50)
    assert media.plan(path, crop="bars", shard_seconds=1).video.crop == expected
    assert not any(media.plan(path).video.crop)


MARKED = "gradients=s=192x128:seed=1:c0=black:c1=white,drawbox=0:0:64:48:red:fill"


def red_corner(picture):
    rows, columns = np.nonzero(picture[..., 0].astype(int) - picture[..., 1] > 100)
    height, width = picture.shape[:2]
    return rows.mean() > height / 2, columns.mean() > width / 2, height > width


@pytest.mark.parametrize("mirror", [(), ("-display_hflip",)])
@pytest.mark.parametrize("degrees", [0, 90, 180, 270])
def test_all_eight_orientations(tmp_path, degrees, mirror):
    plain = make(tmp_path / "plain.mp4", MARKED)
    path, png = tmp_path / "a.mp4", tmp_path / "still.png"
    ffmpeg("-display_rotation", degrees, *mirror, "-i", plain, "-c", "copy", path)
    wanted = red_corner(shown.on_screen(path))
    for extension in ("mp4", "mkv"):
        file, output = shown.convert(path, tmp_path / extension, container=extension)
        assert (red_corner(shown.on_screen(output)), file.mirrored) == (wanted, bool(mirror))
    farm.index(path, tmp_path / "index", workers=0)
    Image.fromarray(shown.on_screen(path).astype(np.uint8)).save(png)
    for out in (tmp_path / "mp4", tmp_path / "index"):
        assert red_corner(shown.stored_thumbnail(out)) == wanted
        assert red_corner(farm.Results(out).thumbnail("a.mp4", 0)) == wanted
        assert similar.find(Reader(open_store(str(out))), str(png), 8, 1)
    with shown.convert(path, tmp_path / "ezd", engine="embedded")[1].open("rb") as ezd:
        header = container.read_header(ezd)
        pictures = list(container.decode(ezd, header))
    png.write_bytes(export.png(header, pictures[0][0]))
    export.mp4(str(tmp_path / "decoded.mp4"), header, pictures)
    assert red_corner(shown.on_screen(png)) == red_corner(shown.on_screen(tmp_path / "decoded.mp4")) == wanted


@pytest.mark.parametrize(("name", "message"), [("a.ts", "rotate=90"), ("a.flv", "rotate=180:flip=horizontal")])
def test_the_streams_own_orientation_is_kept(tmp_path, name, message):
    inserted = ("-bsf:v", f"h264_metadata=display_orientation=insert:{message}")
    path = make(tmp_path / name, MARKED, "-c:v", "libx264", "-pix_fmt", "yuv420p", *inserted)
    wanted = red_corner(shown.on_screen(path))
    _, output = shown.convert(path, tmp_path / "out")
    assert red_corner(shown.on_screen(output)) == red_corner(shown.stored_thumbnail(tmp_path / "out")) == wanted
    assert wanted != (False, False, False)


def test_a_damaged_first_packet_does_not_lose_the_orientation(tmp_path):
    plain, path = tmp_path / "plain.mp4", tmp_path / "a.mp4"
    ffmpeg("-f", "lavfi", "-i", "testsrc2=s=96x64:d=1", "-c:v", "libx264", "-g", 10, plain)
    ffmpeg("-display_rotation", 90, "-i", plain, "-c", "copy", path)
    with av.open(str(path)) as source:
        start = next(source.demux(video=0)).pos
    data = bytearray(path.read_bytes())
    data[start : start + 4] = b"\x7f\xff\xff\xff"  # the first NAL unit's length
    path.write_bytes(data)
    [file] = farm.submit(path, tmp_path / "out", workers=0).files
    assert (file.status, file.rotation) == ("done", 90)


@pytest.mark.parametrize("exif_orientation", range(1, 9))
def test_all_eight_orientations_of_a_still(tmp_path, exif_orientation):
    exif = Image.Exif()
    exif[0x0112] = exif_orientation
    Image.open(make(tmp_path / "a.png", MARKED, frames=1)).convert("RGB").save(tmp_path / "a.jpg", exif=exif)
    with av.open(str(tmp_path / "a.jpg")) as source:
        header, pixels, _ = still.from_image(next(source.decode(video=0)))
    (tmp_path / "b.png").write_bytes(export.png(header, pixels))
    wanted = ImageOps.exif_transpose(Image.open(tmp_path / "a.jpg"))
    assert red_corner(np.asarray(Image.open(tmp_path / "b.png"))) == red_corner(np.asarray(wanted))


def test_the_first_releases_thumbnails_are_still_turned_once(tmp_path):
    """It stored them as coded, beside the rotation, and had no columns for mirror and crop."""
    path, out = make(tmp_path / "a.mp4", MARKED), tmp_path / "out"
    farm.index(path, out, workers=0)
    [manifest] = (out / "manifests/files").glob("*.arrow")
    files = pa.ipc.open_file(manifest.read_bytes()).read_all().drop_columns(["mirrored", "crop"])
    files = files.set_column(files.column_names.index("rotation"), "rotation", pa.array([90], pa.int32()))
    with pa.ipc.new_file(manifest, files.schema) as writer:
        writer.write(files)
    upright = np.rot90(shown.on_screen(path)).astype(np.uint8)
    assert red_corner(farm.Results(out).thumbnail("a.mp4", 0)) == red_corner(upright)
    Image.fromarray(upright).save(tmp_path / "still.png")
    assert similar.find(Reader(open_store(str(out))), str(tmp_path / "still.png"), 8, 1)
