import io

import av
import numpy
import pytest
from PIL import Image

from codec.contract import Colour, Video
from codec.index.thumbnail import Thumbnailer, phash
from tests.support import clips


def thumbnailer_of(**colour):
    return Thumbnailer(Video("rawvideo", 704, 576, "yuv420p", 25, colour=Colour(**colour)))


def picture(seed):
    coarse = numpy.random.default_rng(seed).integers(0, 256, (9, 11, 3), numpy.uint8)
    return av.VideoFrame.from_ndarray(coarse, format="rgb24").reformat(704, 576, "yuv420p")


def test_the_hash_is_the_low_dct_against_its_median():
    grey = numpy.random.default_rng(0).integers(0, 256, (16, 16), numpy.uint8)
    basis = numpy.cos(numpy.pi * numpy.outer(range(8), numpy.arange(16) + 0.5) / 16)
    coefficients = (basis @ grey @ basis.T).ravel()
    expected = int.from_bytes(numpy.packbits(coefficients > numpy.median(coefficients)).tobytes(), "big")
    assert phash(av.VideoFrame.from_ndarray(grey, format="gray")) == expected


def test_the_hash_survives_rescaling_and_tells_pictures_apart():
    for seed in range(10):
        indexed = thumbnailer_of().from_picture(picture(seed)).phash
        assert (indexed ^ phash(picture(seed).reformat(300, 170, "rgb24"))).bit_count() <= 4
        assert (indexed ^ phash(picture(seed + 1))).bit_count() >= 16


def test_studio_range_becomes_full_range():
    for level, expected in ((16, 0), (235, 255)):
        thumbnail = thumbnailer_of().from_planes(5, 3, bytes([level]) * 15, b"\x80" * 15, b"\x80" * 15)
        assert thumbnail.mean_luma == expected
        assert abs(clips.from_jpeg(thumbnail.jpeg) - numpy.full((3, 5, 3), expected)).max() <= 1


def decoded(jpeg):
    """By libjpeg, as YCbCr."""
    image = Image.open(io.BytesIO(jpeg))
    image.draft("YCbCr", image.size)
    return numpy.asarray(image).transpose(2, 0, 1).astype(float)


@pytest.mark.parametrize("size", [(1, 1), (2, 33), (17, 16), (90, 72), (1024, 1024)])
@pytest.mark.parametrize("kind", ["flat", "smooth", "noise", "extremes", "rare detail"])
def test_the_jpeg_holds_the_picture(size, kind, monkeypatch):
    """Rare detail in a large picture calls for Huffman codes that are longer than JPEG allows."""
    (width, height), chance = size, numpy.random.default_rng(1)
    y, x = numpy.mgrid[:height, :width]
    luma, most_error = {
        "flat": (0 * x + 77, 0),
        "smooth": (128 + 100 * numpy.sin(x / 7) * numpy.cos(y / 5), 2.5),
        "noise": (chance.integers(0, 256, x.shape), 5),
        "extremes": (255 * ((x + y) % 2 ^ x // 8 % 2), 5),
        "rare detail": (128 + chance.normal(0, 1, x.shape) * 50 / (1 + y // 8), 5),
    }[kind]
    planes = [plane.clip(0, 255).astype(numpy.uint8) for plane in (luma, 0 * x + 90, 0 * x + 200)]
    thumbnail = thumbnailer_of(full_range=True).from_planes(width, height, *(p.tobytes() for p in planes))
    assert numpy.sqrt(((decoded(thumbnail.jpeg) - planes) ** 2).mean(axis=(1, 2))).max() <= most_error
    assert clips.from_jpeg(thumbnail.jpeg).shape == (height, width, 3)
    assert thumbnail.mean_luma == pytest.approx(planes[0].mean(), abs=0.5)
    monkeypatch.setenv("FARM_SIMD", "c")
    assert thumbnailer_of(full_range=True).from_planes(width, height, *(p.tobytes() for p in planes)) == thumbnail


@pytest.mark.parametrize("matrix", [1, 4, 6, 7, 9])
@pytest.mark.parametrize("full_range", [False, True])
def test_colour_is_converted_as_ffmpeg_does(matrix, full_range):
    thumbnailer = thumbnailer_of(matrix=matrix, full_range=full_range)
    for colour in ((120, 100, 170), (140, 160, 90)):
        image = av.VideoFrame.from_ndarray(numpy.full((64, 64, 3), colour, numpy.uint8).transpose(2, 0, 1), "yuv444p")
        ours = thumbnailer.from_planes(8, 8, *(bytes([value]) * 64 for value in colour))
        assert thumbnailer.from_picture(image) == ours
        theirs = image.reformat(
            8,
            8,
            src_colorspace={1: "ITU709", 4: "FCC", 6: "ITU601", 7: "SMPTE240M", 9: "BT2020"}[matrix],
            dst_colorspace="ITU601",
            src_color_range="JPEG" if full_range else "MPEG",
            dst_color_range="JPEG",
        )
        assert abs(decoded(ours.jpeg) - theirs.to_ndarray()).max() <= 2
