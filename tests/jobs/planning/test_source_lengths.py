import pytest

from jobs.planning.source_lengths import span

STEADY = [frame * 0.04 for frame in range(101)]


def moved(by, first, stop=101):
    return [stamp + by * (first <= frame < stop) for frame, stamp in enumerate(STEADY)]


@pytest.mark.parametrize(
    "stamps, broadcast, seconds",
    [
        ([None] * 101, False, 4),
        ([stamp if frame % 12 == 0 else None for frame, stamp in enumerate(moved(2, 50))], True, 6),
        (moved(3, 50), True, 7),  # a dropout
        (moved(3, 50, 53), True, 4),  # strays
        (moved(3, 50, 51), False, 4),
        (moved(-5, 0, 1), True, 4),
        (moved(500, 50), True, 4),  # another clock
        (moved(-500, 50), True, 4),
        (moved(500, 50), False, 504),  # a pause in a screen recording
        ([stamp / 2 for stamp in STEADY], False, 2),  # a wrong nominal rate
    ],
)
def test_a_length_follows_only_lasting_steps_of_one_clock(stamps, broadcast, seconds):
    assert span(stamps, [0.04] * 101, broadcast) == pytest.approx(seconds)
