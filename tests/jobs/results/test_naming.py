import pytest
from hypothesis import given
from hypothesis import strategies as st

from jobs.results.naming import name_outputs


@pytest.mark.parametrize(
    ("sources", "taken", "outputs"),
    [
        (["x/a.ts", "b"], [], ["x/a.mp4", "b.mp4"]),
        (["a.ts", "a.vob"], [], ["a.ts.mp4", "a.vob.mp4"]),
        (["a.srt", "a.ts"], [], ["a.srt.mp4", "a.mp4"]),
        (["A.ts", "a.ts"], [], ["A.ts.mp4", "a.ts (2).mp4"]),
        (["a.mp4/b.ts", "a.ts"], [], ["a.mp4/b.mp4", "a.ts.mp4"]),
        (["a.vob"], ["media/a.mp4"], ["a.vob.mp4"]),
        (["a.mp4/b.ts"], ["media/a.mp4"], ["a.mp4 (2)/b.mp4"]),
    ],
)
def test_outputs_mirror_sources(sources, taken, outputs):
    assert name_outputs(sources, "mp4", taken) == [f"media/{output}" for output in outputs]


PARTS = st.sampled_from(["a", "A", "a.ts", "a.mp4", "a.ts.mp4", "a.txt", "a.ts (2).mp4", "é" * 127, "é" * 126 + "x"])
NAMES = st.lists(st.lists(PARTS, min_size=1, max_size=2).map("/".join), unique=True, max_size=12)


@given(NAMES, NAMES)
def test_outputs_of_two_runs_can_all_be_created(first, second):
    outputs = name_outputs(first, "mp4", [])
    outputs = [output.casefold() for output in outputs + name_outputs(second, "mp4", outputs)]
    assert len(set(outputs)) == len(first) + len(second)
    assert not any(other.startswith(output + "/") for output in outputs for other in outputs)
    assert all(len(part.encode()) <= 255 for output in outputs for part in output.split("/"))
