"""The C core against the papers' equations, and those against the figures that the papers print."""

import functools
import itertools

import numpy as np
import pytest

from codec.bindings.mpeg12 import Mode
from codec.contract import COMPOSITIONS, MERGES, Methods
from tests.support import proxy_equations as equations
from tests.support import proxy_runs
from tests.support.clips import psnr
from tests.support.hybrid_runs import decoded, numbered, run, stream_of
from tests.support.mpeg12_clips import encode
from tests.support.proxy_equations import DCT

TABLE_2 = {
    1: [710, 669, 602, 512, 402, 277, 141],
    2: [502, 473, 426, 362, 284, 196, 100],
    3: [410, 386, 348, 296, 232, 160, 82],
    4: [355, 334, 301, 256, 201, 139, 71],
    28: [134, 126, 114, 97, 76, 52, 27],
    29: [132, 124, 112, 95, 75, 51, 26],
    30: [130, 122, 110, 93, 73, 51, 26],
    31: [128, 120, 108, 92, 72, 50, 25],
}
BUSY = "testsrc2=size=208x176:rate=50,scroll=h=0.02:v=0.01,drawbox=w=96:h=64:t=fill,eq=contrast=0.7"


@functools.cache
def source(options="-bf 2"):
    return numbered(encode(f"{BUSY},tinterlace=interleave_top", f"-q:v 4 -g 12 -flags +ildct+ilme {options}", frames=8))


def quartets(whole, half):
    """Each macroblock's place, and the places of the four that it is made from; the last stands in past an edge."""
    rows, columns = whole.macroblocks.shape
    for y, x in np.ndindex(half.macroblocks.shape):
        yield (y, x), [(min(2 * y + i // 2, rows - 1), min(2 * x + i % 2, columns - 1)) for i in range(4)]


def test_t_starts_as_published():
    assert equations.T[1, :4] == pytest.approx([0.4531, 0.2039, -0.0345, 0.0095], abs=5e-5)


def test_the_qdcts_constants_are_table_2():
    for quant in range(1, 32):
        constants = proxy_runs.qdct_constants(quant, 11)[1:8].tolist()
        assert constants == equations.qdct_constants(quant).tolist() == TABLE_2.get(quant, constants)


@pytest.mark.parametrize("bits", [10, 11])
def test_the_qdct(bits):
    generator = np.random.default_rng(bits)
    extremes = [255 * np.sign(np.outer(row, column)) for row in DCT for column in DCT]
    for block, quant in itertools.product([*extremes, *generator.integers(-255, 256, (30, 8, 8))], (2, 10, 31)):
        steps = equations.qdct(block, quant, bits)
        assert np.array_equal(proxy_runs.qdct(block, quant, bits), np.trunc(32 * steps))
        assert steps == pytest.approx(DCT @ block @ DCT.T / (2 * quant), abs=2 ** (11 - bits))


@pytest.mark.parametrize("method", MERGES)
def test_routes_and_merged_vectors(method):
    wholes, halves = proxy_runs.halved(*source()[:2], Methods(resize="dct", merge=method))
    seen = set()
    for whole, half in zip(wholes.values(), halves.values(), strict=True):
        for place, places in quartets(whole, half):
            four, made = np.array([whole.macroblocks[at] for at in places]), half.macroblocks[place]
            flags = four["flags"]
            motion = np.column_stack([four["mv"].reshape(4, -1), flags & (Mode.FORWARD | Mode.BACKWARD)])
            route = equations.route(flags & Mode.INTRA, flags & Mode.SKIPPED, motion)
            assert proxy_runs.ROUTES[made["route"]] == route
            seen.add((whole.type, route))
            for side in range(2):
                having = four[flags >> side & 1 == 1]
                assert made["flags"] >> side & 1 == bool(len(having))
                if len(having):
                    expected = equations.merged(having["mv"][:, side], having["magnitude"], method)
                    assert made["mv"][side] == pytest.approx(expected, abs=0.5001)
    assert seen >= {("I", "intra"), ("P", "intra"), ("P", "skip"), ("P", "search"), ("B", "equal"), ("B", "search")}


def dct_block(picture, place, block):
    """As coded if the macroblock is intra, else the DCT of its samples."""
    if picture.macroblocks[place]["flags"] & Mode.INTRA:
        return picture.coefficients[place][block]
    return DCT @ samples_of(picture, place, block) @ DCT.T


def samples_of(picture, place, block):
    y, x = place
    if block < 4:
        return picture.luma[16 * y + 8 * (block // 2) :, 16 * x + 8 * (block % 2) :][:8, :8]
    return (picture.cb, picture.cr)[block - 4][8 * y :, 8 * x :][:8, :8]


def test_dct_domain_resizing():
    wholes, halves = proxy_runs.halved(*source()[:2], Methods(resize="dct"))
    fields = 0
    for whole, half in zip(wholes.values(), halves.values(), strict=True):
        assert psnr(half.luma, whole.luma.reshape(88, 2, 104, 2).mean(axis=(1, 3))) > 36
        for (place, places), block in itertools.product(quartets(whole, half), range(6)):
            if proxy_runs.ROUTES[half.macroblocks[place]["route"]] not in ("intra", "equal") or place[0] == 5:
                continue  # the last row has coded lines that are not shown
            parts = [(places[block], i) if block < 4 else (places[i], block) for i in range(4)]
            a, b, c, d = (dct_block(whole, *part) for part in parts)
            field = block < 4 and whole.macroblocks[places[block]]["flags"] == Mode.INTRA | Mode.FIELD_DCT
            expected = equations.resized(np.block([[a, b], [c, d]]), field)
            fields += field
            assert place[1] == 6 or abs(half.coefficients[place][block] - expected).max() < 0.501
            shown = samples_of(half, place, block)
            assert (abs(shown - (DCT.T @ expected @ DCT).clip(0, 255)[:, : shown.shape[1]]) < 0.501).all()
    assert fields


def composed(vector, place, dropped, method):
    """None if the vector leads to intra macroblocks only."""
    corner = np.clip(64 * np.array(place) + vector[::-1], 0, 64 * (np.array(dropped.shape) - 1))
    rows, columns = (
        np.maximum(64 - abs(64 * np.arange(n) - at), 0) for n, at in zip(dropped.shape, corner, strict=True)
    )
    areas = np.outer(rows, columns) * (dropped["flags"] & Mode.FORWARD)
    met = dropped[areas > 0]
    if not len(met):
        return None
    step = equations.composed(met["mv"][:, 0], areas[areas > 0], met["nonzero"], method)
    return vector + np.trunc(step + np.sign(step) / 2).astype(int)


@pytest.mark.parametrize("method", COMPOSITIONS)
@pytest.mark.parametrize(
    ("options", "step", "frame", "across"),
    [("-bf 0", 2, 2, [1]), ("-bf 0", 3, 6, [5, 4]), ("-bf 2", 2, 4, [3]), ("-bf 2", 2, 6, [3])],
)
def test_composed_vectors(options, step, frame, across, method):
    sources, kept = proxy_runs.decimated(*source(options)[:2], step, method)
    assert list(kept) == list(range(0, 8, step))
    assert kept[frame].ref_frames[0] == sources[across[-1]].ref_frames[0]
    own, changed = sources[frame].macroblocks, 0
    assert np.array_equal(kept[frame].macroblocks["mv"][:, :, 1], own["mv"][:, :, 1])
    for place in map(tuple, np.argwhere(own["flags"] & Mode.FORWARD)):
        vector = own[place]["mv"][0]
        for dropped in across:
            further = composed(vector, place, sources[dropped].macroblocks, method)
            span, onward = frame - dropped, frame - sources[dropped].ref_frames[0]
            vector = np.trunc(vector * onward / span).astype(int) if further is None else further
        assert kept[frame].macroblocks[place]["mv"][0].tolist() == vector.tolist()
        changed += (vector != own[place]["mv"][0]).any()
    assert changed > 10


def test_intra_conversion():
    for samples in np.random.default_rng(1).integers(0, 256, (50, 8, 8)):
        dct = DCT @ samples @ DCT.T
        for transform in (equations.H264_4X4, equations.H264_8X8):
            assert equations.converted(dct, transform) == pytest.approx(transform @ samples @ transform.T, abs=1e-9)
        expected = equations.converted(dct.round(), equations.H264_8X8)
        assert proxy_runs.converted(dct.round()) == pytest.approx(expected, abs=0.51)


@pytest.mark.parametrize(("resize", "size"), [("pixel", (208, 176)), ("dct", (104, 88)), ("dct", (52, 44))])
def test_the_h264_writer_takes_converted_blocks(resize, size):
    video, packets, _ = source()
    runs, pictures = [], {}
    for intra in ("pixel", "dct"):
        options = {"width": size[0], "height": size[1], "crf": 18, "methods": Methods(resize, intra)}
        runs.append(run(video, packets, range(8), pictures.__setitem__, **options))
    pixel, dct = runs
    assert [frame.tobytes() for frame in decoded(dct, *size)] == [pictures[number] for number in range(8)]
    assert stream_of(dct) != stream_of(pixel)
    assert dct[0].psnr_y == pytest.approx(pixel[0].psnr_y, abs=0.7)
    assert len(dct[0].data) == pytest.approx(len(pixel[0].data), rel=0.05)
