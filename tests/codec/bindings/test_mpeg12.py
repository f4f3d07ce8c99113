import struct
import subprocess

import numpy as np
import pytest

from codec.bindings.mpeg12 import Decoder, Mode
from codec.contract import LimitError, UnsupportedError
from tests.support.mpeg12_clips import KINDS, corpus_streams, demux, encode, generate, reference_pictures
from tests.support.mpeg12_syntax import random_stream, sequence_header, unit

SYNTAXES = [{"mpeg2": False}, {}, {"chroma_format": 2}]
TEXTURE = "nullsrc=size=256x256,geq=lum=random(1)*255:cb=128:cr=128,gblur=4,eq=contrast=6,loop=-1:1"


def decode(packets, extradata=b"", **options):
    decoder = Decoder(extradata, **options)
    return [decoder.decode(data, index) for index, data in enumerate(packets)]


def difference(picture, reference):
    planes = zip((picture.luma, picture.cb, picture.cr), reference, strict=True)
    return max(np.abs(ours.astype(int) - theirs).max() for ours, theirs in planes)


def assert_agrees(packets, monkeypatch):
    references = reference_pictures(packets)
    assert len(references) == len(packets)
    for level in ("c", "avx2", "avx512"):
        monkeypatch.setenv("FARM_SIMD", level)
        for index, picture in enumerate(decode(packets)):
            assert (difference(picture, references[index]), picture.concealed) == (0, 0), (level, index)


def without_slice(data, row):
    return data[: data.index(bytes([0, 0, 1, row + 1]))] + data[data.index(bytes([0, 0, 1, row + 2])) :]


@pytest.fixture(scope="module")
def packets():
    return demux(generate("progressive"))[1]


@pytest.mark.parametrize("kind", KINDS)
def test_pixels_equal_ffmpegs(kind, monkeypatch):
    assert_agrees(demux(generate(kind))[1], monkeypatch)


@pytest.mark.parametrize("syntax", SYNTAXES)
@pytest.mark.parametrize("seed", range(6))
def test_pixels_equal_ffmpegs_on_random_syntax(seed, syntax, monkeypatch):
    assert_agrees(random_stream(seed, **syntax), monkeypatch)


def test_corpus_pixels_equal_ffmpegs(corpus):
    files = 0
    for name, extradata, packets in corpus_streams(corpus, limit=40):
        pictures = decode(packets, extradata)
        for index, reference in reference_pictures(packets, extradata).items():
            if pictures[index].concealed:
                assert index == len(packets) - 1, name  # a capture may end inside a picture
            else:
                assert difference(pictures[index], reference) == 0, (name, index)
        files += 1
    assert files


@pytest.mark.parametrize("interlaced", [False, True])
def test_vectors_follow_a_pan(interlaced):
    """The picture moves 4 samples left and 2 up from frame to frame."""
    pan = "crop=128:96:2*n:n:exact=1," + ("tinterlace=interleave_top" if interlaced else "framestep=2")
    decoder = Decoder()
    options = "-q:v 3 -sc_threshold 1000000000" + " -flags +ilme" * interlaced
    _, packets = demux(encode(f"{TEXTURE},{pan}", options, frames=4))
    pictures = [decoder.decode(data, frame) for data, frame in zip(packets, (0, 3, 1, 2), strict=True)]
    assert [picture.type for picture in pictures] == list("IPBB")
    assert [picture.ref_frames for picture in pictures[2:]] == [(0, 3), (0, 3)]
    assert pictures[0].progressive != interlaced
    for picture in pictures[1:]:
        inner = picture.macroblocks[1:-1, 1:-1].ravel()
        for direction, mode in enumerate((Mode.FORWARD, Mode.BACKWARD)):
            used = inner["flags"] & mode != 0
            assert not inner["mv"][~used, direction].any()
            frames = picture.frame - picture.ref_frames[direction]
            if used.any():
                assert tuple(np.median(inner["mv"][used, direction], axis=0)) == (16 * frames, 8 * frames)


def test_field_vectors_are_described_as_frame_vectors():
    """Fields that move apart force field prediction: 8 and 16 samples across, and both 4 frame lines down."""
    wave = "128+50*sin((X+N*(8+8*mod(Y\\,2)))/9)+50*sin((Y+4*N)/5+2*mod(Y\\,2))"
    _, packets = demux(encode(f"nullsrc=size=160x96,geq=lum={wave}:cb=128:cr=128", "-q:v 2 -bf 0 -flags +ilme", 2))
    inner = decode(packets)[1].macroblocks[1:-1, 1:-2].ravel()
    assert (inner["flags"] & Mode.FIELD_MOTION).all()
    assert np.abs(np.median(inner["mv"][:, 0], axis=0) - (48, 16)).max() <= 1


def test_coefficients_give_the_pixels_and_the_counts(packets):
    picture = decode(packets[:1], coefficients=True)[0]
    basis = np.cos(np.outer(np.arange(8), np.arange(8) + 0.5) * np.pi / 8) / 2
    basis[0] /= np.sqrt(2)
    blocks = (basis.T @ picture.coefficients @ basis).clip(0, 255)
    luma = blocks[:, :, :4].reshape(9, 11, 2, 2, 8, 8).transpose(0, 2, 4, 1, 3, 5).reshape(144, 176)
    assert np.abs(luma - picture.luma).max() < 1
    assert np.abs(blocks[:, :, 5].transpose(0, 2, 1, 3).reshape(72, 88) - picture.cr).max() < 1

    for picture in decode(packets, coefficients=True) + decode(random_stream(1, chroma_format=2), coefficients=True):
        magnitudes = np.abs(picture.coefficients)
        magnitudes[picture.macroblocks["flags"] & Mode.INTRA != 0, :, 0, 0] = 0
        assert (magnitudes.sum((2, 3, 4)) == picture.macroblocks["magnitude"]).all()
        assert ((magnitudes > 0).sum((2, 3, 4)) <= picture.macroblocks["nonzero"]).all()  # a level may become 0


def test_skipped_macroblocks_are_forward_with_no_vector():
    macroblocks = decode(demux(generate("skips"))[1])[1].macroblocks
    skipped = macroblocks[macroblocks["flags"] == Mode.SKIPPED | Mode.FORWARD]
    assert len(skipped) > 66
    assert not skipped["mv"].any() and not skipped["coded"].any()
    assert (skipped["quantiser_scale"] == 40).all()


def test_headers_alone_give_no_picture_and_are_kept(packets):
    start = packets[0].index(b"\0\0\1\0")
    picture, headers, with_headers, empty = decode([packets[0][start:], packets[0][:start], packets[0][start:], b""])
    assert picture is headers is empty is None
    assert difference(with_headers, reference_pictures(packets)[0]) == 0


def test_a_lost_slice_is_concealed_and_the_rest_is_whole(packets):
    whole, damaged = decode(packets[:2])[1], decode([packets[0], without_slice(packets[1], 4)])[1]
    assert damaged.concealed == 11
    assert (damaged.macroblocks["flags"][4] == Mode.CONCEALED | Mode.FORWARD).all()
    error = np.abs(damaged.luma.astype(int) - whole.luma)
    assert not error[:64].any() and not error[80:].any()
    assert error[64:80].mean() < 15


def test_a_lost_picture_header_does_not_spoil_the_picture_before(packets):
    merged = decode([packets[0] + packets[1][packets[1].index(b"\0\0\1\1") :]])[0]
    assert (difference(merged, reference_pictures(packets)[0]), merged.concealed) == (0, 0)


def test_a_lost_second_field_repeats_the_first():
    data = next(data for seed in range(9) if (data := random_stream(seed)[0]).count(b"\0\0\1\0") == 2)
    picture = decode([data[: data.rindex(b"\0\0\1\0")]])[0]
    assert picture.field_pictures and picture.concealed == picture.macroblocks.size
    assert (picture.luma[::2] == picture.luma[1::2]).all()


def test_missing_references_are_replaced_and_counted(packets):
    for picture in decode(packets[1:3], extradata=packets[0][: packets[0].index(b"\0\0\1\0")]):
        flags = picture.macroblocks["flags"]
        assert picture.concealed == (flags & Mode.FORWARD != 0).sum() > 0


def test_the_format_can_change():
    parts = [demux(generate(kind))[1] for kind in ("odd size", "mpeg1", "422 interlaced", "progressive")]
    joined = decode([data for part in parts for data in part])
    for picture, alone in zip(joined, (picture for part in parts for picture in decode(part)), strict=True):
        assert difference(picture, (alone.luma, alone.cb, alone.cr)) == 0


@pytest.mark.parametrize(
    ("headers", "error"),
    [
        (sequence_header(4097, 64), LimitError),
        (sequence_header(64, 16383), LimitError),
        (sequence_header(chroma_format=3), UnsupportedError),
        (sequence_header() + unit(0xB5, "0101" + "01" + "0001"), UnsupportedError),
    ],
)
def test_refusals_leave_the_decoder_usable(packets, headers, error):
    decoder = Decoder()
    with pytest.raises(error):
        decoder.decode(headers + packets[1])
    assert difference(decoder.decode(packets[0]), reference_pictures(packets)[0]) == 0


@pytest.mark.parametrize("source", [*SYNTAXES, "mpeg1 escapes", "alternate scan", "odd size"], ids=str)
def test_damage_under_sanitizers(source, sanitized):
    packets = demux(generate(source))[1] if isinstance(source, str) else random_stream(0, **source)
    frames = b"".join(struct.pack("I", len(data)) + data for data in packets)
    result = subprocess.run([sanitized / "damage_mpeg12", "40"], input=frames, capture_output=True, timeout=300)
    assert result.returncode == 0, result.stderr.decode()
    pictures, concealed = map(int, result.stdout.split())
    assert pictures > concealed > 50
