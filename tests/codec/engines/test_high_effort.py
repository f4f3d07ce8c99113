import pytest

from tests.codec.engines.test_hybrid import source
from tests.support.hybrid_runs import decoded, run, stream_of


@pytest.mark.parametrize("crf", [3, 27])
@pytest.mark.parametrize(
    "kind", ["moving", "intra only", "long runs of B", "cropped", "one column", "fades", "cut", "fast", "smooth"]
)
def test_ffmpeg_decodes_our_reconstruction(kind, crf):
    video, packets, _ = source(kind)
    pictures = {}
    coded = run(video, packets, range(50), pictures.__setitem__, crf=crf, effort="high")
    frames = decoded(coded, video.width, video.height)
    assert [frame.tobytes() for frame in frames] == [pictures[number] for number in range(50)]


def test_every_instruction_set_gives_the_same_bytes(monkeypatch):
    streams = set()
    for level in ("c", "avx2", "avx512"):
        monkeypatch.setenv("FARM_SIMD", level)
        streams.add(stream_of(run(*source("moving")[:2], range(26), effort="high")))
    assert len(streams) == 1
