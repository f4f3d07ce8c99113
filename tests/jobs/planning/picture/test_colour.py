from fractions import Fraction

import av
import numpy as np
import pytest

from codec.bindings import tone_map
from codec.contract import HLG, PQ, Colour, Video
from jobs.planning.picture import colour_tags
from tests.support import clips, media, shown
from tests.support.oracle import ffmpeg

NTSC = Fraction(30000, 1001)
GREYS = (0, 20, 235, 255)


@pytest.mark.parametrize(
    ("size", "rate", "given", "expected"),
    [
        ((1280, 720), 25, Colour(), Colour(1, 1, 1)),
        ((720, 1280), 30, Colour(), Colour(1, 1, 1)),
        ((1280, 544), 24, Colour(), Colour(1, 1, 1)),
        ((720, 608), 25, Colour(), Colour(5, 6, 5)),
        ((352, 288), 25, Colour(), Colour(5, 6, 5)),
        ((720, 486), NTSC, Colour(), Colour(6, 6, 6)),
        ((352, 240), NTSC, Colour(), Colour(6, 6, 6)),
        ((640, 360), 25, Colour(matrix=1), Colour(1, 1, 1)),
        ((1920, 1080), 25, Colour(matrix=5, full_range=True), Colour(1, 1, 5, True)),
        ((1920, 1080), 25, Colour(transfer=PQ), Colour(9, PQ, 9)),
        ((720, 576), 25, Colour(1, 13, 6), Colour(1, 13, 6)),
    ],
)
def test_missing_tags_are_inferred(size, rate, given, expected):
    assert colour_tags.inferred(Video("h264", *size, "yuv420p", Fraction(rate), colour=given)) == expected


@pytest.mark.parametrize("options", [{"engine": "hybrid"}, {"container": "mkv"}, {"codec": "hevc"}, {"codec": "av1"}])
def test_a_small_copy_of_untagged_hd_is_tagged_bt709(tmp_path, options):
    path = clips.clip(tmp_path / "a.ts", size="1280x128", seconds=0.08)
    assert shown.tags(media.run(path, scale="1/2", **options).output) == (1, 1, 1, 1)


def write(path, planes, pixel_format, *options):
    height, width = planes[0].shape
    raw = b"".join(plane.astype("<u2" if "le" in pixel_format else "u1").tobytes() for plane in planes)
    source = ("-f", "rawvideo", "-s", f"{width}x{height}", "-pix_fmt", pixel_format, *options)
    ffmpeg(*source, "-i", "-", *options, "-c:v", "ffv1", path, stdin=raw)
    return path


def stripes(values):
    return np.tile(np.repeat(values, 32), (32, 1))


@pytest.mark.parametrize(("engine", "colour_range"), [("hybrid", "keep"), ("cascade", "keep"), ("hybrid", "limited")])
@pytest.mark.parametrize("depth", [8, 10, 12, 16])
def test_full_range_greys_stay_the_same(tmp_path, depth, engine, colour_range):
    luma = np.round(stripes(GREYS) * (2**depth - 1) / 255)
    planes = [luma, *[np.full_like(luma, 2 ** (depth - 1))] * 2]
    path = write(tmp_path / "a.mkv", planes, "yuv444p" + f"{depth}le" * (depth > 8), "-color_range", "pc")
    _, output = shown.convert(path, tmp_path / "out", engine=engine, colour_range=colour_range, crf=10)
    assert shown.tags(output)[3] == (2 if colour_range == "keep" else 1)
    assert shown.on_screen(output)[16, 16::32, 1] == pytest.approx(GREYS, abs=1)
    assert shown.stored_thumbnail(tmp_path / "out")[2, 2::4, 1] == pytest.approx(GREYS, abs=6)


def as_hdr(path, colours, transfer, pixel_format, colour_range):
    """Stripes of BT.709 colours, converted by zimg with their white at 203 nits."""
    raw = np.tile(np.repeat(np.array(colours, np.uint8), 32, 0), (32, 1, 1)).tobytes()
    target = f"p=bt2020:t={transfer}:m=bt2020nc:r={colour_range}:npl=203:agamma=0"
    graph = f"format=gbrp,zscale=pin=bt709:tin=bt709:min=gbr:rin=pc:{target},format={pixel_format}"
    source = ("-f", "rawvideo", "-s", f"{32 * len(colours)}x32", "-pix_fmt", "rgb24", "-i", "-")
    ffmpeg(*source, "-vf", graph, "-c:v", "ffv1", path, stdin=raw)
    return path


@pytest.mark.parametrize(
    ("transfer", "pixel_format", "colour_range", "engine"),
    [
        ("smpte2084", "yuv420p10le", "tv", "hybrid"),
        ("smpte2084", "yuv422p10le", "pc", "cascade"),
        ("smpte2084", "yuv444p12le", "tv", "hybrid"),
        ("arib-std-b67", "yuv420p10le", "tv", "hybrid"),
        ("arib-std-b67", "yuv420p", "tv", "cascade"),
    ],
)
def test_hdr_shows_the_colours_that_it_was_made_from(tmp_path, transfer, pixel_format, colour_range, engine):
    colours = [(0, 0, 0), (40, 40, 40), (128, 128, 128), (180, 130, 110), (90, 150, 80), (200, 30, 30), (255, 255, 255)]
    path = as_hdr(tmp_path / "a.mkv", colours, transfer, pixel_format, colour_range)
    file, output = shown.convert(path, tmp_path / "out", engine=engine, crf=10)
    assert shown.tags(output) == (1, 1, 1, 1)
    assert ["tone-mapped" in warning for warning in file.warnings] == [True]
    wanted = np.array([*colours[:-1], (228, 228, 228)])  # white leaves room for highlights
    slack = 5 if transfer == "smpte2084" else 30  # zimg puts HLG's gamma on each colour, not on the luminance
    errors = abs(shown.on_screen(output)[16, 16::32] - wanted)
    assert errors.max() <= slack and errors[[0, 1, 2, 6]].max() <= 3
    assert abs(shown.stored_thumbnail(tmp_path / "out")[2, 2::4] - wanted).max() <= slack + 25


def frame_of(planes, pixel_format):
    frame = av.VideoFrame(planes[0].shape[1], planes[0].shape[0], pixel_format)
    for plane, samples in zip(frame.planes, planes, strict=True):
        rows = np.frombuffer(plane, np.uint16).reshape(plane.height, -1)
        rows[:, : plane.width] = samples[: plane.height, : plane.width]
    return frame


def samples_of(frame):
    return [np.frombuffer(p, np.uint8).reshape(p.height, -1)[:, : p.width].tolist() for p in frame.planes]


@pytest.mark.parametrize(("peak", "white"), [(0, 723), (4000, 855)])
def test_a_ramp_keeps_every_level_and_is_white_only_at_the_peak(peak, white):
    luma = np.tile(np.arange(1024), (2, 1))
    frame = frame_of([luma, *[np.full_like(luma, 512)] * 2], "yuv420p10le")
    ramp = samples_of(tone_map.mapped(frame, Colour(9, PQ, 9, peak_nits=peak), False))[0][0]
    assert ramp == sorted(ramp) and set(ramp) == set(range(16, 236))  # 8 bits of PQ would give about 130 levels
    assert ramp[64] == 16 and ramp[white - 60] < ramp[white] == 235


@pytest.mark.parametrize("transfer", [PQ, HLG])
@pytest.mark.parametrize("pixel_format", ["yuv420p10le", "yuv422p16le"])
def test_the_tone_map_gives_the_same_bytes_without_simd(monkeypatch, transfer, pixel_format):
    random = np.random.default_rng(1)
    for size in ((1, 1), (7, 33), (66, 1031)):
        frame = frame_of(random.integers(0, 65536, (3, *size)), pixel_format)
        for by_field in (False, True):
            results = []
            for level in ("c", "avx2"):
                monkeypatch.setenv("FARM_SIMD", level)
                results.append(samples_of(tone_map.mapped(frame, Colour(9, transfer, 9), by_field)))
            assert results[0] == results[1]


def test_the_tone_map_keeps_fields_apart():
    fields = [np.tile(np.array(pair)[:, None], (4, 8)) for pair in ((300, 500), (450, 560), (600, 470))]
    woven = samples_of(tone_map.mapped(frame_of(fields, "yuv420p10le"), Colour(9, PQ, 9), True))
    for parity in (0, 1):
        alone = frame_of([np.full_like(plane, plane[parity, 0]) for plane in fields], "yuv420p10le")
        wanted = samples_of(tone_map.mapped(alone, Colour(9, PQ, 9), False))
        assert [plane[parity::2] for plane in woven] == [plane[parity::2] for plane in wanted]


@pytest.mark.parametrize(("brightest", "peak"), [(0, 4000), (600, 600), (9000, 4000)])
def test_the_peak_is_the_lesser_of_the_contents_and_the_mastering_displays(tmp_path, brightest, peak):
    display = "G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(40000000,50)"
    params = f"log-level=none:transfer=smpte2084:master-display={display}:max-cll={brightest},0"
    path = clips.clip(tmp_path / "a.ts", "-c:v", "libx265", "-x265-params", params, size="64x64", seconds=0.1)
    assert media.plan(path).video.colour == Colour(9, PQ, 9, peak_nits=peak)


@pytest.mark.parametrize(("profile", "compatibility", "wrong"), [(5, 0, True), (8, 2, False), (7, 0, False)])
def test_dolby_vision_without_an_ordinary_picture_is_reported(tmp_path, profile, compatibility, wrong):
    path = clips.clip(
        tmp_path / "a.mp4", "-c:v", "libx265", "-x265-params", "log-level=none", size="64x64", seconds=0.1
    )
    shown.describe(path, b"hev1", b"dvcC", bytes([1, 0, profile << 1, 0x0D, compatibility << 4]).ljust(24, b"\0"))
    ffmpeg("-i", path, "-c", "copy", matroska := tmp_path / "a.mkv")
    for each in (path, matroska):
        assert [found.code for found in media.plan(each).findings] == ["dolby-vision-colours"] * wrong
