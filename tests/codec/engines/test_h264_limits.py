"""The limits that H.264 sets on any stream: bits for a macroblock (A.3.3) and bins for a picture (7.4.2.10)."""

import pytest

from tests.support.hybrid_runs import decoded, numbered, run
from tests.support.mpeg12_clips import encode

MB_BYTES, HEADER_BYTES = 3200 // 8, 12
NOISE = "geq='255*random(0)':'255*random(1)':'255*random(2)'"


def slices_of(graph, crf):
    """Each picture's slice, once FFmpeg has decoded the stream to our reconstruction."""
    video, packets, _ = numbered(encode(graph, "-qmin 1 -q:v 1", frames=14))
    pictures = {}
    coded = run(video, packets, range(14), pictures.__setitem__, crf=crf)
    assert [frame.tobytes() for frame in decoded(coded, video.width, video.height)] == [pictures[n] for n in range(14)]
    return [frame.data.rpartition(b"\0\0\0\1")[2] for frame in coded]


@pytest.mark.parametrize("crf", [1, 6, 12])
def test_no_macroblock_takes_more_than_3200_bits(crf):
    for data in slices_of(f"color=size=16x16,{NOISE}", crf):
        while data.endswith(b"\0\0\3"):
            data = data[:-3]
        assert len(data) <= MB_BYTES + HEADER_BYTES


@pytest.mark.parametrize("crf", [1, 8])
def test_raw_macroblocks_mix_with_coded_ones_in_every_type_of_picture(crf):
    patches = "if(mod(floor(X/16/SW)+2*floor(Y/16/SH)+N,5),p(X,Y),255*random(0))"
    sizes = [len(data) for data in slices_of(f"testsrc2=size=160x96,geq='{patches}'", crf)]
    assert min(sizes) > 12 * 300


def test_a_picture_with_many_bins_for_its_bytes_is_padded():
    """Fine checks give each block its last coefficient, and so 63 significance flags that cost next to nothing."""
    checks = "color=size=320x240,geq='128+(40+2*N)*cos(PI*7/8*(mod(X,8)+.5))*cos(PI*7/8*(mod(Y,8)+.5))':128:128"
    first, blocks = slices_of(checks, 30)[0], 40 * 30
    assert first.endswith(b"\0\0\3")
    assert 63 * blocks <= 32 / 3 * len(first) + 96 * blocks / 4
