import av
import numpy

from codec.engine import Colour
from codec.thumbnail import Thumbnailer, phash
from tests import clips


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
        indexed = Thumbnailer(Colour()).from_picture(picture(seed)).phash
        assert (indexed ^ phash(picture(seed).reformat(300, 170, "rgb24"))).bit_count() <= 4
        assert (indexed ^ phash(picture(seed + 1))).bit_count() >= 16


def test_studio_range_becomes_full_range():
    for level, expected in ((16, 0), (235, 255)):
        thumbnail = Thumbnailer(Colour()).from_planes(5, 3, bytes([level]) * 15, b"\x80" * 15, b"\x80" * 15)
        assert thumbnail.mean_luma == expected
        assert abs(clips.from_jpeg(thumbnail.jpeg) - numpy.full((3, 5, 3), expected)).max() <= 1
