"""Several outputs from one decode and one look-ahead."""

import pytest

from codec.contract import Rung
from tests.support.hybrid_runs import decoded, numbered, run, stream_of
from tests.support.mpeg12_clips import encode

RUNGS = Rung(256, 192, 24), Rung(170, 126, 26.5), Rung(64, 48, 21), Rung(2, 2, 30)


@pytest.fixture(scope="module")
def source():
    video, packets, lumas = numbered(encode("testsrc2=size=256x192,scroll=h=0.013:v=0.007", "-q:v 3 -g 12", frames=40))
    return video, packets, range(len(lumas))


def by_rung(coded):
    return [[frame for frame in coded if frame.rung == at] for at in range(len(RUNGS))]


def test_ffmpeg_decodes_every_rung_to_our_reconstruction(source):
    pictures = {}
    coded = run(*source, lambda number, data: pictures.update({(number, len(data)): data}), crf=24, rungs=RUNGS)
    for rung, frames in zip(RUNGS, by_rung(coded), strict=True):
        shown = [frame.tobytes() for frame in decoded(frames, rung.width, rung.height)]
        assert shown == [pictures[number, rung.width * rung.height * 3 // 2] for number in source[2]]


def test_a_large_rung_decodes_too(source):
    video, packets, _ = source
    pictures = {}
    coded = run(video, packets, range(7), pictures.__setitem__, width=854, height=480, rungs=(Rung(854, 480, 23),))
    assert [frame.tobytes() for frame in decoded(coded, 854, 480)] == [pictures[number] for number in range(7)]


def test_rungs_share_picture_types_and_key_frames(source):
    top, *others = by_rung(run(*source, crf=24, rungs=RUNGS, key_interval=14))
    assert [frame.frame for frame in top if frame.key] == [0, 14, 28]
    for frames in others:
        assert [frame[1:4] for frame in frames] == [frame[1:4] for frame in top]


def test_a_rung_does_not_depend_on_the_others(source):
    coded = by_rung(run(*source, crf=24, rungs=RUNGS))
    assert stream_of(coded[0]) == stream_of(run(*source, crf=24, rungs=RUNGS[:1]))
    assert stream_of(coded[1]) == stream_of(run(*source, crf=24, rungs=RUNGS[1:2]))


def test_a_rung_is_about_as_good_as_a_proxy_with_its_own_analysis(source):
    shared, alone = run(*source, crf=24, rungs=RUNGS[1:2]), run(*source, crf=26.5, width=170, height=126)
    assert len(stream_of(shared)) == pytest.approx(len(stream_of(alone)), rel=0.15)
    assert sum(frame.psnr_y for frame in shared) / 40 == pytest.approx(sum(f.psnr_y for f in alone) / 40, abs=1)


@pytest.mark.parametrize("rung", [Rung(258, 192, 24), Rung(65, 48, 24), Rung(0, 0, 24)])
def test_a_rung_is_even_and_no_larger_than_what_is_analysed(source, rung):
    with pytest.raises(ValueError):
        run(*source, rungs=(rung,))
