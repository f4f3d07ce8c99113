import itertools
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from jobs.model import timeline
from jobs.model.timeline import NO_STAMP


def build(stamps, broadcast=True, fields=None, bytes_apart=1000, **more):
    """Timestamps and the times returned are milliseconds, at 25 frames a second."""
    stamps = [NO_STAMP if stamp is None else stamp for stamp in stamps]
    positions = range(0, bytes_apart * len(stamps), bytes_apart)
    fields = fields or [2] * len(stamps)
    line = timeline.build(stamps, fields, positions, Fraction(1, 1000), Fraction(25), broadcast, **more)
    return [time * 1000 / line.timescale for time in line.times[:-1]], line


@pytest.mark.parametrize(
    "stamps",
    [
        [500, 540, 580, 620, 660],
        [None, None, 580, None, 660],
        [None] * 5,
        [500, 541, 579, 620, 662],
        [500, 540, 99999, 620, 660],
        [-7000, 540, 580, 620, 660],
        [7000, 540, 580, 620, 660],
    ],
)
def test_missing_rounded_and_wrong_timestamps_leave_a_steady_rate(stamps):
    times, line = build(stamps)
    assert (times, line.gaps, line.resets) == ([0, 40, 80, 120, 160], (), ())


@pytest.mark.parametrize("restart", [0, 540, 10**7])
def test_a_clock_jump_is_closed(restart):
    times, line = build([500, 540, 580, restart, restart + 40])
    assert (times, line.resets) == ([0, 40, 80, 120, 160], (3,))
    assert restart / 1000 + line.clocks[1].offset == pytest.approx(0.12)


def test_a_gap_is_kept():
    times, line = build([0, 40, 1000, 1040])
    assert (times, line.gaps) == ([0, 40, 1000, 1040], (2,))
    assert build([0, 120, 160, 200])[0] == [0, 120, 160, 200]


def test_a_slide_shows_long_gaps_are_kept():
    assert build([0, 30000, 60000], bytes_apart=700_000)[0] == [0, 30000, 60000]


def test_a_variable_rate_is_followed():
    assert build([0, 10, 20, 100, 20000], broadcast=False)[0] == [0, 10, 20, 100, 20000]


def test_a_repeated_timestamp_does_not_move_later_frames():
    assert build([0, 40, 40, 120], broadcast=False)[0] == [0, 40, 42, 120]


def test_repeated_fields_take_time():
    assert build([None] * 4, fields=[3, 2, 3, 2])[0] == [0, 60, 100, 160]


def test_time_starts_with_sound_that_comes_first():
    assert build([1000, 1040], sound_starts=[0.7, 0.5, -5000])[0] == [500, 540]
    assert build([1000, 1040], sound_starts=[0.99])[0] == [0, 40]


@given(st.lists(st.none() | st.integers(-200, 200) | st.integers(-(2**40), 2**40), min_size=1), st.booleans())
def test_times_always_rise(stamps, broadcast):
    line = build(stamps, broadcast)[1]
    assert line.times[0] == 0
    assert all(later - earlier >= line.timescale / 1000 for earlier, later in itertools.pairwise(line.times))
