import random

import numpy as np
import pytest

from codec.bindings.mpeg12 import Decoder
from codec.index.dc import DcReader, picture_quantiser
from tests.support.mpeg12_clips import KINDS, corpus_streams, demux, encode, generate, reference_pictures
from tests.support.mpeg12_syntax import random_stream


def planes_of(image):
    return [np.frombuffer(plane, np.uint8).reshape(image.height, -1) for plane in (image.luma, image.cb, image.cr)]


def first_field(picture):
    return int(not picture.top_field_first) if picture.field_pictures else None


def errors(image, reference, field=None):
    """Per plane, how far the image is from the means of whole blocks. With `field`, of that field's lines alone."""
    for ours, samples in zip(planes_of(image), reference, strict=True):
        across, down = round(image.picture_width / samples.shape[1]), round(image.picture_height / samples.shape[0])
        rows, columns = samples.shape[0] // 8, samples.shape[1] // 8
        blocks = samples[: 8 * rows, : 8 * columns].reshape(rows, 8, columns, 8)
        means = (blocks if field is None else blocks[:, field::2]).mean((1, 3)).repeat(down, 0).repeat(across, 1)
        yield np.abs(ours[: means.shape[0], : means.shape[1]] - means)


@pytest.mark.parametrize("kind", KINDS)
def test_images_are_block_means_whatever_the_table(kind, monkeypatch):
    _, packets = demux(generate(kind))
    images = list(map(DcReader().image, packets))
    assert [bool(image) for image in images] == [picture.type == "I" for picture in map(Decoder().decode, packets)]
    for index, reference in reference_pictures(packets).items():
        if image := images[index]:
            height, width = reference[0].shape
            assert (image.picture_width, image.picture_height, image.damaged) == (width, height, False)
            assert (image.width, image.height) == (-(-width // 8), -(-height // 8))
            for error in errors(image, reference):
                # Field DCT leaves out the higher vertical frequencies; the decode clips what the DC does not.
                assert error.mean() < (1.2 if "ildct" in KINDS[kind][2] else 0.4)
    assert list(map(DcReader(marks=False).image, packets)) == images
    for lookup_bits in (0, 12, 15, 18):
        assert list(map(DcReader(lookup_bits=lookup_bits).image, packets)) == images
    monkeypatch.setenv("FARM_SIMD", "c")
    assert list(map(DcReader().image, packets)) == images


@pytest.mark.parametrize("options", ["", "-alternate_scan 1 -intra_vlc 1", "-pix_fmt yuv422p"])
def test_field_dct_keeps_the_slope_inside_a_macroblock(options):
    combed_ramp = "nullsrc=size=64x32,format=yuv422p,geq=lum=20+5*Y+60*mod(Y\\,2):cb=60+2*Y:cr=200-2*Y"
    _, packets = demux(encode(combed_ramp, f"-q:v 2 -flags +ildct -pix_fmt yuv420p {options}", frames=2))
    assert (Decoder().decode(packets[0]).macroblocks["flags"] & 16).all()
    for error in errors(DcReader().image(packets[0]), reference_pictures(packets)[0]):
        assert error.max() <= 1.5  # without the slope, 20


@pytest.mark.parametrize("syntax", [{"mpeg2": False}, {}, {"chroma_format": 2}])
@pytest.mark.parametrize("seed", range(6))
def test_field_pictures_and_rare_syntax(seed, syntax):
    packets = random_stream(seed, **syntax)
    references, reader = reference_pictures(packets), DcReader()
    for index, picture in enumerate(map(Decoder().decode, packets)):
        if picture.type == "I":
            image = reader.image(packets[index])
            assert not image.damaged
            for error in errors(image, references[index], first_field(picture)):
                assert error.mean() < (1.2 if picture.field_pictures else 0.7)


def test_corpus_images_are_block_means(corpus):
    files = 0
    for name, extradata, packets in corpus_streams(corpus, limit=20):
        images = list(map(DcReader(extradata).image, packets))
        pictures = list(map(Decoder(extradata).decode, packets))
        for index, reference in reference_pictures(packets, extradata).items():
            if image := images[index]:
                assert image.damaged == bool(pictures[index].concealed), name
                field = first_field(pictures[index])
                assert image.damaged or max(error.mean() for error in errors(image, reference, field)) < 2, name
        files += any(images)
    assert files


def test_the_sequence_header_may_come_apart():
    _, packets = demux(generate("matrices"))
    start = packets[0].index(b"\0\0\1\0")
    headers, picture = packets[0][:start], packets[0][start:]
    assert DcReader().image(picture) is None
    assert DcReader(headers).image(picture) == DcReader().image(packets[0])


def test_a_lost_slice_takes_the_samples_above():
    data = demux(generate("progressive"))[1][0]
    image = DcReader().image(data[: data.index(b"\0\0\1\3")] + data[data.index(b"\0\0\1\4") :])
    assert image.damaged
    for lost, whole in zip(planes_of(image), planes_of(DcReader().image(data)), strict=True):
        assert (lost == whole[[0, 1, 2, 3, 3, 3, *range(6, len(whole))]]).all()


@pytest.mark.parametrize(
    ("options", "scale"), [("-q:v 9", 18), ("-q:v 9 -c:v mpeg1video", 18), ("-q:v 9 -non_linear_quant 1 -qmax 28", 10)]
)
def test_quantisers_are_on_one_scale(options, scale):
    _, packets = demux(encode("testsrc2=size=64x48", options))
    assert {picture_quantiser(data) for data in packets} == {scale}
    assert DcReader().image(packets[0]).quantiser == scale


@pytest.mark.parametrize("data", [b"", b"\0\0\1", b"\0\0\1\1", b"no video"])
def test_data_without_slices_has_no_quantiser_and_no_image(data):
    assert picture_quantiser(data) == 0
    assert DcReader().image(data) is None


def test_longer_indexes_need_fewer_lookups():
    data = demux(generate("progressive"))[1][0]
    readers = [DcReader(data, lookup_bits, marks=False) for lookup_bits in (0, 12, 16)]
    macroblocks = Decoder().decode(data).macroblocks
    assert readers[0].blocks == 6 * macroblocks.size
    assert readers[0].lookups == macroblocks["nonzero"].sum() + 2 * readers[0].blocks  # with DC and end of block
    assert readers[0].lookups > readers[1].lookups > readers[2].lookups


@pytest.mark.parametrize("lookup_bits", [-1, 11, 19])
def test_an_unusable_index_length_is_refused(lookup_bits):
    with pytest.raises(ValueError, match=f"lookup_bits={lookup_bits}"):
        DcReader(lookup_bits=lookup_bits)


@pytest.mark.parametrize("options", ["", "-intra_vlc 1 -lumi_mask 0.5", "-pix_fmt yuv422p", "-flags +ildct"])
def test_marks_cover_every_block(options):
    _, [data] = demux(encode("testsrc2=size=176x144,noise=alls=20", f"-c:v mpeg2video {options}", frames=1))
    reader = DcReader(data)
    assert reader.blocks <= reader.lookups <= reader.blocks * (3 if "ildct" in options else 1)


@pytest.mark.parametrize("options", ["-dc 10 -lumi_mask 0.5", "-flags +ildct -alternate_scan 1 -lumi_mask 0.5"])
def test_marks_change_nothing_in_a_damaged_picture(options):
    _, [data] = demux(encode("testsrc2=size=96x64,noise=alls=20,il=l=i", f"-c:v mpeg2video {options}", frames=1))
    chance, marked, plain = random.Random(1), DcReader(), DcReader(marks=False)
    for _ in range(1500):
        damaged = bytearray(data)
        damaged[chance.randrange(data.index(b"\0\0\1\1"), len(data))] ^= 1 << chance.randrange(8)
        assert marked.image(bytes(damaged)) == plain.image(bytes(damaged))
