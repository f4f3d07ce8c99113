import hashlib
import io
import json
import math
import struct
import zlib
from pathlib import Path

import numpy
import pytest
from hypothesis import given
from hypothesis import strategies as st

from codec.contract import CodecError, LimitError, UnsupportedError
from codec.engines.embedded import container, export, sequence, still
from codec.engines.embedded.allocation import LEVELS, Model, level_for, levels_of
from codec.engines.embedded.container import Header, Record
from codec.engines.embedded.cut import BudgetError
from codec.engines.embedded.picture import GREY, YUV420, YUV444, Coder, plane_shapes
from tests.support.clips import psnr
from tests.support.embedded_runs import cut_to, decoded, encoded, frames_of, psnrs, records, survey

SIZE = 96, 64
STORED = Path(__file__).parent / "data"


@pytest.fixture(scope="module")
def frames():
    """An easy scene and then a hard one."""
    return frames_of("testsrc2=s=192x128", *SIZE, 15) + frames_of(
        "mandelbrot=s=192x128,noise=alls=12:allf=t", *SIZE, 15
    )


@pytest.fixture(scope="module")
def stream(frames):
    return encoded(frames, *SIZE, 30_000, base=10_000)


def noise(width, height, layout, seed=0):
    count = sum(map(math.prod, plane_shapes(width, height, layout)))
    return numpy.random.default_rng(seed).choice(numpy.array([0, 255], numpy.uint8), count)


@pytest.mark.parametrize("simd", ["c", "avx2", "avx512"])
@pytest.mark.parametrize("name", ["version1-video", "version1-grey", "version1-colour"])
def test_stored_streams_decode_as_they_always_did(name, simd, monkeypatch):
    """Never make these files again: a change that fails here needs a new version of the format."""
    monkeypatch.setenv("FARM_SIMD", simd)
    pictures = decoded((STORED / f"{name}.ezd").read_bytes())
    expected = json.loads((STORED / "version1.json").read_text())[name]
    assert [hashlib.sha256(pixels).hexdigest()[:16] for pixels in pictures] == expected


def test_portable_c_writes_the_same_bytes(frames, stream, monkeypatch):
    monkeypatch.setenv("FARM_SIMD", "c")
    assert encoded(frames, *SIZE, 30_000, base=10_000) == stream


@given(st.integers(1, 50), st.integers(1, 50), st.sampled_from([GREY, YUV420, YUV444]))
def test_all_bit_planes_leave_only_rounding(width, height, layout):
    coder = Coder(width, height, layout)
    for seed in range(2):
        pixels = noise(width, height, layout, seed)
        coded = coder.encode(pixels, False)
        assert abs(coder.decode(coded.data, len(coded.data), coded.key) - pixels.astype(int)).max() <= 2


def test_a_prefix_is_what_the_encoder_writes_for_that_size(frames):
    coder = Coder(*SIZE, YUV420)
    whole = coder.encode(frames[20], True).data
    for size in [*range(40), 500, 2001]:
        direct = coder.encode(frames[20], True, size).data
        assert len(direct) == (size if size > 3 else 0)
        assert numpy.array_equal(coder.decode(direct, 0, True), coder.decode(whole[:size], 0, True))


def test_the_marks_tell_the_error_of_a_predicted_picture(frames):
    coder, luma = Coder(*SIZE, YUV420), math.prod(SIZE)
    key = coder.encode(frames[0], True, 600).data
    coder.advance(key, True)
    coded = coder.encode(frames[1], False, passes=36)
    for size, error in zip(coded.sizes[-12:], coded.errors[-12:], strict=True):
        coder.advance(key, True)
        squares = (coder.decode(coded.data[: int(size)], 0, coded.key) - frames[1].astype(int)) ** 2
        assert max(squares[:luma].mean(), squares[luma:].mean() / 4) == pytest.approx(error, rel=0.1)


def test_motion_is_followed_and_a_new_scene_is_a_key_picture():
    pan = frames_of("testsrc2=s=320x240,loop=-1:1,crop=192:128:5*n:3*n", *SIZE, 2)
    coder = Coder(*SIZE, YUV420)
    key = coder.encode(pan[0], True, passes=36)
    coder.advance(key.data, True)
    moved = coder.encode(pan[1], False, passes=32)
    assert not moved.key and len(moved.data) < len(key.data) / 4
    assert coder.encode(numpy.full_like(pan[0], 200), False).key


@pytest.mark.parametrize("equal", [True, False])
@pytest.mark.parametrize(
    ("size", "base"), [(415, 415), (450, 430), (900, 900), (8000, 415), (8000, 8000), (70_000, 9000)]
)
def test_encoding_meets_the_budget_and_the_base(frames, size, base, equal):
    data = encoded(frames, *SIZE, size, base, equal=equal)
    assert len(data) == size and survey(data).base <= base
    assert len(decoded(data)) == len(frames)


def test_the_base_uses_its_share(stream):
    assert 9500 <= survey(stream).base <= 10_000


def test_a_budget_past_all_bit_planes_is_not_padded(frames):
    data = encoded(frames[:3], *SIZE, 10**7)
    assert len(data) < 40_000 and psnrs(data, frames[:3]).min() > 52


def test_equal_is_steady_and_mean_has_less_error(frames):
    equal, mean = (psnrs(encoded(frames, *SIZE, 30_000, 27_000, equal=mode), frames) for mode in (True, False))
    assert numpy.ptp(equal) < numpy.ptp(mean) / 2
    assert equal.min() > mean.min()
    assert (10 ** (-mean / 10)).mean() < (10 ** (-equal / 10)).mean()


def test_the_model_foretells_a_nearby_level(frames):
    def fitted(level):
        coder, model, spent = Coder(*SIZE, YUV420), Model(equal=True), 0
        for index, pixels in enumerate(frames):
            coded = coder.encode(pixels, index % 10 == 0)
            base = round(numpy.interp(level, levels_of(coded, True), coded.sizes))
            coder.advance(coded.data[:base], coded.key)
            model.add(coded, base, level)
            spent += base
        return model, spent

    model, spent = fitted(33)
    assert numpy.interp(33, LEVELS, model.total) == pytest.approx(spent, rel=0.01)
    assert level_for(model.total, fitted(35)[1]) == pytest.approx(35, abs=0.8)


def test_a_constant_quality_is_reached(frames):
    coded = sequence.at_levels(sequence.Run(*SIZE, len(frames), equal=True), frames, [36] * len(frames), 0.5)
    out = io.BytesIO()
    container.write(out, Header(*SIZE, frames=len(frames)), coded, [1] * len(frames))
    assert psnrs(out.getvalue(), frames) == pytest.approx(36.2, abs=0.5)


@given(st.integers(415, 30_000), st.floats(0, 1))
def test_cuts_of_cuts_are_exact(stream, size, share):
    once = cut_to(stream, size)
    smaller = 415 + int(share * (size - 415))
    assert (len(once), len(cut_to(once, smaller))) == (size, smaller)


def test_quality_falls_with_the_size_and_stays_level(frames, stream):
    curves = [psnrs(cut_to(stream, size), frames) for size in (30_000, 22_000, 15_000, 10_000, 5000, 1000)]
    assert (numpy.diff([curve.mean() for curve in curves]) < -0.5).all()
    assert curves[1].std() < 1


@pytest.mark.parametrize(("size", "drifts"), [(17_000, False), (10_000, False), (8000, True)])
def test_only_a_cut_below_the_base_drifts(stream, size, drifts):
    """With no drift, a picture decodes as its prefix does from the reference that the encoder had."""
    whole, smaller, same = list(records(stream)), cut_to(stream, size), []
    for index, (part, pixels) in enumerate(zip(records(smaller), decoded(smaller), strict=True)):
        assert whole[index].data.startswith(part.data)
        coder = Coder(*SIZE, YUV420)
        for earlier in whole[:index]:
            coder.advance(earlier.data[: earlier.base], earlier.key)
        same.append(numpy.array_equal(pixels, coder.decode(part.data, 0, part.key)))
    assert all(same) != drifts


def test_a_cut_to_a_larger_size_copies_and_one_too_small_names_the_nearest(stream):
    assert cut_to(stream, 10**9) == stream
    with pytest.raises(BudgetError, match="nearest that can is 415 bytes"):
        cut_to(stream, 414)


def test_a_long_file_with_uneven_times_is_cut_exactly():
    random, count, out = numpy.random.default_rng(1), 2500, io.BytesIO()
    sizes, durations = (
        random.integers(0, 300, count).tolist(),
        [3] * 1100 + random.integers(1, 9, count - 1100).tolist(),
    )
    made = [Record(bytes(size), size // 3, True, bytes(sorted(random.integers(0, 256, 3).tolist()))) for size in sizes]
    header = Header(16, 16, frames=count)
    container.write(out, header, made, durations)
    assert out.tell() == container.overhead(header, durations) + sum(len(record.pack()) for record in made)
    for size in (50_000, 200_001, out.tell() - 1):
        file = io.BytesIO(cut_to(out.getvalue(), size))
        assert len(file.getvalue()) == size
        assert [tick for chunk in container.read_chunks(file, header) for tick in chunk.durations] == durations


def test_a_cut_still_is_as_good_as_one_coded_at_that_size(frames):
    pixels, files = frames[20][: math.prod(SIZE)], {size: io.BytesIO() for size in (1000, 3000)}
    for size, out in files.items():
        still.encode(out, Header(*SIZE, GREY), pixels, size)
        assert out.tell() == size
    smaller = decoded(cut_to(files[3000].getvalue(), 1000))[0]
    assert numpy.array_equal(smaller, decoded(files[1000].getvalue())[0]) and psnr(smaller, pixels) > 30


@given(st.data())
def test_damage_and_truncation_are_errors(stream, data):
    at = data.draw(st.integers(0, 500) | st.integers(0, len(stream) - 1))
    flipped = stream[:at] + bytes([stream[at] ^ data.draw(st.integers(1, 255))]) + stream[at + 1 :]
    for bad in (flipped, stream[:at], stream + b"\0"):
        for read in (decoded, lambda file: cut_to(file, 20_000)):
            with pytest.raises(CodecError, match=r"damaged|cut short|not an \.ezd|version"):
                read(bad)


@given(st.lists(st.binary(max_size=200), min_size=1, max_size=3), st.integers(1, 40), st.integers(1, 40))
def test_any_bytes_are_a_picture(pictures, width, height):
    coder = Coder(width, height, YUV420)
    for index, data in enumerate(pictures):
        assert coder.decode(data, len(data) // 2, index == 0).shape == noise(width, height, YUV420).shape


def test_a_picture_too_wide_for_h264_is_refused_as_mp4(tmp_path):
    with pytest.raises(UnsupportedError, match=r"decode to \.y4m"):
        export.mp4(str(tmp_path / "x.mp4"), Header(20_000, 2, GREY), [(numpy.zeros(40_000, numpy.uint8), 1)])


def test_headers_past_a_limit_or_from_a_later_release_are_refused(stream):
    for width, height in ((32769, 1), (8193, 8192)):
        out = io.BytesIO()
        container.write_header(out, survey(stream).header._replace(width=width, height=height))
        with pytest.raises(LimitError):
            decoded(out.getvalue())
        with pytest.raises(LimitError):
            Coder(width, height, GREY)
    with pytest.raises(UnsupportedError, match="version 3"):
        decoded(stream[:4] + b"\3\0" + stream[6:])
    endless = stream[:12] + struct.pack("<I", 2**32 - 1) + stream[16:37]
    with pytest.raises(CodecError, match="cut short"):
        survey(endless + struct.pack("<I", zlib.crc32(endless)) + stream[41:])
