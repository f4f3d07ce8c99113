import pytest

from tests.support.hybrid_runs import numbered, run, stream_of
from tests.support.mpeg12_clips import encode

TEXTURE = "color=gray:size=768x256,noise=alls=100,gblur=sigma=1.5,eq=contrast=3,loop=-1:1"


@pytest.mark.parametrize("coding", ["-g 12", "-g 1", "-g 12 -motion_est zero"])
def test_fast_motion_is_followed_whatever_vectors_the_source_has(coding):
    video, packets, _ = numbered(encode(f"{TEXTURE},crop=384:192:13*n:2*n", f"-q:v 2 {coding}", frames=25))
    coded = run(video, packets, range(25))
    assert len(stream_of(coded)) < 4 * len(coded[0].data)


@pytest.mark.parametrize("colour", ["black", "white"])
def test_a_fade_is_predicted_and_not_coded_anew(colour):
    graph = f"{TEXTURE},crop=256:128:n:0,fade=out:0:30:color={colour}"
    video, packets, _ = numbered(encode(graph, "-q:v 2 -g 12", frames=25))
    coded = run(video, packets, range(25))
    assert len(stream_of(coded)) < 1.5 * len(coded[0].data)


def test_colours_stay_where_only_the_contrast_changes():
    def later_bytes(colours):
        luma = "128+(20+N*3)*sin(X/5)*cos(Y/6+X*X*.002)"
        graph = f"color=size=176x144,geq=lum='{luma}':cb='128+{colours}*sin(X/9)*cos(Y/7)':cr='128+{colours}*cos(X/5)'"
        return len(stream_of(run(*numbered(encode(graph, "-q:v 2 -g 12", frames=25))[:2], range(25))[1:]))

    assert later_bytes(60) < 1.3 * later_bytes(0)


def test_quality_does_not_sag_before_a_seam():
    """An anchor has much the same quantiser whether its shard ends there or goes on."""
    video, packets, _ = numbered(encode(f"{TEXTURE},crop=128:96:n:0", "-q:v 2 -g 12", frames=73))
    ending, going_on = ({each.frame: each.qp for each in run(video, packets, range(end))}[24] for end in (25, 73))
    assert ending == pytest.approx(going_on, abs=3)  # weighed as if nothing followed, it would be far coarser


def test_flat_pictures_get_a_finer_quantiser_than_busy_ones():
    def qp(graph):
        return run(*numbered(encode(f"{graph},crop=64:64", "-q:v 2", frames=1))[:2], range(1))[0].qp

    assert qp("color=0x202020") < qp(TEXTURE) - 0.9
