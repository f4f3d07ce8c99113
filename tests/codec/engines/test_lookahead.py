import pytest

from tests.support.hybrid_runs import numbered, run, stream_of
from tests.support.mpeg12_clips import encode

TEXTURE = "color=gray:size=768x256,noise=alls=100,gblur=sigma=1.5,eq=contrast=3,loop=-1:1"


@pytest.mark.parametrize("coding", ["-g 12", "-g 1", "-g 12 -motion_est zero"])
def test_fast_motion_is_followed_whatever_vectors_the_source_has(coding):
    video, packets, _ = numbered(encode(f"{TEXTURE},crop=384:192:13*n:2*n", f"-q:v 2 {coding}", frames=25))
    coded = run(video, packets, range(25))
    assert len(stream_of(coded)) < 4 * len(coded[0].data)
