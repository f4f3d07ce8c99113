import numpy as np
import pytest

from codec.bindings.mpeg12 import Decoder, Mode
from codec.index.dc import DcReader
from tests.codec.index.test_dc import errors, planes_of
from tests.support.mpeg12_clips import KINDS, corpus_streams, demux, encode, generate, reference_pictures
from tests.support.mpeg12_syntax import random_stream


def assert_modes_are_the_decoders(packets, extradata=b""):
    reader, decoder = DcReader(extradata), Decoder(extradata)
    for data in packets:
        image, picture = reader.follow(data), decoder.decode(data)
        if image and not picture.concealed:
            flags = picture.macroblocks["flags"]
            assert not image.damaged
            assert image.forward == pytest.approx((flags & Mode.FORWARD > 0).mean())
            assert image.backward == pytest.approx((flags & Mode.BACKWARD > 0).mean())
            assert image.quantiser == pytest.approx(picture.macroblocks["quantiser_scale"].mean())


@pytest.mark.parametrize("kind", KINDS)
def test_every_picture_has_an_image_whatever_the_table(kind, monkeypatch):
    _, packets = demux(generate(kind))
    assert_modes_are_the_decoders(packets)
    images = list(map(DcReader().follow, packets))
    references = reference_pictures(packets).items()
    followed = sum(error.mean() for index, planes in references for error in errors(images[index], planes))
    held = sum(error.mean() for _, planes in references for error in errors(images[0], planes))
    assert followed < held * 0.6  # the pattern's hard edges blur
    assert all(exact in (None, image) for exact, image in zip(map(DcReader().image, packets), images, strict=True))
    assert list(map(DcReader(lookup_bits=0).follow, packets)) == images
    monkeypatch.setenv("FARM_SIMD", "c")
    assert list(map(DcReader().follow, packets)) == images


@pytest.mark.parametrize("options", ["", "-c:v mpeg1video", "-flags +ildct+ilme", "-pix_fmt yuv422p"])
def test_motion_and_residual_are_both_followed(options):
    wave = "128+50*sin((X+5*N)/24)*cos((Y-3*N)/24)"
    source = f"nullsrc=size=160x128,format=yuv420p,geq=lum={wave}+4*N:cb=100+5*N+X/4:cr=160-5*N"
    _, packets = demux(encode(source, f"-q:v 2 -sc_threshold 1000000000 {options}"))
    images = list(map(DcReader().follow, packets))
    for index, reference in reference_pictures(packets).items():
        assert max(error.mean() for error in errors(images[index], reference)) < 1.2  # a frame changes by 4 or more


@pytest.mark.parametrize("syntax", [{"mpeg2": False}, {}, {"chroma_format": 2}])
@pytest.mark.parametrize("seed", range(6))
def test_field_pictures_and_rare_syntax(seed, syntax):
    assert_modes_are_the_decoders(random_stream(seed, **syntax))


def test_corpus_modes(corpus):
    for _, extradata, packets in corpus_streams(corpus, limit=20):
        assert_modes_are_the_decoders(packets, extradata)


def test_nothing_is_predicted_before_an_i_picture():
    _, packets = demux(generate("progressive"))
    assert DcReader(packets[0]).follow(packets[1]) is None


def test_a_lost_slice_takes_the_reference():
    first, second, *_ = demux(generate("progressive"))[1]
    reader = DcReader()
    reference = reader.follow(first)
    image = reader.follow(second[: second.index(b"\0\0\1\3")] + second[second.index(b"\0\0\1\4") :])
    assert image.damaged
    assert np.array_equal(np.array(planes_of(image))[:, 4:6], np.array(planes_of(reference))[:, 4:6])
